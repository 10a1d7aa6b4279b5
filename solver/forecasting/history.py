"""Histories on the finest periods that their table has, and sums over them."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.fitting.periods import Calendar, Periods

# Older periods would weigh next to nothing, and only cost time.
LONGEST_DAYS: Final = 1100


@dataclass(frozen=True)
class Sales:
    """Row k of `daily` is the history of the product `stage[k]`. `stage` is sorted."""

    stage: Ints
    daily: Floats
    calendar: Calendar

    def take(self, rows: Ints | Bools) -> "Sales":
        return Sales(self.stage[rows], self.daily[rows], self.calendar)

    def by_day(self) -> Floats:
        """From the first day of the table's first period, with a total spread evenly over its days."""
        periods = self.calendar.finest()
        return np.array(spread_over(periods.totals(self.daily, self.calendar.first), np.diff(periods.edges)))


@dataclass(frozen=True)
class History:
    """Series by periods, with NaN where demand is unknown. `today` is the first day to plan for."""

    values: Floats
    periods: Periods
    today: int

    @classmethod
    def of(cls, daily: Floats, calendar: Calendar, today: int) -> "History":
        periods = calendar.finest()
        edges = periods.edges[periods.edges >= periods.edges[-1] - max(LONGEST_DAYS, 3 * periods.days)]
        periods = Periods(periods.name, periods.days, edges)
        return cls(periods.totals(daily, calendar.first), periods, today)

    def in_periods(self, days: float) -> int:
        return max(round(days / self.periods.days), 1)


def spread_over(totals: Floats, days: Ints) -> Floats:
    """Each column evenly over its `days`. It may be the same array."""
    return totals if (days == 1).all() else np.repeat(totals / days, days, axis=1)


def discounted(values: Floats, ageing: Floats) -> Floats:
    """Column t is the sum of the columns before t, each divided by how much `ageing` has grown since."""
    return running_total(values * ageing[:, 1:]) / ageing


def by_label(values: Floats, labels: Ints, count: int) -> Floats:
    """The sums of the columns that have each label."""
    return np.asarray(values @ (labels[:, None] == np.arange(count)).astype(np.float64))


def rates(values: Floats, weights: Floats | Bools) -> Floats:
    """Each row's demand for one unit of weight, as a column."""
    return ratio(values.sum(axis=1, keepdims=True), weights.sum(axis=1, keepdims=True, dtype=np.float64))
