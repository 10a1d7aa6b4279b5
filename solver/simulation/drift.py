"""How far forecast demand strays from its level, and how much of that products have in common.

Days that are drawn independently would give far smaller errors than the forecasts have really made.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import SPANS, Family
from safetystock.solver.structure.usage import Usage, sum_over_products

# The errors over this time are matched, by a level that takes a new course after each DRIFT_DAYS.
MATCHED_DAYS: Final = 28
DRIFT_DAYS: Final = 91
LARGEST_DRIFT: Final = 1.5


@dataclass(frozen=True)
class Drift:
    size: Floats  # the standard deviation of each product's level, as a share of it
    common: Floats  # the share of that variance in which all products move together


def drift_of(demand: DemandProcess) -> Drift:
    network = demand.network
    usage = demand.usage
    sales = demand.sales
    if not sales.is_forecast.any():
        return Drift(np.zeros(network.size), np.zeros(network.size))
    noise = sum_over_products(usage.power(2), MATCHED_DAYS * network.demands.std**2)
    variance = sales.typical_variance(demand.safety_factor)[:, SPANS.index(MATCHED_DAYS)]
    beyond = np.maximum(variance - noise, 0.0) * sales.is_forecast
    size = np.minimum(ratio(np.sqrt(beyond), MATCHED_DAYS * sales.mean), LARGEST_DRIFT)
    size *= (network.demands.family != Family.NONE) & (size > 1e-6)

    # A shared part's own errors show how far its products' errors add up.
    spread = size * MATCHED_DAYS * network.demands.mean
    apart = sum_over_products(usage.power(2), spread**2)
    in_step = sum_over_products(usage, spread) ** 2
    shared = sales.is_forecast & (in_step > 1.01 * apart)
    share = np.clip(ratio(beyond - apart, in_step - apart), 0.0, 1.0)
    served = Usage(usage.sign().T)
    return Drift(
        size,
        ratio(
            sum_over_products(served, share * shared), sum_over_products(served, shared.astype(np.float64))
        ),
    )
