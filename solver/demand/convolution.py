"""The kernels that add or mix mixtures, and keep the result short.

Components that lie close together are merged into one with their mean and variance, as in a Gaussian sum
filter (Alspach and Sorenson, IEEE Transactions on Automatic Control 17(4), 1972). Those that lie apart, such
as the multiples of a lot, stay as they are.
"""

import math
from typing import Final

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

# The rows of a table of components. One of bins has a row more.
WEIGHT, MEAN, VARIANCE, THIRD, _ORIGIN = range(5)
MOST_COMPONENTS: Final = 40
# Means within this many standard deviations are merged. That moves a 95% point by about 1% of one.
NEAR: Final = 0.8
# Amounts that lie closer together than this share of a sum's standard deviation do not show in its shape.
FINE: Final = 0.6
NEGLIGIBLE: Final = 1e-8


@kernel
def convolve(
    first_term: Ints,
    row: Ints,
    factor: Floats,
    start: Ints,
    parts: Floats,
    summary: Floats,
    work: Floats,
    found_start: Ints,
    found: Floats,
) -> None:
    """Sum k has the terms `first_term[k]:first_term[k + 1]`.

    Term t is `factor[t]` times the mixture `row[t]`, and mixture m is `parts[:, start[m]:start[m + 1]]`.
    `summary` has room for six numbers about each mixture, and `work` for two tables of bins.
    """
    total = work[0]
    bins = work[1]
    for m in range(len(start) - 1):
        summary[m, 0], summary[m, 1], summary[m, 2], summary[m, 3] = _cumulants(parts, start[m], start[m + 1])
        summary[m, 4], summary[m, 5] = _range(parts, start[m], start[m + 1])
    found_start[0] = end = 0
    for k in range(len(first_term) - 1):
        within = overall = 0.0
        for term in range(first_term[k], first_term[k + 1]):
            inner = summary[row[term], 1]
            between = summary[row[term], 2]
            within += factor[term] ** 2 * inner
            overall += factor[term] ** 2 * (inner + between)
        # Invariant: the sum so far is the `count` components of `total`, plus a rest with these cumulants.
        count = 1
        total[WEIGHT, 0] = 1.0
        total[MEAN, 0] = total[VARIANCE, 0] = total[THIRD, 0] = 0.0
        mean = variance = third = 0.0
        std = math.sqrt(overall)
        for term in range(first_term[k], first_term[k + 1]):
            first = start[row[term]]
            last = start[row[term] + 1]
            times = factor[term]
            own = row[term]
            inner = summary[own, 1]
            between = summary[own, 2]
            # Evenly spaced amounts count by their spacing, unless they make up most of the sum.
            gaps = last - first - 1 if inner == 0 and times**2 * between < overall / 2 else 1
            low = summary[own, 4]
            high = summary[own, 5]
            if times * (high - low) <= gaps * FINE * std:
                mean += times * summary[own, 0]
                variance += times**2 * (inner + between)
                third += times**3 * summary[own, 3]
            else:
                near = NEAR * math.sqrt(within)
                count = _add(total, count, parts, first, last, times, low, high, near, bins)
        for each in range(count):
            found[WEIGHT, end] = total[WEIGHT, each]
            found[MEAN, end] = total[MEAN, each] + mean
            found[VARIANCE, end] = total[VARIANCE, each] + variance
            found[THIRD, end] = total[THIRD, each] + third
            end += 1
        found_start[k + 1] = end


@kernel
def mix(
    first_term: Ints,
    row: Ints,
    chance: Floats,
    start: Ints,
    parts: Floats,
    every: Floats,
    work: Floats,
    found_start: Ints,
    found: Floats,
) -> None:
    """As `convolve`, but result k is one of its terms, each with its `chance`.

    `every` has room for all the components of one result's terms.
    """
    total = work[0]
    found_start[0] = end = 0
    for k in range(len(first_term) - 1):
        size = 0
        for term in range(first_term[k], first_term[k + 1]):
            for each in range(start[row[term]], start[row[term] + 1]):
                every[WEIGHT, size] = parts[WEIGHT, each] * chance[term]
                every[MEAN, size] = parts[MEAN, each]
                every[VARIANCE, size] = parts[VARIANCE, each]
                every[THIRD, size] = parts[THIRD, each]
                size += 1
        mean, within, between, third = _cumulants(every, 0, size)
        low, high = _range(every, 0, size)
        count = 1
        total[WEIGHT, 0] = 1.0
        if high - low <= FINE * math.sqrt(within + between):
            total[MEAN, 0] = mean
            total[VARIANCE, 0] = within + between
            total[THIRD, 0] = third
        else:
            total[MEAN, 0] = total[VARIANCE, 0] = total[THIRD, 0] = 0.0
            count = _add(total, 1, every, 0, size, 1.0, low, high, NEAR * math.sqrt(within), work[1])
        for each in range(count):
            for column in range(4):
                found[column, end] = total[column, each]
            end += 1
        found_start[k + 1] = end


@inner_kernel
def _cumulants(parts: Floats, first: int, last: int) -> tuple[float, float, float, float]:
    """A mixture's mean, its variance within and between components, and its third cumulant."""
    if last - first == 1:
        return parts[MEAN, first], parts[VARIANCE, first], 0.0, parts[THIRD, first]
    mean = within = between = third = 0.0
    for k in range(first, last):
        mean += parts[WEIGHT, k] * (parts[MEAN, k] - parts[MEAN, first])
    mean += parts[MEAN, first]
    for k in range(first, last):
        apart = parts[MEAN, k] - mean
        within += parts[WEIGHT, k] * parts[VARIANCE, k]
        between += parts[WEIGHT, k] * apart**2
        third += parts[WEIGHT, k] * (parts[THIRD, k] + (apart**3 if parts[VARIANCE, k] == 0 else 0.0))
    return mean, within, between, third


@inner_kernel
def _range(parts: Floats, first: int, last: int) -> tuple[float, float]:
    low = math.inf
    high = -math.inf
    for k in range(first, last):
        if parts[WEIGHT, k] > NEGLIGIBLE:
            low = min(low, parts[MEAN, k])
            high = max(high, parts[MEAN, k])
    return low, high


@inner_kernel
def _add(
    total: Floats,
    count: int,
    parts: Floats,
    first: int,
    last: int,
    times: float,
    its_low: float,
    its_high: float,
    near: float,
    bins: Floats,
) -> int:
    """Adds a mixture of that range to `total`, pair by pair into bins by their means. Returns the count."""
    low, high = _range(total, 0, count)
    low += times * its_low
    high += times * its_high
    # Not a simple fraction of the range, so that no multiple of a lot lies on an edge.
    width = max((high - low) / (MOST_COMPONENTS - 1.01), near)
    used = min(int((high - low) / width) + 1, MOST_COMPONENTS)
    per_width = 1 / width
    for place in range(used):
        for column in range(4):
            bins[column, place] = 0.0
    for one in range(count):
        for other in range(first, last):
            weight = total[WEIGHT, one] * parts[WEIGHT, other]
            if weight <= NEGLIGIBLE:
                continue
            mean = total[MEAN, one] + times * parts[MEAN, other]
            place = min(int((mean - low) * per_width), used - 1)
            # Counted from a bin's first mean, equal ones keep a variance of exactly 0.
            bins[_ORIGIN, place] = bins[_ORIGIN, place] if bins[WEIGHT, place] else mean
            apart = mean - bins[_ORIGIN, place]
            bins[WEIGHT, place] += weight
            bins[MEAN, place] += weight * apart
            variance = total[VARIANCE, one] + times**2 * parts[VARIANCE, other]
            bins[VARIANCE, place] += weight * (variance + apart**2)
            bins[THIRD, place] += weight * (total[THIRD, one] + times**3 * parts[THIRD, other])
    count = 0
    kept = 0.0
    for place in range(used):
        kept += bins[WEIGHT, place]
    for place in range(used):
        if bins[WEIGHT, place] > 0:
            share = 1 / bins[WEIGHT, place]
            apart = bins[MEAN, place] * share
            total[WEIGHT, count] = bins[WEIGHT, place] / kept
            total[MEAN, count] = bins[_ORIGIN, place] + apart
            total[VARIANCE, count] = max(bins[VARIANCE, place] * share - apart**2, 0.0)
            total[THIRD, count] = bins[THIRD, place] * share
            count += 1
    return count
