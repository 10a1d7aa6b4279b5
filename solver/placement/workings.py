"""The published levels with their working: the demand that each is set against, and what comes on top.

level = expected + √(max(0, quantile − expected)² + for_lead_time²), within the planner's limits,
        + for_shorter_wait + adjustment + level changes + closure stock
"""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints, groups
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.newsvendor import Levels, Quantiles
from safetystock.solver.plan import Plan
from safetystock.solver.structure.lead_times import exposure, review_wait, without_noise


@dataclass(frozen=True)
class Workings:
    """Of some stages, by periods. A stage with a monthly rhythm is in two `quantiles`, and takes the greater.

    `adjustment` is 0 unless `adjusted_for` names something that the quantile leaves out.
    """

    stage: Ints
    quantiles: list[Quantiles]
    for_lead_time: Floats
    adjustment: Floats
    adjusted_for: list[str]


def planned_engine(demand: DemandProcess, plan: Plan) -> tuple[BaseStock, Floats]:
    """With the plan's quotes, and each stage's wait: SI + order delay − S + R − 1."""
    points = demand.stock_points.as_planned(plan.inbound_service_time, plan.service_time)
    wait = without_noise(plan.start_delay - plan.service_time + review_wait(demand.network))
    return BaseStock(demand, points), wait


def workings_of(
    demand: DemandProcess, plan: Plan, stages: Ints, periods: int, is_tuned: bool
) -> list[Workings]:
    """For the first `periods` of the stages whose levels move, and for the first of the others."""
    engine, wait = planned_engine(demand, plan)
    return [
        _worked_out(engine, plan, stages[at], wait[stages[at]], periods if moves else 1, is_tuned)
        for moves, at in groups(demand.moves[stages])
    ]


def _worked_out(
    engine: BaseStock, plan: Plan, stage: Ints, wait: Floats, periods: int, is_tuned: bool
) -> Workings:
    assert plan.targets is not None
    demand = engine.demand
    points = engine.points
    wait = engine.plain_wait(stage, wait)
    time = exposure(demand.network.lead_times, stage, wait)
    share = engine.newsvendor.exact_share(stage, wait) * (time.variance > 0)
    quantiles = list(
        engine.newsvendor.quantiles(stage, time.mean, np.where(share < 1, np.nan, wait), periods)
    )
    level = np.full((len(stage), periods), -np.inf)
    for each in quantiles:
        level[each.points] = np.maximum(level[each.points], each.level.reshape(-1, periods))

    expected = plan.targets.expected[stage, :periods]
    daily = np.repeat(demand.sales.mean[stage, None], periods, axis=1)
    if len(at := np.flatnonzero((share < 1) & (time.variance > 0) & demand.sales.is_forecast[stage])):
        daily[at] = expected[at] / time.mean[at, None]
    for_lead_time = (demand.safety_factor[stage] * np.sqrt(time.variance) * (share < 1))[:, None] * daily
    safety = np.hypot(np.maximum(level - expected, 0.0), for_lead_time)
    computed = engine.within_limits(stage, Levels(daily, expected, safety), manual=False).base_stock
    published = (plan.targets.base_stock - plan.targets.level_changes)[stage, :periods]

    causes = {
        "a capacity": engine.has_capacity[stage],
        "several sources or customers": points.is_split[stage],
        "products in step": demand.adds_bounds[stage],
        "a lead time that is cut off": (share > 0) & (share < 1),
        "a manual level": demand.network.is_manual[stage],
        "tuning": np.full(len(stage), is_tuned),
        "calm": plan.calm_offset[stage] != 0,
    }
    applies = np.array(list(causes.values())).T
    adjustment = (published - computed - plan.for_shorter_wait[stage, None]) * applies.any(
        axis=1, keepdims=True
    )
    named = [
        ", ".join(cause for cause, holds in zip(causes, row, strict=True) if holds)
        for row in applies.tolist()
    ]
    return Workings(stage, quantiles, for_lead_time, adjustment + 0.0, named)
