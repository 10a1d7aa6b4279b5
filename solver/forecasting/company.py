"""The company's own forecast, in all its versions, and what it said of each day at any time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Final, TypeAlias

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, ratio, running_total, taken

UNDATED: Final = -(10**6)  # the `made_on` of a forecast that does not say
# From stages and days to each day's weight by its place in the week or month.
Profile: TypeAlias = Callable[[Ints, Ints], Floats]


@dataclass(frozen=True)
class ForecastVersions:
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

    def of(self, stages: Ints) -> "ForecastVersions":
        return taken(self, np.flatnonzero(np.isin(self.stage, stages)))

    def as_known(self, stages: Ints, first_days: Ints, count: int, profile: Profile) -> Iterator[Floats]:
        """As it stood on each of the rising `first_days`: sorted `stages` by `count` days, or NaN."""
        stop = int(first_days[-1]) + count
        lines = self.of(stages)
        lines = taken(lines, np.flatnonzero((lines.end > first_days[0]) & (lines.first < stop)))
        _, leader, part = np.unique(lines.part, return_index=True, return_inverse=True)
        owner = lines.stage[leader]
        start = int(lines.first.min(initial=first_days[0]))
        weights = np.ascontiguousarray(profile(owner, np.arange(start, lines.end.max(initial=stop))))
        totals = running_total(weights)
        latest = np.full(weights.shape, np.nan)
        entries = np.searchsorted(stages, owner), np.arange(len(owner))
        parts = sparse.csr_array((np.ones(len(owner)), entries), (len(stages), len(owner)))
        are_stages = np.array_equal(owner, stages)  # each has one part, so nothing is added up

        done = 0
        for day in first_days.tolist():
            known = int(np.searchsorted(lines.made_on, day, side="right"))
            # One version at a time, so that the last one stands.
            for at in np.split(
                np.arange(done, known), np.flatnonzero(np.diff(lines.made_on[done:known])) + 1
            ):
                first = lines.first[at] - start
                length = lines.end[at] - lines.first[at]
                total = totals[part[at], first + length] - totals[part[at], first]
                total[lines.is_even[at]] = 1.0
                each = np.repeat(np.arange(len(at)), length)
                cells = ranges(part[at] * weights.shape[1] + first, length)
                shares = np.where(
                    (total > 1e-9)[each], ratio(weights.take(cells), total[each]), (1 / length)[each]
                )
                latest.put(cells, lines.quantity[at][each] * shares)
            done = known
            days = latest[:, day - start : day - start + count]
            if are_stages:
                yield days
            else:
                yield np.where(parts @ (1.0 - np.isnan(days)) > 0, parts @ np.nan_to_num(days), np.nan)


@dataclass(frozen=True)
class CompanyForecast:
    """The versions as a `Forecaster`. `stages` has the stage of each series, or −1."""

    versions: ForecastVersions
    stages: Ints
    profile: Profile

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(np.isin(self.stages, self.versions.stage))

    @property
    def is_dated(self) -> bool:
        return bool((self.versions.made_on > UNDATED).any())

    def predict(self, rows: Ints, first_days: Ints, count: int) -> Iterator[Floats]:
        return self.versions.as_known(self.stages[rows], first_days, count, self.profile)
