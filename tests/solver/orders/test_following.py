"""Following the proposals day by day gives the plan's service, from both sides, and its stock."""

from dataclasses import replace

import pytest

from safetystock.solver import Demand, solve
from safetystock.solver.simulation.projection import Projection
from safetystock.solver.simulation.run import simulate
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feature", "tells_shipped"), [*((feature, True) for feature in FEATURES), ("quoted times", False)]
)
def test_three_levels_give_the_plans_fill_rate(feature, tells_shipped):
    stages = three_levels(feature)
    result = solve(stages, LINKS, expediting=False, trial_limit=30)
    found = Copies(result._solved, stages, LINKS, 60, tells_shipped).follow(days=400, warm_up=50)
    # The plan counts on a short stock being shared to the unit, and proposals keep lots whole.
    points = 0.025 if feature == "lots and reviews" else 0.012
    for name, (_, filled, held) in found.items():
        assert filled == pytest.approx(0.93, abs=points), name
        least = 0.85 if feature == "lost sales" else 0.94
        assert least < held / result[name].expected_on_hand < 1.05, name


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("demand", "fields"),
    [
        (Demand(20, 14, distribution="gamma", fill_rate=0.88), {}),
        (Demand(20, 14, distribution="gamma", fill_rate=0.9), {"lot_size": 50}),
        (Demand(2, 2, distribution="negative_binomial", service_level=0.85), {}),
    ],
)
def test_the_projected_stock_gives_the_levels_service_from_less_and_the_simulator_agrees(demand, fields):
    stages = [stage("shop", 8, demand=demand, lost_sales=True, **fields)]
    solved = solve(stages)._solved
    plain = Copies(solved, stages, [], 100)
    plain.projection = Projection.none()
    up_to = plain.follow(days=300, warm_up=40)["shop"]
    projected = Copies(solved, stages, [], 100).follow(days=300, warm_up=40)["shop"]
    measure = 1 if demand.fill_rate else 0
    assert projected[measure] == pytest.approx(up_to[measure], abs=0.012)
    assert projected[2] < up_to[2] * (1.01 if fields else 0.97)
    found = simulate(solved.network, solved.usage, solved.plan, days=50_000, seed=0, expedite=False)
    assert found.fill_rate.value[0] == pytest.approx(projected[1], abs=0.008)
    assert found.average_stock.value[0] == pytest.approx(projected[2], rel=0.035)
