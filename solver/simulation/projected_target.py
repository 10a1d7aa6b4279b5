"""Tuning the allowance of projection.py, for each stock on its own, on drawn days like the plan's first.

The published level is the one to order up to, as an ERP system does. With the allowance, ordering against the
projection gives the same service from less stock. Where a shortage cost alone sets the level of a stock that
nothing can hold up, and its demand is steady, the allowance is the one that costs least.
"""

from collections.abc import Callable
from functools import cache
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.compiled import kernel
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.fields import DAYS_A_YEAR
from safetystock.solver.network import Family
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import SPELL_DAYS, Stream, draw, generator, lead_time_series
from safetystock.solver.simulation.policy import LEAST, LOT, REVIEW, order_quantity
from safetystock.solver.simulation.projection import Projection, expected_loss, held_back

SEED: Final = 2**63 + 4000
# Days for all stocks together, and the fewest and the most for one. Few will do, as both rules get the same.
ALL_DAYS, DAYS = 2_000_000, (700, 200_000)
# The allowance is looked for on so many steps, within about a standard deviation of the usual loss.
STEPS: Final = 64
LOST, LATE_CYCLES, STOCK = range(3)


def projects(demand: DemandProcess, plan: Plan) -> Bools:
    """The stocks that serve only customers who go away, and have one source, with no capacity to wait for."""
    network = demand.network
    points = demand.stock_points
    arcs = network.arcs
    others = points.any_member((network.demands.family != Family.NONE) & ~network.loses_sales)
    others |= points.has_capacity | points.has_sources
    others[arcs.component[~points.is_customer[arcs.parent]]] = True
    if (item := network.stands_for) is not None:
        others |= item >= 0
        others[item[(item >= 0) & ~points.is_merged]] = True
    can_lose = ((plan.start_delay + network.lead_times.mean).round() > 1) & (plan.pooled_demand_mean > 0)
    return np.asarray(points.any_member(network.loses_sales) & can_lose & ~others)


def projection_of(demand: DemandProcess, plan: Plan, wanted: Bools | bool = True) -> Projection:
    """For the `wanted` ones of the stocks that `projects` names."""
    sales = demand.sales
    all_ = projects(demand, plan)
    at = np.flatnonzero(all_ & wanted)
    lead = (plan.start_delay + demand.network.lead_times.mean)[at]
    covered = np.maximum(plan.net_replenishment_time[at], 1.0)
    mean, variance = sales.moments(at, np.zeros((len(at), 1)), covered, covered)
    dispersion = ratio(variance, mean)[:, 0]
    unit = np.where(demand.network.policies.whole_units, 1.0, sales.count_unit * ~sales.is_forecast)[at]
    days = int(np.clip(ALL_DAYS // max(all_.sum(), 1), *DAYS))
    share = [
        _usual_loss(demand, plan, stage, lead.item(row), dispersion.item(row), unit.item(row), days)
        for row, stage in enumerate(at.tolist())
    ]
    expected = sales.daily(at)
    return Projection(at, lead, dispersion, unit, expected, np.array(share)[:, None] * _ahead(expected, lead))


def _ahead(expected: Floats, lead: Floats) -> Floats:
    """The demand from each day until an order that is placed the night before arrives."""
    days: Ints = lead.round().astype(np.int64)[:, None] + np.arange(expected.shape[1])
    totals = running_total(expected.take(np.arange(days.max(initial=0)), axis=1, mode="wrap"))
    return np.asarray(np.take_along_axis(totals, days, axis=1) - totals[:, : expected.shape[1]])


def _usual_loss(
    demand: DemandProcess, plan: Plan, stage: int, lead: float, dispersion: float, unit: float, days: int
) -> float:
    """The allowance, as a share of the demand over the lead time."""
    network = demand.network
    mean = float(plan.pooled_demand_mean[stage])
    play = cache(_player(demand, plan, stage, round(lead), dispersion, unit, days))
    plain = play(np.nan)
    spread = np.sqrt(dispersion * mean * lead) + unit
    steps = (plain[LOST] * lead + spread * np.linspace(-1, 1, STEPS + 1)).tolist()
    if price := _price(demand, stage):
        holding = network.policies.holding_rate[stage] * network.cumulative_cost[stage] / DAYS_A_YEAR
        # Rounding leaves the cost in steps, on which a search by slopes would stall.
        cost = np.array([price, 0.0, holding])
        coarse = min(range(0, STEPS + 1, 4), key=lambda step: play(steps[step]) @ cost)
        best = min(steps[max(coarse - 3, 0) : coarse + 4], key=lambda each: play(each) @ cost)
        return float(best) / (mean * round(lead))
    by_cycle = not (demand.by_fill_rate[stage] or demand.stock_points.any_member(network.is_priced)[stage])
    measure = LATE_CYCLES if by_cycle else LOST
    low, high = 0, STEPS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if play(steps[middle])[measure] > plain[measure] else (low, middle)
    return float(steps[high]) / (mean * round(lead)) if plain[measure] else 0.0


def _price(demand: DemandProcess, stage: int) -> float:
    """Its shortage cost, where one stock on its own is the whole truth. Elsewhere 0."""
    network = demand.network
    policies = network.policies
    is_limited = policies.min_fill_rate[stage] or policies.min_safety_stock[stage]
    is_limited = is_limited or np.isfinite(policies.max_safety_stock[stage]) or not policies.hold_stock[stage]
    if is_limited or not network.is_priced[stage] or demand.sales.is_forecast[stage]:
        return 0.0
    return 0.0 if stage in network.arcs.parent else float(policies.shortage_cost[stage])


def _player(
    demand: DemandProcess, plan: Plan, stage: int, lead: int, dispersion: float, unit: float, days: int
) -> Callable[[float], Floats]:
    """From an allowance, or NaN to order up to the level, to the daily LOST, LATE_CYCLES and STOCK."""
    network = demand.network
    rule = np.zeros(5)
    rule[[LOT, REVIEW]] = demand.orders.lot[stage], demand.orders.review[stage]
    days = max(days, 20 * (lead + int(rule[REVIEW])))
    mean = float(plan.pooled_demand_mean[stage])
    size = float(demand.sales.unit[stage]) or 1.0
    family = Family(demand.sales.family[stage])
    if family >= Family.POISSON:
        family = Family.NEGATIVE_BINOMIAL if dispersion > 1.001 * size else Family.POISSON
    elif dispersion <= 0:
        family = Family.NORMAL
    random = generator(SEED, Stream.DEMAND, network.stages[stage])
    asked = size * draw(family, mean / size, dispersion * mean / size**2, np.ones(days), random).clip(0)
    lag = plan.start_delay[stage] + lead_time_series(network, stage, Clock(0, days), SEED, SPELL_DAYS)
    arrival = np.arange(days) + np.maximum(lag.round().astype(np.int64), 1)
    expected = np.full(lead - 1, mean)
    level = float(plan.base_stock[stage])

    def play(allowance: float) -> Floats:
        found = np.zeros(3)
        room = np.zeros((2, days + lead))
        facts = level, dispersion, unit, allowance
        _play(asked, arrival, expected, rule, facts, room, found)
        return found / days

    return play


@kernel
def _play(
    asked: Floats,
    arrival: Ints,
    expected: Floats,
    rule: Floats,
    facts: tuple[float, float, float, float],
    room: Floats,
    found: Floats,
) -> None:
    level, dispersion, unit, allowance = facts
    planned, arriving = room[0], room[1]
    lead = len(expected) + 1
    on_hand = position = level
    overdue = 0.0
    is_late = False
    for day in range(len(asked)):
        on_hand += arriving[day]
        overdue += planned[day] - arriving[day]
        sold = min(asked[day], on_hand)
        on_hand -= sold
        position -= sold
        found[LOST] += asked[day] - sold
        found[STOCK] += on_hand
        is_late = is_late or asked[day] > sold + 1e-9 * level
        if (day + 1 - lead + 1e-9) % rule[REVIEW] < 1:
            found[LATE_CYCLES] += is_late
            is_late = False
        if (day + 1e-9) % rule[REVIEW] >= 1:
            continue
        missing = level - position
        if not np.isnan(allowance):
            lost = expected_loss(on_hand, overdue, planned[day + 1 : day + lead], expected, dispersion)
            missing -= held_back(lost, allowance, unit)
        planned[day + lead] = order = order_quantity(missing, rule[LOT], rule[LEAST])
        position += order
        if arrival[day] < len(asked):
            arriving[arrival[day]] += order
