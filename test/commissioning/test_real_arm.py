"""A real RealSense looking at a real xArm 7. The published pose and masks are only for judging."""

import numpy as np
import pytest

from hamp_ros import load_cell, replay
from test.outside import Stills, pose_error
from test.scenes import off_by


def calibrated(hamp, stills, used, seed):
    rough = stills.cell_file("rough", **off_by(stills.published, 0.1, 5, seed))
    status, text = hamp("calibrate", stills.bag("bag", used, 1 + seed % 3), "--cell", rough, "--out", "fine.yaml")
    assert status == 0, text
    return load_cell("fine.yaml")


def test_the_pose_is_found_without_masks(hamp, data, tmp_path):
    stills = Stills(data, tmp_path)
    camera = calibrated(hamp, stills, range(10), 10).cameras["camera"]
    assert np.less(pose_error(camera, stills.published), (0.04, 1.5)).all()
    assert stills.masked_distance(camera) <= stills.masked_distance(stills.published) < 0.007


@pytest.mark.parametrize("left_out", range(10))
def test_a_still_that_was_left_out_shows_nobody_but_a_pasted_hand(hamp, data, tmp_path, left_out):
    def with_hand(depth):
        depth[200:245, 480:525] = 1000  # 10 cm across
        return depth

    stills = Stills(data, tmp_path)
    cell = calibrated(hamp, stills, set(range(10)) - {left_out}, left_out)
    empty = replay(stills.bag("empty", [left_out], 30), cell, tmp_path / "a")
    assert empty["known_share"] == 1 and empty["min_separation_m"] is None
    assert replay(stills.bag("hand", [left_out], 3, with_hand), cell, tmp_path / "b")["min_separation_m"] < 0.25
