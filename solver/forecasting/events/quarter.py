"""What one quarter of the history says of each product's effects, at the present estimates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Floats, Ints, distinct, ranges, ratio
from safetystock.solver.compiled import kernel
from safetystock.solver.forecasting.events.terms import Terms
from safetystock.solver.forecasting.parameters import TUNED


@dataclass(frozen=True)
class Evidence:
    """For each occasion, which is a product's term in one quarter; and for each product."""

    step: Floats  # by which that occasion alone would change β
    precision: Floats  # of that, times the product's dispersion
    squares: Floats  # of the product's residuals
    expected: Floats  # the units to which those belong


class Quarter:
    """Each quarter has its own baseline λ for a product, so that no slow change passes for an effect.

    With y sold in a period of weight w, and its lift L = mean of exp(Σ β·x), the effects solve

        Σ x·(y/L − λ·w) = 0        λ = Σ(y/L) / Σw

    Once the lift is taken out, sales are no higher on the days of an event than on others. That is the
    estimator for multiplicative fixed effects (Wooldridge, Journal of Econometrics 90(1), 1999). It needs no
    logarithm of sales, so it holds for slow movers too.
    """

    def __init__(self, terms: Terms, sold: Floats, weight: Floats, edges: Ints, count: int) -> None:
        """`sold` and `weight` are products by days, with 0 where unknown. Periods begin on `edges`.

        Days on which nothing changes are joined into cells, so the work follows the number of events.
        """
        self._size, days = sold.shape
        by_day = len(edges) > days
        begins = np.zeros((self._size, days + 1), np.bool_)
        begins[:, edges[::7] if by_day else edges] = True
        begins[terms.row, terms.first] = begins[terms.row, terms.end] = True
        begins = begins[:, :-1]
        starts = np.flatnonzero(begins)
        cell = begins.cumsum().reshape(begins.shape) - 1
        self._cell_weight = np.add.reduceat(weight.ravel(), starts)
        # An observation is a cell, or in a table of totals a period.
        period = starts if by_day else starts // days * days + edges.searchsorted(starts % days, "right") - 1
        is_new = np.diff(period, prepend=-1) > 0
        self._of_cell = is_new.cumsum() - 1
        self._row = starts[is_new] // days
        self._sold = np.add.reduceat(sold.ravel(), starts[is_new])
        self._weight = np.asarray(np.bincount(self._of_cell, self._cell_weight), np.float64)
        self._total_weight = np.asarray(np.bincount(self._row, self._weight, self._size), np.float64)
        self._ends = self._row.searchsorted(np.arange(self._size), "right")

        leader, occasion = distinct(terms.row, terms.term)
        self.row: Ints = terms.row[leader]
        self.term: Ints = terms.term[leader]
        self.effect: Ints = self.row * count + self.term
        first = cell[terms.row, terms.first]
        length = cell[terms.row, terms.end - 1] + 1 - first
        entries = np.repeat(terms.value, length), (np.repeat(occasion, length), ranges(first, length))
        self._x = x = sparse.csr_array(entries, shape=(len(leader), len(starts)))
        own = np.repeat(np.arange(len(leader)), np.diff(x.indptr))
        observation = self._of_cell[x.indices]
        exposure = x.data * self._cell_weight[x.indices]
        run = (np.diff(own * len(self._row) + observation, prepend=-1) > 0).cumsum() - 1
        mean = ratio(np.bincount(run, exposure)[run], self._weight[observation])
        apart = mean - ratio(np.bincount(own, exposure), self._total_weight[self.row])[own]
        self._for_score = self._like_x(ratio(exposure, self._weight[observation]))
        self._for_slope = self._like_x(exposure * apart)
        self._exposure = self._like_x(np.abs(exposure))
        self._total_exposure = np.bincount(own, np.abs(exposure))
        self._spread = np.bincount(own, exposure * apart)
        self._spread *= self._spread > 1e-9 * np.bincount(own, exposure * x.data)
        self._even_slope = self._slope(np.ones(len(starts)))
        # How many terms share its days, and so would each take the same residual for their own.
        self.overlap: Floats = ratio(
            self._exposure @ np.bincount(x.indices, minlength=len(starts)), self._total_exposure
        )

    def _like_x(self, data: Floats) -> sparse.csr_array:
        return sparse.csr_array((data, self._x.indices, self._x.indptr), shape=self._x.shape)

    def _slope(self, share: Floats) -> Floats:
        """Of each occasion's score, where each cell has that `share` of its observation's lift."""
        return np.asarray(np.maximum(self._for_slope @ share, self._spread / 4) * (self._spread > 0))

    def evidence(self, effects: Floats) -> Evidence:
        """One step of Newton's method from `effects`, which are products by terms."""
        lift = np.asarray(self._x.T @ effects.ravel()[self.effect])
        np.exp(np.clip(lift, *np.log(TUNED.lift_range), out=lift), out=lift)
        if len(lift) == len(self._sold):
            plain = self._sold / lift
            slope = self._even_slope
        else:
            mean = ratio(np.bincount(self._of_cell, lift * self._cell_weight), self._weight)
            plain = ratio(self._sold, mean)
            slope = self._slope(ratio(lift, mean[self._of_cell]))
        level, squares = np.empty((2, self._size))
        _take_level_out(plain, self._weight, self._ends, self._total_weight, level, squares)
        residual = plain if len(lift) == len(plain) else plain[self._of_cell]
        step = ratio(self._for_score @ residual, level[self.row] * slope)
        # Where little is left to sell, little can be seen. Without this a run of zeros would have no end.
        left = np.minimum(ratio(self._exposure @ lift, self._total_exposure), 1.0)
        precision = ratio(level[self.row] * slope**2 * left, self._spread)
        return Evidence(step, precision, squares, level * self._total_weight)


@kernel
def _take_level_out(
    plain: Floats, weight: Floats, ends: Ints, total_weight: Floats, level: Floats, squares: Floats
) -> None:
    """Find each product's baseline, and leave its residuals in `plain`. Its observations end at `ends`."""
    first = 0
    for row, end in enumerate(ends):
        total = 0.0
        for at in range(first, end):
            total += plain[at]
        level[row] = total / total_weight[row] if total_weight[row] > 0 else 0.0
        total = 0.0
        for at in range(first, end):
            plain[at] -= level[row] * weight[at]
            total += plain[at] ** 2
        squares[row] = total
        first = end
