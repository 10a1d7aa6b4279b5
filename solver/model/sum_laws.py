"""The distribution of a stage's stationary demand: the sum of its products', each times its units."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.model.usage import Usage, over_products, serves_only, sum_over_products
from safetystock.solver.network import Family

# With a day's skewness above this, the few large orders shape the tail, and moments do not tell how.
LUMPY_SKEWNESS: Final = 0.7
# A family will do if it has the sum's skewness to within this factor.
SKEWNESS_SLACK: Final = 1.3


@dataclass(frozen=True)
class SumLaws:
    """A day's demand is `shift` plus `unit` times a variable of `family`."""

    family: Ints
    unit: Floats
    shift: Floats
    is_lumpy: Bools  # no family comes close
    is_counted: Bools  # it comes in multiples of `unit`


def sum_laws(usage: Usage, family: Ints, mean: Floats, std: Floats, pooled_std: Floats) -> SumLaws:
    """Counts in one unit stay counts. Any other sum is a gamma, shifted so that it has the right skewness."""
    total, served = sum_over_products(usage, mean), np.diff(usage.indptr)
    unit, largest = (over_products(end, usage, usage.data) for end in (np.minimum, np.maximum))
    multiple = usage.data / np.repeat(unit, served)
    uneven = over_products(np.maximum, usage, np.abs(multiple - multiple.round())) > 1e-9
    counted = serves_only(usage, family >= Family.POISSON) & ~uneven

    third = sum_over_products(usage.power(3), _third_cumulant(family, mean, std**2))
    skewness = ratio(third, sum_over_products(usage.power(2), std**2) ** 1.5)
    in_units = ratio(total, unit), ratio(pooled_std, unit) ** 2
    as_count = np.where(in_units[1] > in_units[0] * (1 + 1e-9), Family.NEGATIVE_BINOMIAL, Family.POISSON)
    near = np.where(counted, as_count, Family.GAMMA)
    off = ratio(_third_cumulant(near, *in_units), skewness * in_units[1] ** 1.5)
    alike = (off < SKEWNESS_SLACK) & (off > 1 / SKEWNESS_SLACK)
    alike &= np.where(counted, unit == largest, serves_only(usage, family == Family.GAMMA))

    shifted = ~(alike & counted) & (skewness > 1e-3) & (pooled_std > 0)
    return SumLaws(
        family=np.select([shifted, alike & counted], [Family.GAMMA, as_count], Family.NORMAL).astype(
            np.int64
        ),
        unit=np.where(served > 0, unit, 1.0),
        shift=np.where(shifted & (served > 1), total - ratio(2 * pooled_std, skewness), 0.0),
        is_lumpy=~alike & (skewness > LUMPY_SKEWNESS) & (served > 1),
        is_counted=counted,
    )


def _third_cumulant(family: Ints, mean: Floats, variance: Floats) -> Floats:
    dispersion = ratio(variance, mean)
    return variance * np.select(
        [family >= Family.POISSON, family == Family.GAMMA], [2 * dispersion - 1, 2 * dispersion]
    )
