"""The truth of a simulated cell: people, objects and the gripper, and what the cameras make of it."""

import heapq

import numpy as np

from hamp_ros.arrays import Boxes, JointVector, Vector
from hamp_ros.cell.geometry import grasp_points, nearest, object_boxes, release_points, workpieces
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.perception.camera.optics import optical_pose
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.runs.audit import Audit
from hamp_ros.sim.faults import Delivery, Faults
from hamp_ros.sim.people.bodies import Operator
from hamp_ros.sim.sensors.cameras import DELAY, RATE, SimulatedCamera
from hamp_ros.sim.sensors.drawn_arm import DrawnArm
from hamp_ros.sim.site import IDEAL, Site, true_cell
from hamp_ros.transforms import from_rpy

_GRIP = 0.005  # m within which the tip must be of a grasp or a drop point
_ASKEW = 0.03  # rad by which an object may be turned from its place
_SPARE_DISTANCE = 0.5  # m that the arm must be from clutter when it is put down
_SAG = 0.01  # rad/s at which a drifting camera turns
_SLIP = 0.4  # s after the grasp at which an object that is to be dropped falls
_KNOCK = from_rpy((0.02, 0, 0), (0.05, 0.07, 0))


class World:
    """It is also the gripper: one that closes away from every object holds nothing."""

    def __init__(
        self, cell: Cell, robot: Robot, operator: Operator, faults: Faults, seed: int, cameras: bool, site: Site = IDEAL
    ) -> None:
        """`cell` and `robot` are as the product knows them, and `site` is how the truth differs."""
        self.cell = cell = true_cell(cell, site)
        self._robot, self._faults, self._site = robot, faults, site
        self.operator = operator
        rng = np.random.default_rng([seed, 1])
        self.cameras = {name: SimulatedCamera(cell, name, rng, site) for name in (cell.cameras if cameras else ())}
        self._arm = DrawnArm(cell, robot, site)
        #: The site's clutter, in the order in which it was put down.
        self.clutter_boxes: Boxes = np.empty((0, 6))
        self._clutter: set[int] = set()  # numbered after the objects
        self._pieces, self._first_clutter = workpieces(cell), len(object_boxes(cell))
        self._phases = {name: rng.random() / RATE for name in self.cameras}
        self._exposures: dict[str, float] = {}
        self._in_transit: list[tuple[float, str, Delivery]] = []
        self._displaced = False, 0.0  # the first camera: whether it is knocked, and its sag
        self.time, self._q = 0.0, robot.start
        self.restock()

    def restock(self) -> None:
        self.standing = frozenset(range(len(self._pieces)))
        self.holding = False
        self._held, self._in_gripper = 0, np.eye(4)  # the object, and its pose in the tip's frame
        self.placed = 0
        #: The point at which the tip has to stay, while the gripper works.
        self.gripping_at: Vector | None = None
        self._closing, self._done_at, self._working = False, 0.0, False

    def audit(self) -> Audit:
        """A new one, for the cell as it really is."""
        return Audit(self.cell, cameras=bool(self.cameras))

    def command(self, close: bool) -> None:
        """A gripper that opens with nothing in it need be at no particular point."""
        if close or self.holding:
            points = grasp_points(self.cell)[1] if close else release_points(self.cell, self._pieces[self._held])
            self.gripping_at = nearest(points, self._tip())
        else:
            self.gripping_at = None
        self._closing, self._done_at, self._working = close, self.time + self.cell.job.gripper_time, True

    def finished(self) -> bool | Reason:
        return not self._working

    def holds(self) -> bool | None:
        return self.holding

    def step(self, now: float, q: JointVector) -> list[Delivery]:
        """Move on to `now`, with the arm at `q`. Returns the frames that arrive."""
        for name in self.cameras:
            exposure = self._exposures.setdefault(name, now + self._phases[name])
            if exposure <= now:
                stamp = max(exposure, self.time)
                self._expose(name, stamp, self._q + (stamp - self.time) / (now - self.time) * (q - self._q))
                self._exposures[name] = exposure + (int((now - exposure) * RATE) + 1) / RATE
        self.time, self._q = now, q
        self._put_down(now)
        if self._working and now >= self._done_at - 1e-9:
            self._working = False
            if self.gripping_at is not None:
                self._grip(self.gripping_at)
        elif self.holding and not self._working and self._faults.active("object-dropped", now):
            self.holding = now - self._done_at < _SLIP
        arrived = []
        while self._in_transit and self._in_transit[0][0] <= now:
            arrived.append(heapq.heappop(self._in_transit)[2])
        return arrived

    @property
    def sag(self) -> float:
        """The angle by which the first camera has drifted."""
        return self._displaced[1]

    def _put_down(self, now: float) -> None:
        for index, thing in enumerate(self._site.clutter.values(), self._first_clutter):
            if index not in self._clutter and max(now, 0) >= thing.appears:
                spheres = spheres_at(self._robot.laden, self._q)
                outside = np.maximum(np.maximum(thing.min - spheres[:, :3], spheres[:, :3] - thing.max), 0)
                if (np.linalg.norm(outside, axis=1) - spheres[:, 3]).min() > _SPARE_DISTANCE or thing.appears == 0:
                    self._clutter.add(index)
                    self.clutter_boxes = np.vstack([self.clutter_boxes, thing.row()])

    def _tip(self) -> Vector:
        return self._robot.pose(self._q)[:3, 3]

    def _grip(self, point: Vector) -> None:
        there = bool(np.linalg.norm(self._tip() - point) <= _GRIP)
        if self._closing:
            there &= not (self.holding or self._faults.active("grasp-missed", self.time))
            for index, grasp in zip(*grasp_points(self.cell), strict=True):
                if there and index in self.standing and np.array_equal(grasp, point):
                    self.standing, self.holding, self._held = self.standing - {index}, True, int(index)
                    self._in_gripper = np.linalg.solve(self._robot.pose(self._q), self._pieces[index].pose)
                    break
        else:
            if self.holding and (place := self._pieces[self._held].place) is not None:
                miss = abs(self._robot.pose(self._q) @ self._in_gripper - place)
                there = miss[:3, 3].max() <= _GRIP and miss[:3, :3].max() <= _ASKEW
                self.standing |= {len(self._pieces) + self._held} if there else set()
            self.placed += bool(self.holding and there)
            self.holding = False
        self.gripping_at = None

    def _expose(self, name: str, stamp: float, q: JointVector) -> None:
        camera, first = self.cameras[name], name == next(iter(self.cameras))
        if first:
            sag = round(min(self._faults.lasted("camera-drifting", stamp) * _SAG, 0.1), 3)
            if (fault := (self._faults.active("camera-moved", stamp), sag)) != self._displaced:
                self._displaced, pose = fault, optical_pose(self.cell.cameras[name]) @ from_rpy(rpy=(sag, 0, 0))
                camera.move(pose @ _KNOCK if fault[0] else pose)
        spheres, cables, drawn = self._arm.at(q, self.holding)
        capsules = np.vstack([self.operator.capsules(stamp), cables])
        image = camera.capture(self.standing.union(self._clutter), spheres, capsules, drawn)
        early = self._site.cameras[name].time_offset if name in self._site.cameras else 0.0
        frame: Delivery | None = Delivery(stamp + DELAY, name, stamp - early, image)
        if frame and first:
            frame = self._faults.spoil_frame(frame)
        if frame:
            heapq.heappush(self._in_transit, (frame.time, name, frame))
