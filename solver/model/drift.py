"""How far forecast demand strays from its level, and how much of that products have in common.

Days that are drawn independently would give far smaller errors than the forecasts have really made.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, ratio
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.usage import Usage, sum_over_products
from safetystock.solver.network import Family

# The errors over this time are matched, by a level that takes a new course after each DRIFT_DAYS.
MATCHED_DAYS: Final = 28
DRIFT_DAYS: Final = 91
LARGEST_DRIFT: Final = 1.5


@dataclass(frozen=True)
class Drift:
    size: Floats  # the standard deviation of each product's level, as a share of it
    common: Floats  # the share of that variance in which all products move together


def drift_of(demand: PooledDemand) -> Drift:
    network, usage, at = demand.network, demand.usage, np.flatnonzero(demand.is_forecast)
    if not len(at):
        return Drift(np.zeros(network.size), np.zeros(network.size))
    sells, noise = network.demands.family != Family.NONE, MATCHED_DAYS * network.demands.std**2
    variance = sum_over_products(usage.power(2), noise)
    std, margin = demand.forecast.errors(at, np.full(len(at), float(MATCHED_DAYS)))
    variance[at] = (std * np.clip(1 + margin / np.maximum(demand.safety_factor[at], 1.0), 0.5, 2.0)) ** 2
    beyond = np.maximum(variance - sum_over_products(usage.power(2), noise), 0.0)
    size = np.minimum(ratio(np.sqrt(beyond), MATCHED_DAYS * demand.demand_mean), LARGEST_DRIFT) * sells

    # A shared part's own errors show how far its products' errors add up.
    spread = size * MATCHED_DAYS * network.demands.mean
    apart, in_step = sum_over_products(usage.power(2), spread**2), sum_over_products(usage, spread) ** 2
    shared = demand.is_forecast & (in_step > 1.01 * apart)
    share = np.clip(ratio(beyond - apart, in_step - apart), 0.0, 1.0)
    served = Usage(usage.sign().T)
    return Drift(
        size, ratio(*(sum_over_products(served, np.where(shared, each, 0.0)) for each in (share, 1.0)))
    )
