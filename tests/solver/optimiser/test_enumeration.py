"""The optimiser against trying every plan."""

from dataclasses import replace

import numpy as np
import pytest

from safetystock.solver.optimiser import solve as solving
from safetystock.solver.optimiser.messages import Relaxation
from tests.solver.optimiser.problems import (
    assert_optimal,
    assert_sound,
    enumerated_optimum,
    forest_arcs,
    frustrated_problem,
    random_problem,
    renumbered,
    shared_arcs,
    side_by_side,
    solve,
)


def generators(count):
    return (np.random.default_rng(seed) for seed in range(count))


def test_forests():
    for rng in generators(2500):
        size = rng.integers(1, 8)
        problem = random_problem(rng, size, forest_arcs(rng, size))
        solution = solve(problem, time_limit=0)
        assert_optimal(problem, solution)
        assert (solution.lower_bound, solution.work) == (solution.cost, 0)


@pytest.mark.slow
def test_networks_with_shared_parts(splits):
    searched = 0
    for rng in generators(3000):
        size = rng.integers(4, 9)
        problem = random_problem(rng, size, shared_arcs(rng, size))
        solution = solve(problem)
        assert_optimal(problem, solution)
        searched += solution.work > 0
    assert searched > 700
    assert len(splits) > 20


def test_long_lead_times():
    for rng in generators(150):
        problem = random_problem(rng, 4, shared_arcs(rng, 4), longest_lead=25)
        assert_optimal(problem, solve(problem))


def test_networks_that_need_branching(splits):
    for rng in generators(400):
        problem = frustrated_problem(rng, 6, 8)
        assert_optimal(problem, solve(problem))
    assert len(splits) > 60


def test_branching_finds_the_optimum_without_help_from_good_plans(monkeypatch, splits):
    # A wrong bound or pruning goes unseen whenever the first plan is already the best.
    monkeypatch.setattr(Relaxation, "plan", lambda relaxation: relaxation._graph.start[:-1].copy())
    for rng in generators(150):
        problem = (
            frustrated_problem(rng, 6, 8)
            if rng.random() < 0.5
            else random_problem(rng, 7, shared_arcs(rng, 7))
        )
        assert_optimal(problem, solve(problem))
    assert len(splits) > 150


def test_costs_that_span_twelve_orders_of_magnitude():
    for rng in generators(300):
        problem = frustrated_problem(rng, 5, 7)
        scale = np.repeat(10 ** rng.uniform(-3, 9, problem.size), np.diff(problem.table_start))
        problem = replace(problem, costs=problem.costs * scale)
        assert_optimal(problem, solve(problem))


def test_a_search_stopped_at_any_step_has_a_sound_plan_and_bound(monkeypatch):
    monkeypatch.setattr(solving, "_TURN", 1)
    unproven = 0
    for rng in generators(60):
        problem = frustrated_problem(rng, 6, 8)
        optimum, whole = enumerated_optimum(problem), solve(problem).work
        for work in np.linspace(0, whole, 8, dtype=int):
            solution = solve(problem, work_limit=work)
            assert_sound(problem, solution)
            assert solution.lower_bound <= optimum * (1 + 1e-13)
            unproven += solution.lower_bound < 0.999 * solution.cost
    assert unproven > 100


def test_independent_parts_add_up():
    problems = [frustrated_problem(rng, 5, 6) for rng in generators(20)]
    problems += [random_problem(rng, 6, forest_arcs(rng, 6)) for rng in generators(5)]
    solution = solve(side_by_side(*problems))
    optimum = sum(map(enumerated_optimum, problems))
    assert (solution.cost, solution.lower_bound) == pytest.approx((optimum, optimum), rel=1e-8)


@pytest.mark.parametrize("arcs_for", [forest_arcs, shared_arcs])
def test_the_order_of_arcs_changes_nothing_and_that_of_stages_not_the_cost(arcs_for):
    for rng in generators(200):
        problem = random_problem(rng, 12, arcs_for(rng, 12))
        order = rng.permutation(len(problem.parent))
        shuffled = replace(problem, component=problem.component[order], parent=problem.parent[order])
        solution = solve(problem)
        assert solve(shuffled).service.tolist() == solution.service.tolist()
        assert solve(renumbered(problem, rng)).cost == pytest.approx(solution.cost, rel=1e-8)
