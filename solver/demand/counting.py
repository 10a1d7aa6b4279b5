"""Small counts, of which a retailer's tables hold millions. Adding up their chances is the quickest way.

`dispersion` is the variance over the mean: 1 for a Poisson, and more for a negative binomial. Each chance
follows from the one before (Panjer's recursion): p(x + 1) = p(x)·(mean + x·(d − 1)) / (d·(x + 1)).
"""

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel


@kernel
def quantiles(mean: Floats, dispersion: Floats, risk: Floats, found: Floats) -> None:
    """The least count that is exceeded with at most that `risk`."""
    for at in range(len(mean)):
        chance = _chance_of_none(mean[at], dispersion[at])
        found[at] = _climb(mean[at], dispersion[at], risk[at], np.inf, 0.0, chance, 1 - chance)[0]


@kernel
def chances(mean: Floats, dispersion: Floats, count: Floats, above: Floats, equal: Floats) -> None:
    """P(D > count) and P(D = count), both to within 1e-13. Rising counts of one law share their climb."""
    reached = chance = left = 0.0
    for at in range(len(mean)):
        if at == 0 or mean[at] != mean[at - 1] or dispersion[at] != dispersion[at - 1] or count[at] < reached:
            reached = 0.0
            chance = _chance_of_none(mean[at], dispersion[at])
            left = 1 - chance
        reached, chance, left = _climb(mean[at], dispersion[at], 1e-14, count[at], reached, chance, left)
        above[at] = max(left, 0.0)
        equal[at] = chance if reached >= count[at] else 0.0


@kernel
def losses(
    level: Floats,
    each: Ints,
    is_small_count: Bools,
    small_count: int,
    shift: Floats,
    unit: Floats,
    means: Floats,
    variances: Floats,
    found: Floats,
) -> None:
    """Both of `Parametric.losses`, for component `each[k]` at `level[k]`. NaN unless the count is small."""
    before = -1
    reached = chance = left = 0.0
    for k in range(len(each)):
        own = each[k]
        x = (level[k] - shift[own]) / unit[own]
        x += 1e-12 * abs(x) + 1e-9
        count = max(np.floor(x), 0.0)
        if not (is_small_count[own] and count < small_count):
            found[0, k] = np.nan
            continue
        mean = means[own]
        dispersion = variances[own] / mean
        if own != before or count < reached:
            reached = 0.0
            chance = _chance_of_none(mean, dispersion)
            left = 1 - chance
            before = own
        reached, chance, left = _climb(mean, dispersion, 1e-14, count, reached, chance, left)
        tail = 1.0 if x < 0 else max(left, 0.0)
        above = (mean + count * (dispersion - 1)) * chance if reached >= count and x >= 0 else 0.0
        short = mean - x
        second = (variances[own] + short**2) * tail + above * (count + dispersion + mean - 2 * x)
        found[0, k] = unit[own] * (above + short * tail)
        found[1, k] = unit[own] ** 2 * (0.5 * second)


@inner_kernel
def _chance_of_none(mean: float, dispersion: float) -> float:
    excess = dispersion - 1
    return float(np.exp(-mean * np.log1p(excess) / excess) if excess > 0 else np.exp(-mean))


@inner_kernel
def _climb(
    mean: float, dispersion: float, risk: float, most: float, count: float, chance: float, above: float
) -> tuple[float, float, float]:
    """From a count, its chance and that of more, to the same three further up."""
    first = mean / dispersion
    more = (dispersion - 1) / dispersion
    while above > risk and count < most and chance > 0:
        chance *= (first + count * more) / (count + 1)
        above -= chance
        count += 1
    return count, chance, above
