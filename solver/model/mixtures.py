"""The level for demand that follows one of several distributions, as over a lead time with
several outcomes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ranges
from safetystock.solver.model.distributions import (
    DemandOverDays,
    least_level,
    service_level_bound,
    window_demand,
)
from safetystock.solver.network import Family


@dataclass(frozen=True)
class Laws:
    """Demand k is `shift[k]` plus a variable of its stage's family. All is counted in the stage's `unit`."""

    mean: Floats  # with the shift
    variance: Floats
    shift: Floats
    margin: Floats  # added to z

    def take(self, at: Ints) -> "Laws":
        return Laws(self.mean[at], self.variance[at], self.shift[at], self.margin[at])

    def window(self, family: Family) -> DemandOverDays:
        return window_demand(family, self.mean - self.shift, self.variance)


@dataclass(frozen=True)
class Mixtures:
    """Mixture k has the next `count[k]` of the laws, each with its `chance`.

    The rest of its chance is no demand.
    """

    family: Family
    laws: Laws
    chance: Floats
    count: Ints

    def for_service_level(self, z: Floats) -> Floats:
        if (self.chance == 1).all() and (self.count == 1).all():
            return self.laws.shift + service_level_bound(self.laws.window(self.family), z + self.laws.margin)

        def risk(level: Floats, at: Ints) -> Floats:
            each, of, laws = self._parts(at)
            tail = laws.window(self.family).tail(np.maximum(level[of] - laws.shift, self._lowest))
            if laws.margin.any():
                tail = special.ndtr(special.ndtri(tail) + laws.margin)
            return np.bincount(of, self.chance[each] * tail, len(at)).astype(np.float64)

        return least_level(risk, special.ndtr(-z), *self._moments(), z, self.family >= Family.POISSON)

    def for_fill_rate(self, earlier: Laws, z: Floats, cycle_demand: Floats, lot_size: Floats) -> Floats:
        """`earlier` are the same laws without their last review period."""

        def shortage(level: Floats, at: Ints) -> Floats:
            each, of, laws = self._parts(at)
            now, before = (
                some.window(self.family).backlog(
                    np.maximum(level[of] - some.shift, self._lowest), lot_size[at][of]
                )
                for some in (laws, earlier.take(each))
            )
            return np.bincount(of, self.chance[each] * (now - before), len(at)).astype(np.float64)

        z = z + self._total(self.laws.margin)
        allowed = special.ndtr(-z) * cycle_demand
        return least_level(shortage, allowed, *self._moments(), z, self.family >= Family.POISSON)

    def mean_rate(self, days: Floats) -> Floats:
        """The demand a day, if the laws are for those days."""
        return self._total(self.laws.mean) / self._total(days)

    @property
    def _lowest(self) -> float:
        return -np.inf if self.family == Family.NORMAL else 0.0

    def _parts(self, at: Ints) -> tuple[Ints, Ints, Laws]:
        each = ranges((np.cumsum(self.count) - self.count)[at], self.count[at])
        return each, np.repeat(np.arange(len(at)), self.count[at]), self.laws.take(each)

    def _total(self, values: Floats) -> Floats:
        of = np.repeat(np.arange(len(self.count)), self.count)
        return np.bincount(of, self.chance * values, len(self.count)).astype(np.float64)

    def _moments(self) -> tuple[Floats, Floats]:
        mean = self._total(self.laws.mean)
        variance = self._total(self.laws.variance + self.laws.mean**2) - mean**2
        return mean, np.sqrt(np.maximum(variance, (1e-6 * mean) ** 2 + 1e-200))
