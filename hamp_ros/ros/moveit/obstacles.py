"""A planning scene as obstacles, and as spheres that the arm carries."""

from functools import cached_property

import numpy as np

from hamp_ros.arrays import Boxes, Floats, Spheres
from hamp_ros.cell.geometry import fixed_boxes, named_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.robot import shapes
from hamp_ros.robot.collision import Scene, make_scene
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.model import Robot
from hamp_ros.robot.room import room_shapes, with_more
from hamp_ros.ros.moveit import octomap
from hamp_ros.ros.moveit.allowed import AllowedCollisions, Covered, not_checked_in_full
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.geometry import Part, loose_pose, parts_of
from hamp_ros.ros.moveit.model import CELL, MoveItModel
from hamp_ros.ros.moveit.scene import Frames, PlanningScene, Thing
from hamp_ros.transforms import apply


class Obstacles:
    """Joins the cell's own to those of a scene."""

    def __init__(self, cell: Cell, robot: Robot, floor: bool) -> None:
        self._robot, self._clearance = robot, cell.planning.clearance
        self._boxes = fixed_boxes(cell) if floor else np.array(list(named_boxes(cell).values())).reshape(-1, 6)
        #: Under the name of their link, by which the matrix knows them, or else under a name that it cannot have.
        self._room = {
            getattr(one, "link", None) or f" {name}": with_more(make_scene(self._boxes[:0], 0), more=found)
            for name, one in cell.obstacles.items()
            if (found := room_shapes(cell, {name: one}))
        }

    @cached_property
    def _partly_checked(self) -> set[frozenset[str]]:
        return not_checked_in_full(self._robot)

    def build(
        self, scene: PlanningScene, frames: Frames, model: MoveItModel | None, resting: Boxes, people: Spheres
    ) -> tuple[Arm, Scene]:
        """The octomap's voxels that `people` touch are left out: people slow the arm, and do not bar its way."""
        if any(scale != 1 for scale in scene.scales.values()):
            raise Refusal(Code.COLLISION_CHECKING_UNAVAILABLE, "a link_scale in the scene cannot be honoured")
        things = scene.things.items()
        touching = {
            frozenset((name, link)) for name, one in things if one.link for link in (one.link, *one.touch_links)
        }
        allowed = AllowedCollisions(scene.matrix, touching)
        arm, spheres = self._arm(scene, frames, model)
        arm = arm._replace(
            pairs=allowed.checked_pairs(arm, spheres, self._partly_checked if scene.model_name == CELL else ())
        )
        standing = {name: one for name, one in things if not one.link}
        groups, passes = allowed.groups(arm, spheres, [*self._room, *standing, octomap.NAME])
        margin = self._clearance + max([0.0, *scene.padding.values()])
        solids: list[Floats] = []
        meshes: list[Floats] = []
        for name, group in groups.items():
            if name in self._room:
                solids += list(_in_group(self._room[name].shapes, group))
                meshes.append(_in_group(self._room[name].triangles, group))
            for part in _parts(name, standing[name], frames) if name in standing else ():
                if part.triangles is None:
                    solids.append(shapes.solid(part.kind, part.pose, part.half, group))
                else:
                    meshes.append(shapes.mesh(part.triangles, group))
        if scene.octomap and octomap.NAME in groups:
            pose = frames.pose(scene.octomap.header.frame_id) @ loose_pose(scene.octomap.origin)
            carried = np.linalg.norm(arm.centres, axis=1) + arm.radii
            reach = self._robot.reach + carried.max() + margin
            boxes = octomap.occupied(scene.octomap.octomap, pose, self._robot.base, reach)
            meshes.append(shapes.voxels(boxes[~octomap.of_people(boxes, people)], groups[octomap.NAME]))
        return arm, make_scene(np.vstack([self._boxes, resting]), margin, solids, meshes)._replace(passes=passes)

    def _arm(self, scene: PlanningScene, frames: Frames, model: MoveItModel | None) -> tuple[Arm, list[Covered]]:
        """With what is attached to it, and what each sphere covers."""
        robot, carried = self._robot, []
        links = {link: (link, *(model.moving_on(link, robot.links) if model else ())) for link in robot.links}
        spheres: list[Covered] = [links[link] for link, _ in robot.sphere_links]
        for name, thing in scene.things.items():
            if not thing.link:
                continue
            if (carrier := frames.carrier(thing.link)) is None:
                raise Refusal(Code.INVALID_LINK_NAME, f"'{name}' is attached to '{thing.link}', which is not a link")
            if any(part.planes for part in thing.parts):
                raise Refusal(Code.COLLISION_CHECKING_UNAVAILABLE, f"'{name}' is attached, and cannot have a plane")
            to_link = carrier[1] @ np.linalg.inv(frames.pose(thing.link))
            for cover in map(Part.cover, _parts(name, thing, frames)):
                carried.append((carrier[0], np.column_stack([apply(to_link, cover[:, :3]), cover[:, 3]])))
                spheres += [(name,)] * len(cover)
        return robot.carrying(carried) if carried else robot.empty, spheres


def _parts(name: str, thing: Thing, frames: Frames) -> list[Part]:
    given = [frames.pose(message.header.frame_id) @ loose_pose(message.pose) for message in thing.parts]
    moved = frames.pose(thing.frame) @ loose_pose(thing.pose) @ np.linalg.inv(given[0])
    return [part for one, pose in zip(thing.parts, given, strict=True) for part in parts_of(name, one, moved @ pose)]


def _in_group(rows: Floats, group: int) -> Floats:
    return np.column_stack([rows[:, :-1], np.full(len(rows), group)])
