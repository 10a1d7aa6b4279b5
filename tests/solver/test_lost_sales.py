"""Where customers go away, they get their target from both sides, and the stock is what is stated."""

from dataclasses import replace

import pytest

from safetystock.solver import Demand, solve
from tests.solver.lost_sales_judge import with_lost_sales
from tests.solver.model.networks import arcs, stage

LUMPY = Demand(20, 14, distribution="gamma")
SLOW = Demand(2, 2, distribution="negative_binomial")
FEATURES = {
    "plain": {},
    "weekly": {"review_period": 7, "review_day": "Thursday"},
    "lots": {"lot_size": 90},
    "late": {"lead_time": {4: 0.8, 9: 0.2}},
    "slow": {"demand": SLOW},
}


def shop(name, feature, **target):
    own = replace(stage(name, 5, cost=3, demand=LUMPY), **FEATURES[feature])
    return replace(own, demand=replace(own.demand, **target))


@pytest.mark.many_runs
@pytest.mark.parametrize("feature", FEATURES)
def test_a_fill_rate_takes_less_stock_than_with_backorders(feature):
    stages = [shop("shop", feature, fill_rate=0.9)]
    result = solve(stages, lost_sales=True)
    _, filled, held = with_lost_sales(stages, [], result)["shop"]
    # A whole unit, or no safety stock left to cut, can force more.
    assert 0.89 < filled < (0.93 if feature in ("slow", "lots") else 0.915)
    assert result["shop"].expected_on_hand == pytest.approx(held, rel=0.05)
    assert result.fill_rates()["shop"] == pytest.approx(filled, abs=0.01)
    assert result["shop"].base_stock < solve(stages)["shop"].base_stock


@pytest.mark.parametrize("feature", ["plain", "weekly"])
def test_a_service_level(feature):
    stages = [shop("shop", feature, service_level=0.9)]
    assert with_lost_sales(stages, [], solve(stages, lost_sales=True))["shop"][0] == pytest.approx(
        0.9, abs=0.01
    )


@pytest.mark.slow
def test_an_overall_fill_rate_behind_a_warehouse():
    shops = [shop(name, name) for name in ("plain", "weekly", "lots")]
    stages = [stage("depot", 12, cost=1, max_service_time=0), *shops]
    links = arcs(*(("depot", each.name) for each in shops))
    result = solve(stages, links, overall_fill_rate=0.93, lost_sales=True)
    found = with_lost_sales(stages, links, result)
    assert sum(found[each.name][1] for each in shops) / 3 == pytest.approx(0.93, abs=0.01)
    stated, held = zip(*((result[name].expected_on_hand, own[2]) for name, own in found.items()), strict=True)
    assert sum(stated) == pytest.approx(sum(held), rel=0.05)


def test_customers_who_are_quoted_a_time_wait():
    stages = [replace(shop("shop", "plain"), max_service_time=2)]
    assert solve(stages, lost_sales=True).stages == solve(stages).stages
