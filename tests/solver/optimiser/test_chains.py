"""The 30 real chains."""

import pytest

from safetystock.solver.placement.tables import build_problem
from safetystock.solver.problem import status_of
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.datasets import read_network, read_rows
from tests.solver.optimiser.problems import assert_sound, solve


def proven_cost(folder, **settings):
    network = read_network(folder, **settings)
    problem = build_problem(network, product_usage(network))
    solution = solve(problem, work_limit=2_000_000_000)
    assert_sound(problem, solution)
    assert status_of(solution.cost, solution.lower_bound) == "optimal", (folder.name, settings)
    return solution.cost


@pytest.fixture(scope="module")
def optima(datasets):
    rows = read_rows(datasets / "chains" / "optima.csv")
    assert len(rows) == 30
    return {datasets / "chains" / row["chain"]: float(row["total_cost"]) for row in rows}


def test_every_chain_is_proven_at_its_known_optimum(optima):
    assert {folder: proven_cost(folder) for folder in optima} == pytest.approx(optima, rel=1e-6)


@pytest.mark.slow
def test_random_lead_times_are_proven_too(optima):
    assert all(proven_cost(folder, lead_time_variability=True) > 0 for folder in optima)


@pytest.mark.slow
def test_a_finer_grid_costs_no_more_and_a_coarser_no_less(optima):
    for folder, optimum in optima.items():
        assert proven_cost(folder, time_step=0.1) <= optimum * (1 + 1e-6)
        assert proven_cost(folder, time_step=7) >= optimum * (1 - 1e-6)
