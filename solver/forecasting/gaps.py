"""The gaps in sales that a planner should be told of, from each series' own evidence and its sisters'.

The forecast may only look back, and at one series. These are judged with hindsight, and change no level.
"""

from dataclasses import dataclass
from math import lgamma
from typing import Final, NamedTuple

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel
from safetystock.solver.forecasting.kernels import FEWEST_SALES, quotient
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.parameters import TUNED

SHORTEST_GAP_DAYS: Final = 3
# A day on which a series sells less than this share of the usual cannot begin or end a gap.
LEAST_OPENNESS: Final = 0.2
# In −ln of a run's chance. About 1% of the slow sisters that did not have a gap then seem to share it.
SURPRISE_TO_JOIN: Final = 4.6
# Two runs are the same gap if they have more than this share of the longer one in common.
LEAST_OVERLAP: Final = 2 / 3
_SUSPECT: Final = TUNED.gap_surprise[0]
_CERTAIN: Final = TUNED.gap_surprise[1]
_REACH: Final = round(TUNED.zero_memory / 2)
_RECENT: Final = TUNED.recent_periods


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
    days = panel.history.periods.days
    found = np.empty((values.size // 2, len(_Runs._fields)))
    size = _find_runs(
        values,
        panel.day_profiles.weights(rows, panel.days),
        panel.gaps[rows].toarray(),
        np.append(0, np.cumsum(panel.is_open)),
        float(days),
        np.zeros((3, count + 1)),
        np.empty((count + 1, 3), np.int64),
        found,
    )
    at, first, end, is_open, believed, surprise, is_regular, *sales = found[:size].T.copy()
    at, first, end = np.array([at, first, end], np.int64)
    return _Runs(rows[at], first, end, is_open > 0, believed, surprise, is_regular > 0, *sales)


@kernel
def _find_runs(
    values: Floats,
    weights: Floats,
    gap: Floats,
    open_periods: Ints,
    days: float,
    totals: Floats,
    room: Ints,
    found: Floats,
) -> int:
    """Fill rows of `found` with the fields of `_Runs`, and return how many. `totals` and `room` are for work.

    A run is its first period, its end, and whether it is left out of the periods that others are judged by.
    """
    sales, zeros, outside = totals[0], totals[1], totals[2]
    year = round(365.25 / days)
    size = 0
    for row in range(len(values)):
        runs = room[: _list_runs(values[row], weights[row], open_periods, days, sales, zeros, room)]
        # One gap makes the next look usual, so the second look leaves out those that the first suspected.
        for run in runs:
            run[2] = gap[row, run[0]] > 0
        _zeros_outside(runs, zeros, outside)
        for run in runs:
            run[2] |= _surprise(run, sales, zeros, outside, _REACH, _REACH) >= _SUSPECT
        _zeros_outside(runs, zeros, outside)

        start = size
        for run in runs:
            first, end = run[0], run[1]
            # The forecast's own evidence includes the sizes of weekly and monthly totals.
            surprise = max(_least_surprise(run, sales, zeros, outside), _CERTAIN * (gap[row, first] == 1))
            run[2] = surprise >= _CERTAIN
            if surprise >= SURPRISE_TO_JOIN:
                sold = _around(sales, run, _REACH, _REACH)
                usual = quotient(sold, sold + _around(outside, run, _REACH, _REACH))
                found[size, 0], found[size, 1], found[size, 2] = row, first, end
                found[size, 3] = sales[end] == sales[-1]
                found[size, 4], found[size, 5] = gap[row, first], surprise
                found[size, 7] = usual * _within(zeros, first, end)
                for column, shift in (8, -year), (9, year):
                    then = first + shift, end + shift
                    found[size, column] = usual * _within(zeros, *then) - (1 - usual) * _within(sales, *then)
                size += 1
        _zeros_outside(runs, zeros, outside)
        for kept in found[start:size]:
            recent = int(kept[1]) - _RECENT, int(kept[1])
            kept[6] = _within(sales, *recent) >= _within(outside, *recent)
    return size


@inner_kernel
def _list_runs(
    values: Floats, weights: Floats, open_periods: Ints, days: float, sales: Floats, zeros: Floats, runs: Ints
) -> int:
    """How many long runs follow a sale. Also fills the running totals of `sales` and of open `zeros`."""
    count = len(values)
    size = end = 0
    first = count
    sold = unsold = 0.0
    for t in range(count + 1):
        sales[t], zeros[t] = sold, unsold
        sells = t == count or values[t] > 0
        # Written whether it counts or not, which is quicker than a branch that cannot be foreseen.
        runs[size, 0], runs[size, 1] = first, end
        size += sells & (sold > 0) & ((open_periods[end] - open_periods[first]) * days >= SHORTEST_GAP_DAYS)
        if t < count:
            openness = min(weights[t], 1.0) * (values[t] == 0)
            first = max(min(first, t + count * (openness < LEAST_OPENNESS)), count * sells)
            end = max(end, (t + 1) * (openness >= LEAST_OPENNESS))
            sold += sells
            unsold += openness * (open_periods[t + 1] - open_periods[t])
    return size


@inner_kernel
def _zeros_outside(runs: Ints, zeros: Floats, outside: Floats) -> None:
    """The running total of `zeros`, without the runs that are left out."""
    done = 0
    left_out = 0.0
    for run in runs:
        if run[2]:
            for t in range(done, run[1]):
                outside[t] = zeros[min(t, run[0])] - left_out
            done = run[1]
            left_out += zeros[run[1]] - zeros[run[0]]
    for t in range(done, len(zeros)):
        outside[t] = zeros[t] - left_out


@inner_kernel
def _least_surprise(run: Ints, sales: Floats, zeros: Floats, outside: Floats) -> float:
    """Zeros that are usual on either side come of a rise or fall in demand."""
    least = _surprise(run, sales, zeros, outside, _REACH, _REACH)
    if least == 0 or _around(sales, run, _REACH, _REACH) < FEWEST_SALES:
        return 0.0
    for side in (_REACH, 0), (0, _REACH):
        if _around(sales, run, *side) + _around(outside, run, *side) >= _RECENT:
            least = min(least, _surprise(run, sales, zeros, outside, *side))
    return least


@inner_kernel
def _surprise(run: Ints, sales: Floats, zeros: Floats, outside: Floats, before: int, after: int) -> float:
    """−ln of its beta-geometric chance, by so many periods on each side. 0 if it is too little to matter."""
    length = _within(zeros, run[0], run[1])
    sold = _around(sales, run, before, after) + 0.5
    unsold = _around(outside, run, before, after)
    # No zero adds more than the first, and most runs are done with by that.
    if unsold > 0 and length * np.log(1 + sold / unsold) < SURPRISE_TO_JOIN:
        return 0.0
    unsold += 0.5
    return lgamma(unsold) - lgamma(sold + unsold) - lgamma(unsold + length) + lgamma(sold + unsold + length)


@inner_kernel
def _around(totals: Floats, run: Ints, before: int, after: int) -> float:
    return _within(totals, run[0] - before, run[0]) + _within(totals, run[1], run[1] + after)


@inner_kernel
def _within(totals: Floats, first: int, end: int) -> float:
    last = len(totals) - 1
    return float(totals[min(max(end, 0), last)] - totals[min(max(first, 0), last)])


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
