"""Following the proposals day by day gives the plan's service, from both sides, and its stock."""

from dataclasses import replace

import numpy as np
import pytest

from safetystock.solver import Demand, solve
from tests.solver.model.networks import arcs, stage
from tests.solver.orders.advising import Copies

SHOPS = {"north": Demand(20, 9, distribution="gamma"), "south": Demand(6, 4, distribution="gamma")}
LINKS = arcs(("tube", "frame", 2), ("frame", "north"), ("frame", "south"))
FEATURES = {
    "plain": {},
    "quoted times": {"tube": {"max_service_time": None, "cost": 0.2}, "frame": {"min_service_time": 2}},
    "lots and reviews": {
        "tube": {"lot_size": 400},
        "frame": {"lot_size": 60},
        "north": {"review_period": 7, "review_day": "Thursday"},
        "south": {"lot_size": 12, "whole_units": True},
    },
    "capacity and a late supplier": {"frame": {"capacity": 34}, "tube": {"lead_time": {10: 0.8, 15: 0.2}}},
    "lost sales": {"north": {"lost_sales": True}, "south": {"lost_sales": True, "review_period": 7}},
}


def three_levels(feature, target=0.93):
    stages = [stage("tube", 10, max_service_time=0), stage("frame", 5, cost=2)]
    stages += [stage(name, 3, cost=4, demand=replace(own, fill_rate=target)) for name, own in SHOPS.items()]
    return [replace(each, **FEATURES[feature].get(each.name, {})) for each in stages]


@pytest.mark.parametrize(
    ("feature", "tells_shipped"), [*((feature, True) for feature in FEATURES), *((f, False) for f in FEATURES)]
)
def test_three_levels_give_the_plans_fill_rate(feature, tells_shipped):
    stages = three_levels(feature)
    result = solve(stages, LINKS, expediting=False, trial_limit=30)
    found = Copies(result._solved, stages, LINKS, 60, tells_shipped).follow(days=450, warm_up=50)
    print(feature, found, result.fill_rates(), [(s.service_time, s.base_stock, s.expected_on_hand) for s in result.stages.values()])
    for name, (_, filled, held) in found.items():
        assert filled == pytest.approx(result.fill_rates()[name], abs=0.015), name
        assert held == pytest.approx(result[name].expected_on_hand, rel=0.07), name
