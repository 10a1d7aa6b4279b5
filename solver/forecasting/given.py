"""The company's own forecast, in all its versions, and what it said of each day at any time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, ratio, running_total, taken

UNDATED: Final = -(10**6)  # the `made_on` of a forecast that does not say
# Where it is silent, the demand of this many days before goes on, for that many days at most.
RECENT_DAYS, CARRIED_DAYS = 28, 91
ENDED_DAYS: Final = 14
# From stages and days to each day's weight by its place in the week or month.
Rhythm: TypeAlias = Callable[[Ints, Ints], Floats]


@dataclass(frozen=True)
class Given:
    """Line k expects `quantity[k]` from `first[k]` to the day before `end[k]`. `made_on` rises.

    A later line replaces an earlier one of the same `part`. A stage's parts, such as customers, add up.
    """

    stage: Ints
    part: Ints
    first: Ints
    end: Ints
    made_on: Ints
    quantity: Floats
    is_even: Bools  # a day's share of a total that was spread evenly, and so lacks the stage's rhythm

    def of(self, stages: Ints) -> "Given":
        return taken(self, np.flatnonzero(np.isin(self.stage, stages)))

    def as_known(
        self, stages: Ints, on_days: Ints, span: range, rhythm: Rhythm
    ) -> Iterator[Callable[[int, int], Floats]]:
        """For each of the rising `on_days`, a view of sorted `stages` by days of `span`, or NaN."""
        lines = self.of(stages)
        lines = taken(lines, np.flatnonzero((lines.end > span.start) & (lines.first < span.stop)))
        _, leader, part = np.unique(lines.part, return_index=True, return_inverse=True)
        owner, start = lines.stage[leader], int(lines.first.min(initial=span.start))
        weights = rhythm(owner, np.arange(start, lines.end.max(initial=span.stop)))
        totals, latest = running_total(weights), np.full(weights.shape, np.nan)
        parts = sparse.csr_array(
            (np.ones(len(owner)), (np.searchsorted(stages, owner), np.arange(len(owner)))),
            (len(stages), len(owner)),
        )

        def view(first: int, end: int) -> Floats:
            days = latest[:, first - start : end - start]
            return np.where(parts @ (1.0 - np.isnan(days)) > 0, parts @ np.nan_to_num(days), np.nan)

        done = 0
        for day in on_days.tolist():
            # One version at a time, so that the last one stands.
            known = int(np.searchsorted(lines.made_on, day, side="right"))
            for at in np.split(
                np.arange(done, known), np.flatnonzero(np.diff(lines.made_on[done:known])) + 1
            ):
                first, count = lines.first[at] - start, lines.end[at] - lines.first[at]
                total = np.where(
                    lines.is_even[at], 1.0, totals[part[at], first + count] - totals[part[at], first]
                )
                cells, each = (
                    (np.repeat(part[at], count), ranges(first, count)),
                    np.repeat(np.arange(len(at)), count),
                )
                shares = np.where(total[each] > 1e-9, ratio(weights[cells], total[each]), 1 / count[each])
                latest[cells] = lines.quantity[at][each] * shares
            done = known
            yield view

    def daily(self, stages: Ints, first: int, count: int, rhythm: Rhythm) -> Floats:
        """As it stood on the `first` of those days."""
        return next(self.as_known(stages, np.array([first]), range(first, first + count), rhythm))(
            first, first + count
        )


def filled(daily: Floats, own: Floats, rhythm: Floats) -> Floats:
    """Where `daily` is NaN, `own` takes its place, scaled to go on from the last days that are known."""
    known, days = ~np.isnan(daily), np.arange(daily.shape[1])
    end = np.maximum.accumulate(known * (days + 1), axis=1)

    def recent(values: Floats | Bools, length: int = RECENT_DAYS) -> Floats:
        totals = running_total(np.where(known, values, 0.0))
        return np.take_along_axis(totals, end, 1) - np.take_along_axis(totals, np.maximum(end - length, 0), 1)

    sold, expected = recent(daily), recent(own)
    carried = np.where(days - end < CARRIED_DAYS, own * ratio(sold, expected), own)
    carried = np.where(expected > 0, carried, rhythm * ratio(sold, recent(rhythm)))
    has_ended = (
        (recent(daily, ENDED_DAYS) <= 0) & (recent(known, ENDED_DAYS) == ENDED_DAYS) & (end == end[:, -1:])
    )
    return np.where(known, daily, np.where(end == 0, own, carried * ~has_ended))
