"""Days, weeks and months as buckets. A day is its number since 1 January 1970."""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints

MONTH_DAYS: Final = 365.25 / 12
# A monthly figure is often dated on the month's first or last working day.
WORKING_DAY_SLACK: Final = 4
FEWEST_REGULAR_DATES: Final = 4


@dataclass(frozen=True)
class Periods:
    """Period k runs from `edges[k]` to the day before `edges[k + 1]`, and counts as `days` long."""

    name: str
    days: float
    edges: Ints

    def __len__(self) -> int:
        return max(len(self.edges) - 1, 0)

    def totals(self, daily: Floats, first_day: int) -> Floats:
        """Add up a matrix of items by days. One unknown day makes its period unknown. It may be read only."""
        if not len(self):
            return np.empty((len(daily), 0))
        edges = np.clip(self.edges - first_day, 0, daily.shape[1])
        if self.days == 1 and edges[-1] - edges[0] == len(self):
            view = daily[:, edges[0] : edges[-1]]
            view.flags.writeable = False
            return view
        return np.add.reduceat(daily[:, : edges[-1]], edges[:-1], axis=1)


@dataclass(frozen=True)
class Calendar:
    """A table's window, both ends included, and the sorted days in it on which the table has a line."""

    first: int
    last: int
    dates: Ints
    today: int | None = None

    def days(self) -> Periods:
        return Periods("day", 1.0, np.arange(self.first, self.last + 2))

    def weeks(self) -> Periods:
        """The complete weeks from Monday."""
        span = self._span()
        return Periods("week", 7.0, span[weekday(span) == 0])

    def months(self, from_day: int = 1) -> Periods:
        """The complete months, each starting on that day of the month."""
        span = self._span()
        return Periods("month", MONTH_DAYS, span[day_of_month(span) == from_day])

    def grain(self) -> Periods | None:
        """The table's own periods, if it holds regular totals, but for one that is still running today."""
        periods = self._own_periods()
        if (
            periods is not None
            and self.today is not None
            and periods.edges[-2] <= self.today < periods.edges[-1] - 1
        ):
            return replace(periods, edges=periods.edges[:-1])
        return periods

    def until(self, day: int) -> "Calendar":
        """As the table stood on that day."""
        dates = self.dates[self.dates < day]
        return Calendar(self.first, day - 1, dates, day)

    def finest(self) -> Periods:
        grain = self.grain()
        return self.days() if grain is None else grain

    def _own_periods(self) -> Periods | None:
        dates, gaps = self.dates, np.diff(self.dates)
        if not len(gaps):
            return None
        enough = len(dates) >= FEWEST_REGULAR_DATES
        # Two quarters or years are too few to show a rhythm, but the day on which they are dated tells.
        at_month_ends = (day_of_month(dates) == 1).all() or (day_of_month(dates + 1) == 1).all()
        if (
            (enough or at_month_ends)
            and gaps.min() >= 10
            and gaps.max() <= 1.3 * gaps.min()
            and not self._is_monthly(every=True)
        ):
            length = float(gaps.mean())
            return Periods("interval", length, np.append(dates, dates[-1] + round(length)))
        if self._is_monthly(every=not enough):
            first, last = month_number(dates[[0, -1]])
            return Periods("month", MONTH_DAYS, first_days(np.arange(first, last + 2)))
        if (gaps == 7).all() or (enough and (gaps % 7 == 0).all()):
            return Periods("week", 7.0, np.arange(dates[0], dates[-1] + 8, 7))
        return None

    def _is_monthly(self, every: bool) -> bool:
        """Whether the dates are one a month, at the same place in it; if `every`, with no month missing."""
        months = month_number(self.dates)
        steps = np.diff(months)
        if steps.min() < 1 or (every and steps.max() > 1):
            return False
        from_start, to_end = day_of_month(self.dates), first_days(months + 1) - self.dates
        return bool(min(np.ptp(from_start), np.ptp(to_end)) < WORKING_DAY_SLACK)

    def _span(self) -> Ints:
        """The days on which a complete period may start or end. A closed weekend leaves none incomplete."""
        open_days = np.bincount(weekday(self.dates), minlength=7) > 0
        first, end = self.first, self.last + 1
        if self.last - self.first >= 14:
            first -= int(open_days[weekday(first - np.arange(1, 8))].argmax())
            end += int(open_days[weekday(end + np.arange(7))].argmax())
        return np.arange(first, end + 1)


def weekday(days: Ints) -> Ints:
    """0 for Monday."""
    return (days + 3) % 7


def month_number(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def day_of_month(days: Ints) -> Ints:
    return days - first_days(month_number(days)) + 1


def first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
