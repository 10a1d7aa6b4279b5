"""Step 4: the network as the solver takes it, down to one cost table for each stage."""

from functools import partial
from typing import Final

import numpy as np
import pandas as pd
import pyarrow as pa

from safetystock.solver.arrays import Bools, Floats, ratio
from safetystock.solver.errors import NetworkError
from safetystock.solver.fields import SERVICE_TARGETS
from safetystock.solver.limits import MAX_TABLE_ENTRIES
from safetystock.solver.network import Network
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.problem import NO_LIMIT
from safetystock.solver.structure.usage import Usage, product_usage, serves_only
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.tracing import traced_to_input
from safetystock.tasks.network.changed_supply import with_changed_capacity
from safetystock.tasks.network.closures import closure_columns
from safetystock.tasks.network.manual_levels import with_manual_levels
from safetystock.tasks.network.overall import note_overall_target, with_overall_target, with_shared_segments
from safetystock.tasks.network.solver_arrays import (
    as_network,
    numbers,
    policies_of,
    policy_columns,
    service_targets,
)
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.carried_over import placement_rows
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.run import PREVIOUS, Step
from safetystock.tasks.schema.artifacts.closures import CLOSURE_LINES
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT, DEMAND_FORECASTS
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.schema.artifacts.solver_files import (
    COST_TABLES,
    EDGES,
    PLACEMENT,
    PRODUCT_COMPONENTS,
    VERTICES,
)
from safetystock.tasks.schema.artifacts.structure import GBOM, STAGE_MASTER
from safetystock.tasks.schema.fields import FIELDS, FORECAST_NAMES
from safetystock.tasks.schema.storage import as_lists, list_column
from safetystock.tasks.successors.replaced import serve_replaced
from safetystock.tasks.support.findings import Finding, about_stages
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.progress import tracked
from safetystock.tasks.support.wording import counted
from safetystock.tasks.support.workers import results_of

DEMAND_COLUMNS: Final = ["stage", "distribution", "demand_mean", "demand_std", "demand_loadings"]


def write_solver_inputs(step: Step) -> None:
    """Reads `gbom`, `stage_master`, `stage_costs`, step 3's tables, and the published plan if it may be kept.

    It also reads the table `manual_levels`. Writes `vertices`, `edges`, `product_components`, `cost_tables`,
    `manual_lines` and `placement`.
    """
    master = with_changed_capacity(step, step.read(STAGE_MASTER))
    edges = step.read(GBOM, EDGES.column_names)
    demand = step.read(DEMAND_FIT, DEMAND_COLUMNS).set_index("stage").reindex(master["stage"])
    demand = demand.join(step.read(DEMAND_FORECASTS, ["stage", *FORECAST_NAMES]).set_index("stage"))
    vertices = _vertices(master, step.read(STAGE_COSTS), demand.reset_index(), step.settings)
    vertices = vertices.assign(**closure_columns(step.read(CLOSURE_LINES), master["stage"]))
    del demand
    with traced_to_input(master):
        vertices = with_overall_target(vertices, master, step.settings)
        vertices = with_manual_levels(step, master, vertices, edges)[VERTICES.column_names]
        parts = NetworkParts(vertices, edges, step.settings)
        network = parts.bare
        usage = product_usage(network)
        tables = _cost_tables(parts, usage, step.settings)
    vertices["segment"] = with_shared_segments(vertices["segment"], usage)
    note_overall_target(step, master, vertices, network)
    _note_idle_inputs(step, master, vertices, usage, serve_replaced(step, network))
    _note_bounded_capacity(step, master, network, usage)
    _note_huge_lots(step, master, np.asarray(usage @ numbers(vertices["demand_mean"])))
    also_sold = vertices["distribution"].notna() & is_among(master["stage"], edges["component"])
    message = "It is a component and is also sold, so its own service time limits what it can pass on."
    step.note(about_stages(master[also_sold], "also_sold", message))

    stages = pa.array(network.stages, pa.string())
    step.write(VERTICES, vertices)
    step.write(EDGES, edges)
    step.write(
        PRODUCT_COMPONENTS,
        {
            "stage": stages.take(np.repeat(np.arange(network.size), np.diff(usage.indptr))),
            "product": stages.take(usage.indices),
            "units": usage.data,
        },
    )
    step.write(COST_TABLES, tables)
    _write_placement(step, master["stage"])
    step.outcome = counted(int(vertices["distribution"].count()), "product")


def _cost_tables(parts: NetworkParts, usage: Usage, settings: Settings) -> pa.Table:
    division = parts.divided()
    jobs = (
        partial(_tables_of_part, *parts.tables(stages), usage_among(usage, stages), settings)
        for stages in division
    )
    tables, entries = [], 0
    for table in tracked(results_of(jobs), "cost tables", len(division)):
        tables.append(table)
        if (entries := entries + len(table["costs"].chunk(0).values)) > MAX_TABLE_ENTRIES:
            message = f"The cost tables would have more than {MAX_TABLE_ENTRIES:,} entries."
            raise NetworkError(message, "Raise time_step, or split the network.", field="time_step")
    return pa.concat_tables(tables).sort_by("stage") if tables[1:] else tables[0]


def _tables_of_part(
    vertices: pd.DataFrame, edges: pd.DataFrame, usage: Usage, settings: Settings
) -> pa.Table:
    network = as_network(vertices, edges, settings)
    problem = build_problem(network, usage)
    return pa.table(
        {
            "stage": pa.array(network.stages, pa.string()),
            "min_service_steps": problem.min_service,
            "max_service_steps": pa.array(problem.max_service, mask=problem.max_service == NO_LIMIT),
            "first_step": problem.table_first,
            "costs": list_column(problem.table_start, problem.costs),
        }
    )


def _vertices(
    master: pd.DataFrame, costs: pd.DataFrame, demand: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    sells = demand["distribution"].notna()
    safety_factor, fill_rate = service_targets(master, settings)
    states_target = master[list(SERVICE_TARGETS)].notna().any(axis=1)
    return costs.assign(
        distribution=demand["distribution"],
        demand_mean=demand["demand_mean"].fillna(0.0),
        demand_std=demand["demand_std"].fillna(0.0),
        demand_loadings=as_lists(demand["demand_loadings"]),
        safety_factor=np.where(sells, safety_factor, np.nan),
        fill_rate=np.where(sells, fill_rate, np.nan),
        is_bounded=sells
        & master["safety_factor"].notna().where(states_target, settings.safety_factor is not None),
        stands_for=master["supplies"].fillna(master["item"]),
        **{
            name: as_lists(demand[name]) if FIELDS[name].kind == "numbers" else demand[name]
            for name in FORECAST_NAMES
        },
        **policy_columns(policies_of(master, dict(settings), sells.to_numpy())),
    )


def _note_idle_inputs(
    step: Step, master: pd.DataFrame, vertices: pd.DataFrame, usage: Usage, is_replaced: Bools
) -> None:
    """Stages, targets and settings that have no bearing on the plan, though someone may think so."""
    sells, serves = vertices["distribution"].notna(), np.diff(usage.indptr) > 0
    message = "No demand lies behind it, so it gets no stock."
    remedy = "Check that its products' demand and BOM lines are in the extracts."
    step.note(about_stages(master[~serves & ~is_replaced], "no_demand", message, remedy))
    targeted = master[list(SERVICE_TARGETS)].notna().any(axis=1)
    idle = targeted & serves & ~sells & ~is_among(master["stage"], master["item"].dropna())
    message = "Its service target is not used: a stage without demand of its own takes those of its products."
    step.note(about_stages(master[idle], "idle_target", message, "Set it on the products."))

    idle = master["review_day"].notna() & (vertices["review_period"] == 1)
    message = "It has a review_day but no review_period, so it reviews every day."
    step.note(about_stages(master[idle], "idle_review_day", message, "Give it one, such as 7."))

    stated = dict.fromkeys(SERVICE_TARGETS, targeted[sells])
    stated |= {"max_service_time": master["max_service_time"][sells].notna()}
    stated |= {"holding_rate": master["holding_rate"].notna()}
    for name in read_manifest(step.folder).overrides:
        if name in stated and stated[name].any():
            message = (
                f"The setting {name} does not reach the {int(stated[name].sum()):,} of {len(stated[name]):,} "
                "stages that state their own."
            )
            step.note(Finding("overruled_setting", message, "Empty their cells to vary them too."))


def _note_huge_lots(step: Step, master: pd.DataFrame, daily: Floats) -> None:
    """A slow mover's box may last for years too, but is a small number."""
    lots = master.assign(years=ratio(np.nan_to_num(numbers(master["lot_size"])), 365.25 * daily))
    huge = lots[(lots["years"] > 3) & (lots["lot_size"] >= 999)]
    message = "Its lot_size of {lot_size:,.0f} is {years:,.0f} years of its demand."
    remedy = "Check its unit. If it stands for no limit, list it under `empty`."
    step.note(about_stages(huge, "huge_lot", message, remedy))


def _note_bounded_capacity(step: Step, master: pd.DataFrame, network: Network, usage: Usage) -> None:
    if step.settings.expediting and network.bounded is not None:
        by_formula = np.isfinite(network.policies.capacity) & serves_only(usage, network.bounded)
        message = (
            "Its stock covers the demand bound of a safety_factor. At a "
            "tight capacity that gives less service."
        )
        remedy = "To be promised the service, state the target as a service_level."
        step.note(about_stages(master[by_formula], "capacity_bound", message, remedy))


def _write_placement(step: Step, stages: "pd.Series[str]") -> None:
    if not ((step.settings.min_saving or step.settings.calm) and step.manifest_with_previous().previous):
        step.write_empty(PLACEMENT)
        return
    columns = ["stage", "service_time", "net_replenishment_time"]
    plan = step.read(PLAN, columns, f"{PREVIOUS}/{PLAN.file_name}")
    step.write(PLACEMENT, placement_rows(plan, stages, step.settings.time_step))
