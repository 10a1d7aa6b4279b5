"""What of a count can be used: blocked, expired, negative and reserved stock."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.tasks.stock.doubts import Doubts
from safetystock.tasks.stock.stocks import Stocks

FEWEST_FLAGS: Final = 3  # rows with a 1, before a column of 0 and 1 is taken for yes and no
ROUNDING: Final = 1e-9


def usable_stock(
    rows: pd.DataFrame, owed: Floats, stocks: Stocks, doubts: Doubts, today: pd.Timestamp
) -> tuple[pd.DataFrame, Floats]:
    """The rows with `on_hand`, `blocked` and `reserved`; and by how much each stock is below 0.

    `owed` is each stock's backlog.
    """
    there, blocked = rows["quantity"].clip(lower=0), rows["blocked"].fillna(0)
    remedy = 'It must be a part of `quantity`. If `quantity` is without it, set ignore = ["blocked"].'
    message = "More is blocked than is there, so nothing of this row is taken to be usable."
    doubts.doubt(rows[blocked > there + ROUNDING], "blocked_in_doubt", message, remedy)
    marked = rows[(blocked == 1) & (there > 1)]
    if len(marked) >= FEWEST_FLAGS and blocked.isin([0, 1]).all():
        message = "`blocked` is only ever 0 or 1, and is read as that many units."
        remedy = "If it marks whole rows, set drop = { blocked = 1 } under [stock]."
        doubts.doubt(marked, "blocked_in_doubt", message, remedy)
    is_expired = (rows["expiry_date"] < today) & (there > 0)
    message = "The batch expired before as_of, and counts as blocked."
    doubts.note(rows[is_expired], "expired_stock", message, "Write it off, or correct its expiry_date.")
    blocked = blocked.clip(upper=there).mask(is_expired, there)

    on_hand = rows["quantity"] - blocked
    total = stocks.total(rows, on_hand)
    is_short = total[rows["at"]] < -ROUNDING
    remedy = "Book the missing receipt or transfer, or count the item again."
    message = "The quantity is negative, and is taken off the item's other rows."
    doubts.doubt(rows[(on_hand < 0) & ~is_short], "negative_stock", message, remedy)
    message = (
        "The stage's stock is negative, and counts as 0. What is missing is taken off the orders that are "
        "due, as a receipt that was not booked."
    )
    doubts.doubt(rows[(on_hand < 0) & is_short], "negative_stock", message, remedy)

    reserved = rows["reserved"].fillna(0)
    promised, usable = stocks.total(rows, reserved), np.maximum(total, 0)
    is_over = (promised > np.maximum(usable, owed) + ROUNDING)[rows["at"]] & (reserved > 0)
    message = "More is reserved than the stage can use. Only what is there counts as reserved."
    doubts.doubt(rows[is_over], "over_reserved", message, "List what customers are owed in `backlog`.")
    share = np.divide(usable, promised, out=np.ones(stocks.size), where=promised > usable)
    rows = rows.assign(
        on_hand=on_hand.mask(is_short, 0), blocked=blocked, reserved=reserved * share[rows["at"]]
    )
    return rows, usable - total
