"""The one cut of the inputs at a past night: what `backfill`, `backtest` and `look_back` read."""

from datetime import date

import pandas as pd

from safetystock.tasks.extracts.mapping.binding import BoundFile
from safetystock.tasks.extracts.parsing.values import BadCells
from safetystock.tasks.schema.input_tables import STOCK_TABLES


def as_known_before(
    night: date, table: str, frame: pd.DataFrame, bound: BoundFile, bad_cells: list[BadCells]
) -> tuple[pd.DataFrame, list[BadCells]]:
    """One file's lines as they stood then. The later ones come first among the bad cells, and hide the rest.

    An order that came later was still open, and a stock-out that ended later had not ended. A forecast that
    was made on the day itself counts, as it does in any run. Stock without a date, open orders and the
    backlog describe today. Without `made_on`, an event was planned, and a price was known on its first day.
    """
    start = pd.Timestamp(night)
    later: list[tuple[str, pd.Series, str]] = []
    if table == "demand":
        later = [("date", frame["date"] >= start, "not_known_yet")]
    elif table in ("forecast", "events", "successors", "closures"):
        later = [("made_on", frame["made_on"] > start, "not_known_yet")]
    elif table == "prices":
        comes_later = frame["made_on"].fillna(frame["from_date"]) > start
        later = [("made_on" if "made_on" in bound.fields else "from_date", comes_later, "not_known_yet")]
    elif table == "stockouts":
        later = [("from_date", frame["from_date"] >= start, "not_known_yet")]
        frame = frame.assign(to_date=frame["to_date"].mask(frame["to_date"] >= start))
    elif table == "manual_levels":
        later = [("from_date", frame["from_date"] > start, "not_known_yet")]
    elif table in STOCK_TABLES:
        is_known = frame["date"] < start if table == "stock" else pd.Series(False, frame.index)
        later = [("date" if "date" in bound.fields else "quantity", ~is_known, "not_known_yet")]
    elif table == "receipts":
        comes_later = frame["receipt_date"] >= start
        was_placed = frame["order_date"] < start
        placed_later = (frame["order_date"] >= start) & frame["receipt_date"].isna()
        later = [
            ("order_date", (comes_later & ~was_placed) | placed_later, "not_known_yet"),
            ("receipt_date", comes_later & was_placed, "open_order"),
        ]
        frame = frame.assign(receipt_date=frame["receipt_date"].mask(comes_later))
    messages = {
        "not_known_yet": f"It was not known before {night}.",
        "open_order": f"It was still open on {night}.",
    }
    cut = [
        BadCells(bound.fields[column], where.to_numpy(), code, messages[code], "")
        for column, where, code in later
        if where.any()
    ]
    return frame, [*cut, *bad_cells]
