"""The monitor in a loop with a simulated arm, whose joint states lag or fail."""

from collections import deque

import numpy as np
import pytest

from hamp_ros import Body, Monitor
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.sim.arm import STEP, SimulatedArm
from test.safety.test_monitor import NOBODY

ELBOW = -np.eye(6)[2]


def there_and_back(robot, speed):
    """At the planned acceleration, with half a second at `speed` each way and a rest before each."""
    ramp = speed / robot.acceleration[2]
    times = np.cumsum([0, 0.4, ramp, 0.5, ramp, 0.4, ramp, 0.5, ramp])
    rates = speed * np.array([0, 0, 1, 1, 0, 0, -1, -1, 0])
    angles = np.append(0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2))
    return Trajectory(times, robot.start + angles[:, None] * ELBOW, rates[:, None] * ELBOW)


def run(cell, robot, speed, read, ceiling=1.0):
    """Each step's time, true speed and decision. `read` makes the joint states out of the time and the truth."""
    arm, monitor, commands = SimulatedArm(robot), Monitor(cell, robot), deque([0.0, 0.0])
    arm.follow(trajectory := there_and_back(robot, speed))
    monitor.ceiling = ceiling
    for now in np.arange(0, trajectory.end / ceiling + 0.6, STEP):
        arm.step(commands.popleft())
        if (q := read(now, arm.position)) is not None:
            monitor.joints.add(now, now, robot.names, q)
        monitor.see(Body(now, NOBODY))
        monitor.expect(arm.motion(now))
        decision = monitor.step(now)
        commands.append(decision.override)
        yield now, abs(arm.velocity).max(), decision


@pytest.mark.parametrize("ceiling", [1.0, 0.3])
@pytest.mark.parametrize("speed", [0.15, 1.0, 3.0])
@pytest.mark.parametrize(("steps", "smoothing"), [(3, 0.0), (9, 0.0), (2, 0.04)])
def test_an_arm_that_lags_is_not_stopped(cell, robot, steps, smoothing, speed, ceiling):
    """A dead time of up to 72 ms, or a short one and a first-order lag."""
    late = deque([robot.start] * steps)
    state = [robot.start]

    def read(now, q):
        late.append(q)
        state[0] = late[0] + (state[0] - late.popleft()) * smoothing / (smoothing + STEP)
        return state[0]

    assert {decision.reason.kind for _, _, decision in run(cell, robot, speed, read, ceiling)} == {"clear"}


@pytest.mark.parametrize("speed", [0.01, 1.0])
def test_a_coarse_encoder_is_not_taken_for_a_frozen_one(cell, robot, speed):
    count = 2 * np.pi / 4096
    rows = run(cell, robot, speed, lambda now, q: np.round(q / count) * count)
    assert "joint-states-mismatch" not in {decision.reason.kind for _, _, decision in rows}


def test_joints_that_freeze_in_the_last_milliradian_of_a_move_stop_the_next(cell, robot):
    held = [robot.start]

    def read(now, q):
        held[0] = q if now < 1.4 else held[0]
        return held[0]

    rows = list(run(cell, robot, 1.0, read))
    assert 1.4 < max(now for now, moving, _ in rows if moving > 1e-3) < 1.45


FAULTS = {
    "frozen": lambda held, q, rng: held,
    "one joint frozen": lambda held, q, rng: np.where(ELBOW, held, q + rng.normal(0, 1e-5, 6)),
    "silent": lambda held, q, rng: None,
}


@pytest.mark.parametrize("speed", [0.04, 0.15, 1.0, 3.14])
@pytest.mark.parametrize("name", FAULTS)
def test_the_arm_rests_within_half_a_second_of_a_fault_in_its_joint_states(cell, robot, name, speed):
    start, held, rng = 0.6 + speed / 5, [robot.start], np.random.default_rng(0)

    def read(now, q):
        held[0] = q if now < start else held[0]
        return q if now < start else FAULTS[name](held[0], q, rng)

    rows = list(run(cell, robot, speed, read))
    assert start < max(now for now, moving, _ in rows if moving > 1e-3) < start + 0.45
    assert rows[-1][2].reason.kind == ("joint-states-silent" if name == "silent" else "joint-states-mismatch")


def test_joints_that_freeze_but_keep_their_noise_are_noticed(cell, robot):
    held, rng = [robot.start], np.random.default_rng(0)

    def read(now, q):
        held[0] = q if now < 0.7 else held[0]
        return held[0] + rng.normal(0, 1e-5, 6)

    assert 0.7 < max(now for now, moving, _ in run(cell, robot, 0.5, read) if moving > 1e-3) < 1.05
