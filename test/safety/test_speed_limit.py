import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hamp_ros.cell.settings import Contact
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.safety.dilation import dilation, expectation
from hamp_ros.safety.override import allowed_override
from hamp_ros.safety.speed_limit import Limits, contact_speed, pack, speed_ratios

STANDARD, PAPER = Limits(2.5, 0.15, 0.2, 1.6), Limits(0.1, 0.2, 0.2, 0.0)
seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def ratio(limits, gap, velocity=(10.0, 0, 0), height=1.0, stop_time=0.0):
    people = pack(np.array([[gap + 0.15, 0, height, 0.05]]), limits)
    return speed_ratios(np.array([[0, 0, height, 0.1]]), np.array([velocity], float), stop_time, people, limits).max()


@pytest.mark.parametrize("limits", [STANDARD, PAPER])
@pytest.mark.parametrize("gap", [0.45, 0.7, 1.5, 3.0])
def test_the_speed_limit_needs_exactly_the_separation_that_gave_it(limits, gap):
    a, reaction, margin, walking = limits[:4]
    for speed in (10 / ratio(limits, gap), float(limits.speed_limit(gap))):
        needed = walking * (reaction + speed / a) + speed * reaction + speed**2 / (2 * a) + margin
        assert needed == pytest.approx(gap, abs=1e-4)


def test_retreat_is_free_unless_it_is_turned_off():
    assert ratio(STANDARD, 0.3, (0.01, 0, 0)) > 1e3
    assert ratio(STANDARD, 0.3, (-1, 0, 0)) == 0
    assert ratio(STANDARD._replace(retreat=False), 0.3, (-1, 0, 0)) > 1e3


def test_joints_that_brake_slowly_lower_the_limit():
    assert ratio(STANDARD, 1.0, (2.0, 0, 0), stop_time=2.0) == pytest.approx(
        2 / Limits(1.0, *STANDARD[1:]).speed_limit(1.0), rel=1e-3
    )


def test_power_and_force_limiting_allows_contact_below_the_shoulder_only():
    chest = Contact(force=140, stiffness=25000, body_mass=40, moving_mass=30, payload_mass=5, shoulder_height=1.3)
    assert contact_speed(chest) == pytest.approx(140 / np.sqrt(25000 * 40 * 20 / 60))
    limits = STANDARD._replace(contact_speed=0.25, shoulder_height=1.3)
    assert ratio(limits, 0.0, (1, 0, 0), height=1.0) == pytest.approx(4, rel=1e-3)
    assert ratio(limits, 0.0, (1, 0, 0), height=1.5) > 1e3


@seeded
@given(st.integers(0, 10**6))
def test_dilation_is_the_worst_pair_by_brute_force(robot, seed):
    rng = np.random.default_rng(seed)
    q, qd = rng.uniform(robot.lower, robot.upper), rng.uniform(-robot.speed, robot.speed)
    people = np.column_stack([rng.normal((1.3, 0, 1.2), 0.3, (40, 3)), rng.uniform(0, 0.1, 40)])
    spheres = spheres_at(robot.empty, q)
    velocities = (spheres_at(robot.empty, q + 1e-7 * qd) - spheres)[:, :3] / 1e-7
    worst = 1.0
    for sphere, velocity in zip(spheres, velocities, strict=True):
        a = min(2.5, max(np.linalg.norm(velocity), 1e-3) / (abs(qd) / robot.braking).max())
        apart = np.linalg.norm(people[:, :3] - sphere[:3], axis=1)
        allowed = Limits(a, *STANDARD[1:]).speed_limit(apart - people[:, 3] - sphere[3])
        worst = max(worst, ((people[:, :3] - sphere[:3]) @ velocity / apart / np.maximum(allowed, 1e-12)).max())
    assert dilation(robot.empty, STANDARD, pack(people, STANDARD), q, qd, 20.0) == pytest.approx(
        min(worst, 20), rel=5e-3
    )


@seeded
@given(st.lists(st.tuples(st.sampled_from([0, 0.5, 2, 2, 3.5, 20, 1e9]), st.floats(0, 1)), min_size=1, max_size=7))
def test_expected_dilation_is_the_sum_over_all_occupancies(voxels):
    ratios, chances = np.array(voxels).T
    total = 0.0
    for taken in map(np.array, itertools.product([False, True], repeat=len(voxels))):
        total += np.where(taken, chances, 1 - chances).prod() * np.clip(ratios[taken].max(initial=0), 1, 20)
    assert expectation(ratios.astype(np.float32), chances.copy(), 20.0) == pytest.approx(total, abs=1e-4)


@seeded
@given(
    st.integers(0, 10**6),
    st.floats(0, 0.5),
    st.sampled_from([0.0, 0.01, 1.0]),
    st.sampled_from([STANDARD, PAPER]),
    st.booleans(),
)
def test_the_override_is_within_bounds_and_never_higher_for_a_nearer_person(robot, seed, nearer, pace, limits, retreat):
    rng, limits = np.random.default_rng(seed), limits._replace(retreat=retreat)
    q, qd, qdd = rng.uniform(robot.lower, robot.upper), pace * rng.normal(size=6), pace * rng.normal(size=6)
    people = np.column_stack([rng.normal((0.8, 0, 1.2), 0.5, (5, 3)), np.full(5, 0.05)])
    nobody, some, far, near = (
        allowed_override(robot.empty, limits, pack(rows, limits, growth), q, qd, qdd, 0.05)
        for rows, growth in ((people[:0], 0), (people[:2], 0), (people, 0), (people, nearer))
    )
    assert 0 <= near <= far + 1e-6 and far <= some + 1e-6 and some <= nobody == 1


def test_the_override_falls_as_a_person_comes_along_the_tools_way(robot):
    q, qd = robot.start, np.array([0, 1.0, 0, 0, 0, 0])
    tip = spheres_at(robot.empty, q)[-1]
    way = spheres_at(robot.empty, q + 1e-6 * qd)[-1] - tip
    overrides = [
        allowed_override(
            robot.empty, STANDARD, pack((tip + gap * way / np.linalg.norm(way))[None], STANDARD), q, qd, 0 * q, 0.05
        )
        for gap in np.linspace(3, 0.3, 50)
    ]
    assert overrides[0] == 1 and overrides[-1] == 0 and (np.diff(overrides) <= 1e-6).all()


def test_an_arm_that_turns_to_a_person_is_slowed_whether_it_gains_or_loses_speed_in_the_turn(robot):
    q, qd, turn = robot.start, np.array([0.5, 0, 0, 0, 0, 0]), np.array([0, 5.0, 0, 0, 0, 0])
    tip = spheres_at(robot.empty, q)[-1]
    way = spheres_at(robot.empty, q + 1e-6 * turn)[-1] - tip
    people = pack((tip + 0.59 * way / np.linalg.norm(way))[None], STANDARD)

    def override(qd, qdd):
        return allowed_override(robot.empty, STANDARD, people, q, qd, qdd, 0.05)

    gaining, losing = (override(qd, turn + along * qd) for along in (0.01, -0.01))
    assert losing == pytest.approx(gaining, abs=0.01) and gaining < override(qd, 0 * qd) - 0.1
    assert override(-0.002 * turn, turn) == 1  # it brakes on its way from the person, and will not turn back
