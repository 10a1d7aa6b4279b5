"""How far a share of windows may stray from its target by chance.

Windows overlap, and stages share their bad weeks, so they count as fewer independent trials. With the
weights w of a group's stages adding up to 1, the effective number n (Kish, Survey Sampling, 1965) is

    1/n = Σ w²/k + r·(1 − Σ w²)/K

k is how many of a stage's windows fit end to end, and K how many of the group's, each at least a week long.
r is the correlation of two stages' misses: (2/π)·asin ρ for normal demands with the correlation ρ that
exceed their medians, and less for any rarer miss. The interval and the test are Clopper and Pearson's for n.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import sparse, special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.fitting.periods import Periods
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.structure.usage import Usage, sum_over_products

WEEK: Final = 7
# A busy day is often followed by another, so shorter windows are no more independent than these.
SHORTEST_DAYS: Final = 3
# ρ is measured over a year, up to four weeks ago: a change that is being tested must not pass for chance.
MEASURED_WEEKS: Final = 52
SKIPPED_WEEKS: Final = 4
FEWEST_CHANGES: Final = 8
# In standard deviations. One leap would otherwise set ρ for a year.
LARGEST_CHANGE: Final = 2.0
# A year cannot tell ρ from 0 more closely. The second is for stages with too short a history.
LEAST_CORRELATION: Final = 0.02
UNKNOWN_CORRELATION: Final = 0.3
# A spread of lead times needs this many weeks with receipts, and is at least that of rounding to days.
FEWEST_WEEKS: Final = 3
LEAST_SPREAD_DAYS: Final = 0.5


@dataclass(frozen=True)
class Trials:
    """Scored windows. `missed` of each one's `size` went short, where `target` of it was not to."""

    stage: Ints
    last_day: Ints
    days: Floats
    size: Floats
    missed: Floats
    target: Floats


@dataclass(frozen=True)
class Shares:
    """For each group: the share that held, its target, and how many independent trials it had, if any."""

    achieved: Floats
    target: Floats
    trials: Floats

    @property
    def low(self) -> Floats:
        """Of the 95% interval."""
        held = self.achieved * self.trials
        return np.where(held > 0, special.betaincinv(held, self.trials - held + 1, 0.025), 0.0)

    @property
    def high(self) -> Floats:
        missed = (1 - self.achieved) * self.trials
        return np.where(missed > 0, special.betaincinv(self.trials - missed + 1, missed, 0.975), 1.0)

    @property
    def chance(self) -> Floats:
        """Of missing this much or more, if the target is met."""
        missed = (1 - self.achieved) * self.trials
        return np.where(missed > 0, special.betainc(missed, self.trials - missed + 1, 1 - self.target), 1.0)


def weekly_changes(usage: Usage, sales: Sales) -> Floats:
    """Stages by weeks, or by the table's periods if those are longer: how demand moved from one to the next.

    A row has the length 1, so the product of two is their correlation. It is 0 where nothing is known.
    """
    periods = sales.calendar.finest()
    length = max(round(WEEK / periods.days), 1)
    skipped = length * round(SKIPPED_WEEKS * WEEK / (length * periods.days))
    edges = periods.edges[::-1][skipped::length][: MEASURED_WEEKS + 2][::-1]
    changes = np.zeros((usage.shape[0], MEASURED_WEEKS))
    if len(edges) < FEWEST_CHANGES + 2:
        return changes
    totals = Periods(periods.name, length * periods.days, edges).totals(sales.daily, sales.calendar.first)
    changes[sales.stage, : len(edges) - 2] = np.nan_to_num(np.diff(totals, axis=1))
    changes = sum_over_products(usage, changes)
    largest = LARGEST_CHANGE * np.linalg.norm(changes, axis=1, keepdims=True) / np.sqrt(len(edges) - 2)
    changes = np.clip(changes, -largest, largest)
    return ratio(changes, np.linalg.norm(changes, axis=1, keepdims=True))


class StageTrials:
    """Each stage's sums over some windows. `changes` are the stages' `weekly_changes`."""

    def __init__(self, trials: Trials, changes: Floats) -> None:
        def total(values: Floats) -> Floats:
            return np.bincount(trials.stage, values, len(changes)).astype(np.float64)

        self._changes = changes
        self._size = total(trials.size)
        self._missed = total(trials.missed)
        self._promised = total(trials.size * trials.target)
        self._days = ratio(total(trials.size * trials.days), self._size)
        self._first, self._last = extremes(trials.stage, trials.last_day, trials.last_day, len(changes))
        end_to_end = 1 + np.maximum(self._last - self._first, 0) / np.maximum(self._days, SHORTEST_DAYS)
        # One large order among small ones is little more than one trial.
        self._apart = np.minimum(end_to_end, ratio(self._size**2, total(trials.size**2)))

    def by_stage(self) -> Shares:
        achieved = np.clip(1 - ratio(self._missed, self._size), 0.0, 1.0)
        return Shares(achieved, ratio(self._promised, self._size), self._apart)

    def by_group(self, group: Ints, count: int) -> Shares:
        """`group` has each stage's number, below `count`."""

        def total(values: Floats) -> Floats:
            return np.bincount(group, values, count).astype(np.float64)

        size = total(self._size)
        weight = ratio(self._size, size[group])
        first, last = extremes(group, self._first, self._last, count)
        stretches = 1 + np.maximum(last - first, 0) / np.maximum(total(weight * self._days), WEEK)
        shared = 2 / np.pi * np.arcsin(self._correlation(group, count, weight))
        variance = total(ratio(weight**2, self._apart)) + shared * (1 - total(weight**2)) / stretches
        achieved = np.clip(1 - ratio(total(self._missed), size), 0.0, 1.0)
        return Shares(
            achieved, ratio(total(self._promised), size), ratio((size > 0).astype(np.float64), variance)
        )

    def _correlation(self, group: Ints, count: int, weight: Floats) -> Floats:
        """ρ: the weighted mean over each group's pairs of stages."""
        weight = weight * self._changes.any(axis=1)
        members = sparse.csr_array((weight, (group, np.arange(len(group)))), shape=(count, len(group)))
        alone = np.bincount(group, weight**2, count)
        pairs = np.bincount(group, weight, count) ** 2 - alone
        together = (np.asarray(members @ self._changes) ** 2).sum(axis=1) - alone
        return np.where(
            pairs > 1e-9, np.clip(ratio(together, pairs), LEAST_CORRELATION, 1.0), UNKNOWN_CORRELATION
        )


def extremes(group: Ints, low: Ints, high: Ints, count: int) -> tuple[Ints, Ints]:
    """Each group's least `low` and greatest `high`. For a group without any, the first exceeds the second."""
    least = np.full(count, 2**31, np.int64)
    greatest = -least
    np.minimum.at(least, group, low)
    np.maximum.at(greatest, group, high)
    return least, greatest


def chance_of_delay(group: Ints, count: int, day: Ints, delay: Floats, spread: Floats) -> Floats:
    """For each group, the chance of receipts this late, if their mean `delay` is 0. NaN for too few.

    The receipts of one week often share a ship or a strike, so Student's test is of the weeks' means. Those
    are taken to vary no less than the `spread` that the plan assumed would make them.
    """
    week = (day - day.min(initial=2**31)) // WEEK
    width = int(week.max(initial=0)) + 1
    cells, cell = np.unique(group * width + week, return_inverse=True)
    receipts = np.bincount(cell, minlength=len(cells))
    means = np.bincount(cell, delay, len(cells)) / receipts
    owner = cells // width
    weeks = np.bincount(owner, minlength=count)
    mean = ratio(np.bincount(owner, means, count), weeks)
    seen = ratio(np.bincount(owner, (means - mean[owner]) ** 2, count), weeks - 1)
    assumed = ratio(np.bincount(owner, np.bincount(cell, spread**2, len(cells)) / receipts**2, count), weeks)
    variance = np.maximum(np.maximum(seen, assumed), LEAST_SPREAD_DAYS**2)
    is_enough: Bools = weeks >= FEWEST_WEEKS
    return np.where(is_enough, special.stdtr(weeks - 1, -mean * np.sqrt(weeks / variance)), np.nan)
