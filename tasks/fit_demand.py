"""Step 3: each stage's demand, as stated, or as fitted to its history and forecast from it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from safetystock.tasks.demand.days import write_days
from safetystock.tasks.demand.given import forecast_lines
from safetystock.tasks.demand.lines import DailyDemand, daily_demand
from safetystock.tasks.demand.stated import is_unsold, planned_demand
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import (
    DEMAND_CANDIDATES,
    DEMAND_FIT,
    DEMAND_FORECASTS,
    DEMAND_HISTORY,
    DEMAND_LINES,
    FORECAST_ACCURACY,
    FORECAST_LINES,
)
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.storage import as_lists
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import about_stages
from safetystock.tasks.support.membership import is_among


def fit_demand(step: Step) -> None:
    """Reads the tables `demand`, `stockouts` and `forecast`, and `stage_master`, `gbom` and `stage_costs`.

    Writes `demand_fit` and `demand_forecasts`, and what lies behind them as `demand_candidates`,
    `demand_history`, `demand_days`, `demand_calendar`, `demand_lines`, `forecast_lines` and
    `forecast_accuracy`.
    """
    master = step.read(STAGE_MASTER).set_index("stage").sort_index()
    daily = daily_demand(step, master)
    given = forecast_lines(step, master, daily)
    expected = pd.Index([], dtype="str")
    if len(given):
        expected = pd.Index(
            given["stage"][(given["quantity"] > 0) & (given["end"] > step.settings.today)].unique()
        )
        # An ERP writes a mean of 0 for what has not sold yet.
        master.loc[is_unsold(master) & master.index.isin(expected), ["demand_mean", "demand_std"]] = np.nan
    for artifact in DEMAND_FORECASTS, FORECAST_ACCURACY, FORECAST_LINES:
        step.write_empty(artifact)
    if daily is not None:
        demands = _from_history(step, master, daily, given, expected)
    else:
        demands = _planned(step, master, pd.DataFrame(), (), expected)
        for artifact in DEMAND_HISTORY, DEMAND_CANDIDATES, DEMAND_LINES:
            step.write_empty(artifact)
        if len(given):
            from safetystock.tasks.demand.forecast import forecast_demand

            demands = _updated(demands, forecast_demand(step, master, None, demands, given))
    write_days(step, daily)
    _write(step, DEMAND_FIT, demands)
    counts = demands["demand_model"].value_counts()
    words = {"adaptive": "forecast", "stationary": "fitted as steady", "stated": "stated"}
    step.outcome = ", ".join(f"{counts[model]:,} {word}" for model, word in words.items() if model in counts)


def _from_history(
    step: Step, master: pd.DataFrame, daily: DailyDemand, given: pd.DataFrame, expected: pd.Index
) -> pd.DataFrame:
    # Only history and forecasts need scipy, which is slow to import.
    from safetystock.tasks.demand.doubts import unanswered
    from safetystock.tasks.demand.fitted import fit_history, planned_bounds
    from safetystock.tasks.demand.forecast import forecast_demand

    fitted, adaptive = fit_history(step, daily, master, expected), pd.DataFrame()
    try:
        demands = _planned(step, master, fitted.stages, daily.stages, expected)
        if len(given) or (demands["demand_model"] != "stated").any():
            adaptive = forecast_demand(step, master, (daily, fitted.steady), demands, given)
    finally:  # a step that fails still says what became of each line
        step.note(unanswered(fitted.doubts, adaptive.index, step.settings))
        lines = fitted.ledger.close(daily.stages.isin(adaptive.index))

    with_history = is_among(demands.index, fitted.stages.index)
    if with_history.any():
        demands.loc[with_history, "bound"] = planned_bounds(demands[with_history])
    demands = _updated(demands, adaptive)
    _write(step, DEMAND_HISTORY, demands[with_history])
    step.write(DEMAND_CANDIDATES, fitted.candidates)
    step.write(DEMAND_LINES, lines)
    return demands


def _updated(demands: pd.DataFrame, adaptive: pd.DataFrame) -> pd.DataFrame:
    """With the cells of `adaptive` that are not empty."""
    return adaptive.combine_first(demands).reindex(demands.index) if len(adaptive) else demands


def _planned(
    step: Step, master: pd.DataFrame, history: pd.DataFrame, with_lines: Iterable[str], expected: pd.Index
) -> pd.DataFrame:
    """A row for each product: its stated or stationary demand, and the columns of its `history`."""
    planned = planned_demand(step, master, history, expected)
    step.stop_if_refused()
    _note_missing_demand(step, master.drop(planned.index), with_lines)
    _note_added_demand(step, master.loc[planned.index].reset_index(names="stage"))
    if planned.empty:
        remedy = "Add sales to a `demand` table, or enter demand_mean and demand_std in `stages`."
        if any(finding.code == "return" for finding in step.findings):
            remedy += " Negative quantities count as returns, unless multiply = { quantity = -1 } is set."
        if unread := read_manifest(step.folder).passed_over:
            remedy += f" Not read, for its name or format: {', '.join(unread[:5])}."
        raise InputError(Fault("No stage has any independent demand.", remedy))
    return planned.join(history.drop(columns="distribution", errors="ignore"))


def _note_missing_demand(step: Step, idle: pd.DataFrame, with_lines: Iterable[str]) -> None:
    """Of the stages without demand, those that were evidently meant to have some."""
    idle = idle[idle["demand_mean"].isna()].reset_index()
    for_customer = idle["item"].notna()
    message = "Customer {customer!r} has no demand for {item!r}, so nothing is held for it."
    remedy = "Check that `demand` has a customer column that spells the name this way, or enter its demand."
    step.note(about_stages(idle[for_customer], "customer_without_demand", message, remedy))
    message = "Its demand is zero or unknown in every complete period, so it is planned as not sold."
    unsold = idle[~for_customer & idle["stage"].isin(with_lines)]
    step.note(about_stages(unsold, "no_demand_in_history", message, "If it sells, enter its demand."))


def _note_added_demand(step: Step, selling: pd.DataFrame) -> None:
    both = selling["demand_mean"].notna() & is_among(selling["stage"], selling["item"])
    message = "Its stated demand comes on top of that of its customers."
    remedy = "If the figure includes theirs, lower it or empty it."
    step.note(about_stages(selling[both], "demand_added", message, remedy))


def _write(step: Step, artifact: Artifact, demands: pd.DataFrame) -> None:
    """Columns that no stage has are written empty."""
    table = demands.reset_index(names="stage").reindex(columns=artifact.column_names)
    lists = [column.name for column in artifact.columns if column.kind in ("numbers", "integers")]
    step.write(artifact, table.assign(**{name: as_lists(table[name]) for name in lists}))
