"""A network's closures on the ticks of a clock. Each is played once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.network import Network
from safetystock.solver.plan import Targets
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.kernels import NO_START
from safetystock.solver.structure.closures import Calendars, is_within, whole_times


@dataclass(frozen=True)
class ClosedDays:
    """`rises` are those of the closure stock at the close of each day, where the policy's own lack them."""

    calendars: Calendars
    clock: Clock
    rises: Mapping[int, Floats]

    @staticmethod
    def of(network: Network, clock: Clock, targets: Targets | None = None) -> "ClosedDays | None":
        if network.closures is None:
            return None
        assert clock.lap is None, "closures follow the plan's days"
        rises = {}
        for stage in np.flatnonzero(targets.closure_stock.any(axis=1)).tolist() if targets else ():
            assert targets is not None
            rises[stage] = np.diff(np.repeat(targets.closure_stock[stage], targets.days), append=0.0)
        return ClosedDays(Calendars(network), clock, rises)

    def sold(self, outside: Mapping[int, Floats]) -> dict[int, Floats]:
        """Customers do not come while a stage is shut, and do not make up for it."""
        day = self._day(np.arange(self.clock.ticks))
        return {
            stage: units * ~is_within(self.calendars.shut(stage), day) for stage, units in outside.items()
        }

    def when_open(self, stage: int, due: Floats) -> Floats:
        """What falls due while the stage is shut does so when it opens."""
        if not len(spans := self.calendars.shut(stage)):
            return due
        due = np.append(due, 0.0)
        ticks = np.clip((spans - self.clock.later) * self.clock.ticks_per_day, 0, self.clock.ticks)
        for first, stop in ticks.tolist():
            due[stop] += due[first:stop].sum()
            due[first:stop] = 0.0
        return due[:-1]

    def stall(self, source: int, wait: float, lag: Floats) -> Floats:
        """As `kernels.deliver` takes it. `wait` and `lag` are in ticks."""
        ticks = self.clock.ticks_per_day
        day = self._day((np.arange(len(lag)) + wait).astype(np.int64))
        lead = whole_times(0.0, (lag - wait) / ticks)[1]
        more = self.calendars.arrival(source, day, lead) - day - lead
        return np.where(self.calendars.can_start(source, day, lead), more * ticks, NO_START)

    def _day(self, tick: Ints) -> Ints:
        return tick // self.clock.ticks_per_day + self.clock.later
