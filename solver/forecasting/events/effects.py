"""The effects of events and prices, learnt a quarter at a time so that each quarter tries those before it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.forecasting.events.hierarchy import Hierarchy
from safetystock.solver.forecasting.events.quarter import Quarter
from safetystock.solver.forecasting.events.terms import PRICE, Terms, is_stated
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.shrinkage import ramp

QUARTER_DAYS: Final = 91
# Each quarter starts from the effects of the one before, so a few steps follow it. The last must settle.
STEPS: Final = 3
LAST_STEPS: Final = 10


@dataclass(frozen=True)
class Effects:
    """β, as products by terms."""

    final: Floats
    edges: Ints  # the days on which the quarters begin, and on which the last one ends
    earlier: list[Floats]  # for each quarter: as they were learnt before it
    quarters: Ints  # in how many each was measured on the product itself


def learn_effects(
    terms: Terms, sold: Floats, weight: Floats, edges: Ints, labels: list[Ints], count: int
) -> Effects:
    """From products by days, in the periods that begin on `edges`. There are `count` terms.

    Quarters are fixed in the calendar, so that tonight's are last night's.
    """
    cuts = np.union1d(np.flatnonzero(np.diff(edges // QUARTER_DAYS)) + 1, [0, len(edges) - 1])
    quarters = []
    for first, end in pairwise(cuts.tolist()):
        days = slice(edges[first] - edges[0], edges[end] - edges[0])
        own = terms.within(edges[first], edges[end])
        quarters.append(
            Quarter(own, sold[:, days], weight[:, days], edges[first : end + 1] - edges[first], count)
        )

    prior = is_stated(np.arange(count)).astype(np.float64)
    effects = np.tile(prior, (len(sold), 1))
    largest = np.full(count, 1e-9)
    np.maximum.at(largest, terms.term, np.abs(terms.value) * (terms.first < edges[-1]))
    earlier = []
    record = np.zeros((2, count))
    measured = np.zeros(effects.size, np.int64)
    for number, quarter in enumerate(quarters, 1):
        earlier.append(effects)
        if not len(quarter.row):
            continue
        fit = _Fit(quarters[:number], labels, prior, largest)
        occasions = fit.occasions(effects)
        estimate, precision = (each[-len(quarter.row) :] for each in occasions)
        said = effects.ravel()[quarter.effect] - prior[quarter.term]
        for row, other in enumerate((estimate - prior[quarter.term], said)):
            record[row] += np.bincount(quarter.term, precision * said * other, count)
        measured[quarter.effect] += precision > 0
        effects = fit.improved(effects, STEPS, occasions)
    if measured.any():
        effects = fit.improved(effects, LAST_STEPS, fit.occasions(effects))
    # Where less than half of what had been learnt came true, the forecast did better without it.
    came_true = (record[0] + TUNED.clear_record**2) / (record[1] + TUNED.clear_record**2)
    trust = ramp(came_true, *TUNED.came_true)
    effects, *earlier = (prior + trust * (each - prior) for each in (effects, *earlier))
    return Effects(effects, edges[cuts], earlier, measured.reshape(effects.shape))


class _Fit:
    """All terms step at once, each by its share of the days that they have in common (Jacobi's method)."""

    def __init__(self, quarters: list[Quarter], labels: list[Ints], prior: Floats, largest: Floats) -> None:
        self._quarters = quarters
        self._prior = prior
        self._longest_step = 1 / largest
        self._row, term, self._effect, overlap = (
            np.concatenate([getattr(each, name) for each in quarters])
            for name in ("row", "term", "effect", "overlap")
        )
        number = np.repeat(np.arange(len(quarters)), [len(each.row) for each in quarters])
        self._hierarchy = Hierarchy(labels, self._row, term, number)
        self._overlap = np.maximum(
            ratio(*(np.bincount(term, each, len(prior)) for each in (overlap, None))), 1
        )

    def occasions(self, effects: Floats) -> tuple[Floats, Floats]:
        """The estimate of each, and its precision."""
        found = [each.evidence(effects) for each in self._quarters]
        squares = np.sum([each.squares for each in found], axis=0)
        expected = np.sum([each.expected for each in found], axis=0)
        # Rounding errors are no evidence.
        dispersion = ratio(squares, expected) + 1e-9 * expected
        estimate = effects.ravel()[self._effect] + np.concatenate([each.step for each in found])
        return estimate, ratio(np.concatenate([each.precision for each in found]), dispersion[self._row])

    def improved(self, effects: Floats, steps: int, occasions: tuple[Floats, Floats]) -> Floats:
        """`occasions` are those of the `effects` that it starts from."""
        for number in range(steps):
            wanted = self._hierarchy.shrunk(*(self.occasions(effects) if number else occasions), self._prior)
            wanted[:, PRICE] = np.maximum(wanted[:, PRICE], 0.0)  # a higher price sells no more
            step = np.clip((wanted - effects) / self._overlap, -self._longest_step, self._longest_step)
            effects = np.where(wanted == self._prior, wanted, effects + step)
        return effects
