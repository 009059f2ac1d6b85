"""Damaged files give a result or our one error, within a cap on processor time and on memory."""

import contextlib
import multiprocessing
import resource

import numpy as np
import psutil
import pytest

from hamp_ros import HampError, load_cell, read_motion
from hamp_ros.bags.reading import Bag
from hamp_ros.bags.writing import BagWriter
from hamp_ros.files import share
from hamp_ros.messages.compressed_depth import decompress_depth
from hamp_ros.perception.background.model import CameraBackground, load_background, save_background
from hamp_ros.perception.camera.optics import Intrinsics
from hamp_ros.sim.site import load_site
from test.bag_replay.test_evaluation import converted
from test.bag_replay.test_verdict import rvl
from test.outside import write_joints
from test.scenes import png
from test.sim.test_world import TABLE, written

ROUNDS = 250
TOKENS = [
    b"\xff\xff\xff\x7f",
    b"\0\0\0\0",
    b"\xff" * 8,
    b"nan",
    b"1e999",
    b"[",
    b"{",
    b"&a ",
    b"*a",
    b": ",
    b"\n",
    b'"',
    b"-",
    b"!!",
]


def read_bag(path):
    bag = Bag(path)
    if topics := [name for name, topic in bag.topics.items() if topic.first is not None]:
        for _ in bag.messages(bag.timeline(topics)):
            pass


def small_bag(folder):
    with BagWriter(folder / "bag") as writer:
        writer.camera_poses(load_cell())
        for k in range(20):
            write_joints(writer, k / 10, "ab", np.ones(2))
    return folder / "bag"


def background(folder):
    image = np.ones((8, 8), "f4")
    save_background(
        {"a": CameraBackground(image, image, image / 9, 0 * image, np.eye(4), Intrinsics(8, 8, 5, 5, 4, 4))},
        folder / "a.npz",
    )
    return (folder / "a.npz").read_bytes()


def packed(encode):
    data = bytes(12) + encode(np.arange(64, dtype="u2").reshape(8, 8) % 5 * 900)
    return lambda _: data, lambda path: decompress_depth("16UC1; compressedDepth", path.read_bytes(), 8, 8)


FILES = {
    "mcap": (lambda folder: next(small_bag(folder).glob("*.mcap")).read_bytes(), read_bag),
    "sqlite3": (lambda folder: next(converted(small_bag(folder), folder / "db").glob("*.db3")).read_bytes(), read_bag),
    "ros 1": (lambda folder: converted(small_bag(folder), folder / "old.bag").read_bytes(), read_bag),
    "motion": (lambda _: written(TABLE[:3]).encode(), read_motion),
    "background": (background, load_background),
    "cell": (lambda _: share("config", "cell.yaml").read_bytes(), load_cell),
    "site": (lambda _: share("config", "typical_site.yaml").read_bytes(), load_site),
    "png": packed(png),
    "rvl": packed(rvl),
}


def fuzz(whole, read, path):
    used = resource.getrusage(resource.RUSAGE_SELF).ru_utime
    resource.setrlimit(resource.RLIMIT_CPU, (int(used) + 120,) * 2)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 1_500_000_000,) * 2)
    rng, filled = np.random.default_rng(0), np.flatnonzero(np.frombuffer(whole, "u1"))
    for _ in range(ROUNDS):
        data = bytearray(whole)
        for at in rng.choice(filled, rng.integers(1, 4)):
            token = TOKENS[rng.integers(len(TOKENS))] if rng.random() < 0.7 else rng.bytes(2)
            data[at : at + (len(token) if rng.random() < 0.7 else rng.integers(30))] = token
        path.write_bytes(data[: rng.integers(len(data))] if rng.random() < 0.1 else data)
        with contextlib.suppress(HampError):
            read(path)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", FILES)
def test_damage_gives_a_result_or_our_error(tmp_path, kind):
    make, read = FILES[kind]
    (path := tmp_path / "file").write_bytes(whole := make(tmp_path))
    read(path)
    process = multiprocessing.get_context("fork").Process(target=fuzz, args=(whole, read, path))
    process.start()
    process.join()
    assert process.exitcode == 0, f"the input is {path}"
