"""The plan that given levels make. Such a level is a stage's mean over the horizon, without level changes."""

from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import PlanError
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.newsvendor import Levels
from safetystock.solver.network import Family, Network
from safetystock.solver.placement.grid import build_grid
from safetystock.solver.placement.pricing import on_grid
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.placement.targets import LevelSchedule, priced_for_schedule
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage, serves_any

# A stage that covers less time than this is still held up for about as long by late components.
SHORTEST_DAYS: Final = 7.0


def period_shares(costs: StageCosts, plan: Plan, safety: Floats) -> Floats:
    """Stages by periods: what each gets of a unit more over the horizon. `safety` is by stages and periods.

    That goes with the forecast's error. With a capacity it goes with the stock, which is made ahead of peaks.
    So it does with events, as much of their stock is for the days of a period that differ from the others.
    """
    engine = costs.engine
    shares = np.ones(safety.shape)
    at = np.flatnonzero(engine.demand.moves)
    days = 7 * np.ceil(np.maximum(plan.net_replenishment_time[at], SHORTEST_DAYS) / 7)
    size = np.sqrt(engine.demand.sales.by_period(at, days, safety.shape[1])[1])
    is_ahead = (engine.has_capacity & engine.network.is_priced) | engine.demand.sales.has_events
    is_ahead = is_ahead[at] & safety[at, : costs.periods].any(axis=1)
    size = np.where(is_ahead[:, None], safety[at], size)
    # A manual period takes no part, unless the stage has no other.
    is_free = np.isnan(engine.network.manual_levels(at, safety.shape[1]))
    size = size * (is_free | ~is_free.any(axis=1, keepdims=True))
    shares[at] = ratio(size, size[:, : costs.periods].mean(axis=1, keepdims=True))
    return shares


def schedule_of(
    network: Network,
    usage: Usage,
    service_time: Floats,
    levels: Floats | None = None,
    whole_year: bool = False,
    only_to_price: bool = False,
) -> LevelSchedule:
    costs = StageCosts(DemandProcess(network, usage))
    service = on_grid(network, service_time)
    priced = priced_for_schedule(costs, build_grid(network, costs), service, whole_year, only_to_price)
    return schedule_with(costs, priced, levels, whole_year, only_to_price)


def schedule_with(
    costs: StageCosts,
    priced: Plan,
    levels: Floats | None = None,
    whole_year: bool = False,
    only_to_price: bool = False,
) -> LevelSchedule:
    """Without a level, or with NaN, a stage keeps the mean that the formulas give it.

    A stage with a target keeps the formulas' course over the periods. Under an overall target that course
    means nothing, and all its safety stock is shared out.
    """

    def tuned(formula: Levels) -> Floats:
        horizon = slice(costs.periods)
        planned = formula.safety[:, horizon].mean(axis=1)
        wanted = (
            planned if levels is None else _checked(costs, levels, formula.expected[:, horizon].mean(axis=1))
        )
        wanted = np.where(np.isnan(wanted), planned, wanted)
        shares = period_shares(costs, priced, formula.safety)
        added = (wanted - planned) * (np.abs(wanted - planned) > 1e-8 * (1 + priced.base_stock))
        is_shared_out = _follows_overall_target(costs.engine)[:, None]
        is_manual = ~np.isnan(costs.engine.network.manual_levels(np.arange(len(wanted)), shares.shape[1]))
        left: Floats = wanted - (formula.safety * is_manual)[:, horizon].mean(axis=1)
        return np.where(is_shared_out, left[:, None] * shares, formula.safety + added[:, None] * shares)

    return LevelSchedule(costs, priced, whole_year, tuned, only_to_price)


def _follows_overall_target(engine: BaseStock) -> Bools:
    """The stocks of its products, and their suppliers but for those that make ahead of a peak."""
    network = engine.network
    sells = engine.points.any_member(network.demands.family != Family.NONE)
    supplies = serves_any(engine.demand.usage, network.is_priced) & ~engine.has_capacity
    return np.where(sells, engine.points.any_member(network.is_priced), supplies)


def _checked(costs: StageCosts, levels: Floats, expected: Floats) -> Floats:
    """Their safety stock."""
    network = costs.engine.network
    policies = network.policies
    safety = levels - expected
    noise = 1e-8 * (1 + levels) + 2e-6 * levels * policies.whole_units
    most = np.where(
        policies.hold_stock, policies.max_safety_stock + policies.whole_units, policies.whole_units
    )
    if (
        wrong := (safety < policies.min_safety_stock * costs.engine.holds_stock - noise)
        | (safety > most + noise)
    ).any():
        raise PlanError(
            f"The safety stock of stage {network.stages[wrong.argmax()]!r} is outside its limits."
        )
    return np.where(safety <= noise, 0.0, safety)


def with_tuned_levels(
    network: Network,
    usage: Usage,
    service_time: Floats,
    levels: Floats,
    on_hand: Floats | None = None,
    whole_year: bool = False,
    kept: Floats | None = None,
) -> Plan:
    """The levels must be within the planners' limits.

    `on_hand` is the mean stock that they were found to give, or NaN. Late components leave less on the shelf
    than the levels alone would, and lost sales more. Without it the plan states none, and is only to be
    priced, so it has no level changes or closure stock either.
    """
    only_to_price = on_hand is None and not whole_year
    schedule = schedule_of(network, usage, service_time, levels, whole_year, only_to_price).keep(kept)
    plan = schedule.plan if whole_year or on_hand is None else schedule.with_stock_on_hand()
    assert plan.targets is not None
    periods = network.forecasts.periods if network.forecasts else 1
    held = plan.targets.safety_stock[:, :periods].mean(axis=1) + plan.early_arrival_stock
    cost = network.policies.holding_rate * network.cumulative_cost * held
    plan = replace(plan, holding_cost=np.where(np.isnan(levels), plan.holding_cost, cost))
    if whole_year or on_hand is None:
        return schedule.with_closures(plan) if whole_year else plan
    assert plan.targets is not None
    alone = plan.targets.on_hand
    course = np.where(alone.any(axis=1, keepdims=True), ratio(alone, alone.mean(axis=1, keepdims=True)), 1.0)
    found = np.where(np.isnan(on_hand)[:, None], alone, on_hand[:, None] * course)
    plan = replace(plan, expected_on_hand=found[:, 0], targets=replace(plan.targets, on_hand=found))
    return schedule.with_closures(plan)
