"""One target for a whole network: a fill rate, a budget or a cost of being short."""

import math
import re
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from safetystock.solver import Demand, NetworkError, solve
from safetystock.solver.allocation import budget
from safetystock.solver.allocation.batch import Batch
from safetystock.solver.allocation.calibration import stock_factor
from safetystock.solver.allocation.history import Played
from tests.solver.exhaustive import least_yearly_cost, small_network, yearly_cost
from tests.solver.judge import Judge
from tests.solver.model.networks import arcs, stage

SHOPS = [
    stage("steady", 3, cost=4, demand=Demand(100, 15), segment="A"),
    stage("lumpy", 4, cost=9, demand=Demand(10, 12, distribution="gamma"), segment="A"),
    stage("cheap", 2, cost=0.1, demand=Demand(60, 25, distribution="gamma"), segment="B"),
]
NETWORK = [stage("depot", 12, cost=1), *SHOPS]
LINKS = arcs(*(("depot", each.name) for each in SHOPS))


def judged(result, stages=NETWORK, links=LINKS):
    return Judge(stages, links, warm_up=60).service(result, expedite=False)


def fill_rate(result, verdicts, shops=SHOPS, by_value=True):
    weights = {each.name: each.demand.mean * result[each.name].cumulative_cost ** by_value for each in shops}
    return sum(weight * verdicts[name].fill_rate for name, weight in weights.items()) / sum(weights.values())


def stock(result, verdicts):
    return sum(result[name].cumulative_cost * verdict.on_hand for name, verdict in verdicts.items())


def changed(name, **fields):
    return [replace(each, **fields) if each.name == name else each for each in NETWORK]


@pytest.fixture(scope="module")
def overall():
    return solve(NETWORK, LINKS, overall_fill_rate=0.95)


def test_the_fill_rate_and_the_stock_are_what_is_stated(overall):
    verdicts = judged(overall)
    assert fill_rate(overall, verdicts) == pytest.approx(0.95, abs=0.004)
    for name, verdict in verdicts.items():
        assert overall[name].expected_on_hand == pytest.approx(verdict.on_hand, rel=0.05)
    assert overall.fill_rates() == pytest.approx(
        {each.name: verdicts[each.name].fill_rate for each in SHOPS}, abs=0.015
    )
    assert (overall.status, overall.lower_bound) == ("feasible", 0)
    assert "tuned for an overall target" in overall.summary()


def test_it_takes_less_stock_than_the_same_fill_rate_at_every_stage(overall):
    stages = [replace(each, demand=each.demand and replace(each.demand, fill_rate=0.95)) for each in NETWORK]
    alike = solve(stages, LINKS, expediting=False, trial_limit=30)
    assert stock(overall, judged(overall)) < 0.8 * stock(alike, judged(alike))


@pytest.mark.parametrize(("target", "days"), [(0.95, {1500}), (0.99, {1500, 7500})])
def test_a_large_network_plays_more_days_for_a_high_fill_rate(target, days, monkeypatch):
    played = set()

    def menu(self, tried, days, effort, menu=Batch.menu):
        played.add(round(days, -2))
        return menu(self, tried, days, effort)

    monkeypatch.setattr(budget, "OVERALL_SETTING", 0)
    monkeypatch.setattr(Batch, "menu", menu)
    result = solve(NETWORK, LINKS, overall_fill_rate=target)
    assert played == days
    assert 1 - fill_rate(result, judged(result)) == pytest.approx(1 - target, rel=0.25)


def test_in_a_large_network_the_dearest_items_play_the_most_days(monkeypatch):
    played = {}

    def menu(self, tried, days, effort, menu=Batch.menu):
        played.update(dict.fromkeys(self.placement.network.stages, days))
        return menu(self, tried, days, effort)

    costs = [1] * 8 + [20, 80]
    shops = [stage(f"shop{k}", 2, cost=0, demand=Demand(10, 4)) for k in range(len(costs))]
    stages = [*shops, *(stage(f"depot{k}", 9, cost=cost) for k, cost in enumerate(costs))]
    links = arcs(*((f"depot{k}", f"shop{k}") for k in range(len(costs))))
    monkeypatch.setattr(Batch, "menu", menu)
    monkeypatch.setattr(budget, "OVERALL_SETTING", 0)
    result = solve(stages, links, overall_fill_rate=0.95)
    assert [played[each.name] for each in stages] == 2 * ([1500] * 8 + [3000, 6000])
    verdicts = judged(result, stages, links)
    achieved = np.average([verdicts[each.name].fill_rate for each in shops], weights=costs)
    assert achieved == pytest.approx(0.95, abs=0.006)

    monkeypatch.setattr(budget, "OVERALL_SETTING", 9000 * len(stages))
    solve(stages, links, overall_fill_rate=0.95)
    assert set(played.values()) == {9000}


def test_many_items_on_few_days_do_not_take_their_luck_for_service(monkeypatch):
    count = 500
    shops = [stage(f"shop{k}", 1, cost=3, demand=Demand(5, 5, distribution="gamma")) for k in range(count)]
    stages = [*shops, *(stage(f"depot{k}", 60, cost=1) for k in range(count))]
    links = arcs(*((f"depot{k}", f"shop{k}") for k in range(count)))
    monkeypatch.setattr(budget, "OVERALL_SETTING", 0)
    result = solve(stages, links, overall_fill_rate=0.95)
    verdicts = Judge(stages, links, warm_up=70, days=300, paths=20).service(result, expedite=False)
    assert np.mean([verdicts[each.name].fill_rate for each in shops]) == pytest.approx(0.95, abs=0.006)


def test_the_placement_is_the_optimisers(overall):
    proven = solve(NETWORK, LINKS)
    assert [overall[name].service_time for name in overall] == [proven[name].service_time for name in proven]


def test_by_units_the_cheap_product_counts_for_more(overall):
    result = solve(NETWORK, LINKS, overall_fill_rate=0.95, service_weight="units")
    assert fill_rate(result, judged(result), by_value=False) == pytest.approx(0.95, abs=0.004)
    assert result.fill_rates()["cheap"] > overall.fill_rates()["cheap"] + 0.02


def test_each_segment_gets_its_own():
    result = solve(NETWORK, LINKS, overall_fill_rate={"A": 0.9, "B": 0.99})
    verdicts = judged(result)
    assert fill_rate(result, verdicts, SHOPS[:2]) == pytest.approx(0.9, abs=0.006)
    assert verdicts["cheap"].fill_rate == pytest.approx(0.99, abs=0.003)


def test_a_floor_or_a_target_of_its_own_holds_and_the_others_need_less(overall):
    assert judged(overall)["lumpy"].fill_rate < 0.85
    own = changed("lumpy", demand=replace(SHOPS[1].demand, fill_rate=0.93))
    for stages in changed("lumpy", min_fill_rate=0.93), own:
        result = solve(stages, LINKS, overall_fill_rate=0.95)
        verdicts = judged(result)
        assert verdicts["lumpy"].fill_rate == pytest.approx(0.93, abs=0.01)
        assert fill_rate(result, verdicts) == pytest.approx(0.95, abs=0.004)


def test_a_budget_buys_the_fill_rate_that_takes_that_stock(overall):
    budget = sum(plan.expected_on_hand * plan.cumulative_cost for plan in overall.stages.values())
    result = solve(NETWORK, LINKS, stock_budget=budget)
    verdicts = judged(result)
    assert stock(result, verdicts) == pytest.approx(budget, rel=0.02)
    assert fill_rate(result, verdicts) == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("shortage_cost", [0.02, 0.1, 1.0])
def test_one_stage_with_a_lead_time_of_a_day_is_the_newsvendor(shortage_cost):
    holding = 0.2 * 10 / 365.25
    z = NormalDist().inv_cdf(shortage_cost / (shortage_cost + holding))
    result = solve([stage("item", 1, cost=10, demand=Demand(100, 20))], shortage_cost=shortage_cost)
    assert result["item"].safety_stock == pytest.approx(20 * z, rel=0.005)


@pytest.mark.many_runs
@pytest.mark.parametrize(("seed", "shortage_cost"), [(None, 0.1), (0, 0.3), (1, 0.05), (4, 1.0)])
def test_holding_and_shortage_cost_are_near_those_of_exhaustive_search(seed, shortage_cost):
    stages, links = (
        ([stage("item", 9, cost=5, demand=Demand(100, 30))], [])
        if seed is None
        else small_network(seed, most=3)
    )
    result = solve(stages, links, shortage_cost=shortage_cost)
    judge = Judge(stages, links, days=3000, paths=10, warm_up=60)
    ours = yearly_cost(judge, result, shortage_cost, {name: result[name].base_stock for name in result})
    assert ours <= 1.03 * least_yearly_cost(judge, result, shortage_cost)


def nearest(stages, **target):
    with pytest.raises(NetworkError) as refusal:
        solve(stages, **target)
    assert refusal.value.field in target
    return float(re.search(r"that works is ([\d.]+)\.$", refusal.value.remedy)[1])


def test_a_budget_below_the_cycle_stock_names_the_least_that_works():
    stages = [replace(SHOPS[0], lot_size=1000)]
    least = nearest(stages, stock_budget=500)
    assert least == pytest.approx(4 * 1000 / 2, rel=0.01)
    assert 4 * solve(stages, stock_budget=least)["steady"].expected_on_hand <= least


def test_a_fill_rate_out_of_reach_names_the_most_that_works():
    stages = [SHOPS[0], replace(SHOPS[1], max_safety_stock=5)]
    most = nearest(stages, overall_fill_rate=0.99)
    result = solve(stages, overall_fill_rate=most)
    assert result["lumpy"].safety_stock <= 5 + 1e-9
    assert fill_rate(result, judged(result, stages, []), stages) == pytest.approx(most, abs=0.004)
    assert nearest(stages, overall_fill_rate=most + 0.002) == most


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"overall_fill_rate": 0.9, "stock_budget": 1e4}, "Both overall_fill_rate and stock_budget"),
        ({"stock_budget": 1e4, "shortage_cost": 1}, "Both stock_budget and shortage_cost"),
        ({"overall_fill_rate": {"AA": 0.9}}, "Did you mean 'A'?"),
        ({"overall_fill_rate": {}}, "names no segment"),
        ({"overall_fill_rate": {"A": None}}, "overall_fill_rate is None"),
        ({"overall_fill_rate": 95}, "overall_fill_rate is 95"),
        ({"stock_budget": math.nan}, "stock_budget is nan"),
        ({"overall_fill_rate": 0.9, "service_weight": "lines"}, "Choose from value, units"),
    ],
)
def test_bad_targets_are_refused(arguments, words):
    with pytest.raises(NetworkError, match=re.escape(words)):
        solve(NETWORK, LINKS, **arguments)


def test_a_target_that_reaches_no_stage_is_not_passed_over_in_silence():
    stages = [replace(SHOPS[0], demand=Demand(100, 15, service_level=0.9))]
    with pytest.warns(UserWarning, match="overall_fill_rate is not used"):
        assert solve(stages, overall_fill_rate=0.99).stages == solve(stages).stages


def test_a_product_that_covers_no_time_gets_no_more_than_was_asked():
    """Only its suppliers' stock can give way, so their trials must lie close together."""
    stages = [
        stage("ore", 20, cost=5),
        stage("wire", 14, cost=3),
        stage("item", 2, cost=20, demand=Demand(1000, 40), max_service_time=6),
    ]
    links = arcs(("ore", "item"), ("wire", "item"))
    result = solve(stages, links, overall_fill_rate=0.99)
    assert result["item"].net_replenishment_time == 0
    assert judged(result, stages, links)["item"].fill_rate == pytest.approx(0.99, abs=0.002)


@pytest.mark.parametrize(("items", "factor"), [(1, 1.15), (1000, 1.3)])
def test_the_stock_that_few_items_had_counts_for_less(items, factor):
    stated = np.ones((items, 10))
    played = Played(stated, 0 * stated, 1.3 * stated, stated)
    assert stock_factor(played, 280, np.ones(items), np.full(items, 40)) == pytest.approx(factor, abs=0.001)
