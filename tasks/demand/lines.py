"""Reading `demand` file by file, and sorting its lines by part of the network."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero
from safetystock.solver.fitting.periods import Calendar
from safetystock.tasks.demand.assignment import assign_stages, report_unknown_items
from safetystock.tasks.demand.daily import DailyDemand, PartLines, daily_demand, note_old_lines
from safetystock.tasks.demand.stockouts import read_stockouts
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.packing import PackedColumns
from safetystock.tasks.extracts.parsing.units import units_used, usual_spelling
from safetystock.tasks.extracts.pieces import Pieces, joined, with_own_categories
from safetystock.tasks.network.demand_window import SHORTEST_GAP_DAYS, days_that_count, note_running_day
from safetystock.tasks.network.history_rules import day_numbers, note_doubled_files, refuse_reversed_signs
from safetystock.tasks.runs.run import Step
from safetystock.tasks.successors.lineage import Lineage
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.shelf import Shelf
from safetystock.tasks.support.workers import results_of

T = TypeVar("T")
Chunk: TypeAlias = Callable[[], PackedColumns]


@dataclass(frozen=True)
class DemandLines:
    """`parts` are rows of `master`. Each has its lines in several `chunks`."""

    step: Step
    master: pd.DataFrame
    lineage: Lineage | None
    calendar: Calendar | None
    has_lines: Bools
    parts: list[Ints]
    chunks: list[list[Chunk]]
    files: list[str]
    stockouts: pd.DataFrame

    def of_part(self, number: int) -> PartLines:
        own = is_among(self.stockouts["stage"], self.master.index[self.parts[number]])
        chunks = [fetch() for fetch in self.chunks[number]]
        return PartLines(chunks, self.files, self.calendar, self.stockouts[own])

    def looked_at(self, look: Callable[[int, DailyDemand], T]) -> list[T]:
        """By each part's number and history, in threads. What is found on the way is reported in its fit."""

        def of_part(number: int, master: pd.DataFrame, lines: PartLines) -> list[T]:
            daily = daily_demand(Step(self.step.run), master, lines)
            return [look(number, daily)] if daily else []

        jobs = (
            partial(of_part, number, self.master.iloc[stages], self.of_part(number))
            for number, stages in enumerate(self.parts)
        )
        return [each for found in results_of(jobs, here=True) for each in found]

    @cached_property
    def means(self) -> "pd.Series[float]":
        means = self.looked_at(lambda _, each: pd.Series(known_or_zero(each.daily).mean(axis=1), each.stages))
        own = pd.concat(means or [pd.Series([], self.master.index[:0], float)])
        return self.lineage.with_inherited(own) if self.lineage else own


def read_demand(
    step: Step, master: pd.DataFrame, divide: Callable[[Bools], list[Ints]], lineage: Lineage | None = None
) -> DemandLines:
    """`divide` makes the parts, given which stages have lines."""
    extract = step.extract("demand", stock_units=master["unit"])
    pieces, stockouts = extract.pieces, read_stockouts(step, master)
    has_lines, found = np.zeros(len(master), np.bool_), days_that_count(step, pieces)
    if found is None:
        parts = divide(has_lines)
        return DemandLines(step, master, lineage, None, has_lines, parts, [[] for _ in parts], [], stockouts)
    _refuse_other_units(step, extract, master["unit"])
    note_doubled_files(step, pieces, "date")
    refuse_reversed_signs(step, pieces, "demand")
    (calendar, days), files = found, sorted(extract.rows_read)
    placed = _placed(step, pieces, master, calendar, days, files, has_lines)
    del extract, pieces
    parts = divide(has_lines)
    return DemandLines(
        step, master, lineage, calendar, has_lines, parts, _by_part(placed, parts), files, stockouts
    )


def _placed(
    step: Step,
    pieces: Pieces,
    master: pd.DataFrame,
    calendar: Calendar,
    days: Ints,
    files: list[str],
    has_lines: Bools,
) -> list[Chunk]:
    """The lines of known stages on real days, in few bytes. Their stages are marked in `has_lines`."""

    def place(lines: pd.DataFrame) -> tuple[PackedColumns, list[pd.DataFrame], int, Floats]:
        day, position, strangers = day_numbers(lines["date"]), assign_stages(lines, master), []
        file = files.index(lines["file"].iloc[0])
        if not (is_real := (day >= days[0]) & (day <= days[-1])).all():
            lines, day, position = lines[is_real], day[is_real], position[is_real]
        count = int(np.count_nonzero(day >= calendar.first))
        if not (known := position >= 0).all():
            strangers.append(with_own_categories(lines[~known]))
            lines, day, position = lines[known], day[known], position[known]
        has_lines[position], quantity = True, lines["quantity"].to_numpy()
        at = np.flatnonzero(day > calendar.last - SHORTEST_GAP_DAYS)
        totals = np.bincount(calendar.last - day[at], np.fmax(quantity[at], 0.0), SHORTEST_GAP_DAYS)[::-1]
        columns = {
            "stage": position.astype(np.int32),
            "day": day.astype(np.int32),
            "quantity": quantity,
            "file": np.full(len(day), file, np.min_scalar_type(-len(files))),
            "row": lines["row"].to_numpy(np.int32),
            "line": lines["line"].to_numpy(np.int32),
        }
        return PackedColumns(columns), strangers, count, totals.astype(np.float64)

    shelf, placed, unknown, recent = Shelf(), [], [], 0
    last_totals = np.zeros(SHORTEST_GAP_DAYS)
    for packed, strangers, count, totals in pieces.mapped(place):
        placed.append(packed.put_on(shelf))
        unknown += strangers
        recent += count
        last_totals += totals
    note_running_day(step, calendar, last_totals)
    if unknown:
        lines = joined(unknown)
        old = day_numbers(lines["date"]) < calendar.first
        report_unknown_items(step, lines[~old], recent, master.index)
        note_old_lines(step, lines[old], calendar)
    return placed


def _by_part(placed: list[Chunk], parts: list[Ints]) -> list[list[Chunk]]:
    if len(parts) == 1:
        return [placed]
    division, shelf, chunks = Division(parts), Shelf(), [list[Chunk]() for _ in parts]

    def split(packed: PackedColumns) -> list[PackedColumns]:
        columns = packed.unpacked()
        rows = division.rows(columns["stage"])
        columns["stage"] = division.place.take(columns["stage"])
        return [PackedColumns({name: each.take(at) for name, each in columns.items()}) for at in rows]

    for found in results_of((partial(split, fetch()) for fetch in placed), here=True):
        for own, packed in zip(chunks, found, strict=True):
            own.append(packed.put_on(shelf))
    return chunks


class Division:
    """`place` is that of each stage within its part."""

    def __init__(self, parts: list[Ints]) -> None:
        self._count, size = len(parts), sum(map(len, parts))
        self._part, self.place = np.empty(size, np.int16), np.empty(size, np.int32)
        for number, stages in enumerate(parts):
            self._part[stages], self.place[stages] = number, np.arange(len(stages))

    def rows(self, stage: Ints) -> list[Ints]:
        """For each part, which of these are its own."""
        own = self._part.take(stage)
        return np.split(
            np.argsort(own, kind="stable"), np.cumsum(np.bincount(own, minlength=self._count))[:-1]
        )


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
