"""What a capacity adds to a stage's level in each period: its queue, and what must be made before a peak."""

from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, ratio
from safetystock.solver.model.draws import Stream, generator
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.sampled import SEED

PATHS: Final = 1000
# Each path keeps one error in its level, of the size that the forecast has over this many days.
DRIFT_DAYS: Final = 56.0


class BuildAhead:
    """A level must cover the greatest demand over τ + n days less capacity·n, on each of many drawn years.

    `more` is demand on each day that is known in advance.
    """

    def __init__(
        self, demand: PooledDemand, stage: int, target_days: int, more: Floats | float = 0.0
    ) -> None:
        at, random = np.array([stage]), generator(SEED, Stream.DEMAND, stage)
        daily = demand.forecast.daily(at)[0]
        dispersion, drift = demand.forecast.noise_and_drift(stage, DRIFT_DAYS)
        variance = np.log1p(drift**2)
        scores = special.ndtri((np.arange(PATHS) + 0.5) / PATHS)[:, None]
        drawn = np.exp(np.sqrt(variance) * scores - variance / 2) * daily
        if dispersion.any():
            drawn = random.gamma(ratio(drawn, dispersion), dispersion)
        capacity, self._target_days = demand.network.policies.capacity[stage], target_days
        # The year comes round again, so that its last periods see as far as its first.
        self._excess = np.pad(np.tile(drawn + more - capacity, 2).cumsum(axis=1), ((0, 0), (1, 0)))
        self._most = np.maximum.accumulate(self._excess[:, ::-1], axis=1)[:, ::-1]
        self._share = float(special.ndtr(demand.safety_factor[stage]))

    def added(self, days: float, periods: int) -> Floats:
        """For each period, if the stage covers those whole days."""
        first = np.arange(periods * self._target_days)
        last = np.minimum(first + int(days), self._excess.shape[1] - 1)

        def level(reached: Floats) -> Floats:
            needs = (reached[:, last] - self._excess[:, first]).T.reshape(periods, -1)
            return np.asarray(np.quantile(needs, self._share, axis=1, method="higher"))

        return level(self._most) - level(self._excess)
