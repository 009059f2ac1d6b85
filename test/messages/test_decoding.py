from contextlib import suppress
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hamp_ros import Body, HampError
from hamp_ros.messages.decoding import body_from, cloud_columns, depth_from, intrinsics_from, motion_from
from hamp_ros.messages.perception_input import PerceptionInput
from hamp_ros.messages.transform_tree import TransformTree
from hamp_ros.perception.background.model import load_background
from hamp_ros.perception.camera.frames import Cloud, pool
from hamp_ros.perception.camera.optics import Intrinsics, points_of
from hamp_ros.transforms import to_quaternion
from test.scenes import Studio, statue

fuzzed = settings(max_examples=400, derandomize=True, deadline=None, database=None)
GRID, sizes = (
    Intrinsics(16, 8, 8.0, 8.0, 7.5, 3.5),
    st.sampled_from([0, 1, 2, 3, 4, 8, 12, 16, 24, 48, 2**31, 2**32 - 1]),
)
payloads = st.sampled_from([0, 12, 48, 96, 192]).flatmap(lambda size: st.binary(min_size=size, max_size=size))


def header(stamp=0.0, frame="world"):
    return Message(stamp=Message(sec=int(stamp), nanosec=round(stamp % 1 * 1e9)), frame_id=frame)


def cloud(points, kind="<f4", padding=0, names="xyz", **more):
    size = np.dtype(kind).itemsize
    fields = [Message(name=name, offset=size * k, datatype=7 + (size == 8)) for k, name in enumerate(names)]
    rows = [row.astype(kind).tobytes() + bytes(padding) for row in points]
    layout = {
        "height": len(points),
        "width": points.shape[1],
        "point_step": size * len(names),
        "row_step": len(rows[0]),
    }
    return Message(fields=fields, data=b"".join(rows), is_bigendian=kind[0] == ">", **layout, **more)


def transform(parent, child, pose):
    place, turn = (
        Message(**dict(zip("xyz", pose[:3, 3], strict=True))),
        Message(**dict(zip("xyzw", to_quaternion(pose), strict=True))),
    )
    return Message(
        transforms=[
            Message(header=header(0, parent), child_frame_id=child, transform=Message(translation=place, rotation=turn))
        ]
    )


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
@pytest.mark.parametrize("padding", [0, 5])
def test_any_layout_gives_the_same_points(kind, padding):
    points = np.arange(24.0).reshape(2, 4, 3)
    assert (cloud_columns(cloud(points, kind, padding)) == points.reshape(-1, 3)).all()


@fuzzed
@given(
    sizes, sizes, sizes, sizes, st.tuples(sizes, sizes, sizes), st.sampled_from([7, 7, 8, 2]), payloads, st.booleans()
)
def test_any_cloud_gives_depths_or_our_error(width, height, step, row_step, offsets, datatype, data, big):
    fields = [Message(name=name, offset=offset, datatype=datatype) for name, offset in zip("xyz", offsets, strict=True)]
    message = Message(
        width=width, height=height, point_step=step, row_step=row_step, fields=fields, data=data, is_bigendian=big
    )
    with suppress(HampError):
        points = cloud_columns(message)
        assert len(points) == width * height <= len(data)
        assert np.isfinite(pool(Cloud(points), GRID, 0.004)).all()


@fuzzed
@given(payloads)
def test_any_bytes_as_points_give_finite_depths_or_our_error(data):
    with suppress(HampError):
        assert np.isfinite(pool(Cloud(np.frombuffer(data, "f4").reshape(-1, 3)), GRID, 0.004)).all()


@fuzzed
@given(
    sizes,
    sizes,
    sizes,
    st.sampled_from(["16UC1", "32FC1", "mono16", "rgb8"]),
    payloads,
    st.floats() | st.just(5.0),
    st.booleans(),
)
def test_any_image_gives_depths_or_our_error(width, height, step, encoding, data, focal, big):
    message = Message(width=width, height=height, step=step, encoding=encoding, data=data, is_bigendian=big)
    with suppress(HampError):
        lens = intrinsics_from(Message(width=width, height=height, k=[focal, 0, 1, 0, focal, 1, 0, 0, 1]))
        assert np.isfinite(pool(depth_from(message, lens), GRID, 0.004)).all()


@fuzzed
@given(st.binary(max_size=200))
def test_any_bytes_as_a_background_give_our_error(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "fuzzed.npz").write_bytes(b"PK\x03\x04" + data)
    with pytest.raises(HampError):
        load_background(path)


def test_a_body_is_moved_into_the_world_or_refused():
    tree, pose = TransformTree(), np.eye(4)
    pose[:3, 3] = 1, 2, 3
    tracked = Message(header=header(frame="tracker"), poses=[Message(position=Message(x=0.5, y=0.0, z=0.0))])
    assert "no transform from 'tracker'" in body_from(tracked, tree, 0.2, "/poses").detail
    tree.add(transform("world", "tracker", pose))
    assert body_from(tracked, tree, 0.2, "/poses").spheres.tolist() == [[1.5, 2, 3, 0.2]]
    tracked.poses[0].position.y = np.nan
    assert body_from(tracked, tree, 0.2, "/poses").kind == "human-data-invalid"
    raw = cloud(np.ones((1, 5, 3)), header=header())
    assert "no floating-point field 'radius'" in body_from(raw, tree, 0.2, "/points").detail


def test_a_body_that_is_too_large_or_claims_to_be_empty_is_refused():
    huge = cloud(np.ones((1, 20_001, 4)), names=["x", "y", "z", "radius"], header=header())
    assert "the limit is 20000" in body_from(huge, TransformTree(), 0.2, "/points").detail
    huge.width = 0
    assert "no points, and" in body_from(huge, TransformTree(), 0.2, "/points").detail


@pytest.mark.parametrize(("names", "velocities"), [("ab", [0.0]), ("ac", [0.0, 0.0])])
def test_a_controller_state_that_lacks_a_joint_is_a_named_fault(names, velocities):
    reference = Message(positions=[0.0, 0.0], velocities=velocities, accelerations=[])
    assert (
        motion_from(Message(header=header(), joint_names=names, reference=reference), "ab").kind == "controller-invalid"
    )


def test_a_malformed_frame_or_camera_info_is_a_fault_at_once(cell):
    truncated = cloud(np.ones((1, 5, 3)), header=header())
    truncated.data = truncated.data[:-1]
    for spoil, cause in (
        (lambda perception_input: perception_input.frame(0.0, "camera1", truncated), "too few"),
        (
            lambda perception_input: perception_input.frame(0.0, "camera1", Message(header=header(), encoding="16UC1")),
            "has not come",
        ),
        (
            lambda perception_input: perception_input.camera_info(
                0.0, "camera1", Message(k=[0.0] * 9, width=4, height=4)
            ),
            "focal length",
        ),
    ):
        spoil(perception_input := PerceptionInput(cell, None, {name: f"/{name}" for name in cell.cameras}, None))
        assert perception_input.body(0.0).kind == "camera-invalid" and cause in perception_input.body(0.0).detail


def test_camera_poses_can_come_from_tf_and_clouds_in_the_links_frame(cell, robot):
    tree, studio, person = TransformTree(), Studio(cell, robot), statue().capsules(0)
    perception_input = PerceptionInput(cell, robot, {name: f"/{name}" for name in cell.cameras}, tree)

    def look(now):
        for _ in range(2):
            now += 0.03
            perception_input.joint_state(now, Message(header=header(now), name=robot.names, position=robot.start))
            for name in cell.cameras:
                depth, lens = studio.frame(name, person)
                forward = points_of(depth / 1000, lens)[..., [2, 0, 1]] * (1, -1, -1)
                perception_input.frame(now, name, cloud(forward, header=header(now, f"{name}_link")))
        return perception_input.body(now)

    tree.add(transform("world", "camera1_link", cell.cameras["camera1"].matrix()))
    assert str(look(0.0)).startswith("camera-no-transform: /camera2")
    tree.add(transform("world", "camera2_link", cell.cameras["camera2"].matrix()))
    body = look(1.0)
    assert isinstance(body, Body) and body.spheres[:, :2].mean(axis=0) == pytest.approx([1.1, 0], abs=0.06)

    lost = perception_input.perception._hidden
    for now, shift in ((2.0, 0.0), (4.0, 0.004)):
        before, pose = perception_input.perception, cell.cameras["camera2"].matrix()
        tree.add(transform("nowhere", "camera2_link", pose), static=True)
        assert look(now).kind == "camera-no-transform"
        pose[0, 3] += shift
        tree._dynamic.pop("camera2_link", None)
        tree.add(transform("world", "camera2_link", pose), static=True)
        look(now + 1)
        assert (perception_input.perception is before) == (shift == 0) and perception_input.perception._hidden is lost
