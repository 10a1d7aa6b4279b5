"""Stretches of real history in place of drawn days, with their peaks, their drift and what products share."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import DemandDraws, Stream, generator
from safetystock.solver.simulation.drift import drift_of

STRETCH_DAYS: Final = 91
# A stretch is scaled so that this many days before it have today's level, as far as their
# orders can show one.
LEVEL_DAYS, FEWEST_ORDERS = 56, 10
MOST_SCALING: Final = 3.0
# The other stretches stay drawn: a few years alone would have the levels fitted to their one worst month.
REAL_SHARE: Final = 0.5


class RealDays(DemandDraws):
    """All products that are forecast get the same stretches, each of which begins on the same weekday."""

    def __init__(self, demand: DemandProcess, clock: Clock, seed: int) -> None:
        network = demand.network
        super().__init__(demand, clock, seed, np.ones(network.size, np.bool_), drift_of(demand))
        self._recorded = {
            stage: days for stage, days in network.recorded.items() if demand.sales.is_forecast[stage]
        }
        known = min(map(len, self._recorded.values()), default=0)
        firsts = np.arange(known - STRETCH_DAYS, LEVEL_DAYS - 1, -7)
        random = generator(seed, Stream.STRETCHES)
        self._where = np.flatnonzero(
            random.random(clock.ticks // STRETCH_DAYS * bool(len(firsts))) < REAL_SHARE
        )
        self._first = np.resize(random.permutation(firsts), len(self._where))

    def of(self, stage: int) -> Floats:
        days = super().of(stage)
        demands = self._network.demands
        if stage not in self._recorded or not len(self._where):
            return days
        real = self._recorded[stage][self._first[:, None] + np.arange(-LEVEL_DAYS, STRETCH_DAYS)]
        before = real[:, :LEVEL_DAYS].sum(axis=1)
        prior = FEWEST_ORDERS * demands.std[stage] ** 2 / max(demands.mean[stage], 1e-300)
        scale = ratio(np.full(len(real), LEVEL_DAYS * demands.mean[stage] + prior), before + prior)
        # Before a launch or after a long stock-out, the item was another one.
        usable = (
            (scale < MOST_SCALING) & (scale > 1 / MOST_SCALING) & (before > 0) & ~np.isnan(real).any(axis=1)
        )
        at = self._where[usable, None] * STRETCH_DAYS + np.arange(STRETCH_DAYS)
        # They have weekdays of their own, and take the forecast's course by the week.
        course = self.course(stage)
        weekly = self._by_tick(stage, np.mean([np.roll(course, day) for day in range(-3, 4)], axis=0))
        days[at] = real[usable, LEVEL_DAYS:] * scale[usable, None] * weekly[at]
        return days
