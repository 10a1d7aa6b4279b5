"""Which days of `demand` count, from the number of lines on each."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.tasks.extracts.pieces import Pieces
from safetystock.tasks.network import history_rules as rules
from safetystock.tasks.network.partial_period import days_of_partial_period
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding, about_rows

SHORTEST_GAP_DAYS: Final = 21  # longer than a works holiday


def days_that_count(step: Step, pieces: Pieces, all_past: bool = False) -> tuple[Calendar, Ints] | None:
    """The window, and all days whose lines are real, those before it too. None if there is no figure.

    With `all_past`, no line is taken for an open order.
    """

    def on(days: Ints) -> pd.DataFrame:
        return pieces.picked(lambda lines: lines[np.isin(rules.day_numbers(lines["date"]), days)])

    counts, figures, ends = [], [], []
    for lines in pieces:
        counts.append(rules.lines_by_day(lines, "date"))
        empty = lines["quantity"].isna()
        figures += (rules.lines_by_day(lines[~empty], "date") if empty.any() else counts[-1]).index.tolist()
        ends.append(pd.DataFrame({"day": counts[-1].index, "file": lines["file"].iloc[0]}))
    if not counts:
        return None
    by_day = pd.concat(counts).groupby(level=0).sum()
    # A wide table often has columns ready for the months to come. They must not move the window.
    days = by_day.index.to_numpy(np.int64)
    if len(idle := days[(days < min(figures)) | (days > max(figures))] if figures else days):
        message = "Empty cells before the table's first figure or after its last."
        step.note(about_rows(on(idle), "unknown_periods", message, stage_column=None))
    if (by_day := by_day.drop(idle.tolist())).empty:
        return None
    if len(strays := rules.stray_days(by_day)):
        rules.reject_strays(step, on(strays), int(by_day.sum()), "date")
        by_day = by_day.drop(strays.tolist())
    if len(ahead := rules.open_order_days(by_day, step.settings.today)) and not all_past:
        rules.note_open_orders(step, on(ahead), "date")
        by_day = by_day.drop(ahead.tolist())
    if (
        step.settings.look_back
        and not all_past
        and len(running := _running_period(by_day, step.settings.today))
    ):
        message = f"It is the total of a period that had not ended before {step.settings.as_of}."
        step.note(about_rows(on(running), "not_known_yet", message, stage_column=None))
        by_day = by_day.drop(running.tolist())
    by_day = by_day.drop(days_of_partial_period(step, pieces, by_day.index.to_numpy(np.int64)).tolist())

    days, dated = by_day.index.to_numpy(np.int64), pd.concat(ends)
    dated = dated[dated["day"].isin(days)]
    window = rules.history_window(
        step, dated.assign(date=dated["day"].to_numpy().astype("datetime64[D]")), "date"
    )
    first, last = rules.day_numbers(pd.Series([window.first, window.last])).tolist()
    calendar = Calendar(first, last, days[days >= first], step.settings.today)
    _note_gap(step, calendar, int(by_day[days >= first].sum()))
    _note_uneven_periods(step, calendar)
    return calendar, days


def _running_period(by_day: "pd.Series[int]", today: int) -> Ints:
    """The dates in the last of the table's own periods, if that reaches today."""
    days = by_day.index.to_numpy(np.int64)
    periods = Calendar(int(days[0]), int(days[-1]), days).grain()
    return days[:0] if periods is None or periods.edges[-1] <= today else days[days >= periods.edges[-2]]


def note_running_day(step: Step, calendar: Calendar, last_totals: Floats) -> None:
    """An export taken in the night holds a few lines of the new day, which passes for a very poor one."""
    earlier = last_totals[:-1][last_totals[:-1] > 0]
    if calendar.last == calendar.today and len(earlier) >= 10 and last_totals[-1] < earlier.min() / 2:
        message = f"{step.settings.as_of} has far less demand than any recent day, and counts as a whole day."
        step.note(Finding("partial_day", message, "Export whole days only.", column="date"))


def _note_uneven_periods(step: Step, calendar: Calendar) -> None:
    """In a 4-4-5 calendar, even a steady rate gives totals that vary."""
    periods = calendar.grain()
    if periods is not None and len(periods) > 1 and np.diff(periods.edges).std() > 0.08 * periods.days:
        message = "The table's periods differ in length, which counts as variation in demand."
        step.note(Finding("uneven_periods", message, "Export it by week or day.", column="date"))


def _note_gap(step: Step, calendar: Calendar, line_count: int) -> None:
    """A long silence of a whole busy table is more often a missing export than a time without demand."""
    gaps = np.diff(calendar.dates)
    if len(gaps) < 5:
        return
    at = int(gaps.argmax())
    longest, usual = int(gaps[at]), float(np.median(gaps))
    mean_of_others = (gaps.sum() - longest) / (len(gaps) - 1)
    beyond_chance = longest / mean_of_others > np.log(1e5 * len(gaps))
    skipped = gaps > 1.5 * usual
    busy_or_regular = line_count >= 10 * len(calendar.dates) or skipped.mean() <= 0.1
    skipped_total = calendar.grain() is not None and skipped.any() and busy_or_regular
    if skipped_total or (beyond_chance and longest > SHORTEST_GAP_DAYS):
        before, after = calendar.dates[at : at + 2].astype("datetime64[D]")
        message = f"The demand table has no line between {before} and {after}, which counts as no demand"
        message += " unless `stockouts` or `closures` lists those days."
        step.note(Finding("history_gap", message, "Check that no export is missing.", column="date"))
