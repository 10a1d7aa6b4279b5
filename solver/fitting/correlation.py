"""The correlations between items' demands, as one short vector an item."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, ratio
from safetystock.solver.fitting import series

FEWEST_PERIODS: Final = 12


def loadings(history: Floats) -> Floats:
    """Rows whose dot products are the sample correlations; zero for a history too short to tell.

    They are not shrunk towards zero. Each correlation is noisy, but together they give a shared part the
    sample variance of its own total demand, which is unbiased and no noisier for having many products.
    Shrinking would understate the stock of just those parts whose products move together.
    """
    deviation = series.deviations(history)
    deviation[series.known_periods(history) < FEWEST_PERIODS] = 0.0
    # A hair short of length 1, which rounding must not exceed.
    rows = ratio(deviation, np.sqrt(series.sum_of_squares(deviation))[:, None] * (1 + 1e-12))
    if len(rows) < rows.shape[1]:
        return np.asarray(np.linalg.qr(rows.T, mode="r"), dtype=np.float64).T
    return rows
