"""The rules that both histories, receipts and demand, follow: which lines are real and which days count."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.extracts.rejects import too_many
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among

STRAY_GAP_DAYS: Final = 366
STRAY_SHARE: Final = 0.05
STALE_AFTER_DAYS: Final = 90
FEWEST_TO_JUDGE: Final = 12  # lines, before a pattern among them is no longer chance
THIN_TAIL: Final = 0.25  # of the lines a day before it
LARGE_RETURNS: Final = 0.2  # of a stage's quantity


@dataclass(frozen=True)
class DateRange:
    """The days of history that count, both ends included."""

    first: pd.Timestamp
    last: pd.Timestamp


def without_stray_dates(
    step: Step, lines: pd.DataFrame, column: str, spared: Bools | None = None
) -> pd.DataFrame:
    """Set aside the few lines that lie over a year from all others: one stated year would move the window."""
    stray = np.isin(day_numbers(lines[column]), stray_days(lines_by_day(lines, column)))
    if spared is not None:
        stray &= ~spared
    reject_strays(step, lines[stray], len(lines), column)
    return lines[~stray] if stray.any() else lines


def lines_by_day(lines: pd.DataFrame, column: str) -> "pd.Series[int]":
    """How many there are on each day that has any, by its number."""
    days = day_numbers(lines[column])
    first = days.min() if len(days) else 0
    counts = np.bincount(days - first)
    return pd.Series(counts[counts > 0], np.flatnonzero(counts) + first)


def stray_days(counts: "pd.Series[int]") -> Ints:
    days, total = counts.index.to_numpy(np.int64), counts.sum()
    few = max(1.0, STRAY_SHARE * total) if len(days) > 4 else 0.0
    stray = np.zeros(len(days), dtype=bool)
    for gap in np.flatnonzero(np.diff(days) > STRAY_GAP_DAYS).tolist():
        if (before := counts.iloc[: gap + 1].sum()) <= few:
            stray[: gap + 1] = True
        elif total - before <= few:
            stray[gap + 1 :] = True
    return days[stray]


def reject_strays(step: Step, strays: pd.DataFrame, total: int, column: str) -> None:
    message = f"The {column} lies more than a year from the rest of the table."
    _reject(step, strays, total, "stray_date", message, "Correct the date.")


def open_order_days(counts: "pd.Series[int]", today: int) -> Ints:
    """Those after today, if the table thins out there as a book of open orders does."""
    ahead = counts.index.to_numpy(np.int64) - today
    future = ahead > 0
    if future.all() or not future.any():
        return ahead[:0]
    is_thin = counts[future].sum() / ahead.max() < THIN_TAIL * counts[~future].sum() / (1 - ahead.min())
    return np.asarray(ahead[future & is_thin] + today)


def note_open_orders(step: Step, lines: pd.DataFrame, column: str) -> None:
    message = f"The {column} lies after {step.settings.as_of}, so the line is taken for an open order."
    remedy = "Leave open orders out of the extract, or correct the date or as_of."
    step.note(about_rows(lines, "after_as_of", message, remedy, stage_column=None))


def note_doubled_files(step: Step, files: Iterable[pd.DataFrame], column: str) -> None:
    """An export that was appended to itself, or joined to two rows each, has every line twice."""
    for own in files:
        if len(own) % 2 or (lines_by_day(own, column) % 2).any():
            continue
        hashes = pd.util.hash_pandas_object(own.drop(columns=["row", "line"]), index=False)
        counts = hashes.value_counts()
        if len(counts) >= FEWEST_TO_JUDGE and not (counts % 2).any():
            message = (
                "Every line has an identical twin, as if the file was exported twice. All of them count."
            )
            step.note(Finding("doubled_lines", message, "Check the export.", file=str(own["file"].iloc[0])))


def refuse_reversed_signs(step: Step, files: Iterable[pd.DataFrame], table: str) -> None:
    """A ledger of stock movements has its issues negative. Read as returns, they would all be set aside."""
    signs = [(own["file"].iloc[0], (own["quantity"] < 0).sum(), (own["quantity"] > 0).sum()) for own in files]
    positive = sum(plus for _, _, plus in signs)
    for file, minus, plus in signs:
        # A file of nothing but credit notes is in order beside others that hold the sales.
        if minus >= FEWEST_TO_JUDGE and minus > 2 * plus and minus > positive / 2:
            message = f"{minus:,} of {minus + plus:,} quantities are negative, and would count as returns."
            remedy = f"If their sign is reversed, set multiply = {{ quantity = -1 }} under [{table}]."
            step.refuse(Fault(message, remedy, file, column="quantity"))


def history_window(step: Step, lines: pd.DataFrame, column: str) -> DateRange:
    """The table's first to last date, cut to `history_days`. There must be at least one line."""
    last = lines[column].max()
    first = max(lines[column].min(), last - pd.Timedelta(days=step.settings.history_days - 1))
    age = (step.settings.as_of - last.date()).days
    file = str(lines["file"].iloc[int(np.argmax(lines[column].to_numpy()))])
    if age > STALE_AFTER_DAYS:
        message = f"The history ends on {last.date()}, {age:,} days before {step.settings.as_of}."
        step.note(Finding("stale_history", message, "Export it again.", file=file, column=column))
    elif age < 0:
        message = f"The history runs until {last.date()}, which is after {step.settings.as_of}."
        remedy = "Leave open orders and forecasts out of the extract."
        step.note(Finding("future_history", message, remedy, file=file, column=column))
    return DateRange(first, last)


def without_returns(step: Step, lines: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """Remove each negative line, with the latest line up to its date that has the same `keys` and size.

    One of the same amount comes first: a receipt is often reversed because its price was wrong.
    """
    negative = lines["quantity"].to_numpy() < 0
    if not negative.any():
        return lines
    cancelled = np.zeros(len(lines), dtype=bool)
    for sizes in (["quantity", "amount"], ["quantity"]) if "amount" in lines else (["quantity"],):
        sized = lines[[*keys, column]].assign(**{size: lines[size].abs() for size in sizes})
        # Hashes only narrow the search: the groups below compare the values themselves.
        hashes = pd.util.hash_pandas_object(sized[[*keys, *sizes]], index=False)
        candidates = np.flatnonzero(hashes.isin(hashes[negative & ~cancelled]) & ~cancelled)
        alike = sized.iloc[candidates]
        group = alike.groupby([*keys, *sizes], observed=True, dropna=False).ngroup().to_numpy()
        cancelled[candidates] = _paired(
            group.astype(np.int64), day_numbers(alike[column]), negative[candidates]
        )
    step.note(about_rows(lines[cancelled], "cancelled_line", "A line and its cancellation in full."))
    kept = lines[~(negative | cancelled)]
    _note_returns(step, lines[negative & ~cancelled], kept)
    return kept


def _note_returns(step: Step, returns: pd.DataFrame, kept: pd.DataFrame) -> None:
    back, out = (part.groupby("stage", observed=True)["quantity"].sum() for part in (returns, kept))
    large = is_among(
        returns["stage"], back.index[-back > LARGE_RETURNS * out.reindex(back.index, fill_value=0)]
    )
    message = "A negative quantity that cancels no earlier line."
    step.note(about_rows(returns[~large], "return", message))
    message += f" Such lines come to over {LARGE_RETURNS:.0%} of the stage's quantity, and are not deducted."
    remedy = "If they correct other lines, export the net quantities."
    step.note(about_rows(returns[large], "return", message, remedy, severity="warning"))


def reject_lines(
    step: Step, lines: pd.DataFrame, rejected: Bools, code: str, message: str, remedy: str
) -> pd.DataFrame:
    """Leave out lines that cannot be true, with a warning; too large a share of them stops the run."""
    _reject(step, lines[rejected], len(lines), code, message, remedy)
    return lines[~rejected] if rejected.any() else lines


def _reject(step: Step, rejected: pd.DataFrame, total: int, code: str, message: str, remedy: str) -> None:
    step.note(about_rows(rejected, code, message, remedy))
    if len(rejected) and too_many(
        len(rejected), total, step.settings.max_rejected_share, count_as_zero=False
    ):
        first = rejected.iloc[0]
        message += f" That holds for {len(rejected):,} of {total:,} lines."
        step.refuse(
            Fault(message, f"{remedy} Or raise max_rejected_share.", first["file"], int(first["row"]))
        )


def day_numbers(dates: "pd.Series[pd.Timestamp]") -> Ints:
    if dates.dtype == "datetime64[s]" and not dates.hasnans:  # several times as quick
        return np.asarray(dates.to_numpy().view(np.int64) // 86_400)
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
