"""Stamps that lie, clocks that jump, and the stops that need a person."""

import numpy as np
import pytest

from hamp_ros import Body, Motion, Reason
from hamp_ros.safety.joint_states import JointReadings
from test.safety.test_monitor import AHEAD, FORWARD, NOBODY, Bench


@pytest.fixture
def bench(cell, robot):
    return Bench(cell, robot)


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("name", ["body", "motion"])
def test_data_from_the_future_never_becomes_valid(bench, name, repeated):
    assert bench.run(30).override == 1
    stamp = bench.now + 1
    early = {name: lambda sent: sent._replace(stamp=stamp)}
    assert "in the future" in bench.run(1, **early).reason.detail
    assert max(bench.run(1, **early if repeated else {name: None}).override for _ in range(150)) == 0
    assert bench.run(30).override == 1


def test_joints_from_the_future_do_not_become_valid_by_being_repeated(robot):
    readings = JointReadings(robot, 0.2)
    for now in np.arange(150) * 0.01:
        readings.add(now, 1.0, robot.names, robot.start)
        assert isinstance(readings.latest(now), Reason)


def test_a_stamp_a_little_ahead_does_not_put_off_the_timeout(bench, robot):
    bench.run(30, age=-0.045)
    assert bench.run(31, body=None).reason.kind == "human-data-silent"
    readings = JointReadings(robot, 0.2)
    readings.add(0.0, 0.045, robot.names, robot.start)
    assert readings.latest(0.21).kind == "joint-states-silent"


def test_a_late_or_repeated_body_does_not_lift_a_fault(bench):
    bench.run(30)
    last = bench.now
    bench.run(1, body=lambda _: Reason("camera-covered", ""))
    for stamp in (last - 0.05, last):
        assert bench.run(1, body=lambda _, stamp=stamp: Body(stamp, NOBODY)).reason.kind == "camera-covered"


def test_an_older_reference_does_not_replace_a_newer_one(bench):
    slowed = bench.run(40, AHEAD).override
    assert (
        bench.run(5, AHEAD, motion=lambda m: Motion(m.stamp - 0.1, m.position, -FORWARD, 0 * FORWARD)).override
        <= slowed
    )


@pytest.mark.parametrize("steps", [12, 150])
def test_the_second_pass_of_a_loop_equals_the_first(bench, robot, steps):
    def one_pass():
        bench.now, bench.q = 0.0, robot.start
        waiting = [bench.run(1, body=None, joints=None), *(bench.run(1, body=None) for _ in range(steps))]
        return waiting + [bench.run(1, AHEAD if k < steps / 2 else NOBODY, actual=0.02) for k in range(steps)]

    first, second = one_pass(), one_pass()
    assert first[-1].override > 0.3 and str(first) == str(second)


@pytest.mark.parametrize("kind", ["camera-moved", "camera-drifted", "camera-wrong-scale"])
def test_a_camera_that_needs_a_person_stays_latched_until_reset(bench, kind):
    bench.run(30)
    bench.monitor.see(Reason(kind, "for less than one step"))
    held = bench.run(100)
    assert (held.override, held.reason.kind, held.cancel) == (0, kind, False)
    bench.run(1, body=lambda _: Reason(kind, "still"))
    bench.monitor.reset()
    bench.run(1, body=None)
    assert bench.run(30).reason.kind == kind
    bench.monitor.reset()
    assert bench.run(30).override == 1


@pytest.mark.parametrize("commanding", [True, False])
def test_a_clock_that_jumps_back_releases_the_latch_of_a_recording_only(bench, commanding):
    bench.run(30, body=lambda _: Reason("camera-moved", ""))
    assert (bench.monitor.step(0.0, commanding=commanding).reason.kind == "camera-moved") == commanding
