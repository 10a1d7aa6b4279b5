from dataclasses import replace

import numpy as np
import pytest

from safetystock.solver.optimiser import search
from safetystock.solver.problem import status_of
from tests.solver.optimiser.problems import assert_sound, layered_problem, sharing_a_part, side_by_side, solve

WORK = 60_000_000


def test_families_with_one_common_part_are_not_searched_in_every_combination(monkeypatch):
    families = side_by_side(*(layered_problem(seed, 16) for seed in range(20)))
    problem = sharing_a_part(families, range(20, families.size, 40), 30 * np.sqrt(np.arange(5)))

    def with_its_promise_fixed(steps):
        low, high = problem.min_service.copy(), problem.max_service.copy()
        low[-1] = high[-1] = steps
        return solve(replace(problem, min_service=low, max_service=high)).cost

    optimum = min(map(with_its_promise_fixed, range(5)))
    solution = solve(problem, work_limit=WORK)
    assert_sound(problem, solution)
    assert (solution.cost, solution.lower_bound) == pytest.approx((optimum, optimum), rel=1e-8)

    monkeypatch.setattr(search, "separating_split", lambda *_: None)
    without = solve(problem, work_limit=WORK)
    assert status_of(without.cost, without.lower_bound) == "feasible"
