"""How far forecast demand strays from its level, and how much of that products have in common.

Days that are drawn independently would give far smaller errors than the forecasts have really made.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import SPANS, Family
from safetystock.solver.structure.usage import Usage, sum_over_products

# The errors over this time are matched, by a level that takes a new course after each DRIFT_DAYS.
MATCHED_DAYS: Final = 28
DRIFT_DAYS: Final = 91
LARGEST_DRIFT: Final = 1.5
EVENT_DAYS: Final = 7  # the errors of events are matched over this time


@dataclass(frozen=True)
class Drift:
    size: Floats  # the standard deviation of each product's level, as a share of it
    common: Floats  # the share of that variance in which all products move together
    event_error: Floats  # the same two for the units that rest on events
    event_common: Floats


def drift_of(demand: DemandProcess) -> Drift:
    network = demand.network
    usage = demand.usage
    sales = demand.sales
    if not sales.is_forecast.any():
        return Drift(*np.zeros((4, network.size)))
    noise = sum_over_products(usage.power(2), MATCHED_DAYS * network.demands.std**2)
    variance = sales.typical_variance(demand.safety_factor)[:, SPANS.index(MATCHED_DAYS)]
    beyond = np.maximum(variance - noise, 0.0) * sales.is_forecast
    size = np.minimum(ratio(np.sqrt(beyond), MATCHED_DAYS * sales.mean), LARGEST_DRIFT)
    size *= (network.demands.family != Family.NONE) & (size > 1e-6)

    common = _common_share(usage, size * MATCHED_DAYS * network.demands.mean, beyond, sales.is_forecast)
    if not sales.has_events.any():
        return Drift(size, common, *np.zeros((2, network.size)))
    every = np.arange(network.size)
    error = sales.event_error(every, np.full(network.size, float(EVENT_DAYS)))
    spread = error * sales.at_stake(every, np.zeros(network.size), np.full(network.size, network.year_days))
    own = spread * ratio(network.demands.mean, sales.mean)
    return Drift(size, common, error * (own > 0), _common_share(usage, own, spread**2, spread > 0))


def _common_share(usage: Usage, spread: Floats, variance: Floats, is_known: Bools) -> Floats:
    """A shared part's own `variance` shows how far the errors of its products, of that `spread`, add up."""
    apart = sum_over_products(usage.power(2), spread**2)
    in_step = sum_over_products(usage, spread) ** 2
    shared = is_known & (in_step > 1.01 * apart)
    share = np.clip(ratio(variance - apart, in_step - apart), 0.0, 1.0)
    served = Usage(usage.sign().T)
    return ratio(
        sum_over_products(served, share * shared), sum_over_products(served, shared.astype(np.float64))
    )
