"""Small counts, of which a retailer's tables hold millions. Adding up their chances is the quickest way.

`dispersion` is the variance over the mean: 1 for a Poisson, and more for a negative binomial. Each chance
follows from the one before (Panjer's recursion): p(x + 1) = p(x)·(mean + x·(d − 1)) / (d·(x + 1)).
"""

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.compiled import inner_kernel, kernel


@kernel
def quantiles(mean: Floats, dispersion: Floats, risk: Floats, found: Floats) -> None:
    """The least count that is exceeded with at most that `risk`."""
    for at in range(len(mean)):
        found[at] = _climb(mean[at], dispersion[at], risk[at], np.inf)[0]


@kernel
def chances(mean: Floats, dispersion: Floats, count: Floats, above: Floats, equal: Floats) -> None:
    """P(D > count) and P(D = count), both to within 1e-13."""
    for at in range(len(mean)):
        _, above[at], equal[at] = _climb(mean[at], dispersion[at], 1e-14, count[at])


@inner_kernel
def _climb(mean: float, dispersion: float, risk: float, most: float) -> tuple[float, float, float]:
    excess = dispersion - 1
    chance = np.exp(-mean * np.log1p(excess) / excess) if excess > 0 else np.exp(-mean)
    above = 1 - chance
    first = mean / dispersion
    more = excess / dispersion
    count = 0.0
    while above > risk and count < most and chance > 0:
        chance *= (first + count * more) / (count + 1)
        above -= chance
        count += 1
    return count, max(above, 0.0), chance if count >= most else 0.0
