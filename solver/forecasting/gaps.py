"""The gaps in sales that a planner should be told of, from each series' own evidence and its sisters'.

The forecast may only look back, and at one series. These are judged with hindsight, and change no level.
"""

from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.compiled import kernel
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.zero_runs import surprise_of_zeros

SHORTEST_GAP_DAYS: Final = 3
# A day on which a series sells less than this share of the usual cannot begin or end a gap.
LEAST_OPENNESS: Final = 0.2
# In −ln of a run's chance. About 1% of the slow sisters that did not have a gap then seem to share it.
SURPRISE_TO_JOIN: Final = 4.6
# Two runs are the same gap if they have more than this share of the longer one in common.
LEAST_OVERLAP: Final = 2 / 3
_SUSPECT: Final = TUNED.gap_surprise[0]
_CERTAIN: Final = TUNED.gap_surprise[1]


@dataclass(frozen=True)
class Gaps:
    """Series `row[k]` sold nothing from period `first[k]` to the one before `end[k]`."""

    row: Ints
    first: Ints
    end: Ints
    recurs: Bools  # it and the sisters that share it sold little at that time of another year either
    is_open: Bools  # it has not sold since
    sisters: Ints  # how many have the same gap
    believed: Floats  # by the forecast, from 0 to 1


class _Runs(NamedTuple):
    """Runs of zeros, each from one open period to another."""

    row: Ints
    first: Ints
    end: Ints
    is_open: Bools
    believed: Floats
    surprise: Floats
    is_regular: Bools  # the series sold in half of the open periods before
    expected: Floats  # periods with a sale, had there been no gap
    missing_before: Floats  # how many of those were missing a year before
    missing_after: Floats

    def take(self, which: Ints | Bools) -> "_Runs":
        return _Runs._make(column[which] for column in self)


def gaps_in(panel: Panel, item: Ints) -> Gaps:
    """Of the panel's first series, one for each `item`. Those with the same number are sisters."""
    batches = [_runs(panel, rows) for rows in panel.batches(np.arange(len(item))) or [item]]
    runs = _Runs(*map(np.concatenate, zip(*batches, strict=True)))
    runs = runs.take(np.lexsort((-runs.surprise, item[runs.row])))
    of_item = item[runs.row]
    gap = np.full(len(of_item), -1)
    stop = np.searchsorted(of_item, of_item, side="right")
    series = np.bincount(item)[of_item]
    _join(runs.first, runs.end, runs.surprise, runs.is_regular, stop, series, gap)

    runs, gap = runs.take(gap >= 0), gap[gap >= 0]
    expected, before, after = (
        np.bincount(gap, each)[gap] for each in (runs.expected, runs.missing_before, runs.missing_after)
    )
    recurs = np.maximum(before, after) >= 0.5 * expected
    return Gaps(
        runs.row, runs.first, runs.end, recurs, runs.is_open, np.bincount(gap)[gap] - 1, runs.believed
    )


def _runs(panel: Panel, rows: Ints) -> _Runs:
    """Those with any surprise to speak of, by the periods on both sides that are in no other gap."""
    values = panel.history.values[rows]
    count = values.shape[1]
    sold = values > 0
    openness = np.minimum(panel.day_profiles.weights(rows, panel.days), 1.0) * (values == 0)
    at, period = np.nonzero(openness >= LEAST_OPENNESS)
    openness *= panel.is_open
    sales = running_total(sold)
    # The zeros of one run have the same number of sales before them.
    edges = np.flatnonzero(np.diff(at * (count + 1) + sales[at, period], prepend=-1, append=-1))
    row, first, end = at[edges[:-1]], period[edges[:-1]], period[edges[1:] - 1] + 1
    open_periods = np.append(0, np.cumsum(panel.is_open))
    days = panel.history.periods.days
    is_long = (open_periods[end] - open_periods[first]) * days >= SHORTEST_GAP_DAYS
    kept = is_long & (sales[row, first] > 0)
    row, first, end = row[kept], first[kept], end[kept]

    def within(totals: Floats, start: Ints, stop: Ints) -> Floats:
        return np.asarray(totals[row, np.clip(stop, 0, count)] - totals[row, np.clip(start, 0, count)])

    def around(totals: Floats) -> Floats:
        """On both sides, before, and after."""
        reach = round(TUNED.zero_memory / 2)
        before, after = within(totals, first - reach, first), within(totals, end, end + reach)
        return np.array([before + after, before, after])

    def zeros_outside(is_gap: Bools) -> Floats:
        marks = np.zeros((len(rows), count + 1), np.int8)
        marks[row[is_gap], first[is_gap]] = 1
        marks[row[is_gap], end[is_gap]] = -1
        return running_total(openness * (np.cumsum(marks, axis=1, dtype=np.int8)[:, :-1] == 0))

    zeros = running_total(openness)
    length, sales_around = within(zeros, first, end), around(sales)
    believed = panel.gaps[rows].toarray()[row, first]
    # One gap makes the next look usual, so each look leaves out those that the one before suspected.
    is_suspect = believed > 0
    for _ in range(2):
        periods = sales_around + around(zeros_outside(is_suspect))
        by_side = surprise_of_zeros(sales_around, periods, length)
        is_suspect |= by_side[0] >= _SUSPECT
    # Zeros that are usual on either side come of a rise or fall in demand.
    surprise = np.where(periods >= TUNED.recent_periods, by_side, by_side[0]).min(axis=0)
    surprise *= sales_around[0] >= TUNED.fewest_sales
    # The forecast's own evidence includes the sizes of weekly and monthly totals.
    surprise = np.maximum(surprise, _CERTAIN * (believed == 1))

    recent = first - TUNED.recent_periods
    is_regular = within(sales, recent, first) >= within(zeros_outside(surprise >= _CERTAIN), recent, first)
    usual, year = ratio(sales_around[0], periods[0]), round(365.25 / days)
    missing = (
        usual * within(zeros, first + shift, end + shift)
        - (1 - usual) * within(sales, first + shift, end + shift)
        for shift in (-year, year)
    )
    is_open = sales[row, end] == sales[row, count]
    runs = _Runs(rows[row], first, end, is_open, believed, surprise, is_regular, usual * length, *missing)
    return runs.take(surprise >= SURPRISE_TO_JOIN)


@kernel
def _join(
    first: Ints, end: Ints, surprise: Floats, is_regular: Bools, stop: Ints, series: Ints, gap: Ints
) -> None:
    """Give each run that is a gap the position of the most surprising one that it shares it with.

    An item's runs come most surprising first, and end before `stop`. `gap` comes filled with −1. The fewer of
    the item's `series` share a gap, the more is asked of each (Benjamini and Hochberg, JRSS B 57(1), 1995).
    """
    for seed in range(len(first)):
        if gap[seed] >= 0:
            continue
        matches, last = 0, seed
        for run in range(seed, stop[seed]):
            overlap = min(end[run], end[seed]) - max(first[run], first[seed])
            longer = max(end[run] - first[run], end[seed] - first[seed])
            if gap[run] < 0 and overlap > LEAST_OVERLAP * longer:
                gap[run] = seed
                matches += 1
                if surprise[run] >= SURPRISE_TO_JOIN + np.log(series[seed] / matches):
                    last = run
        together, has_regular = 0.0, False
        for run in range(seed, last + 1):
            if gap[run] == seed:
                # Less what the best of that many series shows by chance.
                together += max(surprise[run] - 1 - np.log(series[seed]), 0.0)
                has_regular = has_regular or is_regular[run]
        is_gap = has_regular and max(surprise[seed], together) >= _CERTAIN
        for run in range(last + 1 if is_gap else seed, stop[seed]):
            if gap[run] == seed:
                gap[run] = -1
