"""Reading `stock`, `open_orders` and `backlog`, all in one unit for each stage."""

from dataclasses import dataclass

import pandas as pd

from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.parsing.units import units_used, usual_spelling
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.input_tables import STOCK_TABLES
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.membership import is_among


@dataclass(frozen=True)
class StockTables:
    """`units` has every stage, and is empty where no table names one."""

    stock: Extract
    open_orders: Extract
    backlog: Extract
    receipts: Extract
    units: "pd.Series[str]"


def read_stock_tables(step: Step, master: pd.DataFrame, receipts: Extract) -> StockTables:
    """A stage that states no unit takes that of the first table to name one, and the others must fit it."""
    units = _filled(master.set_index("stage")["unit"], receipts, master)
    extracts = []
    for table in STOCK_TABLES:
        extracts.append(step.extract(table, units))
        _note_assumed_units(step, extracts[-1].frame, units)
        units = _filled(units, extracts[-1], master)
    stock, open_orders, backlog = extracts
    return StockTables(stock, open_orders, backlog, receipts, units)


def _filled(units: "pd.Series[str]", extract: Extract, master: pd.DataFrame) -> "pd.Series[str]":
    if units.notna().all() or extract.frame["unit"].isna().all():
        return units
    used = units_used(extract, "stock")
    return units.fillna(used).fillna(used.reindex(master["article"]).set_axis(units.index))


def _note_assumed_units(step: Step, rows: pd.DataFrame, units: "pd.Series[str]") -> None:
    """Demand that names no unit is most likely in pieces."""
    others = [unit for unit in rows["unit"].dropna().unique() if usual_spelling(unit) != "EA"]
    if not others:
        return
    assumed = rows[rows["unit"].isin(others) & is_among(rows["stage"], units.index[units.isna()])]
    message = "The stage states no unit, so its demand and cost are taken to be in that of this row."
    remedy = "Give its `unit` in stages."
    step.note(about_rows(assumed, "unit_assumed", message, remedy, stage_column=None, set_aside=False))
