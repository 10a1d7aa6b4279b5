"""Days on which an item could not be sold, as `stockouts` lists them."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.tasks.network.closures import with_closed_days
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites.spreading import at_every_site
from safetystock.tasks.support.faults import did_you_mean, faults_at
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.membership import is_among

FEWEST_SALES: Final = 3


def read_stockouts(step: Step, master: pd.DataFrame) -> pd.DataFrame:
    """The rows that name a stage of the network."""
    rows = step.extract("stockouts").frame.dropna(subset=["stage", "from_date"])
    rows = at_every_site(rows, master.reset_index(names="stage"))
    backwards = rows["to_date"] < rows["from_date"]
    message = "The stock-out ends before it begins, on {from_date:%Y-%m-%d}."
    step.refuse(faults_at(rows[backwards], message, "Correct one of the two dates.", "to_date"))
    known = is_among(rows["stage"], master.index)
    for stage, unknown in rows[~known].groupby("stage"):
        remedy = did_you_mean(str(stage), master.index) or "Correct the identifier, or remove the row."
        step.note(
            about_rows(unknown, "unknown_item", "A stock-out of an item that is not in the network.", remedy)
        )
    return with_closed_days(step, rows[known & ~backwards])


def note_idle(step: Step, rows: pd.DataFrame) -> None:
    message = "The stage has no demand history, so its stock-out changes nothing."
    rows = rows[~rows["is_closure"]]
    step.note(about_rows(rows, "idle_stockout", message, "List the products that could not be sold."))


def _ends(step: Step, pairs: pd.DataFrame, daily: Floats, calendar: Calendar) -> Ints:
    """The day after each stock-out. One that was never closed ends where sales are back for good."""
    is_open = ~(pairs["to_date"] <= pd.Timestamp(step.settings.as_of) + pd.Timedelta(days=365)).to_numpy()
    end = np.where(is_open, calendar.last, day_numbers(pairs["to_date"])) + 1
    begin, ended = np.clip(day_numbers(pairs["from_date"]) - calendar.first, -1, None), np.zeros_like(is_open)
    for at in np.flatnonzero(is_open).tolist():
        sales, first = np.nan_to_num(daily[int(pairs["history"].iloc[at])]), begin[at]
        usual = sales[:first].mean() if first > 0 else 0.0
        sold = first + 1 + np.flatnonzero(sales[first + 1 :] > 0)
        # A trickle goes on while nothing is in stock, from returns or the last few units.
        back = sold[sales[sold] >= usual / 2]
        if len(back) >= FEWEST_SALES and sales[back[0] :].mean() >= usual / 2:
            end[at], ended[at] = calendar.first + back[0], True
    message = (
        "The stock-out has no end in `stockouts`, but sales are back. It is taken to end where they begin."
    )
    step.note(about_rows(pairs[ended], "stockout_ended", message, "Enter its to_date.", set_aside=False))
    return end


def listed_days(
    step: Step, rows: pd.DataFrame, items: "pd.Series[str]", daily: Floats, calendar: Calendar
) -> Bools:
    """Stages by days, as in `daily`. `items` has the item behind each stage: its stock-outs count too."""
    days = calendar.last - calendar.first + 1
    if rows.empty:
        return np.broadcast_to(np.False_, (len(items), days))
    names = pd.DataFrame({"stage": [*items.index, *items], "history": np.tile(np.arange(len(items)), 2)})
    pairs = rows.merge(names.dropna().astype({"stage": "str"}), "left", "stage")
    note_idle(step, pairs[pairs["history"].isna()])
    pairs = pairs.dropna(subset="history")
    first = day_numbers(pairs["from_date"])
    end = _ends(step, pairs, daily, calendar)
    steps, history = np.zeros((len(items), days + 1), np.int32), pairs["history"].to_numpy(np.int64)
    edges = calendar.finest().edges
    # A total is unknown if any of its days is, and may be dated on any of them.
    first = np.where(
        first < edges[-1], edges[np.maximum(np.searchsorted(edges, first, side="right") - 1, 0)], first
    )
    end = edges[np.minimum(np.searchsorted(edges, end), len(edges) - 1)]
    for day, change in (first, 1), (np.maximum(end, first), -1):
        np.add.at(steps, (history, np.clip(day - calendar.first, 0, days)), change)
    return np.cumsum(steps, axis=1, dtype=np.int32)[:, :-1] > 0
