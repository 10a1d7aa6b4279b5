"""The network as it would have been planned on earlier dates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Ints, evenly
from safetystock.solver.fitting import correlation
from safetystock.solver.fitting.backtest import HELD_OUT_SHARE
from safetystock.solver.fitting.diagnostics import FEWEST_PERIODS
from safetystock.solver.fitting.fit import group_by_period
from safetystock.solver.forecasting.company import ForecastVersions
from safetystock.solver.forecasting.demand_model import DemandModel, Method
from safetystock.solver.forecasting.drivers import Drivers
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.forecasting.newcomers import NoErrorsKnownError
from safetystock.solver.network import Demands, Network
from safetystock.solver.structure.usage import Usage, sum_over_products

# The part that is held out has at most so many days, and so many plans are made in it.
LONGEST_DAYS, MOST_ORIGINS = 365, 13
# To calibrate, this share of the history is played, up to so many days. The model does not learn from the
# last of it, which is that share: on days that it has seen it would look about two points too good.
PLAYED_SHARE, MOST_PLAYED_DAYS, UNSEEN_SHARE = 0.7, 546, 0.6
# There a plan is followed for so long. Planning every night gives a little more service.
PLAN_DAYS: Final = 28


@dataclass(frozen=True)
class PastDemand:
    """What step 3 had to go by. The `sales` that are not `fitted` are of products with stated demand."""

    sales: Sales
    fitted: Bools
    method: Method
    company: ForecastVersions | None = None
    drivers: Drivers | None = None


@dataclass(frozen=True)
class PastPlans:
    """The network as of each of `behind` periods ago, the earliest first, and the stages that it knew."""

    past: PastDemand
    behind: Ints
    networks: list[tuple[Network, Bools]]


def held_out_plans(network: Network, usage: Usage, past: PastDemand) -> PastPlans | None:
    """In the last part of the history, from which nothing is learnt. None if that is too short."""
    periods = past.sales.calendar.finest()
    if len(periods) < FEWEST_PERIODS:
        return None
    count = int(min(HELD_OUT_SHARE * len(periods), LONGEST_DAYS / periods.days))
    behind = np.arange(count, 0, -max(round(max(past.method.target_days, 7) / periods.days), 1))
    behind = behind[evenly(len(behind), MOST_ORIGINS)]
    return PastPlans(past, behind, list(_as_planned(network, usage, past, count, behind)))


def calibration_plans(network: Network, usage: Usage, past: PastDemand) -> PastPlans | None:
    """Over a longer stretch, as a price that followed one quarter's luck would waste stock."""
    periods = past.sales.calendar.finest()
    if len(periods) < FEWEST_PERIODS:
        return None
    count = int(min(PLAYED_SHARE * len(periods), MOST_PLAYED_DAYS / periods.days))
    behind = np.arange(count, 0, -max(round(PLAN_DAYS / periods.days), 1))
    return PastPlans(past, behind, list(_as_planned(network, usage, past, int(UNSEEN_SHARE * count), behind)))


def _as_planned(
    network: Network, usage: Usage, past: PastDemand, count: int, behind: Ints
) -> Iterator[tuple[Network, Bools]]:
    """Nothing is learnt from the last `count` periods."""
    sales = past.sales.take(past.fitted)
    method = past.method
    company = past.company and past.company.of(past.sales.stage)
    if not len(sales.stage) and company is None:
        yield from [(network, np.ones(network.size, np.bool_))] * len(behind)
        return
    periods, demands = sales.calendar.finest(), network.demands
    if demands.loadings.size:
        demands = _with_earlier_correlations(demands, sales, int(periods.edges[-1 - count]), method)
    method = replace(method, today=int(periods.edges[-1]))
    model = DemandModel(sales, demands, usage, method, None, company, count, behind, past.drivers)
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
