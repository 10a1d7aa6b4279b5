"""How often a plan's bounds held on the last part of the history, when nothing was learnt from that part."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from scipy import sparse, special

from safetystock.solver.arrays import Bools, Floats, Ints, evenly, ratio, running_total
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.fitting import correlation
from safetystock.solver.fitting.backtest import HELD_OUT_SHARE
from safetystock.solver.fitting.diagnostics import FEWEST_PERIODS
from safetystock.solver.fitting.fit import group_by_period
from safetystock.solver.forecasting.company import ForecastVersions
from safetystock.solver.forecasting.demand_model import DemandModel, Method
from safetystock.solver.forecasting.explosion import exploded
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.forecasting.newcomers import NoErrorsKnownError
from safetystock.solver.levels.newsvendor import Newsvendor
from safetystock.solver.network import Demands, Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage, serves_only, sum_over_products

MOST_ORIGINS: Final = 13
MOST_STAGES: Final = 2000
LONGEST_DAYS: Final = 365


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


def held_out(
    network: Network,
    usage: Usage,
    plan: Plan,
    sales: Sales,
    fitted: Bools,
    method: Method,
    company: ForecastVersions | None = None,
) -> HeldOut | None:
    """Of the stages that cover some time, and whose products all have `sales`. Those not `fitted` are stated.

    The time is rounded to whole periods of the table, and lots and random lead times are left out.
    """
    periods = sales.calendar.finest()
    count = int(min(HELD_OUT_SHARE * len(periods), LONGEST_DAYS / periods.days))
    length = np.maximum(np.round(plan.net_replenishment_time / periods.days), 1).astype(np.int64)
    lacking = (network.demands.family != Family.NONE) * 1.0
    lacking[sales.stage] = 0.0
    covers = (plan.net_replenishment_time > 0) & network.policies.hold_stock & (plan.pooled_demand_mean > 0)
    stage = np.flatnonzero(covers & (sum_over_products(usage, lacking) == 0) & (length <= count))
    if len(periods) < FEWEST_PERIODS or not len(stage):
        return None
    if len(stage) > MOST_STAGES:
        stage = stage[evenly(len(stage), MOST_STAGES)]
        usage = sparse.csr_array(sparse.diags_array(np.isin(np.arange(network.size), stage) * 1.0) @ usage)
        usage.eliminate_zeros()
        needed = np.isin(sales.stage, usage.indices)
        sales, fitted = sales.take(needed), fitted[needed]

    history = exploded(usage[stage][:, sales.stage], sales.daily, sales.calendar)
    sold, unknown = running_total(np.nan_to_num(history)), running_total(np.isnan(history))
    in_force = max(round(method.target_days / periods.days), 1)
    behind = np.arange(count, 0, -max(in_force, round(7 / periods.days), 1))
    behind = behind[evenly(len(behind), MOST_ORIGINS)]
    plain = replace(network.policies, review_period=np.ones(network.size), lot_size=np.zeros(network.size))
    network = replace(network, policies=plain)
    length = length[stage, None]
    rows = np.arange(len(stage))[:, None]
    days = length[:, 0].astype(np.float64) * periods.days
    tally = np.zeros((4, len(stage)))  # windows and those covered; units and those short
    for back, (then, is_known) in zip(
        behind,
        _as_planned(
            network, usage, sales.take(fitted), method, count, behind, company and company.of(sales.stage)
        ),
        strict=True,
    ):
        origin = len(periods) - back
        bound = Newsvendor(DemandProcess(then, usage)).over_days(stage, days).base_stock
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


def _as_planned(
    network: Network,
    usage: Usage,
    sales: Sales,
    method: Method,
    count: int,
    behind: Ints,
    company: ForecastVersions | None,
) -> Iterator[tuple[Network, Bools]]:
    """The network as it would have been planned that many periods ago, and the stages that it knew."""
    if not len(sales.stage) and company is None:
        yield from [(network, np.ones(network.size, np.bool_))] * len(behind)
        return
    periods, demands = sales.calendar.finest(), network.demands
    if demands.loadings.size:
        demands = _with_earlier_correlations(demands, sales, int(periods.edges[-1 - count]), method)
    method = replace(method, today=int(periods.edges[-1]))
    model = DemandModel(sales, demands, usage, method, company=company, held_out=count, behind=behind)
    for day in periods.edges[-1 - behind].tolist():
        try:
            forecasts = model.combined(model.from_history(day), day)[0]
        except NoErrorsKnownError:  # nothing had sold yet, so there would have been no plan
            yield network, np.zeros(network.size, np.bool_)
            continue
        demands, by_stage, _ = model.planned(forecasts)
        # A stationary fit knows nothing of a product that began to sell after it was made.
        is_known = (sum_over_products(usage, demands.mean) > 0) | (method.model != "stationary")
        yield replace(network, demands=demands, forecasts=by_stage), is_known


def _with_earlier_correlations(demands: Demands, sales: Sales, day: int, method: Method) -> Demands:
    calendar = sales.calendar.until(day)
    daily = sales.daily[:, : day - calendar.first]
    periods = max(
        (group.periods for group in group_by_period(daily, calendar, method.period)), key=lambda p: p.days
    )
    rows = correlation.loadings(periods.totals(daily, calendar.first))
    loadings = np.zeros((len(demands.mean), rows.shape[1]))
    loadings[sales.stage] = rows
    return replace(demands, loadings=loadings)
