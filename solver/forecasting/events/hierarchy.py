"""Effects shrunk from each product to its item, from that to its segment, to all, and to none."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints, distinct, ratio
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.shrinkage import thresholded


@dataclass(frozen=True)
class _Level:
    """A group is the products that share a label, with one term. A visit is a group in one quarter."""

    label: Ints  # of each product
    visit: Ints  # of each occasion
    group: Ints  # of each visit
    row: Ints  # of each group: one of its products
    term: Ints
    together: Floats  # of each visit: Kish's design effect, as its products share their good and bad weeks


class Hierarchy:
    """Empirical Bayes, a level at a time (Morris, JASA 78(381), 1983).

    A group's standard error is measured by how far its quarters disagree (Fama and MacBeth, Journal of
    Political Economy 81(3), 1973). The groups of a level leave the level above only if they differ by more
    than chance, so an event that does nothing has an effect of exactly 0.
    """

    def __init__(self, labels: list[Ints], row: Ints, term: Ints, quarter: Ints) -> None:
        """`labels` go from the widest groups to the products themselves. The others are of the occasions."""
        self._levels = []
        for label in labels:
            first, visit = distinct(label[row], term, quarter)
            leader, group = distinct(label[row[first]], term[first])
            together = 1 + TUNED.effect_correlation * (np.bincount(visit) - 1)
            self._levels.append(
                _Level(label, visit, group, row[first[leader]], term[first[leader]], together)
            )

    def shrunk(self, estimate: Floats, precision: Floats, prior: Floats) -> Floats:
        """Products by terms, from each occasion's estimate. `prior` is that of each term."""
        effects = np.tile(prior, (len(self._levels[0].label), 1))
        for level in self._levels:
            mean, variance = _measured(level, estimate, precision, len(prior))
            apart = (mean - effects[level.row, level.term]) * (variance > 0)
            spread = _true_spread(apart, variance, level.term, len(prior))
            moved = apart * ratio(spread, spread + variance)
            # One that stands far out is no sample of the others (Efron and Morris, JASA 67(337), 1972).
            alone = thresholded(apart, TUNED.lone_effect * np.sqrt(variance))
            change = np.zeros((level.label.max() + 1, len(prior)))
            change[level.label[level.row], level.term] = np.where(np.abs(alone) > np.abs(moved), alone, moved)
            effects += change[level.label]
        return effects


def _measured(level: _Level, estimate: Floats, precision: Floats, terms: int) -> tuple[Floats, Floats]:
    """Each group's mean and its variance, which is 0 where nothing is known."""
    weight = np.bincount(level.visit, precision)
    of_visit = ratio(np.bincount(level.visit, precision * estimate), weight)
    total = np.bincount(level.group, weight)
    shared = weight / level.together
    worth = np.bincount(level.group, shared)
    mean = ratio(np.bincount(level.group, shared * of_visit), worth)
    squares = np.bincount(level.group, shared * (of_visit - mean[level.group]) ** 2)
    freedom = np.maximum(np.bincount(level.group, weight > 0) - 1, 0)
    few = TUNED.prior_quarters
    seen = np.bincount(level.term, squares, terms) + few * TUNED.prior_scatter
    usual = seen / (np.bincount(level.term, freedom, terms) + few)
    own = (squares + few * usual[level.term]) / (freedom + few)
    return mean, np.maximum(ratio(own, worth), ratio(np.ones(1), total))


def _true_spread(apart: Floats, variance: Floats, term: Ints, terms: int) -> Floats:
    """The variance of the groups' real effects, as far as Cochran's Q exceeds chance.

    See DerSimonian and Laird, Controlled Clinical Trials 7(3), 1986.
    """
    weight = ratio(np.ones(1), variance)
    count = np.bincount(term, variance > 0, terms)
    excess = np.maximum(np.bincount(term, weight * apart**2, terms) - count, 0.0)
    by_chance = TUNED.standard_errors * np.sqrt(2 * count) + TUNED.standard_errors
    return ratio(thresholded(excess, by_chance), np.bincount(term, weight, terms))[term]
