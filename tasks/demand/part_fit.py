"""Step 3 for one part of the network."""

import pandas as pd

from safetystock.tasks.demand.changed_demand import changed_history
from safetystock.tasks.demand.company_forecast import expected_to_sell
from safetystock.tasks.demand.daily import DailyDemand, daily_demand
from safetystock.tasks.demand.days import write_days, write_inherited_days
from safetystock.tasks.demand.part import DemandInputs
from safetystock.tasks.demand.stated import planned_demand
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import (
    DEMAND_CANDIDATES,
    DEMAND_FIT,
    DEMAND_HISTORY,
    DEMAND_LINES,
)
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.storage import as_lists
from safetystock.tasks.support.findings import about_stages
from safetystock.tasks.support.membership import is_among


def fit_part(part: DemandInputs, step: Step) -> None:
    daily = sold = changed_history(step, part.master, daily_demand(step, part.master, part.lines))
    if len(part.links):
        from safetystock.tasks.demand.inheritance import inherit

        part, daily, sold = inherit(step, part, sold)
    expected = expected_to_sell(part.given, step.settings.today)
    if part.succession:
        expected = expected.union(part.master.index[part.succession.only_inherits])
    if daily is not None and sold is not None:
        demands = _from_history(step, part, daily, expected)
        write_days(step, sold)
        write_inherited_days(step, daily, sold)
    else:
        demands = _planned(step, part.master, pd.DataFrame(), part.master.index[:0], expected)
        if (len(part.given) or part.drivers or part.succession) and len(demands):
            from safetystock.tasks.demand.forecast import forecast_demand

            demands = _updated(demands, forecast_demand(step, part, None, demands))
    _write(step, DEMAND_FIT, demands)


def _from_history(step: Step, part: DemandInputs, daily: DailyDemand, expected: pd.Index) -> pd.DataFrame:
    # Only history and forecasts need scipy, which is slow to import.
    from safetystock.tasks.demand.fitted import fit_history, planned_bounds
    from safetystock.tasks.demand.flags import unanswered
    from safetystock.tasks.demand.forecast import forecast_demand

    fitted, adaptive = fit_history(step, daily, part.master, expected), pd.DataFrame()
    try:
        demands = _planned(step, part.master, fitted.stages, daily.stages, expected)
        varies = len(part.given) or part.drivers or part.succession
        if len(demands) and (varies or (demands["demand_model"] != "stated").any()):
            adaptive = forecast_demand(step, part, (daily, fitted.stationary), demands)
    finally:  # a step that fails still says what became of each line
        follow = adaptive.reindex(columns=["demand_model"]).dropna().index
        step.note(unanswered(fitted.findings, follow, step.settings))
        lines = fitted.ledger.close(is_among(daily.stages, follow))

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
    if not len(adaptive):
        return demands
    # Column by column, as combine_first is slow on lists.
    newer = {
        str(name): own.where(own.notna(), demands[name]) if name in demands else own
        for name, own in adaptive.reindex(demands.index).items()
    }
    return demands.assign(**newer)


def _planned(
    step: Step, master: pd.DataFrame, history: pd.DataFrame, with_lines: pd.Index, expected: pd.Index
) -> pd.DataFrame:
    """A row for each product: its stated or stationary demand, and the columns of its `history`."""
    planned = planned_demand(step, master, history, expected)
    step.stop_if_refused()
    _note_missing_demand(step, master.drop(planned.index), with_lines)
    _note_added_demand(step, master.loc[planned.index].reset_index(names="stage"))
    return planned.join(history.drop(columns="distribution", errors="ignore"))


def _note_missing_demand(step: Step, idle: pd.DataFrame, with_lines: pd.Index) -> None:
    """Of the stages without demand, those that were evidently meant to have some."""
    idle = idle[idle["demand_mean"].isna()].reset_index()
    for_customer = idle["item"].notna()
    message = "Customer {customer!r} has no demand for {item!r}, so nothing is held for it."
    remedy = "Check that `demand` has a customer column that spells the name this way, or enter its demand."
    step.note(about_stages(idle[for_customer], "customer_without_demand", message, remedy))
    message = "Its demand is zero or unknown in every complete period, so it is planned as not sold."
    unsold = idle[~for_customer & is_among(idle["stage"], with_lines)]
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
