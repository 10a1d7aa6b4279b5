"""Which stages two plans differ in, and which of each stage's inputs differ with it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.fields import POLICIES
from safetystock.tasks.runs.run import PREVIOUS, Step
from safetystock.tasks.schema.artifacts.published import COMPARED, PLAN
from safetystock.tasks.schema.artifacts.solver_files import EDGES, VERTICES
from safetystock.tasks.schema.fields import FORECAST_NAMES
from safetystock.tasks.schema.long_lists import LISTS
from safetystock.tasks.schema.storage import flatten
from safetystock.tasks.support.membership import is_among

# The columns of vertices.parquet that each kind of input ends up in.
INPUT_COLUMNS: Final = {
    "cost": ["cumulative_cost"],
    "lead_time": [
        "lead_time",
        "lead_time_std",
        "lead_time_days",
        "lead_time_probability",
        "shut_days",
        "idle_days",
    ],
    "demand": ["distribution", "demand_mean", "demand_std", "demand_loadings", *FORECAST_NAMES],
    "settings": ["safety_factor", "fill_rate", "stands_for", "is_priced", "manual_safety_stock", *POLICIES],
}
# Settings that reach the plan by changing another kind of input.
ACTING_THROUGH: Final = {
    "structure": ("blank_parent", "repeated_bom_lines", "scrap_basis"),
    "cost": ("history_days",),
    "lead_time": ("history_days", "lead_time_variability", "lead_time_demand", "min_receipts"),
    "demand": (
        "history_days",
        "demand_distribution",
        "demand_period",
        "demand_since_launch",
        "pooling",
        "demand_model",
        "target_days",
        "horizon_days",
    ),
    "other_stages": (
        "time_step",
        "service_level",
        "safety_factor",
        "fill_rate",
        "max_service_time",
        "whole_units",
        "overall_fill_rate",
        "stock_budget",
        "service_weight",
        "abc_classes",
    ),
}
# Lists are compared together, as one by one is slow, but not all, as that takes memory.
_LISTS_AT_ONCE: Final = 1024


@dataclass(frozen=True)
class Side:
    """One of the two runs."""

    vertices: pd.DataFrame
    edges: pd.DataFrame
    plan: pd.DataFrame
    settings: Mapping[str, Any]


def kept_figure(plan: pd.DataFrame, name: str) -> Floats:
    """What `calm` may keep of a published plan. Each night adds its own build-up for closures."""
    built_up = np.nan_to_num(plan["closure_stock"].to_numpy(np.float64)) * (name == "base_stock")
    return np.asarray(plan[name].to_numpy(np.float64) - built_up)


def published_side(step: Step) -> Side | None:
    """The run that was published before this one, from this one's copy of it."""
    if (previous := step.manifest_with_previous().previous) is None:
        return None
    vertices, edges, plan = (
        step.read(artifact, path=f"{PREVIOUS}/{artifact.file_name}") for artifact in (VERTICES, EDGES, PLAN)
    )
    return Side(vertices, edges, plan, previous.settings)


def compare_plans(before: Side, after: Side) -> pd.DataFrame:
    """The rows of changes.parquet, without the split by cause that `with_causes` adds."""
    stages = pd.Index(pd.concat([before.plan["stage"], after.plan["stage"]]), name="stage").unique()
    old, new = (side.plan.set_index("stage").reindex(stages) for side in (before, after))
    compared = [*COMPARED, "base_stock"]
    moved = any_differs(old, new, compared)
    stages, old, new = stages[moved], old[moved], new[moved]
    was, now = old["safety_stock"], new["safety_stock"]
    change = np.select(
        [was.isna(), now.isna(), (was == 0) & (now > 0), (was > 0) & (now == 0)],
        ["added", "removed", "starts_holding", "stops_holding"],
        "adjusted",
    )

    old_inputs, new_inputs = (side.vertices.set_index("stage").reindex(stages) for side in (before, after))
    in_both = (was.notna() & now.notna()).to_numpy()
    arcs = changed_arcs(before.edges, after.edges)
    causes = {"structure": is_among(stages, pd.concat([arcs["parent"], arcs["component"]])) | ~in_both}
    causes |= {
        kind: any_differs(old_inputs, new_inputs, names) & in_both for kind, names in INPUT_COLUMNS.items()
    }
    followed = (
        side.vertices.set_index("stage").reindex(inputs["forecast_of"])
        for side, inputs in ((before, old_inputs), (after, new_inputs))
    )
    causes["demand"] |= any_differs(next(followed), next(followed), FORECAST_NAMES) & in_both
    # A forecast's mean is that of the time covered, and so also moves with that time.
    by_formula = new_inputs["forecast_of"].isna().to_numpy()
    causes["demand"] |= any_differs(old, new, ["pooled_demand_std"]) & in_both
    same_time = ~any_differs(old, new, ["net_replenishment_time"])
    causes["demand"] |= any_differs(old, new, ["pooled_demand_mean"]) & in_both & (by_formula | same_time)
    retimed = any_differs(old, new, ["inbound_service_time", "service_time"])
    own_times = causes["structure"] | causes["lead_time"] | causes["settings"]
    causes["other_stages"] = ~own_times & (retimed | ~(causes["cost"] | causes["demand"]))
    for kind, names in ACTING_THROUGH.items():
        if settings_differ(before, after, names):
            causes["settings"] = causes["settings"] | causes[kind]

    table = pd.DataFrame({"stage": stages, "change": change, "cause": listed(causes)})
    for name in compared:
        table[f"{name}_before"], table[f"{name}_after"] = old[name].to_numpy(), new[name].to_numpy()
    size = (table["holding_cost_after"].fillna(0) - table["holding_cost_before"].fillna(0)).abs()
    return table.iloc[np.argsort(-size.to_numpy(), kind="stable")].reset_index(drop=True)


def settings_differ(before: Side, after: Side, names: Iterable[str]) -> bool:
    # A run from before a setting existed lacks it.
    known = before.settings.keys() & after.settings.keys() & set(names)
    return any(before.settings[name] != after.settings[name] for name in known)


def listed(flags: Mapping[str, Bools]) -> list[str]:
    """For each row, the names of the flags that are set."""
    rows = zip(*(flag.tolist() for flag in flags.values()), strict=True)
    return [", ".join(name for name, is_set in zip(flags, row, strict=True) if is_set) for row in rows]


def changed_arcs(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    keys = ["parent", "component"]
    # As objects, because pandas cannot join two empty text columns.
    before, after = (edges.astype(dict.fromkeys(keys, object)) for edges in (before, after))
    both = before.merge(after, "outer", keys, suffixes=("_before", "_after"))
    return both[differs(both["quantity_before"], both["quantity_after"])]


def any_differs(before: pd.DataFrame, after: pd.DataFrame, columns: list[str]) -> Bools:
    return np.asarray(np.any([differs(before[name], after[name]) for name in columns], axis=0))


def differs(before: "pd.Series[Any]", after: "pd.Series[Any]") -> Bools:
    """Row by row, beyond rounding. Two empty cells are the same."""
    if before.dtype == after.dtype == np.float64:
        return ~np.isclose(before.to_numpy(), after.to_numpy(), rtol=1e-9, atol=1e-12, equal_nan=True)
    old, new = before.tolist(), after.tolist()
    found = np.zeros(len(old), np.bool_)
    lists = []
    for row, (one, other) in enumerate(zip(old, new, strict=True)):
        if one is other:
            continue
        if isinstance(one, LISTS) and isinstance(other, LISTS) and len(one) == len(other):
            lists.append(row)
        else:
            found[row] = not _same(one, other)
    for first in range(0, len(lists), _LISTS_AT_ONCE):
        rows = lists[first : first + _LISTS_AT_ONCE]
        (start, ones), (_, others) = (flatten(cells[row] for row in rows) for cells in (old, new))
        apart = np.flatnonzero(~np.isclose(ones, others, 1e-9, 1e-12))
        found[rows] = np.diff(apart.searchsorted(start)) > 0
    return found


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, LISTS) or isinstance(other, LISTS):
        return False
    return bool(one == other or (pd.isna(one) and pd.isna(other)))
