"""The quantiles of small negative binomial counts, of which a retailer's cost tables hold millions."""

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.compiled import kernel


@kernel
def count_up(mean: Floats, scale: Floats, risk: Floats, found: Floats) -> None:
    """The least count that is exceeded with at most that `risk`. `scale` is the variance over the mean."""
    for at in range(len(mean)):
        excess = scale[at] - 1
        chance = np.exp(-mean[at] * np.log1p(excess) / excess)
        above, count, first, more = 1 - chance, 0.0, mean[at] / scale[at], excess / scale[at]
        while above > risk[at] and chance > 0:
            chance *= (first + count * more) / (count + 1)
            above, count = above - chance, count + 1
        found[at] = count
