"""Tuning the allowance of projection.py, for each stock on its own, on drawn weeks like the plan's first.

The published level is the one to order up to, as an ERP system does. With the allowance, ordering against the
projection gives the same service from less stock. Where a shortage cost alone sets the level of a stock that
nothing can hold up, and its demand is steady, the allowance is the one that costs least.
"""

from collections.abc import Callable
from dataclasses import dataclass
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
from safetystock.solver.simulation.draws import SPELL_DAYS, DemandDraws, lead_time_series
from safetystock.solver.simulation.drift import drift_of
from safetystock.solver.simulation.policy import FIRST_REVIEW, LOT, REVIEW, order_quantity
from safetystock.solver.simulation.projection import Projection, expected_loss, held_back

SEED: Final = 2**63 + 4000
# Days for all stocks together, and the fewest and the most for one. Few will do, as both rules get the same.
ALL_DAYS, DAYS = 2_000_000, (700, 200_000)
# The allowance is looked for on so many steps, within about a standard deviation of the usual loss.
STEPS: Final = 64
WEEK: Final = 7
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
    plan = plan.ordinary
    all_ = projects(demand, plan)
    at = np.flatnonzero(all_ & wanted)
    if not len(at):
        return Projection.none()
    lead = (plan.start_delay + demand.network.lead_times.mean)[at]
    covered = np.maximum(plan.net_replenishment_time[at], 1.0)
    mean, variance = sales.moments(at, np.zeros((len(at), 1)), covered, covered)
    dispersion = ratio(variance, mean)[:, 0]
    unit = np.where(demand.network.policies.whole_units, 1.0, sales.count_unit * ~sales.is_forecast)[at]
    days = int(np.clip(ALL_DAYS // max(all_.sum(), 1), *DAYS))
    clock = Clock(0, days, lap=np.arange(WEEK))
    is_wanted = np.isin(demand.stock_points.holder, at)
    draws = DemandDraws(demand, clock, SEED, is_wanted, drift_of(demand))
    share = [
        _usual_loss(_Stock(demand, plan, stage, round(lead[row]), dispersion[row], unit[row]), draws, clock)
        for row, stage in enumerate(at.tolist())
    ]
    expected = sales.daily(at)
    return Projection(at, lead, dispersion, unit, expected, np.array(share)[:, None] * _ahead(expected, lead))


def _ahead(expected: Floats, lead: Floats) -> Floats:
    """The demand from each day until an order that is placed the night before arrives."""
    days: Ints = lead.round().astype(np.int64)[:, None] + np.arange(expected.shape[1])
    totals = running_total(expected.take(np.arange(days.max(initial=0)), axis=1, mode="wrap"))
    return np.asarray(np.take_along_axis(totals, days, axis=1) - totals[:, : expected.shape[1]])


@dataclass(frozen=True)
class _Stock:
    demand: DemandProcess
    plan: Plan
    stage: int
    lead: int
    dispersion: float
    unit: float

    @property
    def members(self) -> list[int]:
        return [self.stage, *self.demand.stock_points.customers(self.stage).tolist()]


def _usual_loss(stock: _Stock, draws: DemandDraws, clock: Clock) -> float:
    """The allowance, as a share of the demand over the lead time."""
    demand = stock.demand
    network = demand.network
    stage = stock.stage
    covered = float(stock.plan.pooled_demand_mean[stage]) * stock.lead
    play = cache(_player(stock, draws, clock))
    plain = play(np.nan)
    spread = np.sqrt(stock.dispersion * covered) + stock.unit
    steps = plain[LOST] * stock.lead + spread * np.linspace(-1, 1, STEPS + 1)
    steps = (steps / covered).tolist()
    if price := _price(demand, stage):
        holding = network.policies.holding_rate[stage] * network.cumulative_cost[stage] / DAYS_A_YEAR
        # Rounding leaves the cost in steps, on which a search by slopes would stall.
        cost = np.array([price, 0.0, holding])
        coarse = min(range(0, STEPS + 1, 4), key=lambda step: play(steps[step]) @ cost)
        best = min(steps[max(coarse - 3, 0) : coarse + 4], key=lambda each: play(each) @ cost)
        return float(best)
    by_cycle = not (demand.by_fill_rate[stage] or network.is_priced[stock.members].any())
    measure = LATE_CYCLES if by_cycle else LOST
    low, high = 0, STEPS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if play(steps[middle])[measure] > plain[measure] else (low, middle)
    return float(steps[high]) if plain[measure] else 0.0


def _price(demand: DemandProcess, stage: int) -> float:
    """Its shortage cost, where one stock on its own is the whole truth. Elsewhere 0."""
    network = demand.network
    policies = network.policies
    is_limited = policies.min_fill_rate[stage] or policies.min_safety_stock[stage] or network.is_manual[stage]
    is_limited = is_limited or np.isfinite(policies.max_safety_stock[stage]) or not policies.hold_stock[stage]
    if is_limited or not network.is_priced[stage] or demand.sales.is_forecast[stage]:
        return 0.0
    return 0.0 if stage in network.arcs.parent else float(policies.shortage_cost[stage])


def _player(stock: _Stock, draws: DemandDraws, clock: Clock) -> Callable[[float], Floats]:
    """From that share, or NaN to order up to the level, to the daily LOST, LATE_CYCLES and STOCK.

    The days have the forecast's weekdays and drift, and the mean that the level is for.
    """
    demand = stock.demand
    network = demand.network
    plan = stock.plan
    stage = stock.stage
    days = clock.days
    rule = np.zeros(5)
    rule[[LOT, REVIEW]] = demand.orders.lot[stage], demand.orders.review[stage]
    rule[FIRST_REVIEW] = demand.review_phase[stage] - 1
    asked = sum(
        draws.of(each).clip(0) for each in stock.members if network.demands.family[each] != Family.NONE
    )
    week = demand.sales.daily(np.array([stage]))[0, :WEEK]
    scale = plan.pooled_demand_mean[stage] / week.mean() if week.any() else 0.0
    asked = np.asarray(asked * scale)
    expected = np.resize(week * scale, days + stock.lead)
    lag = plan.start_delay[stage] + lead_time_series(network, stage, clock, SEED, SPELL_DAYS)
    arrival = np.arange(days) + np.maximum(lag.round().astype(np.int64), 1)
    level = float(plan.base_stock[stage])

    def play(share: float) -> Floats:
        found = np.zeros(3)
        room = np.zeros((2, days + stock.lead))
        facts = level, float(stock.dispersion), float(stock.unit), share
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
    level, dispersion, unit, share = facts
    planned, arriving = room[0], room[1]
    lead = len(expected) - len(asked)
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
        if (day + 1 - lead - rule[FIRST_REVIEW] + 1e-9) % rule[REVIEW] < 1:
            found[LATE_CYCLES] += is_late
            is_late = False
        if (day - rule[FIRST_REVIEW] + 1e-9) % rule[REVIEW] >= 1:
            continue
        missing = level - position
        if not np.isnan(share):
            ahead = expected[day + 1 : day + lead]
            lost = expected_loss(on_hand, overdue, planned[day + 1 : day + lead], ahead, dispersion)
            allowance = 0.0
            for units in expected[day + 1 : day + 1 + lead]:
                allowance += share * units
            missing -= held_back(lost, allowance, unit)
        planned[day + lead] = order = order_quantity(missing, rule[LOT], 0.0)
        position += order
        if arrival[day] < len(asked):
            arriving[arrival[day]] += order
