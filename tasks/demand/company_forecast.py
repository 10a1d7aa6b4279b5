"""The table `forecast`: from its rows to the days that each is for, with a finding for every row left out."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints, known_or_zero, running_total
from safetystock.solver.forecasting import buckets
from safetystock.solver.forecasting.company import UNDATED, ForecastVersions
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.limits import MAX_STAGE_DAYS
from safetystock.tasks.demand.assignment import assign_stages, report_unknown_items
from safetystock.tasks.demand.daily import DailyDemand, refuse_huge
from safetystock.tasks.demand.lines import DemandLines
from safetystock.tasks.demand.sharing import over_customers, over_sites
from safetystock.tasks.network.history_rules import day_numbers, without_stray_dates
from safetystock.tasks.runs.run import Step
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.demand import FORECAST_LINES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import Finding, about_rows

MOST_DAYS_AHEAD: Final = 4 * 364
# No forecast hits this share of the periods with a sale exactly, if they vary.
COPIED_SHARE: Final = 0.8


def forecast_lines(step: Step, master: pd.DataFrame, demand: DemandLines) -> pd.DataFrame:
    """The rows of FORECAST_LINES, with `position` in `master`, and the days `first`, `end` and `made`."""
    lines = step.extract("forecast", stock_units=master["unit"]).frame
    if len(lines) and step.settings.is_stationary:
        message = "The forecast is not used, because the settings name a stationary method."
        remedy = 'Set demand_model = "adaptive", with no demand_distribution. Or remove the file.'
        step.note(about_rows(lines, "forecast_unused", message, remedy, stage_column=None))
        return lines[:0]
    empty = lines["quantity"].isna()
    step.note(about_rows(lines[empty], "unknown_periods", "An empty cell is no forecast.", stage_column=None))
    if (lines := lines[~empty]).empty:
        return lines
    refuse_huge(lines)
    lines = without_stray_dates(step, lines, "date")
    lines = over_sites(step, lines, master, demand)
    position = assign_stages(lines, master)
    report_unknown_items(step, lines[position < 0], len(lines), master.index, "forecast")
    lines = lines.assign(position=position)[position >= 0]
    if lines.empty:
        return lines
    lines = _added_up(step, _with_spans(over_customers(step, lines, master, demand)))
    lines = lines.assign(stage=master.index[lines["position"]])
    lines = _without_copied_sales(step, _due(step, lines, demand), demand)
    return lines.sort_values("made", kind="stable", ignore_index=True)


def expected_to_sell(lines: pd.DataFrame, today: int) -> pd.Index:
    stages = (
        set(lines["stage"][(lines["quantity"] > 0) & (lines["end"] > today)].unique()) if len(lines) else ()
    )
    return pd.Index(sorted(map(str, stages)), dtype="str")


def refuse_too_long(lines: pd.DataFrame) -> None:
    if len(lines) and lines["part"].nunique() * (np.ptp(lines["first"].to_numpy()) + 364) > MAX_STAGE_DAYS:
        message = f"The forecast has more than {MAX_STAGE_DAYS:,} days of linked stages and their customers."
        raise InputError(Fault(message, "Lower history_days, or sum it by item.", lines["file"].iloc[0]))


def as_versions(lines: pd.DataFrame) -> ForecastVersions:
    """A day on which the table never has a row gets one of 0, so that it is no gap."""
    after = lines[lines["closed_days"] > 0]
    after = after.assign(first=after["end"], end=after["end"] + after["closed_days"], quantity=0.0)
    lines = pd.concat([lines, after]).sort_values("made", kind="stable")
    numbers = (lines[name].to_numpy(np.int64) for name in ("position", "part", "first", "end", "made"))
    stage, part, first, end, made_on = numbers
    return ForecastVersions(
        stage, part, first, end, made_on, lines["quantity"].to_numpy(float), lines["is_even"].to_numpy(bool)
    )


def write_forecast_lines(step: Step, lines: pd.DataFrame) -> None:
    if lines.empty:
        step.write_empty(FORECAST_LINES)
        return
    first = lines["first"].to_numpy().astype("datetime64[D]")
    table = lines.assign(first_date=first, days=lines["end"] - lines["first"])
    step.write(FORECAST_LINES, table[FORECAST_LINES.column_names])


def read_versions(source: ArtifactSource, stages: pd.Index) -> ForecastVersions | None:
    if (lines := source.read(FORECAST_LINES, stages=stages)).empty:
        return None
    first, position = day_numbers(lines["first_date"]), stages.get_indexer(pd.Index(lines["stage"]))
    return as_versions(
        lines.assign(position=position, first=first, end=first + lines["days"], made=_made(lines))
    )


def _made(lines: pd.DataFrame) -> Ints:
    return np.where(lines["made_on"].isna(), UNDATED, day_numbers(lines["made_on"]))


def _with_spans(lines: pd.DataFrame) -> pd.DataFrame:
    day, made = day_numbers(lines["date"]), _made(lines)
    part = lines.groupby(["position", "customer"], observed=True, dropna=False).ngroup().to_numpy(np.int64)
    version = pd.factorize(part * (np.ptp(made) + 1) + made - made.min())[0].astype(np.int64)
    stated = lines["end_date"].notna().to_numpy()
    if len(backwards := lines[lines["end_date"] < lines["date"]]):
        message = "The period ends before it begins, on {date:%Y-%m-%d}."
        raise InputError(faults_at(backwards, message, "Correct one of the two dates.", "end_date"))
    if np.ptp(day) == 0 and not stated.all():
        message = (
            "The forecast has only one date, so it is not known whether it is for a day, a week or a month."
        )
        remedy = "Add the next period, or give its `end_date`."
        raise InputError(faults_at(lines[:1], message, remedy, "date"))
    first, end = buckets.spans(version, day)
    if stated.any():
        first, end = _with_stated_ends(lines, version, first, end)
    closed = buckets.closed_after(first, end)
    is_even = buckets.spread_evenly(version, first, end, lines["quantity"].to_numpy()) & ~closed.any()
    return lines.assign(part=part, first=first, end=end, made=made, closed_days=closed, is_even=is_even)


def _with_stated_ends(lines: pd.DataFrame, version: Ints, first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """An end on the day on which the next period begins is not part of its own."""
    stated = lines["end_date"].notna().to_numpy()
    last = day_numbers(lines["end_date"].fillna(lines["date"]))
    first = np.where(stated, day_numbers(lines["date"]), first)
    meets = pd.MultiIndex.from_arrays([version, last]).isin(pd.MultiIndex.from_arrays([version, first]))
    is_exclusive = (meets & (last > first))[stated].mean() >= 0.5 and (last > first)[stated].all()
    end = np.where(stated, last + (not is_exclusive), end)
    spans = lines.assign(version=version, first=first, end=end).drop_duplicates(["version", "first", "end"])
    spans = spans.sort_values(["version", "first", "end"])
    if (within := spans["first"] < spans.groupby("version")["end"].shift()).any():
        message = "The period from {date:%Y-%m-%d} overlaps another of the same forecast."
        raise InputError(faults_at(spans[within], message, "Correct its dates, or leave one of the two out."))
    return first, end


def _added_up(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """Each of the rows for one period gets their sum, as only the last of them counts."""
    keys = ["part", "made", "first"]
    repeated = lines.duplicated(keys, keep=False)
    if not repeated.any():
        return lines
    if not all(source.overlap == "add" for source in step.settings.sections("forecast")):
        remedy = (
            "If they are versions, give each its `made_on`. If they are parts of one forecast, set "
            'overlap = "add" under [forecast].'
        )
        message = "Several rows are for the same stage and period. They were added up."
        step.note(
            about_rows(lines[repeated], "forecast_added", message, remedy, stage_column=None, set_aside=False)
        )
    return lines.assign(quantity=lines.groupby(keys)["quantity"].transform("sum"))


def _due(step: Step, lines: pd.DataFrame, demand: DemandLines) -> pd.DataFrame:
    today = step.settings.today
    later = lines["made"] > today
    message = f"It was made after {step.settings.as_of}."
    step.note(about_rows(lines[later], "forecast_not_due", message, stage_column=None))
    since = today if demand.calendar is None else min(demand.calendar.first, today)
    # A forecast that has run out is kept, so that it can be named.
    over = (lines["end"] <= since) & (lines["end"] < lines["end"].max())
    idle = ~later & (over | (lines["first"] >= today + MOST_DAYS_AHEAD))
    message = "It is for a time before the history begins, or more than four years ahead."
    step.note(about_rows(lines[idle], "forecast_not_due", message, stage_column=None))
    if later.all():
        message = f"Every forecast was made after {step.settings.as_of}, so none is used."
        step.note(
            Finding("forecast_stale", message, "Check as_of and `made_on`.", file=str(lines["file"].iloc[0]))
        )
    due: pd.DataFrame = lines[~later & ~idle]
    return due


def _without_copied_sales(step: Step, lines: pd.DataFrame, demand: DemandLines) -> pd.DataFrame:
    """Planning systems overwrite past periods with the actuals. That would pass for a perfect forecast."""
    if not (is_past := lines["end"] <= step.settings.today).any():
        return lines
    copies = [stage for daily in demand.matrices() for stage in _copying(lines, daily, demand.master.index)]
    copied = lines["position"].isin(copies) & is_past
    message = "These past forecasts equal what was sold, so they say nothing of the forecast's errors."
    remedy = "Export the forecasts as they were made, or only those for the future."
    step.note(about_rows(lines[copied], "forecast_copies_sales", message, remedy, stage_column=None))
    return lines[~copied]


def _copying(lines: pd.DataFrame, daily: DailyDemand, stages: pd.Index) -> list[int]:
    edges = daily.calendar.finest().edges
    row = daily.stages.get_indexer(stages)[lines["position"]]
    at = np.flatnonzero(row >= 0)
    first, end = (lines[name].to_numpy()[at] - edges[0] for name in ("first", "end"))
    past = (first >= 0) & (end <= edges[-1] - edges[0])
    at = at[past]
    row = row[at]
    totals = running_total(known_or_zero(Sales(row, daily.daily, daily.calendar).by_day()))
    units = totals[row, end[past]] - totals[row, first[past]]
    # Only a stage with three hits can be one, unless it has parts to add up first.
    hits = np.bincount(row, np.isclose(lines["quantity"].to_numpy()[at], units, 1e-4) & (units > 0))
    part = lines["part"].to_numpy()[at]
    any_part = np.empty(len(hits), np.int64)
    any_part[row] = part
    is_suspect = ((hits > 2) | (np.bincount(row, part != any_part[row]) > 0))[row]
    sold = lines.iloc[at[is_suspect]].assign(sold=units[is_suspect])
    sold = sold.drop_duplicates(["part", "made", "first"]).groupby(["position", "made", "first"])
    periods = sold.agg(quantity=("quantity", "sum"), sold=("sold", "first")).query("sold > 0")
    by_stage = periods.assign(same=np.isclose(periods["quantity"], periods["sold"], 1e-4)).groupby("position")
    copies = (by_stage["same"].mean() > COPIED_SHARE) & (by_stage["sold"].nunique() > 2)
    return list(copies.index[copies])
