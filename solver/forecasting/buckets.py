"""The days that each line of a forecast is for, worked out from the dates."""

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting.periods import (
    FEWEST_REGULAR_DATES,
    Calendar,
    first_days,
    month_number,
    weekday,
)

# Days, weeks, months and quarters, by the least and the most days between two of them.
_BUCKETS = np.array([[1, 3], [7, 7], [28, 35], [89, 92]])


def spans(series: Ints, day: Ints) -> tuple[Ints, Ints]:
    """Each line's first day, and the day after its last. `series` tells the stages and versions apart."""
    if (found := _regular(day)) is not None:
        return found
    first, end = day.copy(), day + 1
    order = np.lexsort((day, series))
    starts = np.flatnonzero(np.diff(series[order], prepend=-1))
    longest = np.maximum.reduceat(
        np.diff(day[order], prepend=0) * ~np.isin(np.arange(len(day)), starts), starts
    )
    known: dict[bytes, tuple[Ints, Ints] | None] = {}
    for start, stop in zip(starts[longest >= 7], np.append(starts[1:], len(day))[longest >= 7], strict=True):
        at = order[start:stop]
        if (key := day[at].tobytes()) not in known:
            known[key] = (_regular(day[at]) if len(at) >= FEWEST_REGULAR_DATES else None) or _growing(day[at])
        first[at], end[at] = known[key] or (first[at], end[at])
    return first, end


def _regular(day: Ints) -> tuple[Ints, Ints] | None:
    first = day.min()
    dates = first + np.flatnonzero(np.bincount(day - first))
    if (periods := Calendar(int(dates[0]), int(dates[-1]), dates).grain()) is None:
        return None
    period = np.searchsorted(periods.edges, np.arange(first, dates[-1] + 1), side="right") - 1
    return periods.edges[period][day - first], periods.edges[period + 1][day - first]


def _growing(day: Ints) -> tuple[Ints, Ints] | None:
    """Weeks at first and months later, or the like. Each runs until the next."""
    dates = np.unique(day)
    gaps = np.diff(dates)
    fits = (gaps[:, None] >= _BUCKETS[:, 0]) & (gaps[:, None] <= _BUCKETS[:, 1])
    kinds = np.nonzero(fits)[1]
    # Where one kind gives way to the next, a bucket may be cut short.
    odd = len(gaps) - len(kinds) + (np.diff(kinds) < 0).sum()
    if len(gaps) < 3 or not fits[-2:, 1:].any(axis=1).all() or odd > kinds[-1] - kinds[0]:
        return None
    months = round(gaps[-1] / 30)
    whole_months = months and dates[-1] == first_days(month_number(dates[-1:]))[0]
    last = first_days(month_number(dates[-1:]) + months) if whole_months else dates[-1:] + gaps[-1]
    return day, np.append(dates[1:], last)[dates.searchsorted(day)]


def closed_after(first: Ints, end: Ints) -> Ints:
    """How many days follow each line on weekdays that a table by day never lists."""
    if (end - first > 1).any() or np.ptp(first) < 14:
        return np.zeros(len(first), np.int64)
    is_open = np.bincount(weekday(first), minlength=7) > 0
    closed: Ints = is_open[(np.arange(7)[:, None] + np.arange(1, 8)) % 7].argmax(axis=1)
    return closed[weekday(first)]


def spread_evenly(series: Ints, day: Ints, end: Ints, quantity: Floats) -> Bools:
    """The lines of series by day that change so little from one to the next that they know no weekdays."""
    if not (is_day := end - day == 1).any():
        return np.asarray(is_day)
    order = np.lexsort((day, series))
    series, before, after = series[order], quantity[order[:-1]], quantity[order[1:]]
    pairs = (np.diff(series) == 0) & (np.diff(day[order]) == 1) & (before + after > 0)
    alike = pairs & (np.abs(after - before) <= 0.02 * before)
    counts = (np.bincount(series[1:], each, series.max() + 1) for each in (alike, pairs))
    is_even = np.empty(len(day), np.bool_)
    is_even[order] = (next(counts) > 0.8 * next(counts))[series]
    return np.asarray(is_even & is_day)
