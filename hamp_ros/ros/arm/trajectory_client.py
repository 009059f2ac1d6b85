"""Clients of a FollowJointTrajectory server. No answer is ever waited for without a limit."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from action_msgs.msg import GoalInfo, GoalStatus
from action_msgs.srv import CancelGoal
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient

from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.common.conversion import trajectory_message
from hamp_ros.ros.common.node import HampNode

AMENDMENT = "amend"  # the frame_id of a goal that goes on with the running one, on its clock


class Call:
    """One action goal on its way. `outcome` is None, then "" for success or the cause of failure."""

    def __init__(self, client: ActionClient, goal: Any, feedback: Callable[[Any], None] | None = None) -> None:
        self.outcome: str | None = None
        self.accepted = False
        self.result: Any = None
        self._handle: Any = None
        self._unwanted = False
        client.send_goal_async(goal, feedback).add_done_callback(self._answered)

    def cancel(self) -> None:
        """Now, or as soon as it is accepted."""
        self._unwanted = True
        if self._handle:
            self._handle.cancel_goal_async()

    def _answered(self, future: Any) -> None:
        handle = future.result()
        if not handle.accepted:
            self.outcome = "the goal was rejected"
            return
        self._handle, self.accepted = handle, True
        handle.get_result_async().add_done_callback(self._ended)
        if self._unwanted:
            self.cancel()

    def _ended(self, future: Any) -> None:
        """A cancelled goal has error_code 0, so the status decides."""
        status, self.result, self._handle = future.result().status, future.result().result, None
        if status == GoalStatus.STATUS_SUCCEEDED and not getattr(self.result, "error_code", 0):
            self.outcome = ""
        else:
            how = "cancelled" if status == GoalStatus.STATUS_CANCELED else "aborted"
            self.outcome = f"the goal was {how}: {getattr(self.result, 'error_string', '')}".rstrip(": ")


class Canceller:
    """Cancels every goal that an action has taken until now, whoever sent it.

    A request to a server that has only just appeared can take seconds, and must not end a goal that came after it.
    """

    def __init__(self, node: HampNode, action: str) -> None:
        self._client = node.create_client(CancelGoal, f"{action}/_action/cancel_goal")
        self._clock = node.get_clock()
        self._request: Any = None
        self._asked = 0.0

    def cancel_all(self, at_once: bool = False) -> None:
        """May be called on every tick; it asks ten times a second."""
        if (at_once or time.monotonic() - self._asked >= 0.1) and self._client.service_is_ready():
            if self._request and not self._request.done():
                self._client.remove_pending_request(self._request)
            request = CancelGoal.Request(goal_info=GoalInfo(stamp=self._clock.now().to_msg()))
            self._request, self._asked = self._client.call_async(request), time.monotonic()


class Controller(Canceller):
    def __init__(self, node: HampNode, action: str, names: Sequence[str]) -> None:
        super().__init__(node, action)
        self._names = names
        self._action = ActionClient(node, FollowJointTrajectory, action)

    @property
    def ready(self) -> bool:
        return bool(self._action.server_is_ready())

    def send(
        self,
        trajectory: Trajectory,
        stamp: float = 0.0,
        feedback: Callable[[Any], None] | None = None,
        like: Any = None,
        mark: str = "",
    ) -> Call:
        """`like` is a goal whose tolerances are passed on."""
        goal = FollowJointTrajectory.Goal(trajectory=trajectory_message(trajectory, self._names, stamp))
        goal.trajectory.header.frame_id = mark
        for name in ("path_tolerance", "goal_tolerance", "goal_time_tolerance") if like else ():
            setattr(goal, name, getattr(like, name))
        return Call(self._action, goal, feedback)
