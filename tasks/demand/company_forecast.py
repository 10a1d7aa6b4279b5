"""The table `forecast`: from its rows to the days that each is for, with a finding for every row left out."""

from collections.abc import Callable
from typing import Final

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from safetystock.solver.arrays import Bools, Ints, known_or_zero, running_total
from safetystock.solver.forecasting import buckets
from safetystock.solver.forecasting.company import UNDATED, ForecastVersions
from safetystock.solver.forecasting.history import spread_over
from safetystock.solver.limits import MAX_STAGE_DAYS
from safetystock.tasks.demand.assignment import assign_stages, report_unknown_items
from safetystock.tasks.demand.daily import DailyDemand, refuse_huge
from safetystock.tasks.demand.lines import DemandLines, Division
from safetystock.tasks.demand.sharing import over_customers, over_sites
from safetystock.tasks.extracts.packing import PackedColumns
from safetystock.tasks.network.history_rules import day_numbers, without_stray_dates
from safetystock.tasks.runs.run import Step
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.demand import FORECAST_LINES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.shelf import Shelf

MOST_DAYS_AHEAD: Final = 4 * 364
# No forecast hits this share of the periods with a sale exactly, if they vary.
COPIED_SHARE: Final = 0.8
_NUMBERS: Final = "position", "part", "first", "end", "made"


def forecast_lines(step: Step, master: pd.DataFrame, demand: DemandLines) -> pd.DataFrame:
    """The rows of FORECAST_LINES, with `position` in `master`, and the days `first`, `end` and `made`.

    There may be tens of millions, so their numbers are short, and they are copied only to leave some out.
    """
    lines = step.extract("forecast", stock_units=master["unit"]).frame
    if len(lines) and step.settings.is_stationary:
        message = "The forecast is not used, because the settings name a stationary method."
        remedy = 'Set demand_model = "adaptive", with no demand_distribution. Or remove the file.'
        step.note(about_rows(lines, "forecast_unused", message, remedy, stage_column=None))
        return lines[:0]
    empty = lines["quantity"].isna()
    step.note(about_rows(lines[empty], "unknown_periods", "An empty cell is no forecast.", stage_column=None))
    if (lines := _without(lines, empty)).empty:
        return lines
    refuse_huge(lines)
    lines = without_stray_dates(step, lines, "date")
    lines = over_sites(step, lines, master, demand)
    position = assign_stages(lines, master)
    report_unknown_items(step, lines[position < 0], len(lines), master.index, "forecast")
    lines = _without(lines.assign(position=position.astype(np.int32)), position < 0)
    del position
    if lines.empty:
        return lines
    lines = _added_up(step, _with_spans(over_customers(step, lines, master, demand)))
    lines = _due(step, _with_stages(lines, master.index), demand)
    return _without_copied_sales(step, lines, demand)


def by_part(lines: pd.DataFrame, parts: list[Ints]) -> list[Callable[[], PackedColumns]]:
    """Each part's lines in the order in which they were made, put aside until `of_part` is asked."""
    division, shelf = Division(parts), Shelf()
    if lines.empty:
        return [PackedColumns({}).put_on(shelf)] * len(parts)
    columns = {name: each.array for name, each in lines.items() if name != "stage"}
    position, made = lines["position"].to_numpy(), lines["made"].to_numpy()
    found = []
    for rows in division.rows(position):
        at = rows[np.argsort(made[rows], kind="stable")]
        own = pd.DataFrame({name: each.take(at) for name, each in columns.items()}, copy=False)
        found.append(PackedColumns(own.assign(position=division.place[position[at]])).put_on(shelf))
    return found


def of_part(packed: PackedColumns, stages: pd.Index) -> pd.DataFrame:
    if (lines := pd.DataFrame(packed.unpacked(), copy=False)).empty:
        return lines
    return _with_stages(lines.astype(dict.fromkeys((*_NUMBERS, "closed_days"), np.int64)), stages)


def _with_stages(lines: pd.DataFrame, stages: pd.Index) -> pd.DataFrame:
    return lines.assign(stage=pd.Categorical.from_codes(lines["position"], stages, validate=False))


def _without(lines: pd.DataFrame, where: "Bools | pd.Series[bool]") -> pd.DataFrame:
    return lines[~where] if where.any() else lines


def expected_to_sell(lines: pd.DataFrame, today: int) -> pd.Index:
    if lines.empty:
        return pd.Index([], dtype="str")
    stages = lines["stage"][(lines["quantity"] > 0) & (lines["end"] > today)].unique()
    names: pd.Index = pd.Index(stages).astype("str").sort_values()
    return names


def refuse_too_long(lines: pd.DataFrame) -> None:
    if len(lines) and lines["part"].nunique() * (np.ptp(lines["first"].to_numpy()) + 364) > MAX_STAGE_DAYS:
        message = f"The forecast has more than {MAX_STAGE_DAYS:,} days of linked stages and their customers."
        raise InputError(Fault(message, "Lower history_days, or sum it by item.", lines["file"].iloc[0]))


def as_versions(lines: pd.DataFrame) -> ForecastVersions:
    """A day on which the table never has a row gets one of 0, so that it is no gap."""
    if len(after := lines[lines["closed_days"] > 0]):
        after = after.assign(first=after["end"], end=after["end"] + after["closed_days"], quantity=0.0)
        lines = pd.concat([lines, after])
    if not lines["made"].is_monotonic_increasing:
        lines = lines.sort_values("made", kind="stable")
    stage, part, first, end, made_on = (lines[name].to_numpy(np.int64) for name in _NUMBERS)
    return ForecastVersions(
        stage, part, first, end, made_on, lines["quantity"].to_numpy(float), lines["is_even"].to_numpy(bool)
    )


def write_forecast_lines(step: Step, lines: pd.DataFrame) -> None:
    if lines.empty:
        step.write_empty(FORECAST_LINES)
        return
    first = lines["first"].to_numpy().astype("datetime64[D]")
    made_on = lines["made"].to_numpy().astype("datetime64[D]")
    made_on[lines["made"] == UNDATED] = np.datetime64("NaT")
    table = lines.assign(first_date=first, made_on=made_on, days=lines["end"] - lines["first"])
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
    made = _made(lines).astype(np.int32)
    part = _parts(lines["position"].to_numpy(), lines["customer"])
    version = pd.factorize(part * np.int64(np.ptp(made) + 1) + (made - made.min()))[0]
    day = day_numbers(lines["date"])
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
    del day
    first, end = first.astype(np.int32), end.astype(np.int32)
    closed = buckets.closed_after(first, end).astype(np.int8)
    is_even = buckets.spread_evenly(version, first, end, lines["quantity"].to_numpy()) & ~closed.any()
    lines = lines[["position", "quantity", "file", "row", "line"]]
    # Rows for the same part, version and days get the same number for their period.
    version *= np.ptp(first) + 1
    version += first - first.min()
    return lines.assign(
        part=part, first=first, end=end, made=made, closed_days=closed, is_even=is_even, period=version
    )


def _parts(position: Ints, customer: "pd.Series[str]") -> NDArray[np.int32]:
    """A number for each stage and customer, in their order. Lines without a customer come last."""
    named = customer.astype("category").cat
    width = len(named.categories) + 1
    key = position * np.int64(width) + named.codes.to_numpy(np.int32) % width
    return pd.factorize(key, sort=True)[0].astype(np.int32)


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
    period, lines = lines["period"], lines.drop(columns="period")
    ordered = np.sort(period)
    if (ordered[1:] > ordered[:-1]).all():
        return lines
    repeated = period.duplicated(keep=False)
    if not all(source.overlap == "add" for source in step.settings.sections("forecast")):
        remedy = (
            "If they are versions, give each its `made_on`. If they are parts of one forecast, set "
            'overlap = "add" under [forecast].'
        )
        message = "Several rows are for the same stage and period. They were added up."
        step.note(
            about_rows(lines[repeated], "forecast_added", message, remedy, stage_column=None, set_aside=False)
        )
    return lines.assign(quantity=lines["quantity"].groupby(period.to_numpy()).transform("sum"))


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
    return _without(lines, later | idle)


def _without_copied_sales(step: Step, lines: pd.DataFrame, demand: DemandLines) -> pd.DataFrame:
    """Planning systems overwrite past periods with the actuals. That would pass for a perfect forecast."""
    if not (is_past := lines["end"] <= step.settings.today).any():
        return lines
    division = Division(demand.parts)
    figures = lines[[*_NUMBERS, "quantity"]]
    rows = division.rows(figures["position"].to_numpy())

    def copying(number: int, daily: DailyDemand) -> list[int]:
        own = figures.take(rows[number])
        row = daily.stages.get_indexer(demand.master.index[demand.parts[number]])
        return _copying(own, row[division.place[own["position"]]], daily)

    copies = [stage for found in demand.looked_at(copying) for stage in found]
    copied = lines["position"].isin(copies) & is_past
    message = "These past forecasts equal what was sold, so they say nothing of the forecast's errors."
    remedy = "Export the forecasts as they were made, or only those for the future."
    step.note(about_rows(lines[copied], "forecast_copies_sales", message, remedy, stage_column=None))
    return _without(lines, copied)


def _copying(lines: pd.DataFrame, row: Ints, daily: DailyDemand) -> list[int]:
    """`row` is each line's in `daily`, or −1."""
    periods = daily.calendar.finest()
    edges = periods.edges
    at = np.flatnonzero(row >= 0)
    first, end = (lines[name].to_numpy()[at] - edges[0] for name in ("first", "end"))
    past = (first >= 0) & (end <= edges[-1] - edges[0])
    at = at[past]
    row = row[at]
    totals = running_total(
        known_or_zero(spread_over(periods.totals(daily.daily, daily.calendar.first), np.diff(edges)))
    )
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
