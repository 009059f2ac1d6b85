"""A task to which objects are added while it runs."""

from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from hamp_ros.arrays import Boxes
from hamp_ros.cell.geometry import box_round
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.task import Item, Workpiece
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.robot.model import TIP, Robot
from hamp_ros.task.pick_place import PickAndPlace
from hamp_ros.transforms import apply

_SLACK = 0.005  # m by which an object may reach out of its infeed, or out of the spheres round a held one
_MOST = 400  # objects that wait


class Arrivals:
    """Between two objects, the task is replaced by one that has the new ones too. Until then they are obstacles."""

    def __init__(
        self,
        cell: Cell,
        robot: Robot,
        make_task: Callable[[Cell], PickAndPlace],
        in_background: Callable[[Callable[[], PickAndPlace]], "Future[PickAndPlace]"],
    ) -> None:
        self._cell, self._robot, self._make_task, self._in_background = cell, robot, make_task, in_background
        self.task = make_task(cell)
        self._arrived: dict[str, Item] = {}  # those that the task has
        self._changes: dict[str, Item | None] = {}  # None takes an object away
        self._in_the_way: dict[str, Boxes] = {}  # those that it has not: new ones, and refused ones
        self._next: tuple[Future[PickAndPlace], set[str]] | None = None

    def add(self, name: str, item: Item) -> None:
        """In the place of any that has this name. One that is refused stays an obstacle until it is removed."""
        piece = self._cell.job.workpiece(name, item)
        self.remove(name)
        self._in_the_way[name] = box_round(piece, piece.pose)
        self._check(piece)
        self._changes[name] = item

    def remove(self, name: str) -> None:
        """Somebody has taken it away."""
        self._in_the_way.pop(name, None)
        if name in self._arrived or name in self._changes:
            self._changes[name] = None

    def resume(self) -> None:
        """As the task's own, but what has arrived and gone does not come back."""
        if self.task.failure or not self._cell.job.infeeds:
            self.task.resume()

    def step(self, now: float, human: Callable[[], Human | Reason], obstacles: Boxes) -> None:
        task = self.task
        if self._next is not None:
            if self._next[0].done():
                self.task, renewed, self._next = self._next[0].result(), self._next[1], None
                self.task.carry_on_from(task, renewed)
            return
        task.on_hold = bool(self._changes)
        if task.move and not task.holding and task.move.goal.hold and task.names[task.move.goal.index] in self._changes:
            task.pause()  # it is on its way to an object that has moved or gone
        task.step(now, human, np.vstack([obstacles, *self._in_the_way.values()]) if self._in_the_way else obstacles)
        if self._changes and task.between_objects:
            self._renew()

    def _check(self, piece: Workpiece) -> None:
        job, name, box = self._cell.job, piece.name, self._in_the_way[piece.name]
        if name in job.objects:
            raise HampError(f"{name} is the name of an object in the cell file")
        infeeds = np.array([one.row() for one in job.infeeds.values()]).reshape(-1, 6)
        if not ((box[:3] >= infeeds[:, :3] - _SLACK) & (box[3:] <= infeeds[:, 3:] + _SLACK)).all(axis=1).any():
            raise HampError(f"{name} lies in no infeed, and the cameras would take it for a person")
        own, laden = len(self._robot.empty.radii), self._robot.laden
        lattice = (np.indices((9, 9, 9)).reshape(3, -1).T / 8 - (0.5, 0.5, 0)) * piece.size
        for grasp in piece.grasps:
            points = apply(self._robot.links[TIP][1] @ np.linalg.inv(grasp.matrix()), lattice)
            outside = np.linalg.norm(points[:, None] - laden.centres[own:], axis=2) - laden.radii[own:]
            if outside.min(axis=1).max() > _SLACK:
                raise HampError(f"{name}, when held, reaches beyond task.object_size and the cell file's objects")
        if len(self._changes) + len(self._arrived) >= _MOST:
            raise HampError(f"{name} is left out: {_MOST} objects are waiting")

    def _renew(self) -> None:
        """The cell file's objects stay in the task for good, and the others for as long as they stand."""
        standing = {name for index, name in enumerate(self.task.names) if index in self.task.standing}
        kept = {name: item for name, item in self._arrived.items() if name in standing} | self._changes
        self._arrived = {name: item for name, item in kept.items() if item}
        self._in_the_way = {name: box for name, box in self._in_the_way.items() if name not in self._arrived}
        job = self._cell.job.model_copy(update={"objects": self._cell.job.objects | self._arrived})
        cell, renewed, self._changes = self._cell.model_copy(update={"task": job}), set(self._changes), {}
        self._next = self._in_background(lambda: self._make_task(cell)), renewed
