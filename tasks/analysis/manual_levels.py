"""manual_levels.parquet: the service that each manual level leaves, and what it costs."""

import numpy as np
import pandas as pd
from scipy import special

from safetystock.solver.arrays import Ints
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.problem import status_of
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage, serves_any
from safetystock.tasks.analysis.missed_targets import TOLERANCE
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.chosen import purpose_of_tuning
from safetystock.tasks.runs.manifest import FOR_LOST_SALES
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.manual_levels import MANUAL_LEVELS, MANUAL_LINES
from safetystock.tasks.schema.artifacts.solver_files import SEARCH
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import figure, percent


def write_manual_levels(step: Step, parts: NetworkParts, usage: Usage, plan: Plan) -> None:
    lines = step.read(MANUAL_LINES)
    used = lines[lines["periods"] > 0]
    if used.empty:
        step.write(MANUAL_LEVELS, lines.reindex(columns=MANUAL_LEVELS.column_names).assign(is_short=False))
        return
    tuned_for = purpose_of_tuning(step)
    search = step.read(SEARCH).iloc[0]
    is_optimal = status_of(search["total_cost"], search["lower_bound"]) == "optimal"
    found = []
    for stages in parts.divided():
        if len(own := used[used["stage"].isin(parts.stages[stages])]):
            at = parts.stages[stages].get_indexer(pd.Index(own["stage"])).astype(np.int64)
            part = parts.network(stages), usage_among(usage, stages), plan.take(stages)
            found.append(_judged(*part, own, at, tuned_for, is_optimal))
    table = lines.join(pd.concat(found))
    # A miss counts if it is wide, or doubles the risk of a high target.
    table["is_short"] = table["least_service"] < table["target"] - np.minimum(TOLERANCE, 1 - table["target"])
    step.write(MANUAL_LEVELS, table)
    _note_misses(step, table[table["is_short"]])


def _judged(
    network: Network,
    usage: Usage,
    plan: Plan,
    lines: pd.DataFrame,
    at: Ints,
    tuned_for: str,
    is_optimal: bool,
) -> pd.DataFrame:
    from safetystock.solver.analysis.manual_levels import Spans, extra_costs, service_left  # it loads numba

    assert plan.targets is not None
    first = lines["first_period"].to_numpy(np.int64)
    spans = Spans(at, first, first + lines["periods"].to_numpy(np.int64))
    left = service_left(network, usage, plan, spans)
    points = StockPoints(network)
    sells = points.any_member(network.demands.family != Family.NONE)
    is_priced = np.where(sells, points.any_member(network.is_priced), serves_any(usage, network.is_priced))
    has_target = (~is_priced & (sells | (tuned_for in ("", FOR_LOST_SALES))))[at] & ~np.isnan(left.service)
    safety = plan.targets.safety_stock[at]
    held = (safety * spans.within(safety.shape[1])).mean(axis=1)
    optimum = plan if is_optimal else None
    columns = {
        "measure": np.where(left.by_fill_rate, "fill_rate", "service_level"),
        "target": np.where(has_target, special.ndtr(plan.safety_factor[at]).round(12), np.nan),
        "service": left.service,
        "least_service": left.least_service,
        "needed": np.where(has_target, left.needed, np.nan),
        "holding_cost": held * (network.policies.holding_rate * network.cumulative_cost)[at],
        # The optimum of the formulas says nothing of what tuned levels would cost.
        "extra_cost": np.nan if tuned_for else extra_costs(network, usage, spans, optimum).round(6) + 0.0,
    }
    return pd.DataFrame(columns, lines.index)


def _note_misses(step: Step, table: pd.DataFrame) -> None:
    for _, row in table.iterrows():
        service, least = percent(row["service"]), percent(row["least_service"])
        measure = row["measure"].replace("_", " ")
        message = (
            f"Its manual level of {figure(row['safety_stock'])} leaves a {measure} of "
            f"{service}{f' ({least} in its worst period)' * (least != service)}, against a target of "
            f"{percent(row['target'])}."
        )
        remedy = f"The target needs up to {figure(row['needed'])} units."
        step.note(Finding("manual_level_short", message, remedy, row["stage"], row["file"], [row["row"]]))
