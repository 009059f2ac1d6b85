import pytest

from hamp_ros.files import share
from hamp_ros.safety.ur_safety_mode import NORMAL, REDUCED, SAFEGUARD_STOP, ArmState
from test.safety.test_monitor import Bench


@pytest.fixture
def state():
    state = ArmState(required=True)
    state.set_safety_mode(NORMAL)
    state.set_program_running(True)
    return state


@pytest.fixture
def after(cell, robot, state):
    """The decision a second after the arm's latest change."""
    bench = Bench(cell, robot)

    def call(reset=False):
        if reset:
            bench.monitor.reset()
        bench.monitor.notice(state.fault())
        bench.run(100)
        return bench.monitor.step(bench.now, state.fault())

    return call


@pytest.mark.parametrize(
    ("mode", "kind"),
    [(3, "protective-stop"), (6, "emergency-stop"), (7, "emergency-stop")]
    + [(mode, "safety-stop") for mode in (0, 4, 8, 9, 10, 11, 13, 99)],
)
def test_a_stop_of_the_arm_is_named_and_holds_until_it_is_cleared_and_reset(state, after, mode, kind):
    state.set_safety_mode(mode)
    state.set_program_running(False)
    assert after().reason.kind == after(reset=True).reason.kind == kind
    state.set_safety_mode(NORMAL)
    state.set_program_running(True)
    held = after()
    assert (held.override, held.reason.kind, held.cancel) == (0, kind, True)
    assert after(reset=True).override == 1


@pytest.mark.parametrize("mode", [SAFEGUARD_STOP, 12])
def test_a_safeguard_stop_ends_by_itself(state, after, mode):
    state.set_safety_mode(mode)
    held = after()
    assert (held.override, held.reason.kind, held.cancel) == (0, "safeguard-stop", False)
    state.set_safety_mode(REDUCED)
    assert after().override == 1


@pytest.mark.parametrize("kind", ["program-stopped", "driver-lost"])
def test_a_program_that_is_started_again_does_not_move_the_arm(state, after, kind):
    state.set_program_running(False) if kind == "program-stopped" else state.lose_driver()
    assert after().reason.kind == kind
    state.set_safety_mode(NORMAL)
    state.set_program_running(True)
    assert after().reason.kind == kind and after(reset=True).override == 1


def test_an_unknown_state_stops_a_ur_and_no_other_arm():
    other, ur = ArmState(required=False), ArmState(required=True)
    other.lose_driver()
    assert other.fault() is None and ur.fault().kind == "arm-state-unknown"
    ur.set_safety_mode(NORMAL)
    assert ur.fault().kind == "program-not-started"
    ur.set_program_running(True)
    assert ur.fault() is None


def test_the_hazards_page_says_what_a_ur_does_on_a_lost_link():
    text = " ".join(share("docs", "hazards.md").read_text("utf-8").split())
    assert "after 0.04 s" in text and "4 rad/s²" in text
