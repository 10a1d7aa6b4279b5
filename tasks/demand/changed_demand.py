"""A scenario's demand, changed wherever it is given: as stated, in the history and in the forecast.

A forecast for a whole item has been shared out by then, so a change at one site leaves the others' shares.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.tasks.demand.daily import DailyDemand
from safetystock.tasks.network.row_changes import Amounts, FigureChanges, out_of_range, stored_labels
from safetystock.tasks.runs.run import Step


def with_changed_demand(
    step: Step, master: pd.DataFrame, has_lines: Bools, given: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`master` and the forecast's lines. The first takes along what `changed_history` needs."""
    if not any(change.demand for change in step.settings.change):
        return master, given
    is_stated = ((master["demand_mean"] > 0) | (master["demand_std"] > 0)).to_numpy()
    sells = is_stated | has_lines
    if len(given):
        sells[given["position"]] = True
    changes = FigureChanges(step, stored_labels(step, master.reset_index(names="stage")), "demand")
    amounts = changes.of(master.index.to_frame(name="stage"), sells)
    # A stated 0 means that the stage is not sold.
    mean = amounts.on(master["demand_mean"], per=is_stated.astype(np.float64))
    step.refuse(out_of_range("demand", master.index, mean < 0))
    master = master.assign(
        demand_mean=mean,
        demand_std=amounts.on(master["demand_std"], per=0.0),
        demand_times=amounts.times,
        demand_plus=amounts.plus,
    )
    if len(given):
        given = _changed_forecast(step, given, amounts)
    changes.close()
    return master, given


def changed_history(step: Step, master: pd.DataFrame, demand: DailyDemand | None) -> DailyDemand | None:
    """`plus` comes on top of every day, also of those without a line."""
    if demand is None or "demand_times" not in master:
        return demand
    times, plus = (master.loc[demand.stages, [name]].to_numpy() for name in ("demand_times", "demand_plus"))
    daily = Amounts(times, plus).on(demand.daily)
    totals = demand.calendar.finest().totals(daily, demand.calendar.first)
    step.refuse(out_of_range("demand", demand.stages, np.asarray(((totals < 0) & (plus < 0)).any(axis=1))))
    step.stop_if_refused()
    return replace(demand, daily=daily)


def _changed_forecast(step: Step, lines: pd.DataFrame, by_stage: Amounts) -> pd.DataFrame:
    """Where a stage has a forecast for each of several customers, they share what is added."""
    at = lines["position"].to_numpy()
    days = lines["end"] - lines["first"] + lines["closed_days"]
    sharing = lines.groupby("position")["part"].transform("nunique")
    amounts = Amounts(by_stage.times[at], by_stage.plus[at])
    quantity = amounts.on(lines["quantity"], per=np.asarray(days / sharing, np.float64))
    step.refuse(out_of_range("demand", lines["stage"], quantity < 0))
    return lines.assign(quantity=quantity)
