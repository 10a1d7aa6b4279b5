"""From the lines of `demand` to a matrix of stages by days, with a finding for every line left out."""

from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.model.limits import MAX_STAGE_DAYS
from safetystock.tasks.demand.assignment import assign_stages, report_unknown_items
from safetystock.tasks.demand.stockouts import listed_days, note_idle, read_stockouts
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.parsing.units import units_used, usual_spelling
from safetystock.tasks.network.history_rules import (
    day_numbers,
    history_window,
    note_doubled_files,
    refuse_reversed_signs,
    without_future_lines,
    without_returns,
    without_stray_dates,
)
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among

MAX_QUANTITY: Final = 1e15  # past this, sums lose whole units
SHORTEST_GAP_DAYS: Final = 21  # longer than a works holiday


@dataclass(frozen=True)
class DailyDemand:
    """Line k adds to `daily[item[k], day[k]]`. Row i is `stages[i]`, and column 0 `calendar.first`."""

    stages: pd.Index
    daily: Floats
    calendar: Calendar
    lines: pd.DataFrame
    item: Ints
    day: Ints
    out_of_stock: Bools  # as `daily`, which is NaN there


def daily_demand(step: Step, master: pd.DataFrame) -> DailyDemand | None:
    """Read the table. None if no line is left for any stage of the network."""
    extract = step.extract("demand", stock_units=master["unit"])
    stockouts = read_stockouts(step, master)
    lines = _without_empty_ends(step, extract.frame)
    if lines.empty:
        note_idle(step, stockouts)
        return None
    _refuse_other_units(step, extract, master["unit"])
    note_doubled_files(step, lines, "date")
    refuse_reversed_signs(step, lines, "demand")
    lines = without_future_lines(step, without_stray_dates(step, lines, "date"), "date")
    window = history_window(step, lines, "date")
    first, last = day_numbers(pd.Series([window.first, window.last])).tolist()
    day = day_numbers(lines["date"]) - first
    recent = day >= 0
    lines_a_day = np.bincount(day[recent])
    calendar = Calendar(first, last, first + np.flatnonzero(lines_a_day), step.settings.today)
    _note_gap(step, calendar, int(recent.sum()))
    _note_uneven_periods(step, calendar)

    position = assign_stages(lines, master)
    report_unknown_items(step, lines[recent & (position < 0)], int(recent.sum()), master.index)
    lines = lines[["date", "quantity", "file", "row"]].assign(
        stage=pd.Categorical.from_codes(position, categories=master.index)
    )
    # Before the cut, so that a cancellation finds its order on the other side of it.
    lines = without_returns(step, _keep(lines, ~recent | (position >= 0)), ["stage"], "date")
    old = (lines["date"] < window.first).to_numpy()
    message = f"Before {window.first.date()}, where the last {step.settings.history_days:,} days begin."
    remedy = "Raise history_days to use them."
    step.note(about_rows(lines[old], "outside_history", message, remedy, stage_column=None))
    lines = _keep(lines, ~old)
    if lines.empty:
        return None

    refuse_huge(lines)
    position = lines["stage"].cat.codes.to_numpy().astype(np.int64)
    has_lines = np.bincount(position, minlength=len(master)) > 0
    stages, days = master.index[has_lines], last - first + 1
    if len(stages) * days > MAX_STAGE_DAYS:
        message = f"{len(stages):,} stages over {days:,} days are more than {MAX_STAGE_DAYS:,} stage-days."
        raise InputError(Fault(message, "Lower history_days, or split the network.", lines["file"].iloc[0]))
    item, day = (np.cumsum(has_lines) - 1)[position], day_numbers(lines["date"]) - first
    sums = np.bincount(item * days + day, lines["quantity"].to_numpy(), len(stages) * days)
    daily = sums.reshape(-1, days).astype(np.float64, copy=False)
    _note_running_day(step, calendar, np.nansum(daily[:, -SHORTEST_GAP_DAYS:], axis=0))
    out_of_stock = listed_days(step, stockouts, master["item"][stages], calendar)
    if len(stockouts):
        daily[out_of_stock] = np.nan
    return DailyDemand(stages, daily, calendar, lines, item, day, out_of_stock)


def _refuse_other_units(step: Step, demand: Extract, units: "pd.Series[str]") -> None:
    """A stage that states no unit could be costed by the box and demanded by the piece."""
    if units.notna().all() or demand.frame["unit"].isna().all():
        return
    sold = units_used(demand, "demand")
    sold = sold[is_among(sold.index, units.index[units.isna()])]
    if sold.empty:
        return
    bought = units_used(step.peek("receipts", stock_units=units), "receipts").to_dict()
    differing = [
        stage
        for stage, unit in sold.items()
        if usual_spelling(bought.get(stage, unit)) != usual_spelling(unit)
    ]
    lines = demand.frame[demand.frame["stage"].isin(differing)].dropna(subset="unit").drop_duplicates("stage")
    lines = lines.assign(sold=sold[lines["stage"]].array, bought=[bought[stage] for stage in lines["stage"]])
    message = "{stage!r} is counted in {sold} here, but in {bought} in `receipts`."
    step.refuse(faults_at(lines, message, "Give its `unit` in `stages`, and convert under [units].", "unit"))


def refuse_huge(lines: pd.DataFrame) -> None:
    huge = lines[lines["quantity"] > MAX_QUANTITY]
    if len(huge):
        line, message = huge.iloc[0], f"A quantity above {MAX_QUANTITY:g} cannot be fitted."
        remedy = "Correct it, or use a larger unit."
        raise InputError(
            Fault(message, remedy, line["file"], int(line["row"]), "quantity", f"{line['quantity']:g}")
        )


def _keep(lines: pd.DataFrame, kept: Bools) -> pd.DataFrame:
    return lines if kept.all() else lines[kept]


def _without_empty_ends(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """A wide table often has columns ready for the months to come. They must not move the window."""
    filled = lines["quantity"].notna()
    if filled.all():
        return lines
    dates = lines["date"][filled]
    inside = lines["date"].between(dates.min(), dates.max()).to_numpy()
    message = "Empty cells before the table's first figure or after its last."
    step.note(about_rows(lines[~inside], "unknown_periods", message, stage_column=None))
    return _keep(lines, inside)


def _note_running_day(step: Step, calendar: Calendar, last_totals: Floats) -> None:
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
        message = f"The demand table has no line between {before} and {after}, which counts as no demand."
        step.note(Finding("history_gap", message, "Check that no export is missing.", column="date"))
