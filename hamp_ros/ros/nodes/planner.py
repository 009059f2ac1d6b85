"""The node that serves MoveIt's planning requests."""

import time
from collections.abc import Callable
from typing import Any

from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, MotionPlanResponse
from moveit_msgs.msg import PlanningScene as SceneMessage
from moveit_msgs.srv import GetMotionPlan, GetPlanningScene
from rclpy.action import ActionServer, CancelResponse

from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.ros.common.conversion import floats, trajectory_message
from hamp_ros.ros.common.listeners import HumanListener, listen_to_joints
from hamp_ros.ros.common.node import OK, WARN, HampNode, Stopwatch, run
from hamp_ros.ros.common.obstacles import ObstacleListener
from hamp_ros.ros.common.plan_runners import in_thread
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.requests import GROUP, RequestSolver, planner_of
from hamp_ros.ros.moveit.scene import PlanningScene
from hamp_ros.safety.joint_states import JointReadings

_SCENE_TIMEOUT = 2.0  # s


class PlannerNode(HampNode):
    def __init__(self) -> None:
        super().__init__("planner")
        cell = self.read_cell()
        robot = self._robot = Robot(cell)
        group = self.setting("group", GROUP, "The MoveIt group that is the cell's arm")
        seconds = self.setting("improve_time", 0.2, "Seconds for which a path is improved", (0.001, 10))
        self._solver = RequestSolver(cell, robot, group, seconds)
        self._people = HumanListener(self, cell.safety.human_timeout)
        self._obstacles = ObstacleListener(self)
        self._joints = JointReadings(robot, cell.safety.joint_timeout)
        self._scene = PlanningScene(robot)
        self._last = OK, Reason("idle", "no request has come yet")
        listen_to_joints(self, self._joints)
        self.create_subscription(SceneMessage, "/planning_scene", self._scene.take, 100)
        self.create_subscription(CollisionObject, "/collision_object", self._scene.take_object, 1000)
        self.create_subscription(AttachedCollisionObject, "/attached_collision_object", self._scene.take_attached, 1000)
        self._move_group = self.create_client(GetPlanningScene, "/get_planning_scene")
        self.create_service(GetMotionPlan, "plan_kinematic_path", self._serve, callback_group=self.reentrant)
        self._server = ActionServer(
            self,
            MoveGroup,
            "plan_in_scene",
            self._serve_plugin,
            callback_group=self.reentrant,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=5,
        )
        self.every(0.02, self._tick, drain=False)

    def _tick(self) -> None:
        """The joints and people are read only when a request comes, but the clock is watched all the time."""
        self.clock_fault()
        self.report(*self._last)

    async def _serve(self, request: Any, response: Any) -> Any:
        """The scene is move_group's if that runs, and otherwise what came on the scene topics."""
        scene: PlanningScene | None = self._scene.copy()
        if scene and self._move_group.service_is_ready():
            call, watch = self._move_group.call_async(GetPlanningScene.Request()), Stopwatch()
            await self.until(lambda: call.done() or watch.elapsed() > _SCENE_TIMEOUT)
            self._move_group.remove_pending_request(call)
            if call.done():
                scene.take(call.result().scene)
            else:
                scene = None
        response.motion_plan_response = await self._answer(request.motion_plan_request, scene, lambda: False)
        return response

    async def _serve_plugin(self, handle: Any) -> Any:
        """The plugin sends the very scene that MoveIt will validate the path in, and may cancel."""
        scene = PlanningScene(self._robot)
        scene.take(handle.request.planning_options.planning_scene_diff)
        answer = await self._answer(handle.request.request, scene, lambda: bool(handle.is_cancel_requested))
        handle.canceled() if handle.is_cancel_requested else handle.succeed()
        parts = {"trajectory_start": answer.trajectory_start, "planned_trajectory": answer.trajectory}
        return MoveGroup.Result(error_code=answer.error_code, planning_time=answer.planning_time, **parts)

    async def _answer(self, request: Any, scene: PlanningScene | None, cancelled: Callable[[], bool]) -> Any:
        began, answer = (
            time.monotonic(),
            MotionPlanResponse(group_name=request.group_name, trajectory_start=request.start_state),
        )
        self.drain()
        joints, human = self._joints.latest(self.now()), self._people.human(planner_of(request))
        code, text = Code.SUCCESS, ""
        try:
            if scene is None:
                raise Refusal(Code.COLLISION_CHECKING_UNAVAILABLE, "move_group does not give its planning scene")
            work = in_thread(
                lambda: self._solver.solve(request, scene, joints, human, cancelled, self._obstacles.boxes)
            )
            await self.until(work.done)
            trajectory = work.result()
            answer.trajectory.joint_trajectory = trajectory_message(trajectory, self._robot.names)
            if not set(self._robot.names) <= set(request.start_state.joint_state.name):
                state = answer.trajectory_start.joint_state
                state.name, state.position = list(self._robot.names), floats(trajectory.positions[0])
        except Exception as error:  # one bad request must not end the node
            code, text = error.code if isinstance(error, Refusal) else Code.FAILURE, str(error)
            self.get_logger().warning(f"{code.name}: {text}")
        answer.error_code.val, answer.error_code.message, answer.error_code.source = int(code), text, "hamp_ros"
        answer.planning_time = time.monotonic() - began
        self._last = WARN if text else OK, Reason(code.name, text or "the last request was planned")
        return answer


def main() -> None:
    run(PlannerNode)


if __name__ == "__main__":
    main()
