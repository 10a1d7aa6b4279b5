"""What is still to come of the open orders, and still to go of the backlog."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.stock.doubts import Doubts
from safetystock.tasks.stock.on_hand import ROUNDING
from safetystock.tasks.stock.stocks import Stocks
from safetystock.tasks.support.wording import counted

# Suppliers deliver a little more than was ordered, but not this many times as much.
MOST_RECEIVED: Final = 1.5


def still_to_come(rows: pd.DataFrame, stocks: Stocks, doubts: Doubts, settings: Settings) -> pd.DataFrame:
    """With the open `quantity`, which is 0 if the order does not count, its `date` and its `from_stage`."""
    today, received = pd.Timestamp(settings.as_of), rows["received"].fillna(0)
    is_far_over = (received > MOST_RECEIVED * rows["quantity"]) & (rows["quantity"] > 0)
    message = "Far more was received than ordered, so nothing more is expected."
    remedy = "If the two are in different units, give `received` a factor of its own under `multiply`."
    doubts.doubt(rows[is_far_over], "over_received", message, remedy, set_aside=True)
    left = (rows["quantity"] - received).clip(lower=0).mask(rows["quantity"] < 0, rows["quantity"])
    rows = _outstanding(rows.assign(quantity=left, shipped=rows["shipped"] - received)[~is_far_over], doubts)

    undated = rows[rows["due_date"].isna() & (rows["quantity"] > 0)]
    message = "The order has no due date, and is taken to need its whole lead time from now."
    doubts.doubt(undated, "no_due_date", message, "Give its due_date.")
    assumed = due_dates(undated, today - pd.Timedelta(days=1), stocks)
    due = rows["due_date"].fillna(assumed.mask(assumed < today, today))
    late = (today - rows["due_date"]).dt.days.where(rows["quantity"] > 0)
    has_lapsed = late > settings.overdue_days
    message = f"The order is more than {counted(settings.overdue_days, 'day')} overdue, and does not count."
    remedy = "Close it. If it will still come, give it a new due date or raise overdue_days."
    doubts.doubt(rows[has_lapsed], "lapsed_order", message, remedy, set_aside=True)
    message, remedy = (
        "The order is overdue, and counts as still to come.",
        "Give it a new due date, or close it.",
    )
    doubts.doubt(rows[(late > 0) & ~has_lapsed], "late_order", message, remedy)

    sender = stocks.senders(rows)
    is_own = sender == rows["at"].to_numpy()
    message = "The order comes from the site that it is for, and counts on top of the stock there."
    remedy = "If it only moves stock between bins, leave it out with `drop`."
    doubts.doubt(rows[is_own], "transfer_to_itself", message, remedy)
    from_stage = stocks.names.array.take(np.where(is_own, -1, sender), allow_fill=True)
    return rows.assign(quantity=rows["quantity"].mask(has_lapsed, 0), date=due, from_stage=from_stage)


def due_dates(
    orders: pd.DataFrame, placed_on: "pd.Timestamp | pd.Series[pd.Timestamp]", stocks: Stocks
) -> "pd.Series[pd.Timestamp]":
    days = np.ceil(stocks.lead_times(orders) - ROUNDING).astype("timedelta64[D]")
    return placed_on + pd.Series(days, orders.index)


def less_unbooked(orders: pd.DataFrame, missing: Floats, today: pd.Timestamp) -> pd.DataFrame:
    """Stock below 0 was used from a delivery that is still listed as open: the oldest that is due."""
    orders = orders.sort_values("date", kind="stable")
    due = orders["quantity"].where(orders["date"] <= today, 0)
    before = due.groupby(orders["at"]).cumsum() - due
    left = orders["quantity"] - (missing[orders["at"]] - before).clip(0, due)
    return orders.assign(quantity=left, shipped=(orders["shipped"] - orders["quantity"] + left).clip(0, left))


def still_owed(rows: pd.DataFrame, doubts: Doubts, settings: Settings) -> pd.DataFrame:
    rows = _outstanding(rows, doubts)
    is_old = (pd.Timestamp(settings.as_of) - rows["due_date"]).dt.days > settings.overdue_days
    message = (
        f"The line is more than {counted(settings.overdue_days, 'day')} overdue, and counts as still owed."
    )
    remedy = "Close it if the customer no longer waits."
    doubts.doubt(rows[is_old & (rows["quantity"] > 0)], "old_backlog", message, remedy)
    return rows.assign(date=rows["due_date"])


def _outstanding(rows: pd.DataFrame, doubts: Doubts) -> pd.DataFrame:
    is_done = rows["quantity"].abs() <= ROUNDING
    doubts.note(rows[is_done], "nothing_open", "Nothing of this line is outstanding.", set_aside=True)
    rows = rows[~is_done]
    message = "The quantity is negative, as that of a return is, and does not count."
    remedy = "If it corrects another line, take it off that one. If it is a return, leave it out."
    doubts.doubt(rows[rows["quantity"] < 0], "negative_line", message, remedy, set_aside=True)
    return rows.assign(quantity=rows["quantity"].clip(lower=0))
