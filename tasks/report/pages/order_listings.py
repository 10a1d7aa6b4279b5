"""The tables of today's orders and of the real stock."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

import pandas as pd

from safetystock.tasks.report.order_lists import OrderLists
from safetystock.tasks.report.pages.listing import SITE, STAGE, UNIT, Column, Listing, worded

WAYS: Final = {"purchase": "Buy", "transfer": "Transfer", "production": "Make"}
# An overstock that lasts longer than this is worth a call to the supplier.
DAYS_WORTH_PUTTING_OFF: Final = 7

_STAGE: Final = replace(STAGE, alarm="check")
_DOUBT: Final = Column(
    "check", "In doubt", "text", "Its position is uncertain. Its page says why.", alarm="check", is_facet=True
)
_RUNS_OUT: Final = Column(
    "stockout_date",
    "Runs out",
    "text",
    "The first day on which it is expected to be out, even with today's orders.",
    alarm="stockout_date",
)
_ON_HAND: Final = Column("on_hand", "On hand")
_ON_ORDER: Final = Column("on_order", "On order", meaning="What open orders bring in time.")
_COMMITTED: Final = Column("committed", "Committed", meaning="Reserved, or owed to customers and orders.")
_PROPOSED: Final = Column("proposed", "To order")


def order_listings(lists: OrderLists) -> Iterator[Listing]:
    yield _orders(lists.orders)
    yield _suppliers(lists.suppliers)
    yield _running_out(lists.running_out)
    yield _too_much(lists.too_much)
    yield _positions(lists.positions)


def _with_check(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(check=worded(rows["doubt"].notna(), "Check first"))


def _orders(rows: pd.DataFrame) -> Listing:
    columns = (
        _STAGE,
        Column("quantity", "Quantity"),
        UNIT,
        Column("kind", "How", "text", is_facet=True),
        Column("supplier", "From", "name", is_facet=True),
        replace(SITE, title="To"),
        Column("start_date", "Starts later", "text", "It is shipped or begun at the close of that day."),
        Column("due_date", "Arrives", "text"),
        Column("value", "Value"),
        _RUNS_OUT,
        Column("reason", "Why", "prose", aside="doubt_meaning"),
        _DOUBT,
    )
    later = rows["start_date"].where(rows["start_date"] > rows["order_date"])
    rows = _with_check(rows).assign(kind=rows["kind"].map(WAYS), start_date=later)
    return Listing("orders", "Orders", rows, columns, total="value", source="orders.parquet")


def _suppliers(rows: pd.DataFrame) -> Listing:
    columns = (
        Column("supplier", "Supplier", "name"),
        Column("lines", "Lines"),
        Column("value", "Value"),
        Column("min_order_value", "Minimum"),
        Column("below_minimum", "Short by", alarm="below_minimum", is_optional=True),
        Column("due_next", "Due next", "prose", "The lines that would fill the minimum."),
    )
    rows = rows.sort_values("below_minimum", key=lambda gap: gap == 0, kind="stable")
    rows = rows.assign(supplier=rows["supplier"].fillna("No supplier is known"))
    return Listing("suppliers", "Purchases by supplier", rows, columns, total="value")


def _running_out(rows: pd.DataFrame) -> Listing:
    columns = (
        _STAGE,
        SITE,
        _RUNS_OUT,
        Column("stockout_chance", "Chance", "share", "Of being out, on the worst day before an order helps."),
        _ON_HAND,
        _COMMITTED,
        _ON_ORDER,
        Column("requested", "Asked for now", meaning="By the stages that it supplies.", is_optional=True),
        _PROPOSED,
        UNIT,
        Column("first_due", "Today's order arrives", "text"),
        Column("next_review", "Next review", "text"),
        Column("due_later", "Could be brought forward", meaning="On order, but too late.", is_optional=True),
        _DOUBT,
    )
    rows = _with_check(rows).assign(next_review=rows["next_review"].where(rows["first_due"].isna()))
    return Listing("running-out", "Running out", rows, columns, source="plan.xlsx")


def _too_much(rows: pd.DataFrame) -> Listing:
    columns = (
        _STAGE,
        SITE,
        Column("excess", "Too much"),
        UNIT,
        Column("excess_value", "Value"),
        _ON_HAND,
        _ON_ORDER,
        Column("order_up_to_level", "Order up to"),
        Column("days_to_plan", "Days to use up"),
        Column("outlook", "Outlook", "prose", is_facet=True),
        _DOUBT,
    )
    is_idle = rows["days_to_plan"].isna()
    can_wait = (rows["on_order"] > 0) & ~(rows["days_to_plan"] <= DAYS_WORTH_PUTTING_OFF)
    outlook = worded(is_idle, "Idle: it has no demand. ", "") + worded(
        can_wait, "An order could be put off.", ""
    )
    rows = _with_check(rows).assign(outlook=outlook.str.strip().mask(outlook == ""))
    return Listing("too-much", "Too much", rows, columns, total="excess_value", source="plan.xlsx")


def _positions(rows: pd.DataFrame) -> Listing:
    columns = (
        _STAGE,
        SITE,
        _ON_HAND,
        _ON_ORDER,
        _COMMITTED,
        Column("inventory_position", "Position", meaning="On hand and on order, less what is committed."),
        Column("reorder_point", "Reorder point"),
        _PROPOSED,
        UNIT,
        Column("days_of_cover", "Days of cover", meaning="How long the position lasts at its mean demand."),
        Column("on_hand_value", "Value on hand"),
        _RUNS_OUT,
        _DOUBT,
    )
    rows = _with_check(rows).sort_values("on_hand_value", ascending=False, kind="stable")
    rows = rows[[*(column.key for column in columns), "name", "doubt_meaning", "next_review"]]
    return Listing("positions", "Positions", rows, columns, total="on_hand_value", source="positions.parquet")
