"""What the coming events and prices add to one stage's demand, and to its level."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.placement.workings import workings_of
from safetystock.tasks.drivers.lines import read_drivers
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.demand import DEMAND_FORECASTS
from safetystock.tasks.schema.artifacts.drivers import EVENT_EFFECTS

# An event goes on over so many days without demand, as on a weekend.
CLOSED_DAYS: Final = 2


@dataclass(frozen=True)
class EventAdded:
    """A stretch of days. Events that share days or follow each other are one."""

    from_date: date
    to_date: date
    events: list[str]  # their kinds
    has_price_change: bool
    baseline: float  # the units expected on those days without them
    demand_added: float
    stock_added: float  # the most that the demand bound of any period changes by


def events_of(run: StoredRun, solved: PlannedNetwork, stage: int) -> list[EventAdded]:
    """Those that begin within the horizon."""
    network, plan = solved.network, solved.plan
    forecasts = network.forecasts
    if forecasts is None or plan.targets is None or forecasts.series.at_stake.shape[1] == 1:
        return []
    demand = DemandProcess(network, solved.usage)
    plain = DemandProcess(_without_events(run, network), solved.usage)
    at = np.array([stage])
    baseline = plain.sales.daily(at)[0]
    added = demand.sales.daily(at)[0] - baseline
    days = np.flatnonzero(np.abs(added) > 1e-9 * baseline.max())
    if not len(days):
        return []
    more = _bounds(demand, solved, at) - _bounds(plain, solved, at)
    opens = forecasts.target_days * np.arange(len(more))
    reach = opens + forecasts.target_days + plan.net_replenishment_time[stage]
    products = pd.Index(network.stages, dtype="str")[np.sort(solved.usage[[stage]].indices)]
    drivers = read_drivers(run, products)
    assert drivers is not None
    effects = run.read(EVENT_EFFECTS, ["stage", "event"], stages=products)
    lines, prices = drivers.events, drivers.prices
    counts = np.isin(np.array(drivers.kinds, object)[lines.kind], effects["event"]) | (lines.uplift <= -1)
    found = []
    for stretch in np.split(days, np.flatnonzero(np.diff(days) > CLOSED_DAYS + 1) + 1):
        first, end = int(stretch[0]), int(stretch[-1]) + 1
        if first >= forecasts.horizon_days:
            break
        during = counts & (lines.first < network.today + end) & (lines.end > network.today + first)
        changes = (prices.first >= network.today + first - CLOSED_DAYS) & (prices.first < network.today + end)
        touched = more[(opens < end) & (reach > first)]
        found.append(
            EventAdded(
                from_date=run.settings.as_of + timedelta(first),
                to_date=run.settings.as_of + timedelta(end - 1),
                events=[drivers.kinds[kind] for kind in np.unique(lines.kind[during])],
                has_price_change=bool(effects["event"].hasnans and (changes.any() or not during.any())),
                baseline=float(baseline[first:end].sum()),
                demand_added=float(added[first:end].sum()),
                stock_added=float(touched[np.abs(touched).argmax()]),
            )
        )
    return found


def _without_events(run: StoredRun, network: Network) -> Network:
    assert network.forecasts is not None
    series = network.forecasts.series
    table = run.read(DEMAND_FORECASTS, ["stage", "forecast_added"])
    table = table[table["forecast_added"].map(len) > 0]
    daily = series.daily.copy()
    rows = network.forecasts.row[pd.Index(network.stages).get_indexer(pd.Index(table["stage"]))]
    for row, added in zip(rows, table["forecast_added"], strict=True):
        daily[row] -= np.resize(added, daily.shape[1])
    series = replace(series, daily=daily, at_stake=np.zeros((len(daily), 1)))
    return replace(network, forecasts=replace(network.forecasts, series=series))


def _bounds(demand: DemandProcess, solved: PlannedNetwork, stage: Ints) -> Floats:
    """By periods, at the plan's service times."""
    assert solved.network.forecasts is not None
    periods = solved.network.forecasts.periods
    (workings,) = workings_of(demand, solved.plan, stage, periods, is_tuned=False)
    return np.broadcast_to(np.max([each.level for each in workings.quantiles], axis=0), periods)
