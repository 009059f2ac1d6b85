"""A FollowJointTrajectory server for MoveIt. It passes goals on to speed_override, and amends our own plans."""

import copy
import time
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient, ActionServer, CancelResponse

from hamp_ros.arrays import Boxes
from hamp_ros.errors import Reason
from hamp_ros.messages.decoding import seconds
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.planners.constrained_query import Problem
from hamp_ros.planning.planners.rerouting import joined, reroute
from hamp_ros.robot.collision import TOUCHING
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.arm.executors import STILL
from hamp_ros.ros.arm.trajectory_client import AMENDMENT, Call
from hamp_ros.ros.common.conversion import trajectory_message
from hamp_ros.ros.common.node import HampNode, Stopwatch
from hamp_ros.ros.common.plan_runners import in_thread
from hamp_ros.ros.moveit.answers import Answer, Answers
from hamp_ros.ros.moveit.codes import Refusal
from hamp_ros.ros.moveit.configuration import ONLINE_ACTION
from hamp_ros.ros.moveit.scene import PlanningScene
from hamp_ros.safety.joint_states import JointState

_INVALID_GOAL, _FAILED = -1, -4
_PAUSE = 0.1  # s between two looks for a better way
_SCENE_AGE = 0.5  # s, after which the scene is fetched again
_LEAD = 0.14  # s of the trajectory between the arm and a change, when that is sent
_SEARCH = (0.2, 1.0)  # the least and the most s that are allowed for its search as well
_FRESH = 0.1  # s; with older feedback, the goal may have ended
_HELD = 0.3  # s for which the arm has stood, before it is given a new start
_NOBODY = Human(np.empty((0, 4)))  # while people are unknown, nothing is changed and no voxel is left out
_RELAY_TIMEOUT = 5.0  # s without feedback


class Senses(NamedTuple):
    joints: Callable[[Robot], JointState | Reason]
    human: Callable[[], Human | Reason]
    resting: Callable[[], Boxes]
    scene: Callable[[], Awaitable[PlanningScene | None]]


class _Run:
    """One goal of MoveIt's, and the goal at speed_override that stands for it now."""

    def __init__(self, relay: ActionClient, handle: Any) -> None:
        self._relay, self.handle = relay, handle
        self.progress, self.heard, self._silence, self._sent = 0.0, -np.inf, Stopwatch(), 0
        #: Why it was ended from this side.
        self.stopped = ""
        self.call = self._send(handle.request)

    @property
    def over(self) -> bool:
        return self.call.outcome is not None

    @property
    def changeable(self) -> bool:
        alive = not (self.over or self.stopped or self.handle.is_cancel_requested)
        return alive and time.monotonic() - self.heard < _FRESH

    def watch(self) -> None:
        if self.handle.is_cancel_requested:
            self.stop("cancelled")
        if not self.over and self._silence.elapsed() > _RELAY_TIMEOUT:
            self.stop(f"speed_override has not answered for {_RELAY_TIMEOUT:g} s")
            self.call.outcome = self.stopped

    def stop(self, why: str) -> None:
        if not self.stopped:
            self.stopped = why
            self.call.cancel()

    def change(self, trajectory: Trajectory, names: tuple[str, ...], mark: str) -> None:
        goal = copy.copy(self.handle.request)
        goal.trajectory = trajectory_message(trajectory, names)
        goal.trajectory.header.frame_id = mark
        self.call, self.heard = self._send(goal), -np.inf

    def _send(self, goal: Any) -> Call:
        number = self._sent = self._sent + 1

        def feedback(message: Any) -> None:
            if number == self._sent and self.handle.is_active:
                self.progress, self.heard = seconds(message.feedback.desired.time_from_start), time.monotonic()
                self._silence.restart()
                self.handle.publish_feedback(message.feedback)

        return Call(self._relay, goal, feedback)


class OnlineController:
    def __init__(self, node: HampNode, answers: Answers, senses: Senses) -> None:
        self._node, self._answers, self._senses = node, answers, senses
        self._relay = ActionClient(node, FollowJointTrajectory, "follow_joint_trajectory")
        self._runs: list[_Run] = []
        self._rng = np.random.default_rng(0)
        self._searched = 0.0  # s that the longest of the recent searches took; more on a busy computer
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            ONLINE_ACTION,
            self._execute,
            callback_group=node.reentrant,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=5,
        )

    def tick(self) -> None:
        """A cancel is passed on from here, and so never waits for a search."""
        for run in self._runs:
            run.watch()

    def shut_down(self) -> bool:
        for run in self._runs:
            run.stop("the planner node is exiting")
        return not self._runs

    async def _execute(self, handle: Any) -> Any:
        if not self._relay.server_is_ready():
            handle.abort()
            return FollowJointTrajectory.Result(error_code=_INVALID_GOAL, error_string="speed_override is not there")
        for older in self._runs:
            older.stop("replaced by a newer goal")
        run, given = _Run(self._relay, handle), handle.request.trajectory
        self._runs.append(run)
        times = [seconds(one.time_from_start) for one in given.points]
        if answer := self._answers.find(list(given.joint_names), times, [list(one.positions) for one in given.points]):
            try:
                await self._replan(run, answer)
            except Exception as error:  # the arm must not go on unwatched
                run.stop(f"replanning failed: {error}")
        else:
            self._node.get_logger().info("this trajectory is run as it is: it is not one of ours, or was changed")
        await self._node.until(lambda: run.over)
        self._runs.remove(run)
        if run.call.outcome == "":
            handle.succeed()
            return run.call.result
        handle.canceled() if handle.is_cancel_requested else handle.abort()
        code = getattr(run.call.result, "error_code", 0) or _FAILED
        return FollowJointTrajectory.Result(error_code=code, error_string=run.stopped or run.call.outcome)

    async def _replan(self, run: _Run, answer: Answer) -> None:
        """MoveIt watches its scene along the path that it knows. So one that was changed is watched here."""
        running, present, built, moved = answer.trajectory, None, -np.inf, time.monotonic()
        while not (run.over or run.stopped):
            await self._pause(run)
            human, joints = self._senses.human(), self._senses.joints(answer.solver.robot)
            human, changed = _NOBODY if isinstance(human, Reason) else human, running is not answer.trajectory
            if time.monotonic() - built > _SCENE_AGE and (changed or len(human.spheres)):
                present, built = await self._present(answer, human), time.monotonic()
                if changed and not (present and _touches_nothing(present, running.cut_at(run.progress))):
                    run.stop("the changed path is not known to be free in the planning scene as it is now")
            if isinstance(joints, Reason) or _moves(joints):
                moved = time.monotonic()
            if present and len(human.spheres) and isinstance(joints, JointState) and not (run.over or run.stopped):
                if time.monotonic() - moved > _HELD:
                    running = await self._restarted(run, answer, present, running, human, joints) or running
                else:
                    running = await self._amended(run, answer, present, running, human) or running

    async def _amended(
        self, run: _Run, answer: Answer, present: Problem, running: Trajectory, human: Human
    ) -> Trajectory | None:
        fork = int(np.searchsorted(running.times, run.progress + _LEAD + np.clip(1.3 * self._searched, *_SEARCH)))
        if fork > len(running.times) - 3:
            return None
        rest, began = running.after(running.times[fork], 0.0), time.monotonic()
        new = await self._work(lambda: reroute(answer.problem, present, rest, None, human, self._rng))
        self._searched = max(time.monotonic() - began, 0.9 * self._searched)
        if not (new and run.changeable and running.times[fork] - run.progress > _LEAD):
            return None
        whole = joined(running, fork, new)
        self._node.get_logger().info("people are in the way, and the path is amended")
        run.change(Trajectory(*(rows[fork:] for rows in whole)), answer.solver.robot.names, AMENDMENT)
        return whole

    async def _restarted(
        self, run: _Run, answer: Answer, present: Problem, running: Trajectory, human: Human, joints: JointState
    ) -> Trajectory | None:
        """An arm that people hold would never get to an amendment."""
        rest, robot = running.cut_at(run.progress), answer.solver.robot
        new = await self._work(lambda: reroute(answer.problem, present, rest, joints.position, human, self._rng))
        if new:
            await self._node.until(lambda: run.changeable or run.over or run.stopped)
        now = self._senses.joints(robot)
        if not new or isinstance(now, Reason) or _moves(now):
            return None
        new = new.starting_at(now.position)
        if not (answer.problem.allows(new) and present.allows(new) and run.changeable):
            return None
        self._node.get_logger().info("people hold the arm, and it sets out on another path")
        run.change(new, robot.names, "")
        run.progress = 0.0
        return new

    async def _present(self, answer: Answer, human: Human) -> Problem | None:
        """None if the scene is not to be had, or cannot be honoured."""
        scene, resting = await self._senses.scene(), self._senses.resting()
        try:
            return await self._work(lambda: answer.in_scene(scene, resting, human.spheres)) if scene else None
        except Refusal:
            return None

    async def _pause(self, run: _Run) -> None:
        until = time.monotonic() + _PAUSE
        await self._node.until(lambda: run.over or time.monotonic() > until)

    async def _work(self, job: Callable[[], Any]) -> Any:
        work = in_thread(job)
        await self._node.until(work.done)
        return work.result()


def _moves(joints: JointState) -> bool:
    return bool(abs(joints.velocity).max() > STILL / 2)


def _touches_nothing(problem: Problem, trajectory: Trajectory) -> bool:
    return problem._replace(scene=problem.scene._replace(margin=TOUCHING)).allows(trajectory)
