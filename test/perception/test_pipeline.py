import numpy as np
import pytest

from hamp_ros import Body, HampError, Tracker
from hamp_ros.cell.loading import changed
from hamp_ros.perception.background.learning import FRAMES
from hamp_ros.perception.background.model import load_background, save_background
from hamp_ros.perception.camera.frames import Cloud
from hamp_ros.perception.camera.optics import points_of
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.transforms import from_rpy
from test.scenes import Studio, distance_to, statue


@pytest.fixture
def studio(cell, robot):
    return Studio(cell, robot)


def test_an_empty_cell_is_empty_wherever_the_arm_is(studio, goals):
    for goal in goals.picks[::16] + goals.drops[::8]:
        studio.q, studio.now = goal.q, studio.now + 5
        assert len(studio.look(frames=2).spheres) == 0


def test_two_people_are_both_found_and_nothing_else(studio):
    people = np.vstack([statue(1.1, -0.5).capsules(0), statue(1.4, 0.5).capsules(0)])
    spheres = studio.look(people).spheres
    assert abs(distance_to(people, spheres[:, :3])).max() < 0.07
    for head in people[[0, 10]]:
        assert np.linalg.norm(spheres[:, :3] - head[:3], axis=1).min() < 0.12


def test_a_person_who_stands_still_never_fades(studio):
    person = statue().capsules(0)
    first = len(studio.look(person).spheres)
    for _ in range(5):
        studio.now += 60
        assert len(studio.look(person, frames=2).spheres) > 0.9 * first > 100


def test_speckle_is_rejected(studio):
    def speckled(stamp, frame):
        frame.depth[100:200:10, 40:400:10] = 900
        return stamp, frame

    assert len(studio.look(spoil=speckled).spheres) == 0


def test_a_cloud_gives_the_same_person_as_its_depth_image(cell, robot):
    def as_cloud(stamp, frame):
        return stamp, Cloud(points_of(frame.depth / 1000, frame.lens).reshape(-1, 3))

    image, cloud = (Studio(cell, robot).look(statue().capsules(0), **how) for how in ({}, {"spoil": as_cloud}))
    assert cloud.spheres == pytest.approx(image.spheres, abs=1e-4)


def test_the_arm_is_removed_as_it_was_when_the_frame_was_exposed(studio, robot):
    frames, perception = {name: studio.frame(name) for name in studio.cameras}, studio.perception
    for time in np.arange(21) * 0.01:
        perception.joints.add(time, time, robot.names, robot.start + np.array([0, 2 * time, 0, 0, 0, 0]))
    for name, frame in frames.items():
        perception.add(0.2, name, 0.0, frame)
    assert len(perception.body(0.2).spheres) == 0


def reaching(studio, gap):
    """A person whose hand is `gap` from the tool, and the same person with that arm cut short."""
    studio.q = np.array([1.43, -1.42, 1.7, -1.85, 1.57, 0])
    tool = spheres_at(studio.robot.empty, studio.q)[-4]
    hand = tool[:3] + np.array([tool[3] + gap, 0, 0])
    return np.vstack([statue(1.0, 0).capsules(0), [1.0, 0, 1.35, *hand, 0.04]]), tool


def gap_to(body, sphere):
    return (np.linalg.norm(body.spheres[:, :3] - sphere[:3], axis=1) - body.spheres[:, 3] - sphere[3]).min()


def test_a_hand_in_the_arms_filter_is_kept_until_its_owner_has_gone(studio):
    person, tool = reaching(studio, 0.04)
    studio.look(person, frames=6)
    assert gap_to(studio.look(statue(1.0, 0).capsules(0), frames=10), tool) < 0
    for x in np.arange(1.0, 2.0, 0.05):
        body = studio.look(statue(x, 0).capsules(0))
    assert gap_to(body, tool) > 1


def test_a_hand_whose_owner_vanishes_is_kept_until_it_is_forgotten(studio):
    person, tool = reaching(studio, 0.04)
    studio.look(person, frames=6)
    assert gap_to(studio.look(frames=10), tool) < 0
    for x in (1.45, 2.2):  # somebody else comes near, and goes
        body = studio.look(statue(x, 0).capsules(0), frames=2)
    assert gap_to(body, tool) < 0 and studio.perception.person_lost
    studio.perception.forget_hidden()
    assert len(studio.look().spheres) == 0


def knocked(studio):
    studio.cameras["camera1"].move(studio.cameras["camera1"].pose @ from_rpy(rpy=(0.04, 0.02, 0)))
    return lambda stamp, frame: (stamp, frame)


def frozen(studio):
    kept = studio.frame("camera1")
    return lambda stamp, frame: (stamp, kept)


def riddled(stamp, frame):
    frame.depth[:, np.arange(frame.lens.width) % 4 < 2] = 0
    return stamp, frame


def filled(depth):
    return lambda _: (
        lambda stamp, frame: (
            stamp,
            frame._replace(depth=(frame.depth * 0 + depth + frame.depth % 7 * bool(depth)).astype("u2")),
        )
    )


SPOILED = {
    "silent": ("camera-silent", lambda _: lambda stamp, frame: None),
    "frozen": ("camera-frozen", frozen),
    "black": ("camera-covered", filled(0)),
    "a sheet across the view": ("camera-moved", filled(600)),
    "riddled with holes": ("camera-covered", lambda _: riddled),
    "knocked": ("camera-moved", knocked),
    "late": ("camera-late", lambda studio: lambda stamp, frame: (stamp - 0.28, frame) if stamp > 0.38 else None),
    "out of order": ("camera-out-of-order", lambda _: lambda stamp, frame: (-stamp, frame)),
    "from the future": ("camera-wrong-stamp", lambda _: lambda stamp, frame: (stamp + 1, frame)),
    "of another size": (
        "camera-invalid",
        lambda _: lambda stamp, frame: (stamp, frame._replace(depth=frame.depth[:-1])),
    ),
    "wider": (
        "camera-invalid",
        lambda _: lambda stamp, frame: (stamp, frame._replace(lens=frame.lens._replace(fx=100.0))),
    ),
}


@pytest.mark.parametrize("name", SPOILED)
def test_one_bad_camera_is_named_and_recovers(studio, name):
    kind, make = SPOILED[name]
    pose = studio.cameras["camera1"].pose
    assert isinstance(studio.look(frames=2), Body)
    reason = studio.look(frames=12, spoil=make(studio))
    assert reason.kind == kind and "camera1" in reason.detail
    studio.cameras["camera1"].move(pose)
    assert isinstance(studio.look(frames=8), Body)


def test_a_person_who_gives_no_depth_is_not_taken_for_nobody(studio):
    person = studio.frame("camera1", statue().capsules(0)).depth.astype(int)

    def in_black(stamp, frame):
        frame.depth[person < frame.depth - 300.0] = 0
        return stamp, frame

    assert studio.look(spoil=in_black).kind == "camera-covered"
    assert studio.look(frames=7, spoil=lambda *_: None).kind == "camera-covered"


def test_lasting_holes_are_learned_and_raise_no_alarm(studio):
    def shiny(stamp, frame):
        frame.depth[150:200, 100:160] = 0
        return stamp, frame

    learner = studio.perception.begin_learning()
    assert studio.look(frames=FRAMES, spoil=shiny).kind == "camera-covered"
    studio.perception.use(learner.background())
    assert len(studio.look(frames=8, spoil=shiny).spheres) == 0


def test_one_frame_out_of_order_does_no_harm(studio):
    studio.look(frames=2)
    assert isinstance(studio.look(spoil=lambda stamp, frame: (0.0, frame)), Body)


def test_without_joint_states_there_is_no_body(studio):
    studio.look()
    assert studio.perception.body(studio.now + 0.21).kind == "joint-states-silent"


def test_a_learned_background_hides_clutter_and_shows_people(cell, robot, tmp_path):
    cluttered = changed(cell, {"obstacles": {"crate": {"min": [1.9, -0.3, 0], "max": [2.3, 0.3, 0.5]}}})
    studio = Studio(cell, robot, cluttered)
    assert len(studio.look().spheres) > 20
    save_background(studio.learn(), tmp_path / "empty.npz")
    studio = Studio(changed(cell, {"perception": {"background": str(tmp_path / "empty.npz")}}), robot, cluttered)
    assert len(studio.look(frames=3).spheres) == 0
    assert len(studio.look(statue().capsules(0)).spheres) > 100
    moved = changed(cell, {"cameras": {"camera2": {"xyz": [0.7, -1.1, 2.6]}}})
    with pytest.raises(HampError, match="not learned with camera2"):
        Studio(moved, robot).perception.use(load_background(tmp_path / "empty.npz"))


def test_a_person_near_the_arm_is_not_learned(studio):
    with pytest.raises(HampError, match="person's size near the arm"):
        studio.perception.use(studio.learn(lambda k: statue().capsules(0)))


def test_a_covered_camera_is_not_learned(studio):
    learner = studio.perception.begin_learning()
    studio.look(frames=FRAMES, spoil=filled(0)(studio))
    with pytest.raises(HampError, match="uncover it"):
        learner.background()


def test_a_person_who_walks_through_is_not_learned(studio):
    with pytest.raises(HampError, match="something moved"):
        studio.learn(lambda k: statue(1.2, -0.7 + 0.05 * k).capsules(0))


def test_a_person_learned_further_off_stops_the_arm_by_leaving(studio):
    studio.perception.use(studio.learn(lambda k: statue(2.35, 0.5).capsules(0)))
    assert studio.look().kind == "camera-moved"


def test_the_prediction_is_the_last_seconds_mean_of_the_nearest_person(robot):
    tracker, far = Tracker(robot.base), [3.0, 2.0, 1.0, 0.1]
    for time in np.arange(61) / 30:
        tracker.add(Body(time, np.array([far, [1.0, time - 1, 1.0, 0.1]])))
    assert tracker.centroid == pytest.approx([1, 1, 1])
    assert tracker.predicted == pytest.approx([1, 0.5, 1], abs=0.02)
    occupancy = tracker.occupancy()
    assert occupancy[occupancy[:, 0] > 2, 3] == pytest.approx([1])
    assert occupancy[occupancy[:, 0] < 2, 3].sum() == pytest.approx(1)


def test_the_predictor_is_replaceable(robot):
    class Ahead:
        def predict(self, stamp, centroid):
            return centroid + 1

    tracker = Tracker(robot.base, Ahead())
    tracker.add(Body(0.0, np.array([[1.0, 0, 1, 0.1]])))
    assert tracker.human().predicted == pytest.approx([2, 1, 2])
