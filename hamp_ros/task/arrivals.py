"""A task to which objects are added while it runs."""

from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from hamp_ros.arrays import Boxes
from hamp_ros.cell.geometry import box_round, object_boxes
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.task import Item
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.robot.model import TIP, Robot
from hamp_ros.task.pick_place import PickAndPlace
from hamp_ros.transforms import apply

_SLACK = 0.005  # m by which an object may reach out of its infeed, or out of the spheres round a held one
_MOST = 400  # objects that wait


class Arrivals:
    """Between two objects, the task is replaced by one of all that are left. Until then a new one is an obstacle."""

    def __init__(
        self,
        cell: Cell,
        robot: Robot,
        make_task: Callable[[Cell], PickAndPlace],
        in_background: Callable[[Callable[[], PickAndPlace]], "Future[PickAndPlace]"],
    ) -> None:
        self._cell, self._robot, self._make_task, self._in_background = cell, robot, make_task, in_background
        self.task = make_task(cell)
        self._changes: dict[str, Item | None] = {}  # None takes an object away
        self._boxes: Boxes = np.empty((0, 6))
        self._next: Future[PickAndPlace] | None = None
        #: Of the tasks before this one.
        self._placed, self._unreachable = 0, dict[str, str]()

    @property
    def placed(self) -> int:
        return self._placed + self.task.placed

    @property
    def unreachable(self) -> dict[str, str]:
        return self._unreachable | self.task.unreachable

    @property
    def count(self) -> int:
        """All objects that the task has had."""
        return self._placed + len(self._unreachable) + len(self.task.names)

    def add(self, name: str, item: Item) -> None:
        """In the place of any that has this name. Raises if the cell was not set up for such an object."""
        job = self._cell.job
        piece = job.workpiece(name, item)
        box, infeeds = (
            box_round(piece, piece.pose),
            np.array([one.row() for one in job.infeeds.values()]).reshape(-1, 6),
        )
        if not ((box[:3] >= infeeds[:, :3] - _SLACK) & (box[3:] <= infeeds[:, 3:] + _SLACK)).all(axis=1).any():
            raise HampError(f"{name} lies in no infeed, and the cameras would take it for a person")
        own, laden = len(self._robot.empty.radii), self._robot.laden
        lattice = (np.indices((3, 3, 9)).reshape(3, -1).T / (2, 2, 8) - (0.5, 0.5, 0)) * piece.size
        for grasp in piece.grasps:
            points = apply(self._robot.links[TIP][1] @ np.linalg.inv(grasp.matrix()), lattice)
            outside = np.linalg.norm(points[:, None] - laden.centres[own:], axis=2) - laden.radii[own:]
            if outside.min(axis=1).max() > _SLACK:
                raise HampError(f"{name}, when held, reaches beyond task.object_size and the cell file's objects")
        if len(self._changes) + len(self.task.wanted) >= _MOST:
            raise HampError(f"{name} is left out: {_MOST} objects are waiting")
        self._changes[name], self._boxes = item, np.vstack([self._boxes, box])

    def remove(self, name: str) -> None:
        """Somebody has taken it away."""
        self._changes[name] = None

    def resume(self) -> None:
        """As the task's own, but what has arrived and gone does not come back."""
        if self.task.failure or not self._cell.job.infeeds:
            self.task.resume()

    def step(self, now: float, human: Callable[[], Human | Reason], obstacles: Boxes) -> None:
        task = self.task
        if self._next is not None:
            if self._next.done():
                self._placed, self._unreachable = self.placed, self.unreachable
                self.task, self._next = self._next.result(), None
                self.task.plan_times = task.plan_times
                self._unreachable = {
                    name: why for name, why in self._unreachable.items() if name not in self.task.names
                }
            return
        task.on_hold = bool(self._changes)
        if task.move and not task.holding and task.move.goal.hold and task.names[task.move.goal.index] in self._changes:
            task.pause()  # it is on its way to an object that has moved or gone
        task.step(now, human, np.vstack([obstacles, self._boxes]) if len(self._boxes) else obstacles)
        if self._changes and task.between_objects:
            self._cell = cell = self._what_is_left()
            self._changes, self._boxes = {}, self._boxes[:0]
            self._next = self._in_background(lambda: self._make_task(cell))

    def _what_is_left(self) -> Cell:
        """Objects that are placed, or that nobody will fetch, become obstacles."""
        task, job, boxes = self.task, self._cell.job, object_boxes(self._cell)
        objects: dict[str, object] = dict.fromkeys(job.objects)
        for index in task.wanted:
            name, kept = task.names[index], job.objects[task.names[index]]
            if isinstance(kept, Item):
                kept = kept.model_copy(update={"after": [one for one in kept.after if self._is_wanted(one)]})
            objects[name] = kept.model_dump() if isinstance(kept, Item) else kept
        obstacles = {
            f"{'placed' if index >= len(task.names) else 'left'}_{task.names[index % len(task.names)]}"[:63]: {
                "min": boxes[index, :3].tolist(),
                "max": boxes[index, 3:].tolist(),
            }
            for index in task.standing - task.wanted
        }
        gone = dict.fromkeys(f"left_{name}"[:63] for name in self._changes)
        cleared = changed(self._cell, {"task": {"objects": objects | dict.fromkeys(self._changes)}})
        new = {name: item.model_dump() for name, item in self._changes.items() if item}
        return changed(cleared, {"task": {"objects": new}, "obstacles": obstacles | gone})

    def _is_wanted(self, name: str) -> bool:
        return self.task.names.index(name) in self.task.wanted and name not in self._changes
