"""Runs of zeros that chance does not explain: before a launch, after an end, and in a stock-out."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy.special import betaln

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.forecasting.kernels import longest_silences

# In each, the chance of such a run in a series that sells as this one does at other times.
LAUNCH_CHANCE: Final = 0.005
END_CHANCE: Final = 1e-6
STOCKOUT_CHANCE: Final = 1e-4  # of any one in a whole history
SHORTEST_END_DAYS: Final = 56
# A steady seller sells in this share of its periods, or more.
STEADY_SELLER: Final = 0.5


@dataclass(frozen=True)
class Silences:
    """Series `row[k]` sold nothing from period `first[k]` to the one before `end[k]`."""

    row: Ints
    first: Ints
    end: Ints


def launch_periods(values: Floats) -> Ints:
    """The period of each new series' first sale, and 0 for the others."""
    sold, known = values > 0, ~np.isnan(values)
    first = sold.argmax(axis=1)
    silent = (known & (np.arange(values.shape[1]) < first[:, None])).sum(axis=1)
    return np.where(_chance(sold.sum(axis=1), known.sum(axis=1) - silent, silent) < LAUNCH_CHANCE, first, 0)


def has_ended(sales: Floats, silent: Floats, pause: Floats, selling: Floats, period_days: float) -> Bools:
    """Silent for long, and three times as long as in any `pause` before, as between seasons."""
    ended: Bools = (silent * period_days >= SHORTEST_END_DAYS) & (silent > 3 * pause) & (selling > 0)
    ended[ended] = _chance(sales[ended], selling[ended], silent[ended]) < END_CHANCE
    return ended


def likely_stockouts(values: Floats, weights: Floats, period_days: float) -> Silences:
    """`weights` are the calendar's, so that closed days and dead seasons are no silence."""
    # Days on which nearly nothing in a large table sold are closed days.
    selling = (values > 0).mean(axis=0)
    is_open = (weights >= 0.2) & ((selling >= 0.1 * selling.mean()) | (len(values) < 10))
    counts = np.empty((3, len(values)), np.int64)
    longest_silences(np.ascontiguousarray(values), np.ascontiguousarray(is_open), counts)
    sales, periods, longest = counts
    unlikely = (_chance(sales, periods - longest, longest) * periods < STOCKOUT_CHANCE) | (period_days > 1)
    rows = np.flatnonzero(unlikely & (sales >= STEADY_SELLER * (periods - longest)))
    found = _stockouts(values[rows], is_open[rows], period_days)
    return Silences(rows[found.row], found.first, found.end)


def _stockouts(values: Floats, is_open: Bools, period_days: float) -> Silences:
    zeros = running_total(values == 0)
    values = np.where(is_open | (values > 0), values, np.nan)
    sold, silent = values > 0, _zeros_in_a_row(values)
    started = np.logical_or.accumulate(sold, axis=1)
    ends = np.append(sold[:, 1:], np.ones((len(values), 1), np.bool_), axis=1)
    row, last = np.nonzero(ends & started & (silent > 0))
    length, sales = silent[row, last], sold.sum(axis=1)[row]
    others = (started & ~np.isnan(values)).sum(axis=1)[row] - length
    # Few periods cannot show that a zero is rare, but their sizes can: as if demand were gamma.
    sizes = np.ma.masked_array(values, ~sold)
    shape = ratio(sizes.mean(axis=1).filled(0.0) ** 2, sizes.var(axis=1).filled(0.0) + 1e-12)[row]
    regular = (sales >= 0.8 * others) & (sales >= 10) & (period_days > 1)
    by_size = np.where(regular, 0.3 ** np.minimum(shape * length, 500), 1.0)
    chance = np.minimum(_chance(sales, others, length), by_size) * (others + length)
    found = (chance < STOCKOUT_CHANCE) & (sales >= STEADY_SELLER * others) & (length * period_days >= 3)
    row, last = row[found], last[found]
    zero = values == 0
    position = np.arange(values.shape[1])
    latest_sale = np.maximum.accumulate(np.where(sold, position, -1), axis=1)[row, last]
    next_zero = np.minimum.accumulate(np.where(zero, position, len(position))[:, ::-1], axis=1)[:, ::-1]
    latest_zero = np.maximum.accumulate(np.where(zero, position, -1), axis=1)
    first, end = next_zero[row, latest_sale], latest_zero[row, last] + 1
    # A silence that comes at the same time of another year belongs to the calendar.
    year = round(365.25 / period_days)
    again = [
        np.diff(zeros[row, np.clip([first + y, end + y], 0, len(position))], axis=0)[0] for y in (-year, year)
    ]
    once = np.maximum(*again) < 0.8 * (end - first)
    # An item that sold only now and then until that time was no steady seller yet.
    counts = running_total(sold)
    once &= counts[row, first] - counts[row, np.maximum(first - 20, 0)] >= np.minimum(first, 20) / 4
    return Silences(row[once], first[once], end[once])


def _zeros_in_a_row(values: Floats) -> Ints:
    """For each period, the zeros since the last sale up to it. Unknown periods do not count."""
    zeros = running_total(values == 0)[:, 1:]
    return np.asarray(zeros - np.maximum.accumulate(np.where(values > 0, zeros, 0), axis=1), dtype=np.int64)


def _chance(sales: Ints | Floats, periods: Ints | Floats, silent: Ints | Floats) -> Floats:
    """Of `silent` zeros in a row, where `sales` of `periods` others had a sale."""
    zeros = periods - sales + 0.5
    return np.asarray(np.exp(betaln(sales + 0.5, zeros + silent) - betaln(sales + 0.5, zeros)))
