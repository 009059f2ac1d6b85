import numpy as np
import pytest

from hamp_ros.planning.prediction import Prediction
from hamp_ros.robot.room import room_scene
from hamp_ros.robot.standing_places import standing_places

FRONT_AND_BACK = np.array([(0.54, -0.46, 1.07), (0.54, 0.6, 1.07), (0.06, -0.45, 1.07), (0.06, 0.3, 1.07)])


def test_nobody_stands_in_the_bench_or_behind_it(cell):
    places = standing_places(room_scene(cell), FRONT_AND_BACK, 1.0)
    alongside = places[abs(places[:, 1]) < 1]
    assert 0.6 + 0.2 < alongside[:, 0].min() < 0.6 + 0.35


def test_the_whole_front_row_is_exposed_once_somebody_has_been_at_one_end_of_it(cell):
    prediction = Prediction(cell, FRONT_AND_BACK)
    prediction.update(0.0, np.empty((0, 4)))
    assert not prediction.exposure.any()
    prediction.update(0.1, np.array([[1.1, -0.55, 1.2, 0.1]]))
    for step in range(2, 100):
        prediction.update(0.1 * step, np.empty((0, 4)))
    assert prediction.exposure[:2].min() > 0.6 and prediction.exposure[2:].max() < 0.1


@pytest.mark.parametrize(("speed", "expected"), [(0.1, 0), (1.0, 0.88), (8.0, 0)])
def test_walking_is_carried_on_but_not_swaying_or_a_jump_to_another_person(cell, speed, expected):
    prediction = Prediction(cell, FRONT_AND_BACK)
    for now in np.arange(0, 2, 0.1):
        prediction.update(now, np.array([[1.1, speed * now, 1.2, 0.1]]))
    assert prediction.drift(1.0) == pytest.approx([0, expected, 0], abs=0.01)
