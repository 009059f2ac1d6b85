"""The node that serves MoveIt's planning requests."""

import time
from collections.abc import Callable
from typing import Any

from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, MotionPlanResponse
from moveit_msgs.msg import PlanningScene as SceneMessage
from moveit_msgs.srv import GetMotionPlan, GetPlanningScene
from rclpy.action import ActionServer, CancelResponse
from std_msgs.msg import String

from hamp_ros.errors import Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.robot.model import Robot
from hamp_ros.ros.common.conversion import floats, trajectory_message
from hamp_ros.ros.common.listeners import HumanListener, listen_to_joints
from hamp_ros.ros.common.node import LATCHED, OK, WARN, HampNode, Stopwatch, run
from hamp_ros.ros.common.obstacles import ObstacleListener
from hamp_ros.ros.common.plan_runners import in_thread
from hamp_ros.ros.moveit.answers import Answers
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.model import CELL, TOPIC
from hamp_ros.ros.moveit.online import OnlineController, Senses
from hamp_ros.ros.moveit.requests import GROUP, RequestSolver, Surroundings, planner_of
from hamp_ros.ros.moveit.scene import PlanningScene
from hamp_ros.ros.moveit.solvers import Solvers
from hamp_ros.safety.joint_states import JointReadings, JointState

_SCENE_TIMEOUT, _MODEL_TIMEOUT = 2.0, 1.0  # s
_FITTING = Reason("fitting", "spheres are being fitted to MoveIt's robot")


class PlannerNode(HampNode):
    def __init__(self) -> None:
        super().__init__("planner")
        cell = self.read_cell()
        group = self.setting("group", GROUP, "The MoveIt group that is the cell's arm")
        seconds = self.setting("improve_time", 0.2, "Seconds for which a path is improved", (0.001, 10))
        self._solvers = Solvers(cell, bool(self.get_parameter("cell_file").value), group, seconds)
        self._answers = Answers()
        self._people = HumanListener(self, cell.safety.human_timeout)
        self._obstacles = ObstacleListener(self)
        self._joints: dict[Robot, JointReadings] = {}
        self._joint_timeout = cell.safety.joint_timeout
        self._scene = PlanningScene()
        self._last = OK, Reason("idle", "no request has come yet")
        self._listen(self._solvers.own.robot)
        self.create_subscription(String, TOPIC, lambda message: self._solvers.take(message.data), LATCHED)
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
        senses = Senses(self._joints_of, lambda: self._human("hamp"), lambda: self._obstacles.boxes, self._scene_now)
        self._online = OnlineController(self, self._answers, senses)
        self.every(0.02, self._tick, drain=False)

    def shut_down(self) -> bool:
        return self._online.shut_down()

    def _tick(self) -> None:
        """The joints and people are read only when they are needed, but the clock is watched all the time."""
        self.clock_fault()
        self._online.tick()
        for solver in self._solvers.fitted:
            self._listen(solver.robot)
        self.report(*((WARN, _FITTING) if self._solvers.fitting else self._last))

    def _listen(self, robot: Robot) -> None:
        if robot not in self._joints:
            self._joints[robot] = JointReadings(robot, self._joint_timeout)
            listen_to_joints(self, self._joints[robot])

    def _joints_of(self, robot: Robot) -> JointState | Reason:
        self._listen(robot)
        self.drain()
        return self._joints[robot].latest(self.now())

    def _human(self, planner: str) -> Human | Reason:
        self.drain()
        return self._people.human(planner)

    async def _scene_now(self) -> PlanningScene | None:
        """That of move_group if it runs, and otherwise what came on the scene topics. None if it does not answer."""
        scene = self._scene.copy()
        if self._move_group.service_is_ready():
            call, watch = self._move_group.call_async(GetPlanningScene.Request()), Stopwatch()
            await self.until(lambda: call.done() or watch.elapsed() > _SCENE_TIMEOUT)
            self._move_group.remove_pending_request(call)
            if not call.done():
                return None
            scene.take(call.result().scene)
        return scene

    async def _serve(self, request: Any, response: Any) -> Any:
        scene = await self._scene_now()
        response.motion_plan_response = await self._answer(request.motion_plan_request, scene, lambda: False)
        return response

    async def _serve_plugin(self, handle: Any) -> Any:
        """The plugin sends the very scene that MoveIt will validate the path in, and may cancel."""
        scene = PlanningScene()
        scene.take(handle.request.planning_options.planning_scene_diff)
        answer = await self._answer(handle.request.request, scene, lambda: bool(handle.is_cancel_requested), True)
        handle.canceled() if handle.is_cancel_requested else handle.succeed()
        parts = {"trajectory_start": answer.trajectory_start, "planned_trajectory": answer.trajectory}
        return MoveGroup.Result(error_code=answer.error_code, planning_time=answer.planning_time, **parts)

    async def _answer(
        self, request: Any, scene: PlanningScene | None, cancelled: Callable[[], bool], for_plugin: bool = False
    ) -> Any:
        began, answer = (
            time.monotonic(),
            MotionPlanResponse(group_name=request.group_name, trajectory_start=request.start_state),
        )
        code, text = Code.SUCCESS, ""
        try:
            if scene is None:
                raise Refusal(Code.COLLISION_CHECKING_UNAVAILABLE, "move_group does not give its planning scene")
            solver, model = await self._solver(request, scene), self._solvers.model
            joints, human = self._joints_of(solver.robot), self._human(planner_of(request))
            validated = bool(for_plugin and model and model.validates)
            known = Surroundings(scene, joints, human, self._obstacles.boxes, model, validated)
            work = in_thread(lambda: solver.solve(request, known, cancelled))
            await self.until(work.done)
            trajectory, names = work.result().trajectory, solver.robot.names
            if planner_of(request) != "min-path":  # which takes no notice of people
                trajectory = self._answers.keep(solver, work.result(), model)
            answer.trajectory.joint_trajectory = trajectory_message(trajectory, names)
            if not set(names) <= set(request.start_state.joint_state.name):
                state = answer.trajectory_start.joint_state
                state.name, state.position = list(names), floats(trajectory.positions[0])
        except Exception as error:  # one bad request must not end the node
            code, text = error.code if isinstance(error, Refusal) else Code.FAILURE, str(error)
            self.get_logger().warning(f"{code.name}: {text}")
        answer.error_code.val, answer.error_code.message, answer.error_code.source = int(code), text, "hamp_ros"
        answer.planning_time = time.monotonic() - began
        self._last = WARN if text else OK, Reason(code.name, text or "the last request was planned")
        return answer

    async def _solver(self, request: Any, scene: PlanningScene) -> RequestSolver:
        """A scene that names a robot is MoveIt's, whose description may be a moment behind it."""
        solvers, watch = self._solvers, Stopwatch()
        if solvers.awaits_model and scene.model_name not in ("", CELL):
            await self.until(lambda: not solvers.awaits_model or watch.elapsed() > _MODEL_TIMEOUT)
        if solvers.awaits_model and self.count_publishers(self.resolve_topic_name(TOPIC)):
            raise Refusal(Code.PLANNING_FAILED, f"there is no cell_file, and the plugin has not yet published {TOPIC}")
        if not (solver := solvers.for_group(request.group_name)).done():
            await self.until(lambda: solver.done() or watch.elapsed() > _MODEL_TIMEOUT)
        if not solver.done():
            raise Refusal(Code.PLANNING_FAILED, f"{_FITTING.detail}; ask again in a few seconds")
        return solver.result()


def main() -> None:
    run(PlannerNode)


if __name__ == "__main__":
    main()
