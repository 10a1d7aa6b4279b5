"""A scenario's lead times, costs and capacities, changed in the rows that they come from.

All that is derived from those rows then follows as it would from tables that were edited by hand.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.tasks.network.row_changes import (
    Amounts,
    FigureChanges,
    out_of_range,
    stage_labels,
    stored_labels,
    unknown_values,
)
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.membership import is_among


class SupplyRows(NamedTuple):
    """`way` has the lane or source of each row of `master`, and `outcomes` the rows of `lead_times`."""

    master: pd.DataFrame
    way: pd.DataFrame
    receipts: pd.DataFrame
    overdue: pd.DataFrame
    outcomes: pd.DataFrame


def with_changed_supply(step: Step, rows: SupplyRows, supply: pd.DataFrame) -> SupplyRows:
    """It also checks the filters of all changes, as only step 2 sees every supplier."""
    if not step.settings.change:
        return rows
    labels = stage_labels(rows.master, supply, rows.receipts.groupby("stage")["supplier"].last())
    named = pd.concat([rows.receipts["supplier"].astype("str"), rows.outcomes["supplier"].astype("str")])
    step.refuse(unknown_values(step.settings.change, labels, set(named.dropna())))
    step.stop_if_refused()
    rows = SupplyRows(*(table.copy() for table in rows))
    if changes := FigureChanges(step, labels, "lead_time"):
        _change_lead_times(step, changes, rows)
        changes.close()
    if changes := FigureChanges(step, labels, "cost"):
        _change_costs(step, changes, rows)
        changes.close()
    return rows


def with_changed_capacity(step: Step, master: pd.DataFrame) -> pd.DataFrame:
    if not any(change.capacity for change in step.settings.change):
        return master
    changes = FigureChanges(step, stored_labels(step, master), "capacity")
    capacity = changes.of(master[["stage"]], master["capacity"].notna()).on(master["capacity"])
    step.refuse(out_of_range("capacity", master["stage"], capacity <= 0))
    changes.close()
    return master.assign(capacity=capacity)


def _change_lead_times(step: Step, changes: FigureChanges, rows: SupplyRows) -> None:
    """A spread grows with `times` only. A receipt keeps its date, and was ordered so much earlier."""
    _change_stated(step, changes, rows, "lead_time", ["lead_time"])
    has_spread = rows.master["lead_time_std"].notna()
    amounts = changes.of(rows.master[["stage"]], has_spread & _has_own_figures(rows.master))
    for table in rows.master, rows.way:
        table["lead_time_std"] = amounts.on(table["lead_time_std"], per=0.0)
    for table in rows.outcomes, rows.receipts, rows.overdue:
        days = _changed(step, "lead_time", table, "days", changes.of(table, table["days"].notna()))
        if "order_date" in table and len(table):
            table["order_date"] -= pd.to_timedelta(np.round(days - table["days"]), "D")
        table["days"] = days


def _change_costs(step: Step, changes: FigureChanges, rows: SupplyRows) -> None:
    _change_stated(step, changes, rows, "cost", ["cost", "unit_value"])
    receipts = rows.receipts
    amounts = changes.of(receipts, receipts["amount"].notna())
    receipts["amount"] = _changed(step, "cost", receipts, "amount", amounts, receipts["quantity"].to_numpy())


def _change_stated(
    step: Step, changes: FigureChanges, rows: SupplyRows, figure: str, columns: list[str]
) -> None:
    master = rows.master
    amounts = changes.of(master[["stage"]], master[columns].notna().any(axis=1) & _has_own_figures(master))
    for column in columns:
        master[column] = _changed(step, figure, master, column, amounts)
    rows.way[figure] = amounts.on(rows.way[figure])


def _has_own_figures(master: pd.DataFrame) -> "pd.Series[bool]":
    """A stage with several sources only receives. The time and the cost are theirs."""
    return pd.Series(~is_among(master["stage"], master["supplies"]), master.index)


def _changed(
    step: Step, figure: str, table: pd.DataFrame, column: str, amounts: Amounts, per: Floats | float = 1.0
) -> Floats:
    values = amounts.on(table[column], per)
    step.refuse(out_of_range(figure, table["stage"], amounts.is_changed & (values < 0)))
    return values
