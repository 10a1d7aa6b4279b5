"""A stage's stock from its demand and its lead time alone: with no batches below it, and no capacity."""

from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, ratio
from safetystock.solver.model.lead_times import Exposure, Outcomes, exposure, outcomes_of
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.pooling import batches

# A normal lead time is far from bell-shaped once it is cut off within this many standard deviations of its
# mean. Between the two figures, the formula gives way to the mixture by degrees.
CUT_OFF: Final = (2.0, 3.0)


class UnbatchedStock:
    """A wait is the days that come on top of a stage's lead time: SI − S + R − 1."""

    def __init__(self, demand: PooledDemand) -> None:
        self._demand, self._network = demand, demand.network
        network, times = demand.network, demand.network.lead_times
        self.is_plain: Bools = ~(demand.is_irregular | demand.is_forecast)
        self.is_mixed: Bools = (
            (times.std > 0) & (network.lead_time_demand == "exact") & (demand.demand_mean > 0)
        )

    def by_formula(self, stage: Ints, time: Exposure) -> tuple[Floats, Floats]:
        mean, safety = self._demand.demand_over(stage, time.mean)
        if time.variance.any():
            safety = np.hypot(safety, self._demand.safety_factor[stage] * mean * np.sqrt(time.variance))
        return mean, safety

    def levels(self, stage: Ints, wait: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean demand a day, that over the time covered, and the level."""
        times, demand = self._network.lead_times, self._demand
        time = exposure(times, stage, wait)
        mean, safety = self.by_formula(stage, time)
        expected = mean * time.mean
        distance = ratio(times.mean[stage] + np.minimum(wait, 0.0), times.std[stage])
        bell_shaped = (self.is_plain & (np.diff(times.outcome_start) == 0))[stage]
        share = np.where(bell_shaped, np.interp(distance, CUT_OFF, (1.0, 0.0)), 1.0)
        points = np.flatnonzero(self.is_mixed[stage] & (share > 0) & (time.variance > 0))
        for batch in batches(np.diff(self._outcomes.start)[stage[points]]) if len(points) else ():
            at = points[batch]
            exact = self._over_outcomes(stage[at], wait[at]) - expected[at]
            if len(some := np.flatnonzero(demand.is_forecast[stage[at]])):
                # The forecast's own bound knows its weekdays and month ends, the mixture only their spread.
                own, days = stage[at[some]], time.mean[at[some]]
                exact[some] += (
                    expected[at[some]] + demand.demand_over(own, days)[1] - demand.bound_over(own, days)
                )
            safety[at] += share[at] * (np.maximum(exact, 0.0) - safety[at])
        return mean, expected, expected + safety

    def _over_outcomes(self, stage: Ints, wait: Floats) -> Floats:
        outcomes = self._outcomes
        count = np.diff(outcomes.start)[stage]
        each, of = ranges(outcomes.start[stage], count), np.repeat(np.arange(len(stage)), count)
        days = np.round(outcomes.days[each] + wait[of], 9)
        late = (days > 0) & (outcomes.probability[each] > 0)
        count, each = np.bincount(of[late], minlength=len(stage)), each[late]
        return self._demand.mixed_bound(
            stage, count, days[late], outcomes.probability[each], outcomes.variance[each]
        )

    @cached_property
    def _outcomes(self) -> Outcomes:
        return outcomes_of(self._network.lead_times)
