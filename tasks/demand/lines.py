"""Reading `demand` file by file, and sorting its lines by part of the network."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints, known_or_zero
from safetystock.solver.fitting.periods import Calendar
from safetystock.tasks.demand.assignment import assign_stages, report_unknown_items
from safetystock.tasks.demand.daily import DailyDemand, PartLines, daily_demand, note_old_lines
from safetystock.tasks.demand.stockouts import read_stockouts
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.parsing.units import units_used, usual_spelling
from safetystock.tasks.extracts.pieces import Pieces, joined, with_own_categories
from safetystock.tasks.network.demand_window import SHORTEST_GAP_DAYS, days_that_count, note_running_day
from safetystock.tasks.network.history_rules import day_numbers, note_doubled_files, refuse_reversed_signs
from safetystock.tasks.runs.run import Step
from safetystock.tasks.successors.lineage import Lineage
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.shelf import Shelf


@dataclass(frozen=True)
class DemandLines:
    """`parts` are rows of `master`. Each has its lines in several `chunks`."""

    step: Step
    master: pd.DataFrame
    lineage: Lineage | None
    calendar: Calendar | None
    has_lines: Bools
    parts: list[Ints]
    chunks: list[list[Callable[[], pd.DataFrame]]]
    files: list[str]
    stockouts: pd.DataFrame

    def of_part(self, number: int) -> PartLines:
        chunks = [load() for load in self.chunks[number]] or [pd.DataFrame()]
        own = is_among(self.stockouts["stage"], self.master.index[self.parts[number]])
        return PartLines(pd.concat(chunks, ignore_index=True), self.files, self.calendar, self.stockouts[own])

    def matrices(self) -> Iterator[DailyDemand]:
        """For a look ahead. What is found on the way is reported when the part is fitted."""
        for number, stages in enumerate(self.parts):
            if daily := daily_demand(Step(self.step.run), self.master.iloc[stages], self.of_part(number)):
                yield daily

    @cached_property
    def means(self) -> "pd.Series[float]":
        means = [pd.Series(known_or_zero(each.daily).mean(axis=1), each.stages) for each in self.matrices()]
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
        return DemandLines(step, master, lineage, None, has_lines, divide(has_lines), [[]], [], stockouts)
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
) -> list[Callable[[], pd.DataFrame]]:
    """The lines of known stages on real days, in few bytes. Their stages are marked in `has_lines`."""
    shelf, placed, unknown, recent = Shelf(), [], [], 0
    last_totals = np.zeros(SHORTEST_GAP_DAYS)
    for lines in pieces:
        day, position = day_numbers(lines["date"]), assign_stages(lines, master)
        if not (is_real := (day >= days[0]) & (day <= days[-1])).all():
            lines, day, position = lines[is_real], day[is_real], position[is_real]
        recent += int(np.count_nonzero(day >= calendar.first))
        if not (known := position >= 0).all():
            unknown.append(with_own_categories(lines[~known]))
            lines, day, position = lines[known], day[known], position[known]
        if lines.empty:
            continue
        has_lines[position], quantity = True, lines["quantity"].to_numpy()
        at = np.flatnonzero(day > calendar.last - SHORTEST_GAP_DAYS)
        last_totals += np.bincount(calendar.last - day[at], np.fmax(quantity[at], 0.0), SHORTEST_GAP_DAYS)[
            ::-1
        ]
        columns = {
            "stage": position.astype(np.int32),
            "day": day.astype(np.int32),
            "quantity": quantity,
            "file": np.full(len(day), files.index(lines["file"].iloc[0]), np.min_scalar_type(-len(files))),
            "row": lines["row"].to_numpy(np.int32),
            "line": lines["line"].to_numpy(np.int32),
        }
        placed.append(
            shelf.put(pd.DataFrame(columns, copy=False), sum(each.nbytes for each in columns.values()))
        )
    note_running_day(step, calendar, last_totals)
    if unknown:
        lines = joined(unknown)
        old = day_numbers(lines["date"]) < calendar.first
        report_unknown_items(step, lines[~old], recent, master.index)
        note_old_lines(step, lines[old], calendar)
    return placed


def _by_part(
    placed: list[Callable[[], pd.DataFrame]], parts: list[Ints]
) -> list[list[Callable[[], pd.DataFrame]]]:
    if len(parts) == 1:
        return [placed]
    shelf, chunks = Shelf(), [list[Callable[[], pd.DataFrame]]() for _ in parts]
    part, place = np.empty(sum(map(len, parts)), np.int16), np.empty(sum(map(len, parts)), np.int32)
    for number, stages in enumerate(parts):
        part[stages], place[stages] = number, np.arange(len(stages))
    while placed:
        lines = placed.pop(0)()
        own = part[lines["stage"]]
        lines, order = lines.assign(stage=place[lines["stage"]]), np.argsort(own, kind="stable")
        for number, at in enumerate(np.split(order, np.cumsum(np.bincount(own))[:-1])):
            chunk = pd.DataFrame({name: column.to_numpy()[at] for name, column in lines.items()}, copy=False)
            chunks[number].append(shelf.put(chunk, 26 * len(at)))
    return chunks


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
