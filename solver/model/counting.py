"""Small negative binomial counts, of which a retailer's tables hold millions. Their chances are added up.

`scale` is the variance over the mean.
"""

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.compiled import inner_kernel, kernel


@kernel
def count_up(mean: Floats, scale: Floats, risk: Floats, found: Floats) -> None:
    """The least count that is exceeded with at most that `risk`."""
    for at in range(len(mean)):
        found[at] = _climb(mean[at], scale[at], risk[at], np.inf)[0]


@kernel
def chance_above(mean: Floats, scale: Floats, count: Floats, least: float, found: Floats) -> None:
    """Of exceeding that count. Where that is under `least`, only some value under `least` is found."""
    for at in range(len(mean)):
        found[at] = _climb(mean[at], scale[at], least, count[at])[1]


@inner_kernel
def _climb(mean: float, scale: float, risk: float, most: float) -> tuple[float, float]:
    excess = scale - 1
    chance = np.exp(-mean * np.log1p(excess) / excess)
    above, count, first, more = 1 - chance, 0.0, mean / scale, excess / scale
    while above > risk and count < most and chance > 0:
        chance *= (first + count * more) / (count + 1)
        above, count = above - chance, count + 1
    return count, above
