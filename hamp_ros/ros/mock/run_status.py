"""What the product's nodes say of a run, for the run folder of a simulated cell."""

import json
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.ros.common.node import HampNode
from hamp_ros.safety.monitor import Decision


class RunStatus:
    def __init__(self, node: HampNode, cell: Cell, recorded: bool) -> None:
        """Only a run that is `recorded` needs every value of the override."""
        self.decision = Decision(0.0, Reason("override-silent", "nothing has come from speed_override"))
        self.facts: dict[str, Any] = {"profile": cell.safety.profile, "perception": "cameras", "interrupted": True}
        #: The kind of pick_place's last diagnostics.
        self.task = ""
        node.poll(DiagnosticArray, "/diagnostics", self._diagnosed, 20)
        if recorded:
            node.poll(Float64, "speed_override", lambda message: self._update(override=message.data))
            node.poll(Float64, "separation", lambda message: self._update(separation=message.data))

    @property
    def ended(self) -> bool:
        return self.task in ("done", "failed")

    def _update(self, **values: Any) -> None:
        self.decision = self.decision._replace(**values)

    def _diagnosed(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id != "hamp":
                continue
            reason = Reason(*status.message.partition(": ")[::2])
            values = {pair.key: pair.value for pair in status.values}
            if status.name.endswith("/speed_override"):
                self._update(reason=reason, protective_distance=float(values["protective_distance"]))
            elif status.name.endswith("/pick_place"):
                self.task = reason.kind
                self.facts.update(
                    planner=values["planner"],
                    unreachable=json.loads(values["unreachable"]),
                    plan_time_ms=dict(zip(("median", "p95"), json.loads(values["plan_time_ms"]), strict=True)),
                    failure=reason.detail if reason.kind == "failed" else None,
                )
