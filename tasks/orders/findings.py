"""What only the plan can tell about the lines of stock and orders."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from safetystock.solver.orders.position import OUTSIDE
from safetystock.solver.orders.proposals import Proposals
from safetystock.tasks.orders.real_stock import Counted
from safetystock.tasks.support.findings import Finding, about_rows

# A finding's code, message and remedy, by a column of `flagged_lines`.
_FINDINGS = {
    "is_late": (
        "order_due_later",
        "The order is due after the time that an order of today covers, so it does not count yet.",
        "Where an order is proposed, bring this one forward instead if you can.",
    ),
    "is_held_up": (
        "order_held_up",
        "The order is due after the lead time. It counts, as a new one would wait for the same stock.",
        "",
    ),
    "is_put_off": (
        "order_in_closure",
        "The order is due during a closure of its source, so it is taken to come that much later.",
        "Correct its due date. If it is under way already, give `open_orders` a column `shipped`.",
    ),
    "is_ahead": (
        "backlog_due_later",
        "It is due after the time that the stock covers, and does not count yet.",
        "",
    ),
    "has_left": (
        "shipment_assumed",
        "By its due date it is under way, so what it takes is held to have left the stock above.",
        "If that may not be so, give `open_orders` a column `shipped`.",
    ),
    "is_waiting": (
        "shipment_assumed",
        "By its due date it has not started, so what it takes is set aside from the stock above.",
        "If that may not be so, give `open_orders` a column `shipped`.",
    ),
    "is_reserved": (
        "reserved_backlog",
        "The stage has reserved stock too. That is taken to be for these lines, and counts once.",
        "",
    ),
}


def flagged_lines(proposals: Proposals, counted: Counted) -> pd.DataFrame:
    """The file and row of each open line, and which findings it has."""
    positions = proposals.positions
    orders = counted.real.orders
    takes = np.isin(orders.way, proposals.stocks.needs.parent)
    is_sideways = (orders.way == OUTSIDE) & counted.orders["from_stage"].notna().to_numpy()
    is_assumed = (
        (takes | is_sideways) & np.isnan(orders.shipped) & positions.order_counts & (orders.quantity > 0)
    )
    of_orders = counted.orders[["file", "row"]].assign(
        is_late=~positions.order_counts & (orders.quantity > 0),
        is_held_up=positions.is_held_up,
        is_put_off=positions.is_put_off,
        has_left=is_assumed & (positions.unshipped == 0),
        is_waiting=is_assumed & (positions.unshipped > 0),
    )
    of_backlog = counted.backlog[["file", "row"]].assign(
        is_ahead=~positions.backlog_counts,
        is_reserved=positions.backlog_counts & (counted.real.reserved > 0)[counted.real.backlog.stock],
    )
    return pd.concat([of_orders, of_backlog], ignore_index=True)


def findings_of(flagged: pd.DataFrame, suppliers: pd.DataFrame) -> Iterator[Finding]:
    flagged = flagged.dropna(subset="row").sort_values(["file", "row"])
    for column, (code, message, remedy) in _FINDINGS.items():
        rows = flagged[flagged[column].eq(True)]
        yield from about_rows(rows, code, message, remedy, stage_column=None, set_aside=False)
    for supplier in suppliers["supplier"][suppliers["below_minimum"] > 0]:
        message = "What is proposed for this supplier is worth less than its min_order_value."
        remedy = "Add the lines that `supplier_orders` names as due next, or wait for them."
        yield Finding("below_minimum", message, remedy, value=supplier)
