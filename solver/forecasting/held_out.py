"""How often a plan's bounds held on the last part of the history, when nothing was learnt from that part."""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, evenly, ratio, running_total
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.forecasting.explosion import exploded
from safetystock.solver.forecasting.past_plans import PastPlans
from safetystock.solver.levels.newsvendor import Newsvendor
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage, serves_any, serves_only, sum_over_products

MOST_STAGES: Final = 2000


@dataclass(frozen=True)
class HeldOut:
    """For each stage that was checked. `achieved` is a share of windows, or of units for a fill rate."""

    stage: Ints
    days: Floats
    by_fill_rate: Bools
    target: Floats
    achieved: Floats
    windows: Ints
    first_day: int
    last_day: int


def held_out(network: Network, usage: Usage, plan: Plan, earlier: PastPlans) -> HeldOut | None:
    """Of the stages that cover some time, and whose products all have a history.

    The time is rounded to whole periods of the table, and lots and random lead times are left out.
    """
    sales = earlier.past.sales
    periods = sales.calendar.finest()
    count = int(earlier.behind[0])
    length = np.maximum(np.round(plan.net_replenishment_time / periods.days), 1).astype(np.int64)
    lacking = (network.demands.family != Family.NONE) * 1.0
    lacking[sales.stage] = 0.0
    covers = (plan.net_replenishment_time > 0) & network.policies.hold_stock & (plan.pooled_demand_mean > 0)
    # Under an overall target a level is no bound for a service level.
    covers &= ~serves_any(usage, network.is_priced)
    stage = np.flatnonzero(covers & (sum_over_products(usage, lacking) == 0) & (length <= count))
    if not len(stage):
        return None
    stage = stage[evenly(len(stage), MOST_STAGES)]

    history = exploded(usage[stage][:, sales.stage], sales.daily, sales.calendar)
    sold, unknown = running_total(np.nan_to_num(history)), running_total(np.isnan(history))
    in_force = max(round(earlier.past.method.target_days / periods.days), 1)
    plain = replace(network.policies, review_period=np.ones(network.size), lot_size=np.zeros(network.size))
    length = length[stage, None]
    rows = np.arange(len(stage))[:, None]
    days = length[:, 0].astype(np.float64) * periods.days
    tally = np.zeros((4, len(stage)))  # windows and those covered; units and those short
    for back, (then, is_known) in zip(earlier.behind, earlier.networks, strict=True):
        origin = len(periods) - back
        bound = (
            Newsvendor(DemandProcess(replace(then, policies=plain), usage)).over_days(stage, days).base_stock
        )
        start = origin + np.arange(in_force)
        end = np.minimum(start + length, len(periods))
        start = np.minimum(start, len(periods) - 1)[None, :]
        counts = (origin + np.arange(in_force) + length <= len(periods)) & (
            unknown[rows, end] == unknown[rows, start]
        )
        counts &= (sold[:, origin] > 0)[:, None] & is_known[stage, None]
        over = (sold[rows, end] - sold[rows, start]) * (1 - 1e-9) - bound
        last = sold[rows, end] - sold[rows, end - 1]
        tally += (counts * np.array([np.ones(over.shape), over <= 0, last, np.clip(over, 0.0, last)])).sum(
            axis=2
        )

    by_fill_rate = serves_only(usage, ~np.isnan(network.demands.fill_rate))[stage]
    achieved = np.where(by_fill_rate, 1 - ratio(tally[3], tally[2]), ratio(tally[1], tally[0]))
    at = np.flatnonzero(np.where(by_fill_rate, tally[2], tally[0]) > 0)
    if not len(at):
        return None
    target = special.ndtr(plan.safety_factor[stage[at]]).round(12)
    dates = int(periods.edges[-1 - count]), int(periods.edges[-1]) - 1
    return HeldOut(
        stage[at], days[at], by_fill_rate[at], target, achieved[at], tally[0, at].astype(np.int64), *dates
    )
