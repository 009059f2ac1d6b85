import numpy as np
import pytest

from hamp_ros.safety.joint_states import JointReadings

SPEED = np.array([0.1, -0.2, 0.3, 0.4, -0.5, 0.6])


def feed(robot, *groups):
    readings = JointReadings(robot, 0.2)
    for time in np.arange(11) * 0.01:
        values = dict(zip(robot.names, robot.start + SPEED * time, strict=True))
        for names in groups:
            readings.add(time, time, names, [values.get(name, 7.0) for name in names])
    return readings


def test_order_extra_joints_and_split_publishers_make_no_difference(robot):
    names = list(robot.names)
    for groups in ([names], [sorted(names)], [["finger", *names]], [names[:2], [*names[2:], "finger"]]):
        state = feed(robot, *groups).latest(0.1)
        assert state.position == pytest.approx(robot.start + SPEED * 0.1)
        assert state.velocity == pytest.approx(SPEED)


def test_a_past_state_lies_between_its_samples(robot):
    assert feed(robot, robot.names).at(0.035).position == pytest.approx(robot.start + SPEED * 0.035)


def test_other_joints_do_not_keep_the_arms_fresh(robot):
    readings = feed(robot, robot.names)
    readings.add(0.4, 0.4, ["finger"], [0.0])
    readings.add(0.4, 0.4, robot.names[:5], robot.start[:5] + 0.1)
    assert str(readings.latest(0.4)).startswith("joint-states-silent: /joint_states has not given wrist_3_joint")


@pytest.mark.parametrize(
    ("stamp", "change", "count", "cause"),
    [
        (0.11, np.nan, 6, "gives nan"),
        (0.11, 90.0, 6, "gives 9"),
        (0.11, 0.5, 6, "jumps"),
        (5.0, 0.0, 6, "in the future"),
        (0.11, 0.0, 5, "do not pair up"),
    ],
)
def test_a_bad_message_is_a_named_fault_that_passes(robot, stamp, change, count, cause):
    readings, q = feed(robot, robot.names), robot.start + SPEED * 0.1
    readings.add(0.11, stamp, robot.names, (q + change)[:count])
    assert readings.latest(0.11).kind == "joint-states-invalid"
    assert cause in readings.latest(0.11).detail
    readings.add(0.5, 0.5, robot.names, q)
    assert readings.latest(0.5).position == pytest.approx(q)
