"""Two runs side by side: what changed in the plan, what changed in the inputs, and which caused which."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from safetystock.tasks.audit.attribution import Effect, effects
from safetystock.tasks.audit.changes import (
    ACTING_THROUGH,
    INPUT_COLUMNS,
    Side,
    changed_arcs,
    compare_plans,
    differs,
)
from safetystock.tasks.audit.moves import with_causes
from safetystock.tasks.runs.run import INPUTS
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.published import COMPARED, PLAN, TARGETS
from safetystock.tasks.schema.artifacts.solver_files import EDGES, VERTICES

_LISTS = [column.name for column in VERTICES.columns if column.kind == "numbers"]
# The sections of the mapping whose filters and formats reach each kind of input.
_SECTIONS = {
    "structure": ("bom",),
    "cost": ("receipts",),
    "lead_time": ("receipts", "lead_times", "closures"),
    "demand": ("demand", "forecast", "stockouts", "events", "prices", "successors"),
}


@dataclass(frozen=True, eq=False)
class Difference:
    effects: list[Effect]
    stages: pd.DataFrame  # as changes.parquet, with each cause found by solving and the largest first
    inputs: pd.DataFrame  # cause, stage, field, before, after; the largest relative change first
    settings: dict[str, tuple[Any, Any]]
    files: dict[str, str]  # added, removed or changed


def compare_runs(earlier: StoredRun, later: StoredRun, time_limit: float) -> Difference:
    before, after = side_of(earlier), side_of(later)
    settings = changed_settings(earlier, later)
    files = _changed_files(earlier, later)
    inputs = changed_inputs(earlier, later, before, after)
    # as_of moves every night, and only matters through the BOM.
    if not (inputs["cause"] == "structure").any():
        settings.pop("as_of", None)

    found = [
        Effect(_with_settings(effect.cause, settings), effect.cost_change, effect.stages, effect.proven)
        for effect in effects(earlier, later, before, after, time_limit)
    ]
    causes: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for effect in found:
        for stage, change in effect.stages.items():
            causes[str(stage)].append((-abs(change), effect.cause))
    stages = with_causes(compare_plans(before, after), later, before, after)
    # The solves compare no base stock.
    only_level = ~np.any([differs(stages[f"{name}_before"], stages[f"{name}_after"]) for name in COMPARED], 0)
    unsolved = stages["cause"].where(only_level, "search")
    stages["cause"] = [
        ", ".join(dict.fromkeys(", ".join(cause for _, cause in sorted(causes[stage])).split(", ")))
        or otherwise
        for stage, otherwise in zip(stages["stage"], unsolved, strict=True)
    ]
    return Difference(found, stages, inputs, settings, files)


def side_of(run: StoredRun) -> Side:
    return Side(run.read(VERTICES), run.read(EDGES), run.read(PLAN), run.manifest.settings)


def changed_settings(earlier: StoredRun, later: StoredRun) -> dict[str, tuple[Any, Any]]:
    old, new = (_flat_settings(run) for run in (earlier, later))
    return {name: (old.get(name), new.get(name)) for name in new | old if old.get(name) != new.get(name)}


def _flat_settings(run: StoredRun) -> dict[str, Any]:
    """Of the mapping's sections, only what they state."""
    stated = run.settings.model_dump(mode="json", exclude_defaults=True)
    values = run.settings.model_dump(mode="json").items()
    return dict(_by_dotted_name({n: stated.get(n) if isinstance(v, list | dict) else v for n, v in values}))


def _by_dotted_name(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """As `--set` names them. Where a section has several entries, they are numbered from 1."""
    if isinstance(value, list) and (len(value) == 1 or all(isinstance(entry, dict) for entry in value)):
        value = value[0] if len(value) == 1 else dict(enumerate(value, start=1))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _by_dotted_name(inner, f"{name}.{key}" if name else key)
    else:
        yield name, value


def _with_settings(cause: str, settings: dict[str, tuple[Any, Any]]) -> str:
    acting = {*ACTING_THROUGH.get(cause, ()), *_SECTIONS.get(cause, ())}
    return f"{cause}, settings" if any(name.partition(".")[0] in acting for name in settings) else cause


def _changed_files(earlier: StoredRun, later: StoredRun) -> dict[str, str]:
    old, new = (
        {record.path.removeprefix(f"{INPUTS}/"): record.sha256 for record in run.manifest.inputs}
        for run in (earlier, later)
    )
    return {
        name: "added" if name not in old else "removed" if name not in new else "changed"
        for name in sorted(old.keys() | new.keys())
        if old.get(name) != new.get(name)
    }


def changed_inputs(earlier: StoredRun, later: StoredRun, before: Side, after: Side) -> pd.DataFrame:
    # A stage's own cost says where a change began; its cumulative cost only follows.
    old, new = (
        side.vertices.assign(cost=run.read(STAGE_COSTS, ["cost"])["cost"]).set_index("stage")
        for run, side in ((earlier, before), (later, after))
    )
    rows: list[tuple[str, str, str, Any, Any]] = [
        ("structure", stage, "listed", stage in old.index, stage in new.index)
        for stage in old.index.symmetric_difference(new.index)
    ]
    for parent, component, was, now in changed_arcs(before.edges, after.edges).fillna(0.0).to_numpy():
        rows.append(("structure", parent, f"quantity of {component}", was, now))
    old, new = old.align(new, join="inner", axis=0)
    for kind, columns in {**INPUT_COLUMNS, "cost": ["cost"]}.items():
        for column in (column for column in columns if column not in _LISTS):
            changed = differs(old[column], new[column])
            cells = zip(old.index[changed], old[column][changed], new[column][changed], strict=True)
            rows += [(kind, stage, column, was, now) for stage, was, now in cells]
    was, now = (_forecast_ahead(run).reindex(old.index) for run in (earlier, later))
    moved = differs(was, now) & (was + now).notna().to_numpy() & new["distribution"].notna().to_numpy()
    moved &= (old["forecast_of"].notna() | new["forecast_of"].notna()).to_numpy()
    cells = zip(old.index[moved], was[moved], now[moved], strict=True)
    rows += [("demand", stage, "forecast a day, over the horizon", one, other) for stage, one, other in cells]
    rows.sort(key=lambda row: -_relative_change(row[3], row[4]))
    return pd.DataFrame(rows, columns=["cause", "stage", "field", "before", "after"], dtype=object)


def _forecast_ahead(run: StoredRun) -> "pd.Series[float]":
    return (
        run.read(TARGETS, ["stage", "forecast"]).groupby("stage")["forecast"].mean()
        / run.settings.target_days
    )


def _relative_change(was: Any, now: Any) -> float:
    if isinstance(was, float) and isinstance(now, float) and np.isfinite(was + now):
        return float(abs(now - was) / max(abs(was), abs(now)))
    return 1.0
