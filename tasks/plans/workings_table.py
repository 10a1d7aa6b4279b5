"""The rows of workings.parquet."""

from collections.abc import Iterator
from typing import Any, Final

import numpy as np
import pyarrow as pa

from safetystock.solver.arrays import Floats, Ints, offsets, ranges
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.newsvendor import Quantiles
from safetystock.solver.placement.workings import Workings, workings_of
from safetystock.solver.plan import Plan
from safetystock.tasks.schema.artifacts.lineage import MOMENTS, WORKINGS
from safetystock.tasks.schema.storage import as_table, list_column

# With more stages times periods than this, only the first period's levels have their working stored.
MOST_WORKINGS: Final = 100_000


def workings_tables(demand: DemandProcess, plan: Plan, periods: int, is_tuned: bool) -> Iterator[pa.Table]:
    assert plan.targets is not None
    has_level = (plan.targets.base_stock[:, :periods] != 0) | (plan.targets.safety_stock[:, :periods] > 0)
    for workings in workings_of(demand, plan, np.flatnonzero(has_level.any(axis=1)), periods, is_tuned):
        for found in workings.quantiles:
            yield as_table(WORKINGS, _columns(demand, plan, workings, found))


def _columns(demand: DemandProcess, plan: Plan, workings: Workings, found: Quantiles) -> dict[str, Any]:
    assert plan.targets is not None
    network = demand.network
    periods = workings.adjustment.shape[1]
    own = workings.stage[found.points]
    point = np.repeat(np.arange(len(own)), periods)
    stage = own[point]
    period = np.tile(np.arange(periods), len(own))
    reviews, first_days = found.model.first_days(own, periods)
    of_point, days, chances, variances = found.model.times(own, found.wait, found.is_total)
    outcomes = np.bincount(of_point, minlength=len(own))

    def by_outcome(values: Floats) -> pa.Array:
        return _lists(outcomes[point], values[ranges(offsets(outcomes)[point], outcomes[point])])

    is_forecast = demand.sales.is_forecast[stage] & ~demand.orders.sees_orders[stage]
    by_fill_rate = demand.by_fill_rate[stage]
    return {
        "stage": pa.array([network.stages[each] for each in own.tolist()]).take(point),
        "period_start": (network.today + plan.targets.days * period).astype("datetime64[D]"),
        "over_month": np.full(len(stage), found.model.whole_months),
        "measure": np.where(by_fill_rate, "fill_rate", "service_level"),
        "safety_factor": demand.safety_factor[stage],
        "margin": found.margin,
        "first_days": _lists(reviews[point], first_days),
        "days_covered": by_outcome(days),
        "chances": by_outcome(chances),
        "days_variances": by_outcome(variances),
        "forecast_scale": np.where(is_forecast, demand.sales.unit[stage], np.nan),
        **_components("", found.covered, len(stage)),
        "count_unit": found.covered.count_unit,
        "step": found.step,
        **_components("earlier_", found.earlier, len(stage)),
        "cycle_demand": found.cycle_demand,
        "lot": demand.orders.lot[stage] * by_fill_rate,
        "lot_step": demand.orders.lot_step[stage] * by_fill_rate,
        "quantile": found.level,
        "for_lead_time": workings.for_lead_time[found.points].ravel(),
        "for_shorter_wait": plan.for_shorter_wait[stage],
        "adjustment": workings.adjustment[found.points].ravel(),
        "adjusted_for": pa.array(
            [workings.adjusted_for[each] or None for each in found.points.tolist()]
        ).take(point),
        "on_event_days": np.full(len(stage), found.model.event_days),
    }


def _components(prefix: str, mixture: Distribution | None, rows: int) -> dict[str, pa.Array]:
    if mixture is None:
        return {prefix + name: _lists(np.zeros(rows, np.int64), np.zeros(0)) for name in MOMENTS}
    return {
        prefix + name: _lists(mixture.count, row) for name, row in zip(MOMENTS, mixture.parts, strict=True)
    }


def _lists(count: Ints, values: Floats) -> pa.Array:
    return list_column(offsets(count), values)
