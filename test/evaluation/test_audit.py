import ast
import inspect

import numpy as np
import pytest

from hamp_ros.evaluation import audit
from hamp_ros.evaluation.audit import Audit, Truth
from hamp_ros.robot.kinematics import spheres_at
from test.scenes import NOBODY, distance_to, statue

TIMES = np.arange(20) * 0.008


def judge(cell, path, capsules=NOBODY, standing=(), holding=False, gripping_at=None):
    judged = Audit(cell)
    for time, q in zip(TIMES, np.broadcast_to(path, (20, 6)), strict=True):
        judged.add(Truth(time, q, capsules, frozenset(standing), holding, gripping_at))
    return judged.flush(), " ".join(judged.verdict()["failures"])


def test_it_imports_nothing_of_the_monitor_or_the_planners():
    imported = {
        node.module for node in ast.walk(ast.parse(inspect.getsource(audit))) if isinstance(node, ast.ImportFrom)
    }
    assert {name for name in imported if "hamp" in name} == {
        "hamp_ros.cell.geometry",
        "hamp_ros.cell.schema",
        "hamp_ros.robot.urdf",
    }


def test_its_separation_agrees_with_the_robots_own_spheres(cell, robot):
    spheres, person = spheres_at(robot.empty, robot.start), statue().capsules(0)
    separations, failures = judge(cell, robot.start, person)
    assert separations == pytest.approx((distance_to(person, spheres[:, :3]) - spheres[:, 3]).min()) and not failures


def test_each_kind_of_failure_is_caught(cell, robot, goals):
    wrist, grasp = np.eye(6)[5], goals.picks[0]
    beside = grasp.q + np.array([0.03, 0, 0, 0, 0, 0])
    assert "out of bounds" in judge(cell, robot.start + 4 * wrist)[1]
    assert "speed limit" in judge(cell, robot.start + 3.2 * TIMES[:, None] * wrist)[1]
    assert "acceleration limit" in judge(cell, robot.start + 6.2 * TIMES[:, None] ** 2 * wrist)[1]
    assert "into itself" in judge(cell, np.array([0, -1.5, 2.75, 1.5, 0, 0]))[1]
    assert "into an obstacle" in judge(cell, beside, standing=[grasp.index])[1] and not judge(cell, beside)[1]
    assert "into an obstacle" in judge(cell, beside - 0.03 * np.eye(6)[2], holding=True)[1]
    assert "over 5 mm" in judge(cell, beside, gripping_at=robot.pose(grasp.q)[:3, 3])[1]
