"""The loops over every period of every series."""

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

# The planes of what `follow` finds at each origin. The first eight are a level and a support for each of
# four half-lives.
LEVEL, SUPPORT, SQUARES, SIZE, OFTEN, RECENT_SIZE = 0, 4, 8, 9, 10, 11
PERIODS, SALES, SILENT, PAUSE, SELLING = 12, 13, 14, 15, 16
PLANES = 17


@kernel
def follow(
    values: Floats,
    weights: Floats,
    batched: Bools,
    half_lives: Floats,
    origins: Ints,
    totals: Floats,
    found: Floats,
) -> None:
    """`half_lives` are those of the four levels, and then of the usual and the recent noise.

    `totals` gets the running totals of the sales, the weights and the unknown periods.
    """
    count = values.shape[1]
    for row in range(len(values)):
        totals[0, row, 0] = totals[1, row, 0] = totals[2, row, 0] = 0.0
        for t in range(count):
            known = not np.isnan(values[row, t])
            totals[0, row, t + 1] = totals[0, row, t] + (values[row, t] if known else 0.0)
            totals[1, row, t + 1] = totals[1, row, t] + (weights[row, t] if known else 0.0)
            totals[2, row, t + 1] = totals[2, row, t] + (0.0 if known else 1.0)
        # Time passes by the calendar's weight, so that a season is not forgotten while nothing sells.
        pace = -np.log(2.0) / max(totals[1, row, count] / count, 1.0)
        sold0 = sold1 = sold2 = sold3 = weight0 = weight1 = weight2 = weight3 = 0.0
        counted = squares = sizes = often = counted_lately = sizes_lately = 0.0
        periods = sales = silent = pause = selling = 0.0
        at = 0
        for t in range(count + 1):
            seen = totals[1, row, t]
            level1, level2 = _ratio(sold1, weight1), _ratio(sold2, weight2)
            if origins[at] == t:
                found[LEVEL, row, at], found[LEVEL + 1, row, at] = _ratio(sold0, weight0), level1
                found[LEVEL + 2, row, at], found[LEVEL + 3, row, at] = level2, _ratio(sold3, weight3)
                found[SUPPORT, row, at] = min(2 * weight0, seen)
                found[SUPPORT + 1, row, at] = min(2 * weight1, seen)
                found[SUPPORT + 2, row, at] = min(2 * weight2, seen)
                found[SUPPORT + 3, row, at] = min(2 * weight3, seen)
                found[SQUARES, row, at], found[SIZE, row, at] = (
                    _ratio(squares, counted),
                    _ratio(sizes, counted),
                )
                found[OFTEN, row, at] = _ratio(often, counted)
                found[RECENT_SIZE, row, at] = _ratio(sizes_lately, counted_lately)
                found[PERIODS, row, at], found[SALES, row, at] = periods, sales
                found[SILENT, row, at], found[PAUSE, row, at] = silent, pause
                found[SELLING, row, at] = selling - silent
                at += 1
                if at == len(origins):
                    break
            if np.isnan(values[row, t]):
                continue
            sold, weight = values[row, t], weights[row, t]
            # Where a half-life is half or a quarter of the last, squaring saves an exponential.
            time = pace * weight
            kept3 = np.exp(time / half_lives[3])
            kept = _faded(kept3, half_lives[3], half_lives[4], time)
            kept2 = _faded(kept, half_lives[4], half_lives[2], time)
            kept_lately = _faded(kept2, half_lives[2], half_lives[5], time)
            kept1 = _faded(kept_lately, half_lives[5], half_lives[1], time)
            kept0 = _faded(kept1, half_lives[1], half_lives[0], time)
            if periods > 0 and weight > 0:
                # The first levels rest on few periods, whose own noise is then in the error too.
                square = (sold - weight * (level1 + level2) / 2) ** 2 * seen / (seen + weight)
                size = np.sqrt(square * weight)
                counted, counted_lately = counted * kept + weight, counted_lately * kept_lately + weight
                squares, sizes = squares * kept + square, sizes * kept + size
                sizes_lately = sizes_lately * kept_lately + size
                often = often * kept + weight * ((sold > 0) & (not batched[row]))
            sold0, weight0 = sold0 * kept0 + sold, weight0 * kept0 + weight
            sold1, weight1 = sold1 * kept1 + sold, weight1 * kept1 + weight
            sold2, weight2 = sold2 * kept2 + sold, weight2 * kept2 + weight
            sold3, weight3 = sold3 * kept3 + sold, weight3 * kept3 + weight
            sells = 1.0 * (sold > 0)
            pause = max(pause, silent * sells * (sales > 0))
            periods, sales, silent = periods + (weight > 0), sales + sells, (silent + 1) * (1 - sells)
            selling += sales > 0


@inner_kernel
def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else 0.0


@inner_kernel
def _faded(kept: float, half_life: float, wanted: float, time: float) -> float:
    if half_life == 2 * wanted:
        return kept * kept
    if half_life == 4 * wanted:
        return (kept * kept) * (kept * kept)
    return float(np.exp(time / wanted))


@kernel
def sum_windows(totals: Floats, is_ready: Bools, stop: Ints, length: int, found: Floats) -> None:
    """The weight and the sales of each window and of its last period. It stays 0 unless all is known."""
    for row in range(is_ready.shape[0]):
        for at in range(len(stop)):
            end = stop[at]
            first = max(end - length, 0)
            weight = totals[1, row, end] - totals[1, row, first]
            if is_ready[row, at] and weight > 1e-6 and totals[2, row, end] == totals[2, row, first]:
                found[0, row, at] = weight
                found[1, row, at] = max(totals[0, row, end] - totals[0, row, first], 0.0)
                found[2, row, at] = max(totals[0, row, end] - totals[0, row, end - 1], 0.0)
                found[3, row, at] = totals[1, row, end] - totals[1, row, end - 1]


@kernel
def longest_silences(values: Floats, is_open: Bools, found: Ints) -> None:
    """From each series' first sale on: its sales, its periods, and its most zeros in a row.

    Unknown periods do not count, and nor do zeros where it was not open.
    """
    for row in range(len(values)):
        sales = periods = silent = longest = 0
        for t in range(values.shape[1]):
            sells = values[row, t] > 0
            idle = (values[row, t] == 0) & is_open[row, t] & (sales > 0)
            sales, periods, silent = sales + sells, periods + (sells | idle), (silent + idle) * (1 - sells)
            longest = max(longest, silent)
        found[0, row], found[1, row], found[2, row] = sales, periods, longest
