import numpy as np
import pytest

from hamp_ros.benchmarks.paper import figures
from hamp_ros.benchmarks.paper_trials import BEST_GOAL, NOMINAL, SUCCESS, TIME, Contender, Setup, Trials
from hamp_ros.cell.loading import load_cell
from hamp_ros.files import share
from hamp_ros.robot.model import Robot


def test_the_authors_count_leaves_out_failures_and_paths_of_the_same_length():
    baseline = np.array([[[1.0, 1, 2, 1]], [[1, 1, 4, 1]], [[1, 1, 10, 0]]])
    runs = np.array([[[1.01, 1, 2, 1]], [[2, 2, 2.4, 1]], [[2, 2, 2, 1]]])
    length, time, of_means, counted, _, success = figures(runs, baseline, runs)
    assert (length, time[:4], of_means[:4], counted, success[:4]) == ("1.67", "0.60", "0.40", "0.60, of 1", "1.00")


def test_no_goal_cost_beats_the_best_goal_and_a_failure_counts_as_its_limit():
    cell = load_cell(share("config", "paper.yaml"))
    trials, setup = Trials(cell, Robot(cell), 0), Setup(goals=20, limit=20)
    best = trials.runs(setup, BEST_GOAL)[0]
    for planner in ("min-path", "hamp-approximated"):
        assert best[NOMINAL] <= best[TIME] <= trials.runs(setup, Contender(planner))[0, TIME] + 1e-6
    failed = trials.runs(Setup(limit=0.1), Contender("min-path"))[0]
    assert not failed[SUCCESS] and failed[TIME] == pytest.approx(0.1 * failed[NOMINAL] + 0.5)
