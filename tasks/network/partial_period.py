"""A table of totals that was exported before its last week or month was over."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.tasks.extracts.pieces import Pieces
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import about_rows

FEWEST_PERIODS: Final = 5
COMPARED: Final = 12  # periods before the last
FEWEST_ITEMS: Final = 3  # fewer may well have fallen together
MOST_ITEMS: Final = 0.8
LOW: Final = 0.85  # of the lowest period before it
SPREADS: Final = 3.0


def days_of_partial_period(step: Step, pieces: Pieces, days: Ints) -> Ints:
    """Those of the last period, if nearly all items fall there at once. A fall of fewer gets a warning."""
    periods = Calendar(int(days[0]), int(days[-1]), days, step.settings.today).grain()
    # A period that is still running on as_of is left out in any case.
    if periods is None or len(periods) < FEWEST_PERIODS or days[-1] >= periods.edges[-1]:
        return days[:0]
    totals, count = np.zeros(len(periods)), min(COMPARED, len(periods) - 1)
    by_item = []
    for lines in pieces:
        day = day_numbers(lines["date"])
        real = (day >= days[0]) & (day <= days[-1])
        period = np.searchsorted(periods.edges, day[real], side="right") - 1
        sold = lines["quantity"][real].clip(lower=0).fillna(0)
        totals += np.bincount(period, sold, len(periods))
        sums = pd.DataFrame({"last": sold * (period == len(periods) - 1), "before": sold / count})
        sums["before"] *= (period >= len(periods) - 1 - count) & (period < len(periods) - 1)
        by_item.append(sums.groupby(lines["stage"][real], observed=True).sum())
    last, before, year = totals[-1], totals[-1 - count : -1], round(365.25 / periods.days)
    expected = before[-3:].mean()
    if len(totals) > year + 3 and totals[-year - 4 : -year - 1].any():  # the same fall may come every year
        expected *= min(totals[-year - 1] / totals[-year - 4 : -year - 1].mean(), 1.0)
    if last >= min(
        LOW * before.min(), expected - SPREADS * np.diff(before).std() / np.sqrt(2), LOW * expected
    ):
        return days[:0]
    items = pd.concat(by_item).groupby(level=0, observed=True).sum().query("before > 0")
    fell = items["last"] < (1 + last / expected) / 2 * items["before"]
    is_cut = len(items) >= FEWEST_ITEMS and bool(
        np.average(fell, weights=np.sqrt(items["before"])) >= MOST_ITEMS
    )
    own = days[days >= periods.edges[-2]]
    start, outcome = (
        np.datetime64(int(periods.edges[-2]), "D"),
        "was set aside" if is_cut else "counts in full",
    )
    message = f"The {periods.name} from {start} has {last / expected:.0%} of the usual demand, as if it was "
    message += f"exported before its end. It {outcome}."
    remedy = "Export whole periods only. A real fall counts once the next period is there."
    lines = pieces.picked(lambda lines: lines[np.isin(day_numbers(lines["date"]), own)])
    step.note(about_rows(lines, "partial_period", message, remedy, stage_column=None, set_aside=is_cut))
    return own if is_cut else days[:0]
