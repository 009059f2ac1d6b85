import coal
import numpy as np
import pinocchio
import pytest

from hamp_ros.ros.moveit.configuration import move_group_parameters
from hamp_ros.ros.moveit.requests import RequestSolver, Surroundings
from hamp_ros.ros.moveit.scene import PlanningScene
from hamp_ros.safety.joint_states import JointState
from test.ros.moveit import messages


@pytest.fixture(scope="package")
def solver(cell, robot):
    return RequestSolver(cell, robot, seconds=0.05)


@pytest.fixture(scope="package")
def solution(solver):
    def call(
        message,
        *things,
        human=messages.NOBODY,
        joints=None,
        cancelled=lambda: False,
        by=solver,
        model=None,
        validated=False,
        **rest,
    ):
        scene, start = PlanningScene(), by.robot.start
        scene.take(messages.scene(*things, **rest))
        known = Surroundings(
            scene, joints or JointState(0.0, start, 0 * start), human, model=model, validated=validated
        )
        return by.solve(message, known, cancelled)

    return call


@pytest.fixture(scope="package")
def solve(solution):
    return lambda *arguments, **options: solution(*arguments, **options).trajectory


class Judge:
    """Poses from Pinocchio and distances from Coal, every 4 ms of a trajectory."""

    def __init__(self, urdf, spheres):
        self.model, self._spheres = pinocchio.buildModelFromXML(urdf), spheres
        self._data = self.model.createData()

    def pose(self, q, link="tool0"):
        pinocchio.framesForwardKinematics(self.model, self._data, np.append(q, np.zeros(self.model.nq - len(q))))
        return self._data.oMf[self.model.getFrameId(link)].homogeneous

    def poses(self, trajectory, link="tool0", period=0.004):
        return np.array(
            [self.pose(trajectory.at(time)[0], link) for time in np.arange(0, trajectory.end + period, period)]
        )

    def distance(self, trajectory, shape, place, links=None):
        least, there = np.inf, coal.Transform3s(place[:3, :3], place[:3, 3])
        for link in links or list(self._spheres)[1:]:
            for pose in self.poses(trajectory, link, 0.02):
                for *centre, radius in self._spheres[link]:
                    here = coal.Transform3s(np.eye(3), (pose @ (*centre, 1))[:3])
                    result = coal.DistanceResult()
                    least = min(
                        least, coal.distance(coal.Sphere(radius), here, shape, there, coal.DistanceRequest(), result)
                    )
        return least


@pytest.fixture(scope="package")
def judge(cell):
    return Judge(move_group_parameters(cell)["robot_description"], cell.robot.all_spheres)
