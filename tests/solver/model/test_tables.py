"""The grid, conflicting decisions and the limits on size."""

import numpy as np
import pytest

from safetystock.solver import Demand, NetworkError, limits
from safetystock.solver.api.build_network import build_network
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.networks import STEADY, arcs, line, stage


def problem_of(network):
    return build_problem(network, product_usage(network))


def refusal_of(network):
    with pytest.raises(NetworkError) as caught:
        problem_of(network)
    return caught.value


def test_tenths_of_a_day_are_free_of_float_noise():
    for tenths in range(1, 120):
        days = tenths / 10
        item = stage("a", days, demand=STEADY, min_service_time=days, max_service_time=days)
        problem = problem_of(line(item, time_step=0.1))
        assert problem.min_service[0] == problem.max_service[0] == -problem.table_first[0] == tenths
        assert problem.costs[0] == 0 < problem.costs[1]


def test_limits_round_inwards():
    problem = problem_of(line(stage("a", 30, min_service_time=8, max_service_time=27), time_step=7))
    assert (problem.min_service[0], problem.max_service[0]) == (2, 3)


def test_costs_do_not_depend_on_the_promises():
    def costs(limit):
        slow = Demand(0.3, distribution="poisson")
        return problem_of(line(stage("a", 9, max_service_time=limit), stage("b", 2, demand=slow))).costs

    assert np.array_equal(costs(0), costs(None))


def test_a_conflict_names_its_path_and_each_decision_on_it():
    error = refusal_of(
        line(
            stage("ore", 50),
            stage("tube", 9, min_service_time=4),
            stage("frame", 3, hold_stock=False),
            stage("cart", 2, hold_stock=False, demand=STEADY, max_service_time=8),
        )
    )
    assert error.stages == ("cart", "frame", "tube")
    assert "within 8 days, but needs 9 along the path 'tube' → 'frame' → 'cart'" in error.message
    assert "'tube' has a min_service_time of 4; 'frame' has hold_stock = false and takes 3" in error.message


def test_limits_with_no_step_between_them_blame_the_step():
    error = refusal_of(line(stage("a", 9, min_service_time=2, max_service_time=5), time_step=7))
    assert "no multiple of the time_step of 7" in error.message


@pytest.mark.parametrize("time_step", [0.1, 1, 7])
@pytest.mark.parametrize(
    ("typo", "field"),
    [
        ({"lead_time": 99_999}, "lead_time"),
        ({"lead_time": 1e30}, "lead_time"),
        ({"lead_time": {5: 0.99, 99_999: 0.01}}, "lead_time"),
        ({"lead_time": 5, "lead_time_std": 99_999}, "lead_time_std"),
        ({"lead_time": 5, "review_period": 99_999}, "review_period"),
        ({"lead_time": 5, "min_service_time": 99_999}, "min_service_time"),
    ],
)
def test_a_mistyped_time_is_refused_by_name(typo, field, time_step):
    stages = stage("a", 40), stage("typo", **typo), stage("c", 3, demand=STEADY)
    error = refusal_of(line(*stages, time_step=time_step))
    assert (error.stages, error.field) == (("typo",), field)


@pytest.mark.parametrize("time_step", [1e-3, 1e-90])
def test_a_tiny_step_is_refused_with_one_that_works(time_step):
    error = refusal_of(line(stage("a", 40), stage("b", 3, demand=STEADY), time_step=time_step))
    assert error.field == "time_step"
    assert error.remedy.endswith("raise time_step to 0.1.")


@pytest.mark.parametrize(
    ("limit", "wording"),
    [
        ("MAX_TABLE_ENTRIES", "cost tables would have"),
        ("MAX_USAGE_ENTRIES", "pairs of a product"),
        ("MAX_LEVELS_SEARCHED", "demand bounds"),
    ],
)
def test_each_limit_on_size_is_enforced(monkeypatch, limit, wording):
    monkeypatch.setattr(limits, limit, 1)
    network = line(stage("a", 40), stage("b", 3, demand=Demand(1, distribution="poisson")))
    assert wording in refusal_of(network).message


def test_usage_is_the_same_when_taken_in_batches(monkeypatch):
    stages = [stage("part", 1), stage("kit", 1), *(stage(name, 1, demand=STEADY) for name in "wxyz")]
    network = build_network(stages, arcs(("part", "kit", 2), ("part", "x"), ("kit", "x", 3), ("kit", "y")))
    whole = product_usage(network)
    monkeypatch.setattr(limits, "MAX_USAGE_ENTRIES", whole.nnz)
    assert np.array_equal(product_usage(network).toarray(), whole.toarray())
    assert whole.toarray()[1].tolist() == [0, 0, 0, 7, 2, 0]


def test_a_cost_that_overflows_is_refused():
    stages = [stage(name, 1, cost=1e99) for name in "abc"] + [stage("d", 1, demand=STEADY)]
    network = build_network(stages, arcs(("a", "b", 1e99), ("b", "c", 1e99), ("c", "d", 1e99)))
    assert "not a finite number" in refusal_of(network).message
