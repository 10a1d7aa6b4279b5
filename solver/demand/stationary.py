"""Demand that is alike and independent from day to day: a product's, and the sum that a stage serves."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.families import third_cumulant
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.network import Demands, Family, Network
from safetystock.solver.structure.usage import Usage, over_products, serves_only, sum_over_products

# With a day's skewness above this, the few large orders shape the tail, and moments do not tell how.
LUMPY_SKEWNESS: Final = 0.7
# A family will do if it has the sum's skewness to within this factor.
SKEWNESS_SLACK: Final = 1.3


def effective_families(demands: Demands) -> Ints:
    """Each family, or the one it turns into where its mean and variance leave it no room."""
    family = demands.family.copy()
    variance = demands.std**2
    family[(family == Family.NEGATIVE_BINOMIAL) & (variance <= demands.mean * (1 + 1e-9))] = Family.POISSON
    family[(family == Family.GAMMA) & (variance == 0)] = Family.NORMAL
    family[(family != Family.NONE) & (demands.mean == 0)] = Family.NORMAL
    return family


def effective_std(demands: Demands) -> Floats:
    return np.where(effective_families(demands) == Family.POISSON, np.sqrt(demands.mean), demands.std)


def nominal_safety_factors(demands: Demands) -> Floats:
    """z, or Φ⁻¹ of the fill rate; never below 0."""
    factor = np.nan_to_num(demands.safety_factor, nan=0.0)
    by_fill_rate = ~np.isnan(demands.fill_rate)
    if by_fill_rate.any():
        from scipy.special import ndtri

        factor[by_fill_rate] = ndtri(demands.fill_rate[by_fill_rate])
    return np.maximum(factor, 0.0)


class StationaryDemand:
    """A day of each stage's demand: `shift` plus `unit` times a variable of `family`, with `mean` and `std`.

    Counts in one unit stay counts. Any other sum is a gamma that is shifted to have the sum's skewness.
    """

    def __init__(self, network: Network, usage: Usage, rule: PoolingRule) -> None:
        family = effective_families(network.demands)
        mean = network.demands.mean
        std = effective_std(network.demands)
        self.mean = sum_over_products(usage, mean)
        self.std = rule.spread(usage, std)
        self.family: Ints = np.full(network.size, Family.NORMAL)
        self.unit = np.ones(network.size)
        self.shift = np.zeros(network.size)
        self.is_counted: Bools = np.zeros(network.size, np.bool_)  # it comes in multiples of `unit`
        self.is_lumpy: Bools = np.zeros(network.size, np.bool_)  # no family comes close
        if (family > Family.NORMAL).any():
            self._fit_sums(usage, family, mean, std)

    def _fit_sums(self, usage: Usage, family: Ints, mean: Floats, std: Floats) -> None:
        served = np.diff(usage.indptr)
        unit = over_products(np.minimum, usage, usage.data)
        multiple = usage.data / np.repeat(unit, served)
        uneven = over_products(np.maximum, usage, np.abs(multiple - multiple.round())) > 1e-9
        counted = serves_only(usage, family >= Family.POISSON) & ~uneven

        third = sum_over_products(usage.power(3), third_cumulant(family, mean, std**2))
        skewness = ratio(third, sum_over_products(usage.power(2), std**2) ** 1.5)
        count_mean = ratio(self.mean, unit)
        count_variance = ratio(self.std, unit) ** 2
        is_wide = count_variance > count_mean * (1 + 1e-9)
        nearest = np.where(counted, np.where(is_wide, Family.NEGATIVE_BINOMIAL, Family.POISSON), Family.GAMMA)
        off = ratio(third_cumulant(nearest, count_mean, count_variance), skewness * count_variance**1.5)
        alike = (off < SKEWNESS_SLACK) & (off > 1 / SKEWNESS_SLACK)
        in_one_unit = unit == over_products(np.maximum, usage, usage.data)
        alike &= np.where(counted, in_one_unit, serves_only(usage, family == Family.GAMMA))

        shifted = ~(alike & counted) & (skewness > 1e-3) & (self.std > 0)
        self.family = np.select([shifted, alike & counted], [Family.GAMMA, nearest], Family.NORMAL)
        self.unit = np.where(served > 0, unit, 1.0)
        self.shift = np.where(shifted & (served > 1), self.mean - ratio(2 * self.std, skewness), 0.0)
        self.is_counted = counted
        self.is_lumpy = ~alike & (skewness > LUMPY_SKEWNESS) & (served > 1)
