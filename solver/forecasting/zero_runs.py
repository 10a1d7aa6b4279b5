"""Runs of zeros that chance does not explain: before a launch, after an end, and in a gap between sales."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import betaln

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting.series import count_by_row, item_batches
from safetystock.solver.forecasting import kernels
from safetystock.solver.forecasting.history import History
from safetystock.solver.forecasting.parameters import TUNED


def launch_periods(values: Floats) -> Ints:
    """The period of each new series' first sale, and 0 for the others."""
    sold = values > 0
    known = ~np.isnan(values)
    first = sold.argmax(axis=1)
    early = known[:, : first.max(initial=0)]
    zeros = (early & (np.arange(early.shape[1]) < first[:, None])).sum(axis=1)
    sales, periods = (count_by_row(each) for each in (sold, known))
    return np.where(_chance(sales, periods - zeros, zeros) < TUNED.launch_chance, first, 0)


def since_launch(values: Floats, launch: Ints) -> Floats:
    """A copy, in which the periods before each `launch` are unknown."""
    values = values.copy()
    at = np.flatnonzero(launch)
    values[at] = np.where(np.arange(values.shape[1]) < launch[at, None], np.nan, values[at])
    return values


def has_ended(sales: Floats, zeros: Floats, pause: Floats, selling: Floats, period_days: float) -> Bools:
    """The `zeros` since the last sale are many, and three times any `pause` before, as between seasons."""
    ended: Bools = (zeros * period_days >= TUNED.ended_days) & (zeros > 3 * pause) & (selling > 0)
    ended[ended] = _chance(sales[ended], selling[ended], zeros[ended]) < TUNED.end_chance
    return ended


def find_gaps(history: History, weights: Callable[[Ints], Floats]) -> sparse.csr_array:
    """Series by periods: from 0 to 1, how far each lies in a gap. `weights` gives those of some series."""
    found = [sparse.coo_array((0, len(history.periods)))]
    for rows in item_batches(np.arange(len(history.values)), len(history.periods)):
        gap = np.zeros((len(rows), len(history.periods)))
        values = np.ascontiguousarray(history.values[rows])
        openness = np.minimum(weights(rows), 1.0, order="C")
        kernels.find_gaps(values, openness, history.periods.days > 1, *TUNED.gap_surprise, gap)
        cells = np.flatnonzero(gap > 0)
        found.append(sparse.coo_array((gap.take(cells), np.divmod(cells, gap.shape[1])), gap.shape))
    return sparse.csr_array(sparse.vstack(found))


def _chance(sales: Ints | Floats, periods: Ints | Floats, zeros: Ints | Floats) -> Floats:
    """Of that many in a row, where `sales` of `periods` others had one: beta-geometric."""
    others = periods - sales + 0.5
    return np.asarray(np.exp(betaln(sales + 0.5, others + zeros) - betaln(sales + 0.5, others)))
