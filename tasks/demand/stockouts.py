"""Days on which an item could not be sold: those that `stockouts` lists, and those that look like it."""

from typing import TYPE_CHECKING, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.solver.fitting.periods import Calendar
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites.spreading import at_every_site
from safetystock.tasks.support.faults import did_you_mean, faults_at
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import first_few

if TYPE_CHECKING:
    from safetystock.solver.forecasting.record import Record

# After so long without a sale, an item has ended beyond doubt.
LONGEST_OPEN_DAYS: Final = 182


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
    return rows[known & ~backwards]


def note_idle(step: Step, rows: pd.DataFrame) -> None:
    message = "The stage has no demand history, so its stock-out changes nothing."
    step.note(about_rows(rows, "idle_stockout", message, "List the products that could not be sold."))


def listed_days(step: Step, rows: pd.DataFrame, items: "pd.Series[str]", calendar: Calendar) -> Bools:
    """Stages by days. `items` has the item behind each stage with a history: its stock-outs count too."""
    days = calendar.last - calendar.first + 1
    if rows.empty:
        return np.broadcast_to(np.False_, (len(items), days))
    names = pd.DataFrame({"stage": [*items.index, *items], "history": np.tile(np.arange(len(items)), 2)})
    pairs = rows.merge(names.dropna().astype({"stage": "str"}), "left", "stage")
    note_idle(step, pairs[pairs["history"].isna()])
    pairs = pairs.dropna(subset="history")
    first = day_numbers(pairs["from_date"])
    end = np.where(pairs["to_date"].isna(), calendar.last, day_numbers(pairs["to_date"])) + 1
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


def note_likely_stockouts(step: Step, record: "Record", stages: pd.Index, ended: Bools) -> None:
    """`stages` are the record's first series, and those that have `ended` are planned with no demand."""
    from safetystock.solver.forecasting.silences import likely_stockouts

    values, periods = record.history.values[: len(stages)], record.history.periods
    found = likely_stockouts(values, record.weights(np.arange(len(stages))), periods.days)
    first, last = periods.edges[found.first], periods.edges[found.end] - 1
    is_open = ~np.logical_or.accumulate(values[found.row, ::-1] > 0, axis=1)[
        np.arange(len(first)), -found.end
    ]
    table = pd.DataFrame({"row": found.row, "first": first, "last": last, "open": is_open})
    table = table[~(is_open & (last - first >= LONGEST_OPEN_DAYS))]
    remedy = "If it was out of stock, list those days in `stockouts`, so that they count as unknown."
    for _, runs in table[::-1].groupby("row"):
        row = runs["row"].iloc[0]
        spans = [_span(*run) for run in zip(runs["first"], runs["last"], runs["open"], strict=True)]
        effect = "It is planned as ended." if ended[row] else "Those zeros count as demand."
        message = f"It sells steadily, but sold nothing {first_few(spans, 3)}, as in a stock-out. {effect}"
        step.note(Finding("likely_stockout", message, remedy, stages[row]))


def _span(first: int, last: int, is_open: bool) -> str:
    start, end = (np.datetime64(int(day), "D") for day in (first, last))
    return f"since {start}" if is_open else f"from {start} to {end}"
