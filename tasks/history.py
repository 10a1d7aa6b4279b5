"""The rules that both histories, receipts and demand, follow: which lines are real and which days count."""

from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.errors import Fault
from safetystock.tasks.findings import Finding, about_rows
from safetystock.tasks.runs.run import Step

STRAY_GAP_DAYS: Final = 366
STRAY_SHARE: Final = 0.05
STALE_AFTER_DAYS: Final = 90
# A few impossible lines in a short table say nothing about the extract as a whole.
FEWEST_REJECTED_TO_STOP: Final = 10


@dataclass(frozen=True)
class Window:
    """The days of history that count, both ends included."""

    first: pd.Timestamp
    last: pd.Timestamp


def without_stray_dates(step: Step, lines: pd.DataFrame, column: str) -> pd.DataFrame:
    """Set aside the few lines that lie over a year from all others: one typed year would move the window."""
    days = day_numbers(lines[column])
    distinct, counts = np.unique(days, return_counts=True)
    gaps = np.flatnonzero(np.diff(distinct) > STRAY_GAP_DAYS)
    before = np.cumsum(counts)[gaps]
    few = max(1.0, STRAY_SHARE * len(days)) if len(distinct) > 4 else 0.0
    stray = np.zeros(len(days), dtype=bool)
    for gap, count in zip(gaps, before, strict=True):
        if count <= few:
            stray |= days <= distinct[gap]
        elif len(days) - count <= few:
            stray |= days > distinct[gap]
    message = f"The {column} lies more than a year from the rest of the table."
    return set_aside(step, lines, stray, "stray_date", message, "Correct the date.")


def history_window(step: Step, lines: pd.DataFrame, column: str) -> Window:
    """The table's first to last date, cut to `history_days`. There must be at least one line."""
    last = lines[column].max()
    first = max(lines[column].min(), last - pd.Timedelta(days=step.settings.history_days - 1))
    age = (step.settings.as_of - last.date()).days
    file = str(lines["file"].iloc[int(np.argmax(lines[column].to_numpy()))])
    if age > STALE_AFTER_DAYS:
        message = f"The history ends on {last.date()}, {age:,} days before {step.settings.as_of}."
        step.note(Finding("stale_history", "warning", message, "Export it again.", file=file, column=column))
    elif age < 0:
        message = f"The history runs until {last.date()}, which is after {step.settings.as_of}."
        remedy = "Leave open orders and forecasts out of the extract."
        step.note(Finding("future_history", "warning", message, remedy, file=file, column=column))
    return Window(first, last)


def without_returns(step: Step, lines: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """Remove each negative line, with the latest line up to its date that has the same `keys` and size."""
    quantity = lines["quantity"].to_numpy()
    negative = quantity < 0
    if not negative.any():
        return lines
    sized = lines[[*keys, column]].assign(size=np.abs(quantity))
    # Hashes only narrow the search: the groups below compare the values themselves.
    hashes = pd.util.hash_pandas_object(sized[[*keys, "size"]], index=False)
    candidates = np.flatnonzero(hashes.isin(hashes[negative]))
    alike = sized.iloc[candidates]
    group = alike.groupby([*keys, "size"], observed=True, dropna=False).ngroup().to_numpy().astype(np.int64)
    cancelled = np.zeros(len(lines), dtype=bool)
    cancelled[candidates] = _paired(group, day_numbers(alike[column]), negative[candidates])
    step.note(about_rows(lines[cancelled], "cancelled_line", "info", "A line and its cancellation in full."))
    message = "A negative quantity that cancels no earlier line."
    step.note(about_rows(lines[negative & ~cancelled], "return", "info", message))
    return lines[~(negative | cancelled)]


def set_aside(
    step: Step, lines: pd.DataFrame, rejected: Bools, code: str, message: str, remedy: str
) -> pd.DataFrame:
    """Leave out lines that cannot be true, with a warning; too large a share of them stops the run."""
    count = int(rejected.sum())
    if not count:
        return lines
    step.note(about_rows(lines[rejected], code, "warning", message, remedy))
    if count >= FEWEST_REJECTED_TO_STOP and count > step.settings.max_rejected_share * len(lines):
        first = lines[rejected].iloc[0]
        message += f" That holds for {count:,} of {len(lines):,} lines."
        step.refuse(
            Fault(message, f"{remedy} Or raise max_rejected_share.", first["file"], int(first["row"]))
        )
    return lines[~rejected]


def day_numbers(dates: "pd.Series[pd.Timestamp]") -> Ints:
    return dates.to_numpy("datetime64[D]").astype(np.int64)


def _paired(group: Ints, day: Ints, negative: Bools) -> Bools:
    """Match lines as brackets are matched: in each group by date, a negative one closes the last open one."""
    order = np.lexsort((negative, day, group))
    group, negative = group[order], negative[order]
    height = pd.Series(np.where(negative, -1, 1)).groupby(group).cumsum().to_numpy()
    # A pair crosses the same height, upwards and then downwards, with no other crossing of it between.
    crossed = height + negative
    by_height = np.lexsort((crossed, group))
    opens, closes = by_height[:-1], by_height[1:]
    match = (group[opens] == group[closes]) & (crossed[opens] == crossed[closes]) & negative[closes]
    paired = np.zeros(len(order), dtype=bool)
    paired[order[opens[match]]] = paired[order[closes[match]]] = True
    return paired
