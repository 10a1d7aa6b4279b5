"""Where demand is as stated, each stage gets its target in a simulation that shares nothing
with the model.
"""

import itertools
import random

import pytest

from safetystock.solver import Demand, solve
from tests.solver.judge import Judge
from tests.solver.model.networks import STEADY, arcs, stage

SLOW = Demand(0.004, distribution="poisson")


def behind(*products, lead_time=10, **fields):
    """A part that delivers from stock, and the products that it goes into."""
    part = stage("part", lead_time, max_service_time=0, **fields)
    return [part, *products], arcs(*(("part", each.name) for each in products))


def on_time(stages, links, **settings):
    service = Judge(stages, links).service(solve(stages, links, **settings))
    return {name: verdict.on_time for name, verdict in service.items()}


@pytest.mark.parametrize("lead_time", [3, 7, 10, 24])
def test_a_part_behind_weekly_orders(lead_time):
    network = behind(stage("product", 2, demand=STEADY, review_period=7), lead_time=lead_time)
    assert on_time(*network)["part"] == pytest.approx(0.95, abs=0.008)


def test_a_part_behind_lots_holds_the_fewest_that_will_do():
    stages, links = behind(stage("product", 2, demand=STEADY, lot_size=700))
    assert solve(stages, links)["part"].base_stock == 1400
    assert on_time(stages, links)["part"] > 0.99


def test_batches_pass_through_several_levels():
    shops = [stage(f"shop{n}", 1, demand=Demand(20, 9), review_period=(2, 7, 7)[n]) for n in range(3)]
    depot = stage("depot", 2, review_period=3, lot_size=25, max_service_time=0)
    plant = stage("plant", 4, review_period=14, max_service_time=0)
    stages = [*shops, depot, plant, stage("ore", 20, max_service_time=0)]
    links = arcs(*(("depot", shop.name) for shop in shops), ("plant", "depot"), ("ore", "plant", 2))
    service = on_time(stages, links)
    assert 0.94 <= service["plant"] <= 0.97
    assert 0.94 <= service["ore"] <= 0.97
    assert service["depot"] >= 0.95  # its own lots come on top


def test_a_part_behind_many_slow_movers():
    stages, links = behind(*(stage(f"kit{n}", 1, demand=SLOW) for n in range(20)))
    assert solve(stages, links)["part"].base_stock == 2  # the 95% point of a Poisson with a mean of 0.8
    assert on_time(stages, links)["part"] == pytest.approx(0.953, abs=0.008)


def test_a_part_behind_steady_sales_and_rare_large_orders():
    stages, _ = behind(
        stage("a", 1, demand=Demand(10, 2)), stage("b", 1, demand=Demand(0.03, distribution="poisson"))
    )
    assert on_time(stages, arcs(("part", "a"), ("part", "b", 50)))["part"] == pytest.approx(0.95, abs=0.008)


@pytest.mark.parametrize("target", [0.9, 0.95, 0.99])
@pytest.mark.parametrize(
    "fields",
    [
        {"lead_time": {20: 0.87, 40: 0.13}},
        {"lead_time": {20: 0.4, 25: 0.4, 50: 0.2}},
        {"lead_time": 2, "lead_time_std": 3},
        {"lead_time": 20, "lead_time_std": 4},
    ],
    ids=str,
)
def test_late_deliveries(fields, target):
    stages = [stage("item", demand=STEADY, **fields)]
    assert on_time(stages, [], service_level=target)["item"] == pytest.approx(target, abs=0.006)


@pytest.mark.parametrize(
    "demand", [Demand(100, 20, fill_rate=0.98), Demand(3, 5, distribution="gamma", fill_rate=0.9)]
)
def test_fill_rates_hold_with_late_deliveries_and_behind_batches(demand):
    stages, links = behind(stage("product", 1, demand=demand, review_period=5))
    stages.append(stage("late", {5: 0.8, 30: 0.2}, demand=demand))
    service = Judge(stages, links).service(solve(stages, links))
    assert [service[name].fill_rate for name in ("part", "late")] == pytest.approx(
        [demand.fill_rate] * 2, abs=0.008
    )


@pytest.mark.parametrize(
    ("lead_time", "quote", "capacity"), [(1, 0, 45), (4, 0, 45), (30, 0, 48), (2, 3, 45), (5, 0, 70)]
)
def test_a_stage_at_its_capacity(lead_time, quote, capacity):
    item = stage("item", lead_time, demand=Demand(40, 20), capacity=capacity, max_service_time=quote)
    assert on_time([item], [])["item"] == pytest.approx(0.95, abs=0.012)


def mixed_network(seed):
    rng = random.Random(seed)
    demands = [
        Demand(30, 8),
        Demand(6, 7, distribution="gamma"),
        Demand(0.05, distribution="poisson"),
        Demand(2, distribution="poisson"),
        Demand(0.5, 1.4, distribution="negative_binomial"),
    ]

    def habits():
        return rng.choice(
            [
                {"lead_time": rng.randint(1, 12)},
                {"lead_time": rng.randint(1, 12), "review_period": rng.choice([2, 5, 7])},
                {"lead_time": rng.randint(1, 12), "lot_size": rng.choice([5, 40, 200])},
                {"lead_time": {rng.randint(1, 8): 0.85, rng.randint(12, 30): 0.15}},
            ]
        )

    layers = [
        [stage(f"{tier}{n}", max_service_time=0, **habits()) for n in range(rng.randint(1, 2))]
        for tier in "ab"
    ]
    layers.append([stage(f"c{n}", demand=rng.choice(demands), **habits()) for n in range(rng.randint(1, 4))])
    pairs = [
        (rng.choice(upper).name, each.name, rng.choice([1, 1, 2, 6]))
        for upper, lower in itertools.pairwise(layers)
        for each in lower
    ]
    return [each for layer in layers for each in layer], arcs(*pairs)


@pytest.mark.many_runs
@pytest.mark.parametrize("seed", range(25))
def test_random_networks_that_mix_them(seed):
    stages, links = mixed_network(seed)
    result, judge = solve(stages, links), Judge(stages, links, days=420, warm_up=140)
    service, with_less = judge.service(result), judge.service(result, less=1)
    for each in stages:
        assert service[each.name].on_time >= 0.935, each
        assert result[each.name].expected_on_hand == pytest.approx(service[each.name].on_hand, rel=0.05), each
        if result[each.name].safety_stock > 0 and not each.lot_size:
            # Only demand in lumps may take it past its target: a little less would not have done.
            assert min(service[each.name].on_time, with_less[each.name].on_time) < 0.965, each
