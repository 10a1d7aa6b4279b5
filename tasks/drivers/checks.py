"""The rows of `events` and `prices` that count, with a finding or a fault for every other."""

from dataclasses import replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.tasks.drivers.lines import differs_from_last
from safetystock.tasks.drivers.scopes import Scopes, names_of
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.faults import did_you_mean, faults_at
from safetystock.tasks.support.findings import MOST_SINGLED_OUT, about_rows

MAX_KINDS: Final = 200  # of the table `events`
# Demand seldom grows elevenfold, whereas 10 is often written for 10%.
DOUBTFUL_UPLIFT: Final = 10


def event_rows(step: Step, places: pd.DataFrame, sells: Bools, since: int) -> pd.DataFrame:
    """`since` is the first day that bears on the plan."""
    rows = _usable(step, "events", places, sells)
    rows = rows.assign(to_date=rows["to_date"].fillna(rows["from_date"]))
    message, remedy = "The event ends before it begins.", "Correct one of the two dates."
    rows = _without(step, rows, rows["to_date"] < rows["from_date"], "backward_event", message, remedy)
    message, remedy = "An event of size 0 is none.", "If it took place, empty its `size` or correct it."
    rows = _without(step, rows, rows["size"] == 0, "empty_event", message, remedy)
    message = "The event ended before the history begins."
    rows = _without(step, rows, day_numbers(rows["to_date"]) < since, "outside_history", message)
    rows = _with_sizes(step, _in_one_spelling(step, rows))
    if len(kinds := rows.drop_duplicates("event")) > MAX_KINDS:
        message = f"The table has {len(kinds):,} kinds of event, which is over the limit of {MAX_KINDS}."
        remedy = (
            "An effect is learnt for each kind. Give a kind such as leaflet, and not each campaign's name."
        )
        step.refuse(faults_at(kinds[MAX_KINDS : MAX_KINDS + 1], message, remedy, "event"))
        step.stop_if_refused()
    message = (
        f"An uplift of {DOUBTFUL_UPLIFT} or more adds at least that many times the usual demand. It counts."
    )
    remedy = "For half as much again, write 0.5 or 50%. For percentages, set divide = { uplift = 100 }."
    large = rows[rows["uplift"] >= DOUBTFUL_UPLIFT]
    step.note(about_rows(large, "large_uplift", message, remedy, stage_column=None, set_aside=False))
    if step.settings.look_back:
        undated = rows[rows["made_on"].isna() & (day_numbers(rows["from_date"]) > step.settings.today)]
        message = f"A later event without `made_on` counts as planned by {step.settings.as_of}."
        remedy = "Give `made_on` to those that were not, or the look back flatters the plan."
        step.note(about_rows(undated, "event_undated", message, remedy, stage_column=None, set_aside=False))
    return rows


def price_rows(step: Step, places: pd.DataFrame, sells: Bools) -> pd.DataFrame:
    """In order of stage and date. A row that repeats the price before it is used, but not kept."""
    rows = _usable(step, "prices", places, sells)
    message = "The price is empty, or 0 or less. The one before it goes on."
    remedy = "Correct it. List days without sales in `stockouts`."
    rows = _without(step, rows, ~(rows["price"] > 0), "no_price", message, remedy)
    scope, first = Scopes(rows).of_row, day_numbers(rows["from_date"])
    day = scope * (first.max(initial=0) - first.min(initial=0) + 1) + first
    made = day_numbers(rows["made_on"])
    order = np.lexsort((made, day)) if rows["made_on"].notna().any() else np.argsort(day, kind="stable")
    scope, day, made = scope[order], day[order], made[order]
    price, currency = rows["price"].to_numpy()[order], rows["currency"].cat.codes.to_numpy()[order]
    counts = made == made[day.searchsorted(day, "right") - 1]
    message = "A price for the same day was made later."
    step.note(about_rows(rows.iloc[order[~counts]], "superseded_row", message, stage_column=None))
    order, scope, day, price, currency = (each[counts] for each in (order, scope, day, price, currency))
    changes = differs_from_last(scope, price, currency)
    second = np.flatnonzero(changes & ~differs_from_last(day))
    other = rows.iloc[order[second - 1]]
    clashes = rows.iloc[order[second]].assign(other=other["row"].array, other_file=other["file"].array)
    message = "{stage!r} has another price from {from_date:%Y-%m-%d}, in row {other} of {other_file}."
    remedy = "Keep one, or give each its `made_on`. Sites that share a stock need one price."
    step.refuse(faults_at(clashes, message, remedy, "price"))
    return rows.take(order[changes])


def _usable(step: Step, table: str, places: pd.DataFrame, sells: Bools) -> pd.DataFrame:
    """Those that are known by now, and hold for a stage with demand of its own."""
    rows, settings = step.extract(table).frame, step.settings
    if rows["from_date"].hasnans:  # the reader has refused them
        rows = rows.dropna(subset="from_date")
    if rows.empty:
        return rows
    scopes = Scopes(rows)
    known, sold = scopes.reach(places), scopes.reach(places[sells])
    _note_unknown(step, rows[~known & rows["stage"].notna()], "stage", "unknown_item", names_of(places))
    _note_unknown(step, rows[~known & rows["stage"].isna()], "site", "unknown_site", pd.Index(places["site"]))
    message = "It is for no stage with demand of its own, so it changes nothing."
    remedy = "Name the products that are sold. The stages that supply them follow."
    step.note(about_rows(rows[known & ~sold], "nothing_sold", message, remedy, stage_column=None))
    later = sold & (day_numbers(rows["made_on"]) > settings.today)
    message, remedy = f"It was made after {settings.as_of}.", "Check as_of and `made_on`."
    step.note(
        about_rows(rows[later], "not_known_yet", message, remedy, stage_column=None, severity="warning")
    )
    return rows if sold.all() and not later.any() else rows[sold & ~later]


def _without(
    step: Step,
    rows: pd.DataFrame,
    where: "Bools | pd.Series[bool]",
    code: str,
    message: str,
    remedy: str = "",
) -> pd.DataFrame:
    if not where.any():
        return rows
    step.note(about_rows(rows[where], code, message, remedy, stage_column=None))
    return rows[~where]


def _note_unknown(step: Step, rows: pd.DataFrame, column: str, code: str, known: pd.Index) -> None:
    """The first few names have a finding each, and the others share one."""
    message, remedy = f"The network has no such {column}.", "Correct the identifier, or remove the row."
    first = rows[column].isin(rows[column].unique()[:MOST_SINGLED_OUT])
    for each in about_rows(rows[first], code, message, stage_column=column):
        near = did_you_mean(str(each.stage), known.dropna().unique()) or remedy
        stage = each.stage if column == "stage" else None
        step.note(replace(each, remedy=near, stage=stage, column=column, value=each.stage))
    step.note(about_rows(rows[~first], code, message, remedy, stage_column=None))


def _with_sizes(step: Step, rows: pd.DataFrame) -> pd.DataFrame:
    """Beside discounts of 0.2, the 1 that an empty cell stands for is five times as large."""
    sized = rows["event"][rows["size"].notna() & (rows["size"] != 1)].unique()
    doubtful = rows[rows["size"].isna() & rows["uplift"].isna() & rows["event"].isin(sized)]
    message, remedy = "The `size` is empty and counts as 1, but others of its kind have one.", "Fill it in."
    step.note(about_rows(doubtful, "size_assumed", message, remedy, stage_column=None, set_aside=False))
    return rows.assign(size=rows["size"].fillna(1.0))


def _in_one_spelling(step: Step, rows: pd.DataFrame) -> pd.DataFrame:
    """Kinds that differ only in case are one, under the name that sorts first."""
    names = pd.Series(sorted(rows["event"].unique()), dtype="str")
    spelt = dict(zip(names, names.groupby(names.str.casefold()).transform("first"), strict=True))
    respelt = rows[rows["event"].isin([name for name, to in spelt.items() if name != to])]
    if respelt.empty:
        return rows
    remedy = "Spell it the same everywhere. If they are two kinds, give them names that differ by more."
    for each in about_rows(respelt, "respelt", "", remedy, stage_column="event", set_aside=False):
        message = f"{each.stage!r} was read as {spelt[str(each.stage)]!r}."
        step.note(replace(each, message=message, stage=None, column="event", value=each.stage))
    return rows.assign(event=rows["event"].map(spelt).astype("category"))
