"""Why one stage of a finished run holds as much as it does, or nothing."""

from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.analysis.alternative import Alternative, other_way
from safetystock.solver.api.result import StagePlan, stage_plan
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.newsvendor import Newsvendor
from safetystock.solver.levels.product_bounds import product_excess
from safetystock.solver.network import Family
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.tasks.analysis.explain_bound import BoundComponent
from safetystock.tasks.analysis.explain_events import EventAdded, events_of
from safetystock.tasks.analysis.explain_forecast import (
    ForecastAccuracy,
    HeldOutShare,
    Period,
    StageForecast,
    forecast_of,
    given_forecast_of,
    held_out_of,
    periods_of,
)
from safetystock.tasks.analysis.explain_formulas import bound_of, calculations, reason
from safetystock.tasks.analysis.explain_inheritance import inheritance_of
from safetystock.tasks.analysis.explain_numbers import Calculation
from safetystock.tasks.analysis.explain_position import StockPosition, position_of
from safetystock.tasks.analysis.explain_sources import SourceRows, source_rows
from safetystock.tasks.analysis.solved_run import check_time_limit, find_stage, read_optimum, read_solved
from safetystock.tasks.report.manual_levels import manual_rows
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.manual_levels import MANUAL_LEVELS
from safetystock.tasks.schema.artifacts.published import FINDINGS
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER

# The source rows of demand are given for this many products.
MAIN_PRODUCTS: Final = 10


@dataclass(frozen=True)
class Product:
    """A stage with independent demand that this one goes into. Its demand is a day's, in its own units."""

    stage: str
    units: float  # u: of the explained stage in one of it
    distribution: str
    demand_mean: float
    demand_std: float
    service_level: float | None  # it has neither under an overall target
    fill_rate: float | None
    excess: float  # u·X(τ), in units of the explained stage
    share: float | None  # of all products' excess, or of its squares if they are pooled


@dataclass(frozen=True)
class Component:
    stage: str
    quantity: float
    cumulative_cost: float
    service_time: float
    sets_inbound_time: bool


@dataclass(frozen=True)
class Explanation:
    """Products come with the largest excess first, and components with the slowest."""

    stage: str
    name: str | None
    reason: str
    plan: StagePlan
    calculations: list[Calculation]
    products: list[Product]
    components: list[Component]
    covered_by: list[str]  # the next stages downstream whose safety stock covers the wait for this one
    sources: list[SourceRows]
    warnings: list[str]
    total_cost: float  # of the best plan found with expediting, which the alternative is compared with
    alternative: Alternative | None
    forecast: StageForecast | None
    held_out: HeldOutShare | None
    given_forecast: ForecastAccuracy | None
    periods: list[Period]
    bound_cases: list[BoundComponent]
    position: StockPosition | None  # None without a `stock` table
    events: list[EventAdded]
    inheritance: list[str]  # whose demand it, or a product that it serves, has taken over or borrows
    manual_levels: list[dict[str, Any]]


def explain_stage(folder: Path, stage: str, *, time_limit: float = 30) -> Explanation:
    """`time_limit` is for solving the network with the stage forced the other way. Nothing is written."""
    check_time_limit(time_limit)
    run = StoredRun(folder)
    solved, master = read_solved(run), run.read(STAGE_MASTER)
    stages = solved.network.stages
    names = master.set_index("stage")["name"].reindex(list(stages)).fillna("").tolist()
    at = find_stage(stage, stages, names)
    products, bound = _products(solved, at), bound_of(solved, at)
    optimum = read_optimum(run, solved, time_limit)
    return Explanation(
        stage=stage,
        name=names[at] or None,
        reason=reason(solved, at),
        plan=stage_plan(solved, at),
        calculations=calculations(solved, at, [product.excess for product in products], bound),
        products=products,
        components=_components(solved, at),
        covered_by=_covered_by(solved, at),
        sources=source_rows(run, master, stage, [product.stage for product in products[:MAIN_PRODUCTS]]),
        warnings=_warnings(run, stage),
        inheritance=inheritance_of(run, [stage, *(product.stage for product in products[:MAIN_PRODUCTS])]),
        total_cost=optimum.best_cost,
        alternative=other_way(optimum, at, time_limit),
        forecast=forecast_of(run, solved, at, bound),
        held_out=held_out_of(run, stage),
        given_forecast=given_forecast_of(run, stage),
        periods=periods_of(run, stage),
        bound_cases=bound.components() if bound else [],
        position=position_of(run, solved, at),
        events=events_of(run, solved, at),
        manual_levels=manual_rows(run.read(MANUAL_LEVELS, stages=pd.Index([stage]))),
    )


def _warnings(run: StoredRun, stage: str) -> list[str]:
    findings = run.read(FINDINGS, ["stage", "severity", "message"])
    return list(findings["message"][(findings["stage"] == stage) & (findings["severity"] == "warning")])


def _products(solved: PlannedNetwork, stage: int) -> list[Product]:
    network, usage, demands = solved.network, solved.usage, solved.network.demands
    demand, days = DemandProcess(network, usage), solved.plan.net_replenishment_time[[stage]]
    pooled = Newsvendor(demand).over_days(np.array([stage]), days).safety.item()
    excess = product_excess(demand, stage, days.item(), pooled)
    units = usage.data[usage.indptr[stage] : usage.indptr[stage + 1]].tolist()
    power = 1 if network.pooling == "none" else 2
    total = sum(part**power for part in excess.values())
    products = []
    for (product, part), needed in zip(excess.items(), units, strict=True):
        by_fill_rate = not np.isnan(demands.fill_rate[product])
        products.append(
            Product(
                stage=network.stages[product],
                units=needed,
                distribution=Family(demands.family[product]).name.lower(),
                demand_mean=float(demands.mean[product]),
                demand_std=float(demands.std[product]),
                service_level=None
                if by_fill_rate or network.is_priced[product]
                else NormalDist().cdf(demands.safety_factor[product]),
                fill_rate=float(demands.fill_rate[product]) if by_fill_rate else None,
                excess=part,
                share=part**power / total if total else None,
            )
        )
    return sorted(products, key=lambda product: (-product.excess, -product.units * product.demand_std))


def _components(solved: PlannedNetwork, stage: int) -> list[Component]:
    network, plan, arcs = solved.network, solved.plan, solved.network.arcs
    own, inbound = arcs.parent == stage, plan.inbound_service_time[stage]
    components = [
        Component(
            stage=network.stages[part],
            quantity=quantity,
            cumulative_cost=float(network.cumulative_cost[part]),
            service_time=float(plan.service_time[part]),
            sets_inbound_time=bool(plan.service_time[part] == inbound > 0),
        )
        for part, quantity in zip(arcs.component[own].tolist(), arcs.quantity[own].tolist(), strict=True)
    ]
    return sorted(components, key=lambda part: (-part.service_time, -part.quantity * part.cumulative_cost))


def _covered_by(solved: PlannedNetwork, stage: int) -> list[str]:
    network, plan, arcs = solved.network, solved.plan, solved.network.arcs
    stocked, reached = plan.is_stocked, np.zeros(network.size, dtype=np.bool_)
    passing = np.array([stage] if plan.service_time[stage] > 0 else [], dtype=np.int64)
    while len(passing):
        waiting = np.unique(arcs.parent[np.isin(arcs.component, passing)])
        passing = waiting[~reached[waiting] & ~stocked[waiting]]
        reached[waiting] = True
    return [network.stages[other] for other in np.flatnonzero(reached & stocked)]
