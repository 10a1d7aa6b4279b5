"""Step 6's choice, priced part by part."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.placement.baselines import baseline_costs
from safetystock.solver.placement.pricing import check_cost
from safetystock.solver.plan import Plan, Targets
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.chosen import check_chosen_cost, is_tuned, plan_of
from safetystock.tasks.plans.shelf_life import waste_of
from safetystock.tasks.plans.workings_table import MOST_WORKINGS, workings_tables
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.solver_files import COST_TABLES, SEARCH, SERVICE_TIMES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.storage import flatten
from safetystock.tasks.support.workers import results_of_parts


@dataclass(frozen=True)
class Priced:
    plan: Plan  # with targets for all periods, also where no level moves
    forecast: Floats  # stages by periods
    baselines: dict[str, tuple[float, int]]  # the cost, and the stages with stock
    workings: list[pa.Table]
    demand: Floats  # each stage's own, a day, as a mean over the horizon
    short: Floats  # its share of late units: from step 6, or else while its components are on time
    waste: Floats  # stages by the fields of `Waste`
    curve_overhead: int = 0  # only of a network in several parts


@dataclass(frozen=True)
class _Whole:
    """What a part has to know of the whole network."""

    size: int
    periods: int
    period_days: int
    is_priced: bool
    is_tuned: bool


def price_parts(
    source: ArtifactSource,
    parts: NetworkParts,
    usage: Usage,
    division: list[Ints],
    with_baselines: bool = True,
) -> Priced:
    """Raises a PlanError unless the plan keeps every limit and costs what step 6 says."""
    times = source.read(SERVICE_TIMES)
    search = source.read(SEARCH).iloc[0]
    times = times.join(source.read(STAGE_MASTER, ["shelf_life", "article"]))
    if with_baselines:
        times["costs"] = source.read(COST_TABLES, ["costs"])["costs"]
    horizon = parts.vertices["forecast_horizon"].max()
    settings = source.settings
    periods = math.ceil((settings.horizon_days if pd.isna(horizon) else horizon) / settings.target_days)
    whole = _Whole(
        len(times), periods, settings.target_days, bool(parts.bare.is_priced.any()), is_tuned(times)
    )
    jobs = (
        partial(_priced, parts.loader(stages), usage_among(usage, stages), times.iloc[stages], whole)
        for stages in division
    )
    found = list(results_of_parts(jobs, "pricing", len(division)))
    priced = _joined(found, np.argsort(np.concatenate(division))) if found[1:] else found[0]
    check_chosen_cost(priced.plan, search)
    check_cost(priced.plan.total_cost, search["total_cost"], lower_bound=0.0)
    return priced


def _priced(load: Callable[[], Network], usage: Usage, times: pd.DataFrame, whole: _Whole) -> Priced:
    from safetystock.solver.allocation.service import computed_short  # they load the simulator
    from safetystock.solver.allocation.tunable import horizon_demand

    network = load()
    length = whole.period_days
    periods = whole.periods
    if network.closures:  # a part without a forecast has the periods of the others
        network = replace(network, closures=replace(network.closures, horizon_days=periods * length))
    plan = plan_of(network, usage, times)
    short = 1 - numbers(times["tuned_fill_rate"])
    if "costs" in times and not whole.is_priced:
        short = computed_short(network, usage, plan)
    assert plan.targets is not None
    if plan.targets.base_stock.shape[1] == 1:  # no level moves in this part
        columns = (np.repeat(column, periods, axis=1) for column in plan.targets.columns.values())
        plan = replace(plan, targets=Targets(length, *columns))
    demand = DemandProcess(network, usage)
    shown = periods if whole.size * periods <= MOST_WORKINGS else 1
    workings = list(workings_tables(demand, plan.ordinary, shown, whole.is_tuned))
    sales = demand.sales
    forecast = np.repeat(length * sales.mean[:, None], periods, axis=1)
    if len(at := np.flatnonzero(sales.is_forecast)):
        daily = sales.daily(at)[:, : periods * length]
        if daily.shape[1] < periods * length:
            daily = daily.take(np.arange(periods * length), axis=1, mode="wrap")
        forecast[at] = daily.reshape(len(at), periods, length).sum(axis=2)
    baselines = baseline_costs(network, usage, flatten(times["costs"])[1]) if "costs" in times else {}
    waste = waste_of(demand, plan, times)
    found = Priced(plan, forecast, baselines, workings, horizon_demand(demand), short, waste)
    if network.size == whole.size:
        return found
    from safetystock.solver.analysis.curve import overhead_of  # it loads the optimiser

    return replace(found, curve_overhead=overhead_of(network, usage))


def _joined(found: list[Priced], order: Ints) -> Priced:
    def columns(tables: Sequence[Any]) -> dict[str, Any]:
        names = [name for name, column in vars(tables[0]).items() if isinstance(column, np.ndarray)]
        return {name: np.concatenate([getattr(each, name) for each in tables])[order] for name in names}

    of_parts = [each.plan.targets for each in found if each.plan.targets]
    targets = Targets(of_parts[0].days, **columns(of_parts))
    baselines = {
        name: (
            math.fsum(each.baselines[name][0] for each in found),
            sum(each.baselines[name][1] for each in found),
        )
        for name in found[0].baselines
    }
    plan = Plan(**columns([each.plan for each in found]), targets=targets)
    workings = [table for each in found for table in each.workings]
    overhead = sum(each.curve_overhead for each in found)
    return Priced(plan, baselines=baselines, workings=workings, curve_overhead=overhead, **columns(found))
