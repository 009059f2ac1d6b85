"""The task where the world is not the cell file, one difference at a time."""

import math

import numpy as np
import pytest

from hamp_ros import HampError, RunSettings, simulate
from hamp_ros.benchmarks.sites import calibrated_site
from hamp_ros.sim.site import Site, load_site, random_site
from test.scenes import off_by, with_objects

TYPICAL = load_site("typical")
MUG = {"min": [0.26, 0.8, 1.015], "max": [0.34, 0.88, 1.115], "appears": 13}
OBJECTS = "front_1", "front_7", "back_1", "back_5", "back_9"


def differences(cell):
    first, second = cell.cameras.values()
    return {
        "as the cell file says": {},
        "a mug": {"clutter": {"mug": MUG}},
        "a cable": {"cables": TYPICAL.cables},
        "a camera 1 degree off": {"cameras": {"camera1": off_by(first, 0, 1, 0)}},
        "stamps 40 ms off": {"cameras": {"camera1": {"time_offset": 0.04}, "camera2": {"time_offset": -0.04}}},
        "mild smear": {"sensor": {"smear": 1}},
        "wide smear": {"sensor": {"smear": 4}},
        "a glossy patch": {"glossy": TYPICAL.glossy},
        "a little of everything": {
            "cameras": {"camera2": {**off_by(second, 0, 0.5, 1), "depth_scale": 1.01, "time_offset": 0.02}},
            "sensor": {"stereo_shadows": True, "smear": 1, "flying": 0.5},
        },
    }


@pytest.fixture(scope="module")
def ideal_time(cell):
    return simulate(with_objects(cell, *OBJECTS), None, RunSettings("min-path"))["cycle_time_s"]


@pytest.mark.parametrize("row", range(9))
def test_a_calibrated_site_costs_no_cycle_time(cell, ideal_time, tmp_path, row):
    name, keys = list(differences(cell).items())[row]
    site, fine, _ = calibrated_site(
        cell, Site.model_validate({**keys, "arm": "description"}), tmp_path / "empty.npz", 12
    )
    site = site.model_copy(
        update={"clutter": {key: one.model_copy(update={"appears": 0}) for key, one in site.clutter.items()}}
    )
    summary = simulate(with_objects(fine, *OBJECTS), None, RunSettings("min-path", site=site, time_limit=40))
    waiting = 3 * len(site.clutter)  # it is a person at first
    assert summary["completed"] and summary["audit"]["passed"], name
    assert summary["cycle_time_s"] < 1.05 * ideal_time + waiting and len(summary["obstacles"]) == len(site.clutter), (
        name
    )


@pytest.mark.parametrize("planner", ["min-path", "hamp-online"])
def test_a_carton_on_the_way_is_gone_round_and_one_over_an_object_is_named(cell, planner):
    def run(low, high):
        site = Site.model_validate({"clutter": {"carton": {"min": low, "max": high}}})
        return simulate(with_objects(cell, "front_7"), None, RunSettings(planner, site=site, time_limit=20))

    passed = run([0.12, 0.65, 1.015], [0.28, 0.85, 1.38])
    assert passed["completed"] and passed["audit"]["passed"] and len(passed["obstacles"]) == 1
    assert run([0.3, 0.5, 1.015], [0.5, 0.7, 1.25])["failure"].startswith("goal-covered")


def test_the_typical_site_and_random_ones_are_4_cm_and_2_degrees_off(cell):
    from hamp_ros.sim.site import true_cell
    from test.outside import pose_error

    sites = [TYPICAL, *(random_site(cell, TYPICAL, seed) for seed in (0, 1))]
    for site in sites:
        for name, true in true_cell(cell, site).cameras.items():
            assert pose_error(true, cell.cameras[name]) == pytest.approx((0.04, 2), rel=0.01)
    assert math.dist(sites[1].cameras["camera1"].xyz, sites[2].cameras["camera1"].xyz) > 0.005


def test_the_simulated_noise_is_that_of_a_real_d435(cell, robot, data):
    """Its size and the angle over which it is correlated, from the difference of two frames of a still room."""
    from hamp_ros.bags.reading import Bag
    from test.scenes import Studio

    def figures(first, second, fx):
        both = (first > 0) & (second > 0) & (abs(first - second) < 0.2)
        noise = np.where(both, (first - second) / np.maximum(first, 0.1) ** 2 / 2**0.5, 0).clip(-0.02, 0.02)
        lag = round(0.023 * fx)
        return (
            1.48 * np.median(abs(noise[both])),
            (noise[:, lag:] * noise[:, :-lag]).mean() / (noise**2).mean(),
            np.mean((first > 0) != (second > 0)),
        )

    bag = Bag(data / "bags" / "ros1" / "d435_depth_color.bag")
    messages = bag.messages(bag.timeline(["/device_0/sensor_0/Depth_0/image/data"]))
    real = figures(*(np.frombuffer(one.data, "u2").reshape(480, 640) / 1000 for _, _, one in messages), 390.4)
    studio = Studio(cell, robot, site=Site(sensor=TYPICAL.sensor))
    ours = figures(*(studio.frame("camera1").depth / 1000 for _ in range(2)), 223.4)
    assert ours[0] == pytest.approx(real[0] * 390.4 / 446.8, rel=0.15)  # at 848 pixels across, not 640
    assert ours[1] == pytest.approx(real[1], abs=0.15) and ours[2] >= real[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sensor: {smear: 40}", "sensor.smear"),
        ("cameras: {left: {}}", "has none of them"),
        ("weather: bad", "unknown key"),
    ],
)
def test_a_bad_site_file_is_refused_by_name(cell, tmp_path, text, cause):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(HampError, match=cause):
        simulate(cell, None, RunSettings(site=load_site(tmp_path / "site.yaml")))
