"""The kernel that adds independent mixtures, and keeps the result short.

Components that lie close together are merged into one with their mean and variance, as in a Gaussian sum
filter (Alspach and Sorenson, IEEE Transactions on Automatic Control 17(4), 1972). Those that lie apart, such
as the multiples of a lot, stay as they are.
"""

import math
from typing import Final

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

# The rows of a table of components.
WEIGHT, MEAN, VARIANCE, THIRD = range(4)
MOST_COMPONENTS: Final = 40
# Means within this many standard deviations are merged. That moves a 95% point by about 1% of one.
NEAR: Final = 0.8
# A term whose components all lie within this share of the sum's standard deviation counts by its cumulants.
FINE: Final = 0.3
NEGLIGIBLE: Final = 1e-8


@kernel
def convolve(terms: Ints, start: Ints, parts: Floats, work: Floats, found_start: Ints, found: Floats) -> None:
    """Sum k adds the mixtures `terms[k]:terms[k + 1]`, and mixture m is `parts[:, start[m]:start[m + 1]]`.

    `work` has room for two tables of MOST_COMPONENTS.
    """
    total, bins = work[0], work[1]
    found_start[0] = end = 0
    for row in range(len(terms) - 1):
        within = overall = 0.0
        for term in range(terms[row], terms[row + 1]):
            _, inner, between, _ = _cumulants(parts, start[term], start[term + 1])
            within += inner
            overall += inner + between
        # Invariant: the sum so far is the `count` components of `total`, plus a rest with these cumulants.
        count = 1
        total[WEIGHT, 0] = 1.0
        total[MEAN, 0] = total[VARIANCE, 0] = total[THIRD, 0] = 0.0
        mean = variance = third = 0.0
        for term in range(terms[row], terms[row + 1]):
            first, last = start[term], start[term + 1]
            low, high = _range(parts, first, last)
            if high - low <= FINE * math.sqrt(overall):
                its_mean, inner, between, its_third = _cumulants(parts, first, last)
                mean += its_mean
                variance += inner + between
                third += its_third
            else:
                count = _add(total, count, parts, first, last, NEAR * math.sqrt(within), bins)
        for k in range(count):
            found[WEIGHT, end] = total[WEIGHT, k]
            found[MEAN, end] = total[MEAN, k] + mean
            found[VARIANCE, end] = total[VARIANCE, k] + variance
            found[THIRD, end] = total[THIRD, k] + third
            end += 1
        found_start[row + 1] = end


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
    low, high = math.inf, -math.inf
    for k in range(first, last):
        if parts[WEIGHT, k] > NEGLIGIBLE:
            low = min(low, parts[MEAN, k])
            high = max(high, parts[MEAN, k])
    return low, high


@inner_kernel
def _add(total: Floats, count: int, parts: Floats, first: int, last: int, near: float, bins: Floats) -> int:
    """Adds a mixture to `total`, pair by pair into bins by their means. Returns the new count."""
    low, high = _range(total, 0, count)
    its_low, its_high = _range(parts, first, last)
    low += its_low
    high += its_high
    # Not a simple fraction of the range, so that no multiple of a lot lies on an edge.
    width = max((high - low) / (MOST_COMPONENTS - 1.01), near)
    used = min(int((high - low) / width) + 1, MOST_COMPONENTS)
    for place in range(used):
        for column in range(4):
            bins[column, place] = 0.0
    for one in range(count):
        for other in range(first, last):
            weight = total[WEIGHT, one] * parts[WEIGHT, other]
            if weight <= NEGLIGIBLE:
                continue
            mean = total[MEAN, one] + parts[MEAN, other]
            place = min(int((mean - low) / width), used - 1)
            # Welford's update, which leaves equal means with a variance of exactly 0.
            apart = mean - bins[MEAN, place]
            before = bins[WEIGHT, place]
            bins[WEIGHT, place] += weight
            share = weight / bins[WEIGHT, place]
            bins[MEAN, place] += share * apart
            bins[VARIANCE, place] += weight * (total[VARIANCE, one] + parts[VARIANCE, other])
            bins[VARIANCE, place] += before * share * apart**2
            bins[THIRD, place] += weight * (total[THIRD, one] + parts[THIRD, other])
    count = 0
    kept = 0.0
    for place in range(used):
        kept += bins[WEIGHT, place]
    for place in range(used):
        weight = bins[WEIGHT, place]
        if weight > 0:
            total[WEIGHT, count] = weight / kept
            total[MEAN, count] = bins[MEAN, place]
            total[VARIANCE, count] = bins[VARIANCE, place] / weight
            total[THIRD, count] = bins[THIRD, place] / weight
            count += 1
    return count
