"""The paper's four planners, which plan each move once, before it starts."""

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.planning.costs import goal_costs, make_cost, path_cost
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.moves import Move, Plan, PlanRequest, finish, make_polyline
from hamp_ros.planning.search.anytime import Budget, search
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import clearance, leaving
from hamp_ros.robot.model import Robot

NO_PATH = Reason("no-path", "no free path to any goal was found")
OVERTIME = 10.0  # times the budget, while there is no path at all
_PLAN_WORK, _GOAL_WORK = 1e-3, 5e-5  # modelled s


class OfflinePlanner:
    online = False

    def __init__(self, name: str, cell: Cell, robot: Robot, goals: Goals, rng: np.random.Generator) -> None:
        self._name, self._cell, self._robot, self._goals, self._rng = name, cell, robot, goals, rng
        self.deadline = cell.planning.deadline

    def plan(self, request: PlanRequest) -> Plan:
        robot, work_done = self._robot, np.full(1, _PLAN_WORK)
        arm = robot.arm(request.holding)
        retreat, top = self._goals.retreat(request.q, request.holding)
        scene = leaving(arm, self._goals.scene(request.standing, request.obstacles), retreat[top])
        goals = request.open(self._goals)
        goals = [goal for goal in goals if clearance(arm, scene, goal.entry) >= scene.margin]
        if not goals:
            return Plan(None, work_done[0], NO_PATH)
        cost = make_cost(self._cell, self._name, request.human)
        terminal = np.array([path_cost(arm, cost, goal.corridor[::-1].copy()) for goal in goals])
        if self._name == "hamp-approximated":
            terminal += goal_costs(self._cell, arm, request.human, np.array([goal.q for goal in goals]))
        work_done[0] += _GOAL_WORK * len(goals)
        entries = np.array([goal.entry for goal in goals])
        query = Query(arm, scene, cost, robot.lower, robot.upper, retreat[-1].copy(), entries, terminal)
        route = search(query, Budget(self._cell.planning.budget, overtime=OVERTIME), self._rng, work_done)
        if route is None:
            return Plan(None, work_done[0], NO_PATH)
        goal, vias = goals[route.goal], route.path[1:-1]
        finished = finish(arm, scene, make_polyline(retreat, top, vias, goal), work_done)
        return Plan(Move(goal, *finished, vias), work_done[0]) if finished else Plan(None, work_done[0], NO_PATH)
