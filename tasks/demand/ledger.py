"""Which periods of each stage's history are fitted, and so what becomes of each line."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting import series
from safetystock.solver.fitting.diagnostics import before_launch
from safetystock.solver.fitting.fit import Group
from safetystock.tasks.demand.daily import DailyDemand
from safetystock.tasks.drivers.lines import differs_from_last
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.storage import list_column
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.wording import first_few


class Use(IntEnum):
    INCOMPLETE = 0
    UNKNOWN = 1
    BEFORE_LAUNCH = 2
    FITTED = 3
    OUT_OF_STOCK = 4


class Ledger:
    """The use of each stage's days. `needed` marks the stages whose demand is not stated in full."""

    def __init__(self, step: Step, demand: DailyDemand, needed: Bools) -> None:
        self._step, self._demand, self._needed = step, demand, needed
        self._use = np.full(demand.daily.shape, Use.INCOMPLETE, dtype=np.int8)

    def admit(self, group: Group) -> Group:
        """The group's items that can be fitted. Days before a launch become unknown, if so set."""
        daily, first = self._demand.daily, self._demand.calendar.first
        admitted, short = [], []
        for items in series.item_batches(group.items, daily.shape[1]):
            history = group.periods.totals(daily[items], first)
            if len(group.periods):
                self._enter(group, items, history)
            enough = series.known_periods(history) >= 2
            admitted.append(items[enough & (history > 0).any(axis=1)])
            short.append(items[~enough & self._needed[items] & (daily[items] > 0).any(axis=1)])
        self._refuse_short(group, np.concatenate(short))
        return replace(group, items=np.concatenate(admitted))

    def close(self, forecast: Bools) -> dict[str, Any]:
        """Note the lines outside every fitted period, and return the others as DEMAND_LINES' columns.

        The stages that are `forecast` use every day that is known.
        """
        demand, note = self._demand, self._step.note
        item = demand.item if demand.counted_in is None else demand.counted_in
        lines, cell = demand.lines, item * demand.daily.shape[1] + demand.day
        use = self._use.take(cell)
        if demand.calendar.grain() is None:
            at = np.flatnonzero(use != Use.FITTED)
            use[at[forecast[item[at]] & ~np.isnan(demand.daily.take(cell[at]))]] = Use.FITTED
        # The rest of a stock-out's week or month is unknown for the same reason.
        if (was_out := np.asarray(demand.out_of_stock.any(axis=1))).any():
            gap = (use == Use.UNKNOWN) & lines["quantity"].notna().to_numpy() & was_out[item]
            use[demand.out_of_stock.take(cell) | gap] = Use.OUT_OF_STOCK
        message = "On a day that `stockouts` or `closures` lists, or in the same fitted period."
        note(about_rows(lines[use == Use.OUT_OF_STOCK], "during_stockout", message))
        message = "In a period at either end of the history that the table covers only in part."
        note(about_rows(lines[use == Use.INCOMPLETE], "incomplete_period", message, stage_column=None))
        message = "Before the stage's first full period of sales."
        note(about_rows(lines[use == Use.BEFORE_LAUNCH], "before_launch", message))

        unknown = lines[use == Use.UNKNOWN]
        message, remedy = "Periods with an empty cell are unknown, and are left out of the fit.", ""
        suspect = len(unknown) > 0 and not (lines["quantity"] == 0).any()
        if suspect:
            message += (
                " The table has no zero at all, so if its empty cells mean no sale, demand is overstated."
            )
            remedy = "Write 0 where nothing was sold."
        note(about_rows(unknown, "unknown_periods", message, remedy, severity="warning" if suspect else None))
        return _rows_by_stage_and_file(self._demand, use == Use.FITTED)

    def _enter(self, group: Group, items: Ints, history: Floats) -> None:
        daily = self._demand.daily
        use = np.where(np.isnan(history), np.int8(Use.UNKNOWN), np.int8(Use.FITTED))
        edges = np.clip(group.periods.edges - self._demand.calendar.first, 0, daily.shape[1])
        if self._step.settings.demand_since_launch:
            skipped = before_launch(history, group.periods)
            for row in np.flatnonzero(skipped).tolist():
                item, start = items[row], skipped[row]
                use[row, :start], daily[item, : edges[start]] = Use.BEFORE_LAUNCH, np.nan
                date = np.datetime64(int(group.periods.edges[start]), "D")
                message = f"It is taken to be new, and is fitted from {date} on."
                self._step.note(Finding("since_launch", message, stage=self._demand.stages[item]))
        self._use[items, edges[0] : edges[-1]] = np.repeat(use, np.diff(edges), axis=1)

    def _refuse_short(self, group: Group, items: Ints) -> None:
        if not len(items):
            return
        demand, period = self._demand, group.periods.name
        names = first_few([repr(stage) for stage in demand.stages[items]], 10)
        message = (
            f"The history of {names} has fewer than two complete {period}s, so its variation is unknown."
        )
        remedy = "Export a longer history, or enter demand_mean and demand_std in `stages`."
        if group.reason == "setting" and period != "day":
            remedy += " Or set a shorter demand_period."
        line = demand.lines.iloc[int(np.argmax(demand.item == items[0]))]
        self._step.refuse(Fault(message, remedy, line["file"], int(line["row"])))


def _rows_by_stage_and_file(demand: DailyDemand, used: Bools) -> dict[str, Any]:
    lines = demand.lines
    files = lines["file"].cat.reorder_categories(sorted(lines["file"].cat.categories)).cat
    rows = lines["row"].to_numpy()
    bits = int(rows.max()).bit_length()
    keys = ((demand.item * len(files.categories) + files.codes.to_numpy()) << bits) + rows
    keys = keys if used.all() else keys[used]
    keys.sort()
    # A row of a wide table holds many periods.
    keys = keys if (is_new := differs_from_last(keys)).all() else keys[is_new]
    start = np.flatnonzero(differs_from_last(keys >> bits))
    item, file = np.divmod(keys[start] >> bits, len(files.categories))
    keys &= (1 << bits) - 1
    return {
        "stage": demand.stages[item],
        "file": files.categories[file],
        "rows": list_column(np.append(start, len(keys)), keys),
    }
