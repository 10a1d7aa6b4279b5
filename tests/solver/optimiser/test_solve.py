"""Limits, repeatability, progress and memory."""

import itertools
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from safetystock.solver.errors import NetworkError
from safetystock.solver.optimiser import solve as solving
from safetystock.solver.optimiser.frontier import Frontier
from safetystock.solver.optimiser.search import Search
from safetystock.solver.problem import status_of
from tests.solver.optimiser.problems import assert_sound, layered_problem, make_problem, side_by_side, solve


def outcome(solution):
    return solution.service.tolist(), solution.cost, solution.lower_bound, solution.work


@pytest.fixture(scope="module")
def hard():
    return side_by_side(layered_problem(1, 150), layered_problem(2, 120), layered_problem(3, 8))


def test_no_time_gives_a_feasible_plan_and_a_bound(hard):
    solution = solve(hard, time_limit=0)
    assert_sound(hard, solution)
    assert (solution.work, status_of(solution.cost, solution.lower_bound)) == (0, "feasible")
    assert outcome(solve(hard, work_limit=0)) == outcome(solution)


def test_a_search_stopped_by_the_clock_is_repeated_by_its_work_on_any_number_of_threads(hard, monkeypatch):
    monkeypatch.setattr(solving, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    stopped = solve(hard, time_limit=3, threads=2)
    assert stopped.work > 0
    assert status_of(stopped.cost, stopped.lower_bound) == "feasible"
    for threads in (1, 2, 5):
        assert outcome(solve(hard, time_limit=0, work_limit=stopped.work, threads=threads)) == outcome(
            stopped
        )


def test_large_parts_are_searched_on_other_threads_unless_one_is_asked_for(hard, monkeypatch):
    seen, advance = set(), Search.advance
    monkeypatch.setattr(Search, "advance", lambda *given: (seen.add(threading.get_ident()), advance(*given)))
    solve(hard, work_limit=1, threads=1)
    assert seen == {threading.get_ident()}
    solve(hard, work_limit=1, threads=2)
    assert len(seen) > 1


def test_solves_on_several_threads_do_not_disturb_each_other():
    problems = [layered_problem(seed, 15) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, problems))
    assert [outcome(solution) for solution in together] == [outcome(solve(problem)) for problem in problems]


def test_progress_only_improves_and_ends_at_the_solution(hard, monkeypatch):
    monkeypatch.setattr(solving, "PROGRESS_SECONDS", 0)
    reports = []
    solution = solve(hard, work_limit=20_000_000, on_progress=reports.append)
    costs, bounds = [report.cost for report in reports], [report.lower_bound for report in reports]
    assert costs == sorted(costs, reverse=True)
    assert bounds == sorted(bounds)
    assert len(set(bounds)) > 3
    assert (bounds[-1], reports[-1].work) == (solution.lower_bound, solution.work)
    assert costs[-1] >= solution.cost * (1 - 1e-12) > 0.98 * costs[-1]


def limit_memory(monkeypatch, memory):
    monkeypatch.setattr(solving, "SEARCH_MEMORY", memory)
    monkeypatch.setattr(solving, "_LEAST_MEMORY", memory)


def test_branches_that_had_to_give_up_their_graphs_reach_the_same_optimum(monkeypatch):
    problems = [layered_problem(seed, 20) for seed in range(6)]
    optima = [solve(problem).cost for problem in problems]
    restarts, pop = [], Frontier.pop

    def record(frontier):
        node, cost = pop(frontier)
        restarts.append(node.graph is frontier._whole and node.decision.earlier is not None)
        return node, cost

    limit_memory(monkeypatch, 200_000)
    monkeypatch.setattr(Frontier, "pop", record)
    for problem, optimum in zip(problems, optima, strict=True):
        solution = solve(problem)
        assert (solution.cost, solution.lower_bound) == pytest.approx((optimum, optimum), rel=1e-8)
    assert sum(restarts) > 5


def test_without_memory_for_branches_the_search_ends_and_claims_no_proof(monkeypatch):
    problems = [layered_problem(seed, 20) for seed in range(6)]
    optima = [solve(problem).cost for problem in problems]
    limit_memory(monkeypatch, 0)
    solutions = [solve(problem) for problem in problems]
    assert all(solution.lower_bound <= optimum for solution, optimum in zip(solutions, optima, strict=True))
    assert any(status_of(solution.cost, solution.lower_bound) == "feasible" for solution in solutions)


def test_an_empty_problem_costs_nothing():
    assert outcome(solve(make_problem([], [], []))) == ([], 0, 0, 0)


def test_impossible_problems_are_refused():
    with pytest.raises(ValueError, match="cycle"):
        solve(make_problem([(0, 1), (1, 2), (2, 0)], [np.zeros(1)] * 3, [0, 0, 0]))
    with pytest.raises(ValueError, match="No plan"):
        solve(make_problem([(0, 1)], [np.zeros(1)] * 2, [-2, -2], high=[9, 3]))


def test_a_core_too_large_for_memory_is_refused_with_a_remedy():
    rng = np.random.default_rng(0)
    arcs = [(part, 100 + product) for part in range(100) for product in range(100) if rng.random() < 0.5]
    problem = make_problem(
        arcs, [np.arange(20_001.0)] * 200, [-20_000] * 100 + [0] * 100, high=[20_000] * 200
    )
    with pytest.raises(
        NetworkError, match=r"limit is 100,000,000.*20,000 steps.*time_step at least 2\.\d times"
    ):
        solve(problem)


LOADED = """
import gc, json, numba, numpy as np
from safetystock.solver.optimiser import label_stages, warm_up
from tests.solver.optimiser.problems import layered_problem, solve

def loaded():
    kernels = [found for found in gc.get_objects() if isinstance(found, numba.core.dispatcher.Dispatcher)]
    return sum(len(kernel.signatures) for kernel in kernels if kernel.__module__.startswith("safetystock"))

warm_up(labelling=label_stages(2, np.array([0]), np.array([1])))
for_trees = loaded()
warm_up()
for_all = loaded()
problem = layered_problem(0, 20)
for array in vars(problem).values():
    array.flags.writeable = False
solve(problem)
print(json.dumps([for_trees, for_all, loaded()]))
"""


def test_warming_up_loads_all_that_a_search_needs_and_less_for_a_forest():
    output = subprocess.check_output([sys.executable, "-c", LOADED], cwd=Path(__file__).parents[3])
    for_trees, for_all, after_solving = json.loads(output)
    assert 0 < for_trees < for_all == after_solving
