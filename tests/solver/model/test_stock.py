"""Each formula on a case small enough to work out by hand or with scipy.stats."""

import math

import numpy as np
import pytest
from scipy import stats

from safetystock.solver import Demand, NetworkError
from safetystock.solver.api.build_network import build_network
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.product_bounds import product_excess
from safetystock.solver.structure.topology import cumulative_costs
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.networks import STEADY, Z, arcs, line, priced, single, stage
from tests.solver.model.oracle import excess


def headset():
    stages = [stage("chip", 4, cost=2), stage("left", 1), stage("right", 1), stage("set", 1, demand=STEADY)]
    return build_network(
        stages, arcs(("chip", "left", 2), ("chip", "right", 3), ("left", "set"), ("right", "set"))
    )


def test_paths_to_one_product_add_as_quantities_not_as_variances():
    network = headset()
    assert product_usage(network).toarray().tolist() == [[0, 0, 0, units] for units in (5, 1, 1, 1)]
    assert priced(network).safety_stock[0] == pytest.approx(Z * 5 * 20 * 2)


def test_a_stated_unit_value_replaces_the_roll_up_and_is_passed_on():
    network = headset()
    assert network.cumulative_cost.tolist() == [2, 5, 7, 13]
    cost, value = np.array([2, np.nan, 1, 1]), np.array([np.nan, 50, np.nan, np.nan])
    assert cumulative_costs(network.stages, network.arcs, cost, value).tolist() == [2, 50, 7, 58]


@pytest.mark.parametrize(
    ("settings", "std"),
    [
        ({}, 50),
        ({"pooling": "none"}, 70),
        ({"pooling": "correlated", "correlations": {("x", "y"): 0.5}}, math.sqrt(2500 + 1200)),
        ({"pooling": "correlated", "correlations": {("y", "x"): -1}}, 10),
        ({"pooling": "correlated", "correlations": {}}, 50),
    ],
)
def test_pooling(settings, std):
    stages = [stage("part", 9), stage("x", 0, demand=Demand(90, 30)), stage("y", 0, demand=Demand(60, 20))]
    network = build_network(stages, arcs(("part", "x"), ("part", "y", 2)), **settings)
    plan = priced(network)
    assert (plan.pooled_demand_mean[0], plan.pooled_demand_std[0]) == pytest.approx((210, std))
    assert plan.safety_stock[0] == pytest.approx(Z * std * 3)
    demand = DemandProcess(network, product_usage(network))
    assert product_excess(demand, 0, 9, plan.safety_stock[0]) == pytest.approx({1: Z * 90, 2: Z * 120})


@pytest.mark.parametrize("days", [0.01, 1, 2.37, 45])
@pytest.mark.parametrize("level", [0.6, 0.95, 0.9999])
@pytest.mark.parametrize(("mean", "std"), [(0.02, 0.3), (1, 6), (7, 4), (3e6, 5e4)])
def test_bounds_are_the_distributions_quantiles(days, level, mean, std):
    total, variance = mean * days, std**2 * days
    expected = {
        "gamma": stats.gamma.ppf(level, total**2 / variance, scale=variance / total),
        "poisson": stats.poisson.ppf(level, total),
        "negative_binomial": stats.nbinom.ppf(level, total**2 / (variance - total), total / variance),
    }
    for name, bound in expected.items():
        demand = Demand(mean, None if name == "poisson" else std, distribution=name, service_level=level)
        assert single(days, demand).base_stock[0] == pytest.approx(max(bound, total), rel=1e-9)


def test_without_pooling_the_products_bounds_add_up():
    lead_time = 12.345
    demands = [Demand(0.1 + 0.37 * i, distribution="poisson") for i in range(12)]
    stages = [stage("a", lead_time), *(stage(f"p{i}", 0, demand=demand) for i, demand in enumerate(demands))]
    plan = priced(build_network(stages, arcs(*(("a", each.name) for each in stages[1:])), pooling="none"))
    expected = sum(excess(demand, lead_time) for demand in demands)
    assert plan.safety_stock[0] == pytest.approx(expected, rel=1e-9)


def test_a_random_lead_time_adds_its_variance():
    plan = priced(line(stage("item", {20: 0.4, 25: 0.4, 50: 0.2}, demand=STEADY), lead_time_demand="normal"))
    assert plan.safety_stock[0] == pytest.approx(Z * math.sqrt(28 * 20**2 + 100**2 * 126))
    assert (plan.net_replenishment_time[0], plan.net_replenishment_std[0] ** 2) == pytest.approx((28, 126))
    assert single(28, lead_time_std=2).safety_stock[0] == pytest.approx(Z * math.sqrt(28 * 400 + 100**2 * 4))


def test_steady_demand_still_needs_stock_against_a_random_lead_time():
    assert single(28, Demand(100, 0), lead_time_std=2).safety_stock[0] == pytest.approx(Z * 200)


def test_a_stage_with_time_to_spare_delays_its_orders():
    fixed = single(2.5, promise=10)
    assert (fixed.order_delay[0], fixed.early_arrival_stock[0], fixed.holding_cost[0]) == (7.5, 0, 0)
    random = single({2: 0.5, 4: 0.5}, promise=10)
    assert (random.order_delay[0], random.safety_stock[0], random.early_arrival_stock[0]) == (6, 0, 100)


def test_a_review_period_and_a_lot_size_give_the_levels_for_an_erp():
    plan = single(10, review_period=7, lot_size=500)
    assert plan.net_replenishment_time[0] == plan.max_replenishment_time[0] == 16
    assert plan.safety_stock[0] == pytest.approx(Z * 80)
    assert (plan.cycle_stock[0], plan.pipeline_stock[0]) == (300 + 250, 1000)
    assert plan.reorder_point[0] == pytest.approx(1600 + Z * 80)
    assert plan.order_up_to_level[0] == pytest.approx(2100 + Z * 80)


def test_lots_lower_the_stock_for_a_fill_rate_at_their_own_stage_and_raise_it_upstream():
    def plan(lot_size):
        demand = Demand(100, 30, fill_rate=0.98)
        return priced(line(stage("a", 9), stage("b", 9, demand=demand, lot_size=lot_size)))

    assert plan(500).safety_stock[1] < 0.7 * plan(0).safety_stock[1]
    assert plan(500).safety_stock[0] > 2 * plan(0).safety_stock[0]


def test_a_low_target_never_gives_negative_stock():
    assert single(9, Demand(100, 20, service_level=0.3)).safety_stock[0] == 0
    assert single(9, Demand(100, 20, fill_rate=0.5), lot_size=5000).safety_stock[0] == 0


def test_a_fill_rate_of_no_demand_is_refused():
    with pytest.raises(NetworkError, match="'item' has a fill rate but a mean demand of 0"):
        single(9, Demand(0, 20, fill_rate=0.9))
