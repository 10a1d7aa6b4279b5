"""From one part's lines of `demand` to a matrix of stages by days."""

from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.limits import MAX_STAGE_DAYS
from safetystock.tasks.demand.stockouts import listed_days, note_idle
from safetystock.tasks.extracts.packing import PackedColumns
from safetystock.tasks.network.history_rules import without_returns
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import about_rows

MAX_QUANTITY: Final = 1e15  # past this, sums lose whole units


@dataclass(frozen=True)
class PartLines:
    """In the `chunks`, `stage` is a place in the part, `file` one in `files`, and `day` a number."""

    chunks: list[PackedColumns]
    files: list[str]
    calendar: Calendar | None
    stockouts: pd.DataFrame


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
    counted_in: Ints | None = None  # for each line, the row that has its demand, if some were handed over


def daily_demand(step: Step, master: pd.DataFrame, part: PartLines) -> DailyDemand | None:
    """None if no line is left for any stage."""
    if (calendar := part.calendar) is None or (lines := _joined(part, master.index)).empty:
        note_idle(step, part.stockouts)
        return None
    # Before the cut, so that a cancellation finds its order on the other side of it.
    if (lines["quantity"] < 0).any():
        dates = (lines["day"].to_numpy(np.int64) * 86_400).view("datetime64[s]")
        lines = without_returns(step, lines.assign(date=dates), ["stage"], "date")
    if (old := lines["day"] < calendar.first).any():
        note_old_lines(step, lines[old], calendar)
        lines = lines[~old]
    if lines.empty:
        return None

    refuse_huge(lines)
    position = lines["stage"].cat.codes.to_numpy().astype(np.int64)
    has_lines = np.bincount(position, minlength=len(master)) > 0
    stages, days = master.index[has_lines], calendar.last - calendar.first + 1
    if len(stages) * days > MAX_STAGE_DAYS:
        message = (
            f"{len(stages):,} linked stages over {days:,} days are more than {MAX_STAGE_DAYS:,} stage-days."
        )
        raise InputError(Fault(message, "Lower history_days, or split the network.", lines["file"].iloc[0]))
    item, day = (np.cumsum(has_lines) - 1).take(position), lines["day"].to_numpy(np.int64) - calendar.first
    sums = np.bincount(item * days + day, lines["quantity"].to_numpy(), len(stages) * days)
    daily = sums.reshape(-1, days).astype(np.float64, copy=False)
    out_of_stock = listed_days(step, part.stockouts, master["item"][stages], daily, calendar)
    if len(part.stockouts):
        daily[out_of_stock] = np.nan
    return DailyDemand(
        stages, daily, calendar, lines[["stage", "quantity", "file", "row", "line"]], item, day, out_of_stock
    )


def _joined(part: PartLines, stages: pd.Index) -> pd.DataFrame:
    if not (chunks := [each.unpacked() for each in part.chunks]):
        return pd.DataFrame()
    columns: dict[str, Any] = {
        name: np.concatenate([each.pop(name) for each in chunks]) for name in list(chunks[0])
    }
    for name, names in ("stage", stages), ("file", pd.Index(part.files, dtype="str")):
        columns[name] = pd.Categorical.from_codes(columns[name], names, validate=False)
    return pd.DataFrame(columns, copy=False)


def with_rows_for(demand: DailyDemand, stages: pd.Index) -> DailyDemand:
    """`stages` include its own. The others have sold nothing."""
    at = stages.get_indexer(demand.stages)
    daily = np.zeros((len(stages), demand.daily.shape[1]))
    out_of_stock = np.zeros(daily.shape, np.bool_)
    daily[at], out_of_stock[at] = demand.daily, demand.out_of_stock
    return replace(demand, stages=stages, daily=daily, item=at[demand.item], out_of_stock=out_of_stock)


def note_old_lines(step: Step, lines: pd.DataFrame, calendar: Calendar) -> None:
    first, days = np.datetime64(calendar.first, "D"), step.settings.history_days
    message, remedy = (
        f"Before {first}, where the last {days:,} days begin.",
        "Raise history_days to use them.",
    )
    step.note(about_rows(lines, "outside_history", message, remedy, stage_column=None))


def refuse_huge(lines: pd.DataFrame) -> None:
    huge = lines[lines["quantity"] > MAX_QUANTITY]
    if len(huge):
        line, message = huge.iloc[0], f"A quantity above {MAX_QUANTITY:g} cannot be fitted."
        remedy = "Correct it, or use a larger unit."
        raise InputError(
            Fault(message, remedy, line["file"], int(line["row"]), "quantity", f"{line['quantity']:g}")
        )
