"""Perception before a stereo camera's flaws, with the background learned."""

import numpy as np
import pytest

from hamp_ros import Body, HampError
from hamp_ros.cell.loading import changed
from hamp_ros.perception.background.model import load_background, save_background
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.sim.site import Site, load_site
from hamp_ros.transforms import from_rpy
from test.scenes import NOBODY, Studio, statue

MUG, CARTON, GROWN, MOVED, CRATE, AT_THE_END = range(16, 22)
CLUTTER = {
    "mug": {"min": [0.26, 0.5, 1.015], "max": [0.34, 0.58, 1.115]},
    "carton": {"min": [0.15, -0.7, 1.015], "max": [0.45, -0.35, 1.2]},
    "grown": {"min": [0.26, 0.5, 1.015], "max": [0.34, 0.58, 1.21]},
    "moved": {"min": [0.34, 0.5, 1.015], "max": [0.42, 0.58, 1.115]},
    "crate": {"min": [0.9, -0.3, 0], "max": [1.5, 0.3, 0.6]},
    "at_the_end": {"min": [0.156, -1.057, 1.015], "max": [0.376, -0.77, 1.2]},  # its foot is outside camera2's view
}
SITE = Site.model_validate({"sensor": load_site("typical").sensor, "arm": "description", "clutter": CLUTTER})


@pytest.fixture(scope="module")
def background(cell, robot):
    return Studio(cell, robot, site=SITE).learn()


@pytest.fixture
def studio(cell, robot, background):
    studio = Studio(cell, robot, site=SITE)
    studio.perception.use(background)
    return studio


def ball(centre, radius=0.05):
    return np.array([[*centre, *centre, radius]])


def near(body, point, reach=0.1):
    return bool((np.linalg.norm(body.spheres[:, :3] - point, axis=1) < reach).any())


def people_share(studio, frames=30):
    return np.mean([len(studio.look().spheres) > 0 for _ in range(frames)])


def test_the_flaws_show_nobody_wherever_the_arm_is(studio, goals):
    studio.look()
    for goal in goals.picks[::40] + goals.drops[::16]:
        studio.q, studio.now = goal.q, studio.now + 5
        assert people_share(studio, 6) == 0


@pytest.mark.parametrize("y", [-0.8, -0.3, 0.2, 0.8])
def test_a_hand_5_cm_above_the_bench_is_found_and_never_fades(studio, y):
    hand = np.array([0.3, y, 1.015 + 0.05 + 0.05])
    studio.look(frames=2)
    assert all(near(studio.look(ball(hand)), hand) for _ in range(110 if y == 0.2 else 10))


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 1, 0), (0, -1, 0), (0.6, 0, -0.8), (0.6, 0, 0.8)])
def test_a_hand_15_cm_from_the_arm_is_found_in_its_first_frame(studio, robot, direction):
    studio.q = np.array([1.43, -1.42, 1.7, -1.85, 1.57, 0])
    hand = spheres_at(robot.empty, studio.q)[-2, :3] + (0.04 + 0.15 + 0.05) * np.array(direction)
    studio.look(frames=2)
    assert near(studio.look(ball(hand)), hand)


@pytest.mark.parametrize("thing", [MUG, CARTON])
def test_a_thing_that_is_put_down_is_a_person_and_then_an_obstacle_until_it_goes(studio, thing):
    studio.standing.add(thing)
    studio.look()
    assert people_share(studio, 60) == 1 and len(studio.perception.obstacles) == 0
    studio.look(frames=30)
    true = list(SITE.clutter.values())[thing - 16].row()
    assert people_share(studio) <= 0.04 and studio.perception.obstacles == pytest.approx(np.array([true]), abs=0.06)
    studio.standing.remove(thing)
    studio.look(frames=40)
    assert len(studio.perception.obstacles) == 0


@pytest.mark.parametrize("change", ["grows", "moves", "is touched"])
def test_it_is_a_person_again_from_the_first_frame(studio, change):
    studio.standing.add(MUG)
    assert len(studio.look(frames=90).spheres) == 0
    studio.standing = studio.standing - {MUG} | {{"grows": GROWN, "moves": MOVED}.get(change, MUG)}
    reaching = np.array([[0.36, 0.54, 1.1, 0.7, 0.54, 1.2, 0.04]]) if change == "is touched" else NOBODY
    assert near(studio.look(reaching), (0.32, 0.54, 1.1), 0.07)


def test_a_camera_that_has_only_the_top_of_a_thing_in_view_does_not_keep_it_a_person(studio):
    studio.standing.add(AT_THE_END)
    assert len(studio.look(frames=90).spheres) == 0 and len(studio.perception.obstacles) == 1


def test_what_a_second_camera_finds_beside_an_obstacle_must_lie_still_itself(studio):
    hand = (0.42, 0.54, 1.1)
    studio.standing.add(MUG)
    studio.look(frames=90)
    (thing,) = studio.perception._resting._things
    thing.cameras = set()  # as if neither had measured it
    assert all(near(studio.look(ball(hand)), hand) for _ in range(30))


def test_blank_frames_while_learning_cannot_switch_the_checks_off(cell, robot):
    count = iter(range(99))
    with pytest.raises(HampError, match="camera1 often gives no depth"):
        Studio(cell, robot).learn(
            spoil=lambda stamp, one: (stamp, one._replace(depth=one.depth * (next(count) % 7 > 0)))
        )


def test_a_capped_camera_with_no_surface_in_range_is_no_empty_cell(cell, robot):
    studio = Studio(changed(cell, {"cameras": {"camera1": {"rpy": [0, -1.5, 0], "xyz": [2, 0, 2.4]}}}), robot)
    assert not studio.perception.streams["camera1"].view.watched.any()
    body = studio.look(frames=2, spoil=lambda stamp, frame: (stamp, frame._replace(depth=0 * frame.depth)))
    assert body.kind == "camera-covered"


def test_a_large_thing_and_the_strict_rule_stay_people(studio, cell, robot, background):
    strict = Studio(changed(cell, {"perception": {"resting_obstacles": False}}), robot, site=SITE)
    strict.perception.use(background)
    for one, thing in ((studio, CRATE), (strict, MUG)):
        one.standing.add(thing)
        assert len(one.look(frames=100).spheres) > 0 and len(one.perception.obstacles) == 0


def still_people():
    standing, hand = statue(0.95, 0.5).capsules(0), ball((0.42, 0.55, 1.065))
    lying = np.array(
        [[1.2, -0.8, 0.11] * 2 + [0.11], [1.2, -0.6, 0.15, 1.2, -0.1, 0.15, 0.15], [1.2, 0, 0.08, 1.2, 0.8, 0.06, 0.07]]
    )
    seated = np.array(
        [[1.1, 0, 1.2] * 2 + [0.11], [1.1, 0, 1.0, 1.15, 0, 0.55, 0.15], [1.1, 0, 0.5, 0.7, 0, 0.5, 0.08]]
    )
    return {
        "a hand on the bench, its forearm unseen": (np.vstack([standing, hand]), hand[0, :3]),
        "lying": (lying, lying[0, :3]),
        "seated": (seated, seated[0, :3]),
    }


@pytest.mark.parametrize("name", still_people())
def test_a_person_who_is_still_for_ten_minutes_stays_one(studio, name):
    capsules, part = still_people()[name]
    studio.look(capsules, frames=100)
    for _ in range(10):
        studio.now += 60
        assert near(studio.look(capsules, frames=3), part, 0.16) and len(studio.perception.obstacles) == 0


def test_flicker_that_was_not_learned_is_no_fault_and_hides_nobody(studio):
    count, person = iter(range(99)), statue().capsules(0)

    def flickering(stamp, frame):
        frame.depth[60:170, 100:230] *= next(count) % 3 < 2
        return stamp, frame

    seen = [len(studio.look(person, spoil=flickering).spheres) for _ in range(9)]
    assert min(seen) > 0.85 * max(seen)


def test_a_third_of_a_degree_is_borne_and_a_drift_is_named_before_it_shows_people(studio):
    camera, pose = studio.cameras["camera1"], studio.cameras["camera1"].pose
    camera.move(pose @ from_rpy(rpy=(np.radians(0.3), 0, 0)))
    studio.look()
    assert people_share(studio, 50) == 0
    for degrees in np.arange(0.35, 2, 0.05):
        camera.move(pose @ from_rpy(rpy=(np.radians(degrees), 0, 0)))
        if not isinstance(body := studio.look(frames=8), Body):
            break
        assert len(body.spheres) < 10
    assert body.kind == "camera-drifted" and "camera1" in body.detail and degrees < 1.1


def scaled(factor):
    return lambda stamp, frame: (stamp, frame._replace(depth=frame.depth * factor / 1000))


@pytest.mark.parametrize("factor", [0.25, 0.8, 1.25, 4, 8])
def test_a_wrong_depth_unit_is_refused_at_learning_and_named_while_running(studio, cell, robot, factor):
    with pytest.raises(HampError, match=r"camera1 gives depths .* times as large"):
        Studio(cell, robot).learn(spoil=scaled(factor))
    assert studio.look(statue().capsules(0), spoil=scaled(factor)).kind == "camera-wrong-scale"


def test_a_wrongly_scaled_model_of_format_1_is_refused_and_a_right_one_is_used(cell, robot, tmp_path):
    learned = Studio(cell, robot).learn()
    for factor in (1, 4):
        parts = {
            name: {"depth": factor * one.depth, "pose": one.pose, "grid": np.array(one.grid)}
            for name, one in learned.items()
        }
        np.savez(
            tmp_path / f"{factor}.npz",
            format=1,
            **{f"{name}.{key}": value for name in parts for key, value in parts[name].items()},
        )
    studio = Studio(cell, robot)
    studio.perception.use(load_background(tmp_path / "1.npz"))
    assert len(studio.look().spheres) == 0
    with pytest.raises(HampError, match=r"4(.0.)? times as large"):
        studio.perception.use(load_background(tmp_path / "4.npz"))


def test_a_camera_that_does_not_see_the_arm_where_it_should_be_is_named(studio, robot, tmp_path, background):
    save_background(background, tmp_path / "empty.npz")
    assert all(map(np.array_equal, load_background(tmp_path / "empty.npz")["camera1"], background["camera1"]))
    frame = studio.cameras["camera1"].capture(range(16), np.empty((0, 4)), NOBODY)
    assert studio.look(spoil=lambda stamp, _: (stamp, frame)).kind == "arm-not-seen"


def test_when_time_runs_backwards_the_second_pass_equals_the_first(cell, robot):
    studio = Studio(cell, robot)
    studio.q = np.array([1.43, -1.42, 1.7, -1.85, 1.57, 0])
    person = np.vstack(
        [statue(1.0, 0).capsules(0), [1.0, 0, 1.35, *spheres_at(robot.empty, studio.q)[-4, :3] + (0.09, 0, 0), 0.04]]
    )
    frames = [{name: studio.frame(name, who) for name in studio.cameras} for who in [NOBODY] * 3 + [person] * 8]

    def one_pass():
        for k, pair in enumerate(frames):
            studio.perception.joints.add(k / 30, k / 30, robot.names, studio.q)
            for name, frame in pair.items():
                studio.perception.add(k / 30, name, k / 30, frame)
            yield studio.perception.body(k / 30).spheres

    first, second = list(one_pass()), list(one_pass())
    assert len(first[0]) == 0 < len(first[-1]) and all(map(np.array_equal, first, second))
