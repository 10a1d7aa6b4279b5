"""Purchases and work orders: which lines count, and the cost and lead times that they show."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.tasks.network.history_rules import (
    STRAY_GAP_DAYS,
    history_window,
    note_doubled_files,
    refuse_reversed_signs,
    reject_lines,
    without_returns,
    without_stray_dates,
)
from safetystock.tasks.network.supply_changes import without_former_suppliers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.membership import is_among

LONGEST_DAYS: Final = 3653


def usable_receipts(
    step: Step, lines: pd.DataFrame, undated: pd.DataFrame, master: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The receipts that count, and the orders that are overdue. `master` is indexed by stage."""
    stages = master.index.to_series()
    lines = lines.assign(
        amount=lines["amount"].fillna(lines["unit_cost"] * lines["quantity"]),
        days=(lines["receipt_date"] - lines["order_date"]).dt.days.astype(float),
    )
    if lines.empty and undated.empty:
        return lines, lines
    files = [own for _, own in lines.groupby("file")]
    note_doubled_files(step, files, "receipt_date")
    refuse_reversed_signs(step, files, "receipts")
    lines = without_returns(step, _of_goods(step, lines, stages), ["stage", "order_date"], "receipt_date")
    pending = (lines["days"] > LONGEST_DAYS) & (lines["receipt_date"] > pd.Timestamp(step.settings.as_of))
    message = "The receipt date lies so far ahead that it stands for an order that is still open."
    step.note(about_rows(lines[pending], "open_order", message, stage_column=None))
    waiting = pd.concat([lines[pending], undated], ignore_index=True).dropna(subset=["stage", "order_date"])
    lines = _possible(step, lines[~pending])
    if len(lines):
        lines = without_former_suppliers(step, _within_window(step, lines, master))
    _note_oddities(step, lines, master)
    order = ["stage", "receipt_date", "order_date", "quantity", "amount", "file", "row"]
    return lines.sort_values(order, ignore_index=True), _overdue(step, waiting, lines, master)


def _overdue(step: Step, waiting: pd.DataFrame, receipts: pd.DataFrame, master: pd.DataFrame) -> pd.DataFrame:
    """The open orders that have been waiting for longer than their item usually takes, with those `days`."""
    settings = step.settings
    waiting = waiting.assign(
        days=(pd.Timestamp(settings.as_of) - waiting["order_date"]).dt.days.astype(float)
    )
    if waiting.empty:
        return waiting
    usual = receipts.groupby("stage")[["days", "quantity"]].mean().reindex(waiting["stage"])
    counts = (waiting["days"] > usual["days"].to_numpy()) & (waiting["days"] <= settings.history_days)
    counts &= (
        _relied_on(waiting, master)[0]
        & settings.lead_time_variability
        & (settings.lead_time_demand == "exact")
    )
    # What is open may show a quantity of 0, so it counts as an order of the usual size.
    overdue = waiting.assign(quantity=usual["quantity"].to_numpy())[counts].drop_duplicates(
        ["stage", "order_date"]
    )
    # An earlier export may list an order as open, and a later one its receipt.
    arrived = pd.MultiIndex.from_frame(receipts[["stage", "order_date"]])
    overdue = overdue[~pd.MultiIndex.from_frame(overdue[["stage", "order_date"]]).isin(arrived)]
    message = "The order is still open and already overdue. It counts as at least that late."
    remedy = "If it will never come, close it or leave it out of the extract."
    step.note(about_rows(overdue, "overdue_order", message, remedy, set_aside=False))
    return overdue.sort_values(["stage", "order_date"])


def unit_costs(receipts: pd.DataFrame) -> "pd.Series[float]":
    """Total amount over total quantity, of the lines that have an amount."""
    totals = receipts[receipts["amount"].notna()].groupby("stage")[["amount", "quantity"]].sum()
    return totals["amount"] / totals["quantity"]


def _of_goods(step: Step, lines: pd.DataFrame, stages: "pd.Series[str]") -> pd.DataFrame:
    """The lines that move some quantity of one of the network's items."""
    unknown = ~is_among(lines["stage"], stages)
    message = "A receipt for an item outside the network."
    step.note(about_rows(lines[unknown], "unknown_item", message, severity="info"))
    nothing, priced = ~unknown & (lines["quantity"] == 0), lines["amount"].abs() > 0
    step.note(about_rows(lines[nothing & ~priced], "zero_quantity", "A receipt of nothing.", severity="info"))
    message = "An amount without a quantity, which is not part of the cost."
    remedy = "If it is freight or a price correction, add it to its receipt, or enter the cost."
    step.note(about_rows(lines[nothing & priced], "zero_quantity", message, remedy))
    return lines[~(unknown | nothing)]


def _possible(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    for column, code, message in (
        ("days", "receipt_before_order", "The receipt is dated before its order."),
        ("amount", "negative_amount", "The receipt has a positive quantity but a negative amount."),
    ):
        lines = reject_lines(step, lines, (lines[column] < 0).to_numpy(), code, message, "Correct the line.")
    for column in ("receipt_date", "order_date"):
        # A part that was last bought long ago has both its dates far back, and they fit each other.
        merely_old = (lines["days"] <= STRAY_GAP_DAYS) & (lines[column] <= lines[column].median())
        lines = without_stray_dates(step, lines, column, spared=merely_old.to_numpy())
    message, too_long = "The receipt is dated over ten years after its order.", lines["days"] > LONGEST_DAYS
    return reject_lines(step, lines, too_long.to_numpy(), "stray_date", message, "Correct the date.")


def _within_window(step: Step, lines: pd.DataFrame, master: pd.DataFrame) -> pd.DataFrame:
    old = lines["receipt_date"] < history_window(step, lines, "receipt_date").first
    only_old = old & ~is_among(lines["stage"], lines["stage"][~old])
    message = "All its receipts are older than history_days. They are used for want of newer ones."
    remedy = "Check that its cost and lead time still hold, or enter them in `stages`."
    counts = np.logical_or(*_relied_on(lines, master))
    step.note(about_rows(lines[only_old & counts], "stale_receipts", message, remedy, set_aside=False))
    message = "The receipt is older than history_days."
    step.note(about_rows(lines[old & ~only_old], "before_window", message, stage_column=None))
    return lines[~old | only_old]


def _relied_on(lines: pd.DataFrame, master: pd.DataFrame) -> tuple[Bools, Bools]:
    """The lines whose stage takes its lead time from them, and those whose stage takes its cost."""
    stated = master.reindex(lines["stage"])
    return stated["lead_time"].isna().to_numpy(), (
        stated["cost"].isna() & stated["unit_value"].isna()
    ).to_numpy()


def _note_oddities(step: Step, lines: pd.DataFrame, master: pd.DataFrame) -> None:
    """Lines that are used, but move their stage's figure a long way if they are wrong."""
    stage, days, price = lines["stage"], lines["days"], lines["amount"] / lines["quantity"]
    usual_days, usual_price = (values.groupby(stage).transform("median") for values in (days, price))
    for_time, for_cost = _relied_on(lines, master)
    for odd, code, message in (
        (days > 4 * usual_days + 30, "lead_time_outlier", "took many times as long as is usual"),
        ((price > 5 * usual_price) | (price < usual_price / 5), "price_outlier", "has an unusual unit price"),
        (
            (price - lines["unit_cost"]).abs() > 0.5 * lines["unit_cost"].where(lines["unit_cost"] > 0),
            "price_conflict",
            "has an amount, which is used, far from its unit_cost times its quantity",
        ),
        (price.isna() & usual_price.notna(), "no_amount", "has no amount, so it counts for lead time only"),
    ):
        remedy = "Check the line's dates, unit and amount."
        odd &= for_time if code == "lead_time_outlier" else for_cost
        step.note(about_rows(lines[odd], code, f"The receipt {message}.", remedy, set_aside=False))
