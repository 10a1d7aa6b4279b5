"""A scenario's run beside the plan's: its headline figures, and how each stage moved."""

from dataclasses import dataclass
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.errors import NetworkError
from safetystock.solver.fields import DAYS_A_YEAR
from safetystock.tasks.config.scenarios import Scenario
from safetystock.tasks.report.summary import setting_lines
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.scenarios.doing_nothing import StandingLevels, played
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.schema.artifacts.scenarios import COMPARISON_STAGES

_OF_THE_RUN: Final = (
    "total_cost",
    "safety_stock_value",
    "mean_on_hand_value",
    "pipeline_stock_value",
    "stocked_stages",
    "fill_rate",
)
_COMPARED: Final = ["service_time", "safety_stock", "base_stock", "holding_cost"]
_LEVELS: Final = ("replanned", "kept")
# A fill rate that falls by less than this is within what drawn days can tell, and is not listed.
LEAST_FALL: Final = 0.005


@dataclass(frozen=True)
class Compared:
    """Columns of COMPARISON, and rows of COMPARISON_STAGES. `caveat` says why figures are missing."""

    figures: dict[str, Any]
    stages: pd.DataFrame
    caveat: str


def described(scenario: Scenario) -> str:
    settings = [f"{name} = {value}" for name, value in setting_lines(scenario.stated)]
    return "; ".join([*map(str, scenario.changes), *settings])


def compared(name: str, run: StoredRun, plan: StoredRun, standing: StandingLevels) -> Compared:
    figures = {column: getattr(run.summary, column) for column in _OF_THE_RUN}
    stages = _moves(plan.read(PLAN), run.read(PLAN))
    caveat = ""
    is_today = run.settings.as_of == plan.settings.as_of
    try:
        days = played(run, standing if is_today else None)
    except NetworkError as error:
        caveat = f"It was not played on drawn days. {error.message}"
    else:
        figures |= _totals(days, by_value=plan.settings.service_weight == "value")
        stages = stages.join(_service(days))
        caveat = "" if is_today else "It has another as_of, so today's levels were not played in it."
    stages = stages.reset_index().assign(scenario=name).reindex(columns=COMPARISON_STAGES.column_names)
    return Compared(figures, stages, caveat)


def moving_most(stages: pd.DataFrame, count: int) -> pd.DataFrame:
    """Of one scenario's rows of COMPARISON_STAGES."""
    return stages[stages["value_moved"] != 0].head(count)


def most_at_risk(stages: pd.DataFrame, count: int) -> pd.DataFrame:
    falls = stages[stages["replanned_fill_rate"] - stages["kept_fill_rate"] >= LEAST_FALL]
    return falls.sort_values("value_at_risk", ascending=False, kind="stable").head(count)


def _moves(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    old, new = before.set_index("stage").align(after.set_index("stage"), axis=0)
    table = old[_COMPARED].add_suffix("_before").join(new[_COMPARED].add_suffix("_after"))
    base, safety = (
        (new[level] * new["cumulative_cost"]).fillna(0) - (old[level] * old["cumulative_cost"]).fillna(0)
        for level in ("base_stock", "safety_stock")
    )
    moved = base.where(base.abs() >= safety.abs(), safety).round(6) + 0.0
    table = table.assign(name=new["name"].fillna(old["name"]), value_moved=moved)
    return table.iloc[np.argsort(-moved.abs().to_numpy(), kind="stable")]


def _totals(days: pd.DataFrame, by_value: bool) -> dict[str, float]:
    weight = days["unit_value"] if by_value else 1.0
    totals = {}
    for levels in (each for each in _LEVELS if f"{each}_late" in days):
        late, demand = ((weight * days[f"{levels}_{name}"]).sum() for name in ("late", "demand"))
        totals[f"{levels}_fill_rate"] = float(np.clip(1 - late / demand, 0, 1)) if demand > 0 else np.nan
        totals[f"{levels}_stock_value"] = float(days["unit_value"] @ days[f"{levels}_on_hand"])
    return totals


def _service(days: pd.DataFrame) -> pd.DataFrame:
    days = days[days["replanned_demand"] > 0]
    table = pd.DataFrame(index=days.index)
    for levels in (each for each in _LEVELS if f"{each}_late" in days):
        table[f"{levels}_fill_rate"] = (1 - days[f"{levels}_late"] / days[f"{levels}_demand"]).clip(0, 1)
    if "kept_late" in days:
        more_late = days["kept_late"] - days["replanned_late"]
        table["value_at_risk"] = DAYS_A_YEAR * days["unit_value"] * more_late
    return table
