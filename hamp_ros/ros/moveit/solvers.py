"""Which robot a request is planned for: the cell file's, or the one that MoveIt describes."""

from concurrent.futures import Future
from pathlib import Path
from tempfile import TemporaryDirectory

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.robot.model import Robot
from hamp_ros.ros.common.plan_runners import in_thread
from hamp_ros.ros.moveit.described_cell import described_cell, describes
from hamp_ros.ros.moveit.model import MoveItModel
from hamp_ros.ros.moveit.requests import RequestSolver


class Solvers:
    def __init__(self, cell: Cell, given: bool, group: str, seconds: float) -> None:
        """Unless the cell is `given`, it counts only as long as MoveIt describes no other arm."""
        self._cell, self._given, self._group, self._seconds = cell, given, group, seconds
        self.own = RequestSolver(cell, Robot(cell), group, seconds)
        self.model: MoveItModel | None = None
        self._text, self._fault = "", ""
        self._described: dict[str, Future[RequestSolver]] = {}

    @property
    def awaits_model(self) -> bool:
        return not (self._given or self._text)

    @property
    def fitting(self) -> bool:
        return not all(one.done() for one in self._described.values())

    @property
    def fitted(self) -> list[RequestSolver]:
        return [one.result() for one in self._described.values() if one.done() and not one.exception()]

    def take(self, text: str) -> None:
        """The plugin's description. Spheres take seconds to fit, so the likeliest group is begun at once."""
        if text == self._text:
            return
        before, self._text, self._fault = self.model, text, ""
        try:
            model = self.model = MoveItModel(text)
        except HampError as error:
            self.model, self._fault, self._described = None, f"MoveIt's description cannot be read: {error}", {}
            return
        if not before or (before.urdf, before.groups) != (model.urdf, model.groups):
            self._described = {}
        if groups := model.groups:
            self.for_group(max(groups, key=lambda name: (name == self._group, len(groups[name].joints))))

    def for_group(self, group: str) -> "Future[RequestSolver]":
        model, found = self.model, Future[RequestSolver]()
        if self._fault and not self._given:
            found.set_exception(HampError(self._fault))
        elif self._given or model is None or describes(model, self.own.robot):
            found.set_result(self.own)
        else:
            found = self._described.get(group) or in_thread(lambda: self._fit(model, group))
            self._described |= {group: found} if group in model.groups else {}
        return found

    def _fit(self, model: MoveItModel, group: str) -> RequestSolver:
        with TemporaryDirectory() as folder:
            cell = described_cell(model, group, self._cell, Path(folder))
            return RequestSolver(cell, Robot(cell), group, self._seconds, floor=False)
