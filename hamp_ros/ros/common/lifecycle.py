"""A managed node, as `ros2 lifecycle` and a lifecycle manager expect one."""

from typing import Any

from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn

from hamp_ros.errors import Reason
from hamp_ros.ros.common.node import HampNode


class ManagedNode(LifecycleNodeMixin, HampNode):
    """Parameters are read-only, so all is set up on construction, and only being active makes a difference."""

    def __init__(self, name: str, kind: str) -> None:
        """`kind` is that of the reason which it gives while it is not active."""
        HampNode.__init__(self, name)
        LifecycleNodeMixin.__init__(self)
        self._not_active = Reason(kind, f"{name} is not in its lifecycle's active state")
        #: None while it is active.
        self.inactive: Reason | None = self._not_active
        change_state = self._service_change_state.callback

        def refuse_if_invalid(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError as error:  # rclpy would let it end the process
                self.get_logger().warning(f"the transition is refused: {error}")
                return response

        self._service_change_state.callback = refuse_if_invalid
        if self.setting("activate", True, "Configure and activate itself; false leaves that to a lifecycle manager"):
            self.trigger_configure()
            self.trigger_activate()

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self.inactive = None
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self.inactive = self._not_active
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self.on_deactivate(state)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self.on_deactivate(state)
