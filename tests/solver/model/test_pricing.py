"""The check that stands between the search and a published plan, and the baselines."""

import math

import numpy as np
import pytest

from safetystock.solver import PlanError
from safetystock.solver.placement.baselines import price_baselines
from safetystock.solver.placement.pricing import check_plan
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.networks import STEADY, Z, line, stage

COST = 0.2 * Z * 20 * (1 * 2 + 3 * 2)  # of the service times 5, 8, 6


def check(service_time, cost=COST, bound=COST):
    network = line(
        stage("a", 9, min_service_time=2),
        stage("b", 3, hold_stock=False),
        stage("c", 2, demand=STEADY, max_service_time=6),
    )
    return check_plan(network, product_usage(network), np.array(service_time, dtype=float), cost, bound)


def test_a_sound_plan_passes():
    plan = check([5, 8, 6])
    assert plan.inbound_service_time.tolist() == [0, 5, 8]
    assert plan.net_replenishment_time.tolist() == [4, 0, 4]
    assert plan.max_replenishment_time.tolist() == [9, 12, 14]


@pytest.mark.parametrize(
    ("arguments", "wording"),
    [
        (([5, 8, 7],), "'c' quotes 7 days, outside its limits"),
        (([1, 8, 6],), "'a' quotes 1 days, outside its limits"),
        (([5, 7, 6],), "'b' may hold no stock"),
        (([5, 8, 5.5],), "multiple of the time_step"),
        (([5, 8, -1],), "multiple of the time_step"),
        (([5, 8, math.nan],), "multiple of the time_step"),
        (([5, 8],), "2 service times for 3 stages"),
        (([5, 8, 6], COST * 0.999999), "but its plan costs"),
        (([5, 8, 6], math.nan), "but its plan costs"),
        (([5, 8, 6], COST, COST * 1.000001), "lower bound"),
        (([5, 8, 6], COST, math.nan), "lower bound"),
    ],
)
def test_any_disagreement_is_caught(arguments, wording):
    with pytest.raises(PlanError, match=wording):
        check(*arguments)


def baseline_times(*stages):
    network = line(*stages)
    plans = price_baselines(network, product_usage(network))
    return plans["every_stage"].service_time.tolist(), plans["end_items"].service_time.tolist()


def test_both_baselines_use_the_time_that_customers_allow():
    stages = stage("a", 9), stage("b", 2.5), stage("c", 4, demand=STEADY, max_service_time=3)
    assert baseline_times(*stages) == ([0, 0, 3], [9, 12, 3])


def test_baselines_leave_room_for_stages_that_may_hold_no_stock():
    end = stage("c", 4, demand=STEADY, max_service_time=10, hold_stock=False)
    assert baseline_times(stage("a", 9), stage("b", 2, hold_stock=False), end) == ([0, 2, 6], [4, 6, 10])


def test_a_supplier_passes_on_its_mean_lead_time_not_its_longest():
    assert baseline_times(stage("a", {5: 0.9, 55: 0.1}), stage("b", 1, demand=STEADY))[1] == [10, 0]
