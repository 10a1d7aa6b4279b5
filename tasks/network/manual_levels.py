"""The table `manual_levels`: from its rows to each stage's safety stock in the periods of `targets`.

A period takes the level that is in force on its first day. So tonight's level follows the dates exactly.
"""

import math
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.structure.stock_points import StockPoints
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.network.solver_arrays import NO_MANUAL_LEVEL, as_network, positions
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.manual_levels import EXPIRED, IN_FORCE, LATER, MANUAL_LINES, UNUSED
from safetystock.tasks.schema.storage import as_lists
from safetystock.tasks.support.faults import MAX_FAULTS_OF_A_KIND, did_you_mean, faults_at
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among

# For so many days an expiry is a warning, which a weekly look at the report cannot miss. Then it is a note.
FRESHLY_EXPIRED_DAYS: Final = 14
MOST_UNITS: Final = 1e15  # past this, sums lose whole units


def with_manual_levels(
    step: Step, master: pd.DataFrame, vertices: pd.DataFrame, edges: pd.DataFrame
) -> pd.DataFrame:
    """`vertices` with their `manual_safety_stock`. Writes `manual_lines`."""
    rows = step.extract("manual_levels").frame
    step.stop_if_refused()
    levels: list[object] = [None] * len(vertices)
    if rows.empty:
        step.write_empty(MANUAL_LINES)
        return vertices.assign(manual_safety_stock=as_lists(levels))
    horizon = vertices["forecast_horizon"].max()
    periods = math.ceil(
        (step.settings.horizon_days if pd.isna(horizon) else horizon) / step.settings.target_days
    )
    _refuse_bad_rows(step, rows)
    rows = _of_stages(step, _with_periods(step, rows, periods), master)
    rows = rows.sort_values(["stage", "first_day", "file", "row"], ignore_index=True)
    _refuse_overlaps(step, rows[rows["state"] != EXPIRED])
    used = rows[rows["periods"] > 0]
    _refuse_conflicts(step, used, vertices.assign(manual_safety_stock=as_lists(levels)), edges)
    step.stop_if_refused()
    _note_idle(step, rows)
    step.write(MANUAL_LINES, rows[MANUAL_LINES.column_names])

    at = positions(vertices["stage"], used["stage"])
    by_stage = {stage: np.full(periods, NO_MANUAL_LEVEL) for stage in at.tolist()}
    for stage, first, count, level in zip(
        at.tolist(), used["first_period"], used["periods"], used["safety_stock"], strict=True
    ):
        by_stage[stage][first : first + count] = level
    for stage, own in by_stage.items():
        levels[stage] = own if np.ptp(own) else own[:1]
    return vertices.assign(manual_safety_stock=as_lists(levels))


def _refuse_bad_rows(step: Step, rows: pd.DataFrame) -> None:
    message = "The level ends before it begins, on {from_date:%Y-%m-%d}."
    backwards = rows[rows["to_date"] < rows["from_date"]]
    step.refuse(faults_at(backwards, message, "Correct one of the two dates.", "to_date"))
    message = f"A level above {MOST_UNITS:g} cannot be computed with."
    step.refuse(faults_at(rows[rows["safety_stock"] > MOST_UNITS], message, "Correct it.", "safety_stock"))
    step.stop_if_refused()


def _with_periods(step: Step, rows: pd.DataFrame, periods: int) -> pd.DataFrame:
    """Also with `first_day` and `last_day`, counted from `as_of`."""
    first, last = (
        np.where(rows[name].isna(), unstated, day_numbers(rows[name]) - step.settings.today)
        for name, unstated in (("from_date", -np.inf), ("to_date", np.inf))
    )
    begin, end = (np.ceil(day / step.settings.target_days).clip(0, periods) for day in (first, last + 1))
    state = np.select([last < 0, begin == end, begin > 0], [EXPIRED, UNUSED, LATER], IN_FORCE)
    return rows.assign(
        first_day=first,
        last_day=last,
        first_period=begin.astype(np.int64),
        periods=(end - begin).astype(np.int64),
        state=state,
    )


def _of_stages(step: Step, rows: pd.DataFrame, master: pd.DataFrame) -> pd.DataFrame:
    """An item's row is for its only site. With several, the level could be each one's or their total."""
    stocks = master[master["item"].isna() & master["supplies"].isna()]
    by_item = stocks[~is_among(stocks["article"], master["stage"])]
    names = pd.concat([master.assign(item=master["stage"]), by_item.assign(item=by_item["article"])])
    names = names[["item", "stage", "site"]].rename(columns={"site": "held_at"})
    rows = rows.rename(columns={"stage": "item"}).astype({"item": "str", "site": "str"})
    pairs = rows.merge(names)
    pairs = pairs[pairs["site"].isna() | pairs["held_at"].isna() | (pairs["site"] == pairs["held_at"])]
    unknown = rows[~rows["line"].isin(pairs["line"])]
    for number, (item, own) in enumerate(unknown.groupby("item")):
        remedy = did_you_mean(str(item), names["item"]) if number < MAX_FAULTS_OF_A_KIND else ""
        message = "A manual level for a stage that is not in the network. It is not used."
        remedy = remedy or "Correct its stage or its site, or remove the row."
        step.note(about_rows(own, "unknown_item", message, remedy, stage_column="item"))

    pairs = pairs.assign(sites=pairs.groupby("line")["stage"].transform("size"))
    several = pairs[(pairs["sites"] > 1) & (pairs["state"] != EXPIRED)].drop_duplicates("line")
    message = "{item!r} is held at {sites} sites, and the row names none."
    step.refuse(faults_at(several, message, "Give each site a row, with its `site`.", "site"))
    step.stop_if_refused()
    return pairs


def _refuse_overlaps(step: Step, rows: pd.DataFrame) -> None:
    """`rows` are by stage and first day. Each is held against the earlier one that lasts longest."""
    longest = rows["last_day"] == rows.groupby("stage")["last_day"].cummax()
    earlier = rows[["last_day", "row", "file"]].where(longest).groupby(rows["stage"]).ffill()
    earlier = earlier.groupby(rows["stage"]).shift()
    pairs = rows.assign(other=earlier["row"], other_file=earlier["file"])
    message = "{stage!r} has another manual level on some of these days, in row {other:.0f} of {other_file}."
    remedy = "End the one before the other begins, or remove one."
    step.refuse(faults_at(pairs[rows["first_day"] <= earlier["last_day"]], message, remedy, "from_date"))


def _refuse_conflicts(step: Step, rows: pd.DataFrame, vertices: pd.DataFrame, edges: pd.DataFrame) -> None:
    network = as_network(vertices.assign(forecast_basis=np.nan), edges, step.settings)
    policies = network.policies
    at = positions(vertices["stage"], rows["stage"])
    rows = rows.assign(
        holder=vertices["stage"].to_numpy()[StockPoints(network).holder[at]],
        least=policies.min_safety_stock[at],
        most=policies.max_safety_stock[at],
    )
    level = rows["safety_stock"]
    message = "{stage!r} has no stock of its own: {holder!r} holds that of the whole item."
    step.refuse(
        faults_at(rows[rows["holder"] != rows["stage"]], message, "Enter the level for that.", "stage")
    )
    for wrong, limit in (
        (level < rows["least"], "a min_safety_stock of {least:g}"),
        (level > rows["most"], "a max_safety_stock of {most:g}"),
        ((level > 0) & ~policies.hold_stock[at], "hold_stock = false"),
    ):
        remedy = "Change the level, or that limit in `stages`."
        step.refuse(faults_at(rows[wrong], f"{{stage!r}} has {limit}.", remedy, "safety_stock"))


def _note_idle(step: Step, rows: pd.DataFrame) -> None:
    for _, row in rows[rows["state"] == EXPIRED].drop_duplicates("line").iterrows():
        step.note(
            Finding(
                "manual_level_expired",
                f"Its manual level of {row['safety_stock']:,g} expired after {row['to_date']:%Y-%m-%d}.",
                "Give it a later to_date, or remove the row.",
                row["stage"],
                row["file"],
                [row["row"]],
                set_aside=True,
                severity="warning" if row["last_day"] >= -FRESHLY_EXPIRED_DAYS else "info",
                lines=[row["line"]],
            )
        )
    message = "No period of this plan begins within its dates. It counts in the runs on those days."
    step.note(about_rows(rows[rows["state"] == UNUSED], "manual_level_not_due", message))
