import numpy as np
import pytest

from hamp_ros import Body, Monitor, Motion, Reason
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.time_scaling import warp, warped

NOBODY, AHEAD = np.empty((0, 4)), np.array([[1.0, 0, 1.2, 0.1]])
FORWARD = np.array([0, 1.0, 0, 0, 0, 0])


class Bench:
    """A monitor whose inputs are healthy, but for those that a test replaces. None leaves one out."""

    def __init__(self, cell, robot):
        self.monitor, self.robot, self.now, self.q = Monitor(cell, robot), robot, 0.0, robot.start

    def run(self, steps, people=NOBODY, age=0.0, nominal=FORWARD, actual=0.0, **replaced):
        for _ in range(steps):
            self.now, self.q = self.now + 0.01, self.q + 0.01 * actual * FORWARD
            inputs = {
                "body": Body(self.now - age, people),
                "motion": Motion(self.now, self.q, nominal, 0 * nominal),
                "joints": self.q,
            }
            inputs |= {name: value(inputs[name]) if value else None for name, value in replaced.items()}
            if inputs["body"]:
                self.monitor.see(inputs["body"])
            if inputs["motion"]:
                self.monitor.expect(inputs["motion"])
            if inputs["joints"] is not None:
                self.monitor.joints.add(self.now, self.now, self.robot.names, inputs["joints"])
            decision = self.monitor.step(self.now)
        return decision


@pytest.fixture
def bench(cell, robot):
    return Bench(cell, robot)


def test_it_starts_at_zero_rises_by_the_ramp_and_falls_at_once(bench):
    assert bench.monitor.step(0.0).override == 0
    assert bench.run(10).override == pytest.approx(0.4)
    assert bench.run(20).override == 1
    assert bench.run(1, np.array([[0.4, 0, 1.2, 0.1]])).override == 0


FAULTS = {
    "body silent": ("human-data-silent", {"body": None}),
    "body NaN": ("human-data-invalid", {"people": AHEAD * np.nan}),
    "body with a negative radius": ("human-data-invalid", {"people": AHEAD * [1, 1, 1, -1]}),
    "body of a wrong shape": ("human-data-invalid", {"people": np.zeros((2, 3))}),
    "body from the future": ("human-data-invalid", {"age": -1.0}),
    "body with a NaN stamp": ("human-data-invalid", {"age": np.nan}),
    "perception's own reason": ("camera-covered", {"body": lambda _: Reason("camera-covered", "")}),
    "joints silent": ("joint-states-silent", {"joints": None}),
    "controller silent": ("controller-silent", {"motion": None}),
    "controller NaN": ("controller-invalid", {"nominal": FORWARD * np.nan}),
    "controller short": ("controller-invalid", {"nominal": FORWARD[:5]}),
    "joints frozen": ("joint-states-mismatch", {"motion": lambda m: m._replace(position=m.position + 0.03)}),
    "joints elsewhere": (
        "joint-states-mismatch",
        {"motion": lambda m: m._replace(position=m.position + 0.3), "actual": 0.01},
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_unknown_means_stop_and_a_passing_fault_resumes_by_the_ramp(bench, name):
    kind, inputs = FAULTS[name]
    assert bench.run(30).override == 1
    decision = bench.run(32, **inputs)
    assert (decision.override, decision.reason.kind) == (0, kind)
    assert 0 < bench.run(3).override <= 0.121


def test_old_data_brings_the_person_nearer(bench):
    fresh, old = bench.run(40, AHEAD), bench.run(25, AHEAD, age=0.23)
    assert fresh.separation - old.separation == pytest.approx(1.6 * (0.23 + 0.02 - 0.15), abs=1e-4)
    assert old.override < fresh.override


def test_an_older_body_does_not_replace_a_newer_one(bench):
    assert bench.run(40, AHEAD).separation == bench.run(1, NOBODY, age=0.1).separation < 2


def test_an_arm_that_creeps_on_at_override_zero_is_cancelled(bench):
    touching = np.array([[0.6, 0, 1.2, 0.4]])
    assert not bench.run(110, touching, actual=0.02).cancel
    assert bench.run(110, touching, actual=0.02).cancel


def test_from_rest_it_looks_ahead(bench):
    near = np.array([[0.45, -0.1, 1.2, 0.1]])
    towards, away = (
        bench.run(
            40, near, motion=lambda m, sign=sign: m._replace(velocity=0 * FORWARD, acceleration=5 * sign * FORWARD)
        ).override
        for sign in (1, -1)
    )
    assert towards == 0 and away == 1
    assert bench.run(40, near, nominal=0 * FORWARD).override < 0.3


def test_it_looks_ahead_to_where_the_arm_will_be(cell, robot):
    still, moving = Bench(cell, robot), Bench(cell, robot)
    moving.q = robot.start - 40 * 0.01 * 0.2 * FORWARD
    assert moving.run(40, AHEAD, actual=0.2).override < still.run(40, AHEAD).override - 0.002
    assert moving.q == pytest.approx(still.q)


def test_an_arm_that_disobeys_is_cancelled_and_stays_latched_until_reset(bench):
    bench.run(30)
    assert not bench.run(10, actual=1.0).cancel
    assert bench.run(25, np.array([[0.6, 0, 1.2, 0.3]]), actual=1.0).cancel
    latched = bench.run(200)
    assert (latched.override, latched.reason.kind) == (0, "override-ignored")
    bench.monitor.reset()
    assert bench.run(30).override == 1


@pytest.mark.parametrize("ticks", [(5, 7, 9, 11, 13), (1, 9, 11)])
def test_one_step_in_the_positions_is_not_disobedience(cell, robot, ticks):
    """Joints come at 200 Hz, and step at the sixth. The monitor runs on time, or late."""
    monitor, speed = Monitor(cell, robot), 0.25
    monitor.ceiling = speed
    for k in range(-199, 30):
        now, q = 1 + 0.00499 * k, robot.start + FORWARD * (0.00499 * speed * k + 0.008 * (k > 4))
        monitor.joints.add(now, now, robot.names, q)
        monitor.see(Body(now, NOBODY))
        monitor.expect(Motion(now, q, FORWARD, 0 * FORWARD))
        if k in ticks or (k % 2 and not 0 < k < 14):
            assert not monitor.step(now).cancel


@pytest.mark.parametrize(("reference_speed", "latched"), [(1.0, False), (1.3, True)])
def test_a_servo_that_catches_up_is_judged_by_its_reference(cell, robot, reference_speed, latched):
    """The arm trails by 50 ms, and makes most of that up in a burst at 1.6 times the nominal speed."""
    monitor, cancelled = Monitor(cell, robot), False
    for k in range(150):
        now, along = 0.008 * k, 0.008 * (max(k - 60, 0) + (reference_speed - 1) * max(k - 100, 0))
        behind = min(along / 2, 0.05) - 0.6 * 0.008 * min(max(k - 100, 0), 9)
        monitor.joints.add(now, now, robot.names, robot.start + (along - behind) * FORWARD)
        monitor.see(Body(now, NOBODY))
        monitor.expect(Motion(now, robot.start + along * FORWARD, FORWARD, 0 * FORWARD))
        cancelled |= monitor.step(now).cancel
    assert cancelled == latched


def test_a_servo_that_smears_the_step_of_a_replaced_goal_is_not_disobedient(cell, robot):
    """As joint_trajectory_controller at 125 Hz: it commands a cycle ahead, and a new goal starts from that command."""
    monitor, reference, q = Monitor(cell, robot), 0.0, 0.008
    monitor.ceiling = 0.1
    for k in range(200):
        now, reference = 0.008 * k, reference + 0.008 * (0.1 * (k > 20) + (k > 50 and k % 12 == 0))
        q += 0.3 * (reference + 0.008 - q)
        monitor.joints.add(now, now, robot.names, robot.start + q * FORWARD)
        monitor.see(Body(now, NOBODY))
        monitor.expect(Motion(now, robot.start + reference * FORWARD, FORWARD, 0 * FORWARD))
        assert not monitor.step(now).cancel


def test_an_arm_that_runs_ahead_of_an_obedient_reference_is_cancelled(bench, robot):
    bench.run(30)
    held = {"motion": lambda motion: motion._replace(position=robot.start), "nominal": 0 * FORWARD}
    bench.run(30, **held)
    assert bench.run(8, actual=0.5, **held).reason.kind == "override-ignored"


def test_a_warp_stays_on_the_path_and_within_the_braking_limit(robot):
    line = Trajectory(np.array([0, 5.0]), np.array([0 * FORWARD, 10 * FORWARD]), np.array([2 * FORWARD] * 2))
    slowed = warped(line, warp(line, robot.braking, 1.0, 1.0, 0.5, 0.3))
    assert slowed.positions[0] == pytest.approx(2 * FORWARD) and not slowed.velocities[-1].any()
    assert slowed.at(0.25)[1] == pytest.approx(FORWARD)
    assert abs(np.diff(slowed.velocities[:, 1]) / np.diff(slowed.times)).max() <= 12 + 1e-6


def test_a_step_in_the_acceleration_lowers_the_override_before_it_comes(bench, robot):
    """The override takes 30 ms to reach the arm, which would have sped up by then."""
    person, slow = np.array([[0.74, 0, 1.3, 0.1]]), 0.2 * FORWARD
    speeding_up = Trajectory(
        np.array([0, 1, 1.2]), robot.start + np.outer([0, 0.2, 0.34], FORWARD), np.outer([0.2, 0.2, 1.2], FORWARD)
    )
    steady = bench.run(40, person, nominal=slow).override
    bench.monitor.foresee(speeding_up, 0.9)
    assert bench.run(1, person, nominal=slow).override == steady > 0.9
    bench.monitor.foresee(speeding_up, 0.975)
    assert bench.run(1, person, nominal=slow).override < 0.8
