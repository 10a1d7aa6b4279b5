"""What must hold of any sound model, and the planners' limits against enumeration."""

import itertools
import math
import random

import numpy as np
import pytest

from safetystock.solver import Demand, NetworkError, solve
from tests.solver.model.networks import STEADY, Z, arcs, stage

DEMANDS = [
    STEADY,
    Demand(3, 5, distribution="gamma"),
    Demand(0.02, distribution="poisson"),
    Demand(0.7, 1.5, distribution="negative_binomial"),
]


def series(*stages, **settings):
    return solve(stages, arcs(*itertools.pairwise(each.name for each in stages)), **settings)


@pytest.mark.parametrize("demand", DEMANDS, ids=lambda demand: demand.distribution)
@pytest.mark.parametrize("variant", ["plain", "late", "spread", "whole", "capacity"])
def test_a_longer_lead_time_or_a_higher_target_never_lowers_a_level(demand, variant):
    def item(days):
        fields = {
            "spread": {"lead_time_std": 3},
            "whole": {"whole_units": True},
            "capacity": {"capacity": 2 * demand.mean},
        }
        lead_time = {days: 0.9, days + 9: 0.1} if variant == "late" else days
        return stage(f"item{days:02}", lead_time, demand=demand, **fields.get(variant, {}))

    items = [item(days) for days in (0, 1, 2, 3, 5, 7, 8, 9, 10, 17, 18, 30)]
    levels = np.array(
        [
            [plan.base_stock for plan in solve(items, service_level=target).stages.values()]
            if variant != "capacity"
            else [solve([each], service_level=target)[each.name].base_stock for each in items[::3]]
            for target in (0.8, 0.95, 0.99)
        ]
    )
    assert (np.diff(levels, axis=0) >= -1e-9).all()
    assert (np.diff(levels, axis=1) >= -1e-9).all()


@pytest.mark.parametrize("demand", DEMANDS, ids=lambda demand: demand.distribution)
@pytest.mark.parametrize("limit", [0, None])
def test_the_lead_time_of_a_free_component_changes_nothing(demand, limit):
    plans = [
        series(stage("part", days, cost=0, max_service_time=limit), stage("item", 3, cost=100, demand=demand))
        for days in (0, 5, 20)
    ]
    for result in plans[1:]:
        assert result["item"].base_stock == plans[0]["item"].base_stock
        assert (result.total_cost, result["item"].order_delay) == (plans[0].total_cost, 0)
        assert result["item"].net_replenishment_time == 3


def test_a_stage_quotes_sooner_and_does_not_delay():
    item = solve([stage("item", 17, demand=DEMANDS[2], max_service_time=10)])["item"]
    assert (item.service_time, item.order_delay, item.base_stock) == (0, 0, 1)
    held = solve([stage("item", 17, demand=DEMANDS[2], min_service_time=10, max_service_time=10)])["item"]
    assert (held.net_replenishment_time, held.order_delay) == (7, 0)


@pytest.mark.parametrize("method", ["exact", "normal"])
def test_nothing_arrives_before_it_is_ordered(method):
    item = solve([stage("item", 2, lead_time_std=3, demand=STEADY)], lead_time_demand=method)["item"]
    assert item.early_arrival_stock == 0


@pytest.mark.parametrize("correlation", [-1, -0.99, -0.5, 0.9])
def test_a_pooled_safety_factor_lies_between_its_products(correlation):
    products = [
        stage(f"p{n}", 1, demand=Demand(50, 10, service_level=level)) for n, level in enumerate((0.9, 0.99))
    ]
    result = solve(
        [stage("part", 9, max_service_time=0), *products],
        arcs(("part", "p0"), ("part", "p1")),
        pooling="correlated",
        correlations={("p0", "p1"): correlation},
    )
    assert 1.28 <= result["part"].safety_factor <= 2.33
    assert result["part"].safety_stock <= 2.33 * 3 * result["part"].pooled_demand_std + 1e-6


def test_whole_units_are_priced():
    slow = [stage("item", 2, cost=100, demand=DEMANDS[2])]
    assert (solve(slow)["item"].base_stock, solve(slow).total_cost) == (0.04, 0)
    whole = solve(slow, whole_units=True)
    assert (whole["item"].reorder_point, whole.total_cost) == (1, pytest.approx(20 * 0.96))
    assert (
        solve([stage("item", 2, demand=STEADY, whole_units=False)], whole_units=True)["item"].base_stock % 1
    )


@pytest.mark.parametrize(
    ("position", "cost"), [(None, 368), (0, 368), (1, 368), (2, 374.3), (3, 375.9), (4, 368)]
)
def test_capacity_in_the_line_of_graves_and_schoenmeyr(position, cost):
    stages = [
        stage(
            f"s{n}",
            days,
            cost=0.2,
            demand=Demand(40, 20) if n == 4 else None,
            capacity=45 if n == position else None,
        )
        for n, days in enumerate((36, 28, 20, 12, 4))
    ]
    result = series(*stages, holding_rate=1, safety_factor=2)
    assert (result.total_cost, result.status) == (pytest.approx(cost, abs=0.05), "optimal")


def test_ample_capacity_changes_nothing_and_too_little_is_refused():
    def cost(capacity):
        return series(stage("press", 5, capacity=capacity), stage("item", 2, demand=STEADY)).total_cost

    assert cost(1000) == pytest.approx(cost(None))
    with pytest.raises(NetworkError, match="'press' has a capacity of 100 a day") as refusal:
        cost(100)
    assert refusal.value.field == "capacity"


def held_by_definition(each, days, whole):
    """Normal demand of 40 ± 20 at z = 2. None where a limit is passed."""

    def bound(time):
        return 40 * time + 40 * math.sqrt(time) if time > 0 else 0.0

    level = bound(days)
    if each.capacity:
        level = max(bound(days + n) - each.capacity * n for n in range(200))
    level = max(level, 40 * max(days, 0) + each.min_safety_stock)
    level = math.ceil(level - 1e-9) if whole else level
    if level - 40 * max(days, 0) > (math.inf if each.max_safety_stock is None else each.max_safety_stock):
        return None
    return level - 40 * days if each.capacity or days > 0 else level


@pytest.mark.parametrize("seed", range(60))
def test_capacities_and_limits_on_stock_agree_with_enumeration(seed):
    rng = random.Random(seed)
    stages = [
        stage(
            f"s{n}",
            rng.randint(0, 4),
            cost=rng.choice([0.1, 1, 5]),
            demand=Demand(40, 20) if n == 2 else None,
            max_service_time=rng.choice([0, 2, 6]) if n == 2 else None,
            capacity=rng.choice([None, None, 45, 60]),
            min_safety_stock=rng.choice([0, 0, 50]),
            max_safety_stock=rng.choice([None, None, 30, 70, 100]),
        )
        for n in range(3)
    ]
    values, whole, best = np.cumsum([each.cost for each in stages]), seed % 3 == 0, math.inf
    options = [{days: held_by_definition(each, days, whole) for days in range(-25, 25)} for each in stages]
    for quotes in itertools.product(range(9), range(17), range(stages[2].max_service_time + 1)):
        times = [
            wait + each.lead_time - quote
            for wait, each, quote in zip((0, *quotes[:2]), stages, quotes, strict=True)
        ]
        # With time to spare, a stage may wait before it starts.
        held = [
            min(
                (option[days] for days in range(time, max(time, 0) + 1) if option[days] is not None),
                default=math.inf,
            )
            for option, time in zip(options, times, strict=True)
        ]
        best = min(best, values @ held)
    if best == math.inf:
        with pytest.raises(NetworkError, match="safety_stock"):
            series(*stages, safety_factor=2, whole_units=whole)
    else:
        result = series(*stages, holding_rate=1, safety_factor=2, whole_units=whole)
        assert (result.total_cost, result.status) == (pytest.approx(best), "optimal")
        assert min(result.baseline_costs().values()) >= best * (1 - 1e-9)


def test_the_network_adapts_to_a_limit_on_stock():
    free = series(stage("part", 16, cost=10), stage("item", 9, cost=0.1, demand=STEADY))
    limited = series(
        stage("part", 16, cost=10), stage("item", 9, cost=0.1, demand=STEADY, max_safety_stock=100)
    )
    assert (free["part"].safety_stock, free["item"].safety_stock) == (0, pytest.approx(Z * 20 * 5))
    assert [limited[name].safety_stock for name in ("part", "item")] == pytest.approx([Z * 80, Z * 60])
