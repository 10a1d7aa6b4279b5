"""The days that are simulated, and which day of the forecast each of them is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.plan import Targets


@dataclass(frozen=True)
class Clock:
    """`warm_up` days that are not measured, then `days` that are.

    They follow the forecast from its first day, or else the days of `lap`, again and again. A day below 0 in
    a lap leads in to the plan: it is like an early week, and the lap then starts from the opening stock.
    """

    warm_up: int
    days: int
    ticks_per_day: int = 1
    lap: Ints | None = None
    later: int = 0  # the reviews fall as they do this many days later

    @staticmethod
    def playing(targets: Targets, warm_up: int, days: int, moves: bool) -> "Clock":
        """About that many days: laps of the horizon if it has periods or demand `moves`, or else one run."""
        if targets.base_stock.shape[1] == 1 and not moves:
            return Clock(warm_up, days)
        # In whole weeks, so that the weekdays of reviews and forecasts stay together.
        lap = np.arange(7 * (-warm_up // 7), 7 * -(-targets.days * targets.base_stock.shape[1] // 7))
        return Clock(0, len(lap) * -(-days // len(lap)), 1, lap)

    def periods(self, targets: Targets) -> Ints:
        """The period that each day is measured in, or −1."""
        count = targets.base_stock.shape[1]
        if self.lap is None:
            return -(self.plan_day < self.warm_up).astype(np.int64)
        period = self.plan_day // targets.days
        return np.where((period >= 0) & (period < count), period, -1)

    @property
    def ticks(self) -> int:
        return (self.warm_up + self.days) * self.ticks_per_day

    @property
    def first_measured(self) -> int:
        return self.warm_up * self.ticks_per_day

    @property
    def restart(self) -> int:
        """The ticks from one start at the opening stock to the next, or 0."""
        return len(self.lap) * self.ticks_per_day if self.lap is not None and self.lap[0] < 0 else 0

    @property
    def laps(self) -> tuple[int, int]:
        """How often it starts from the opening stock, and the ticks of each time."""
        return (self.ticks // self.restart, self.restart) if self.restart else (1, self.ticks)

    @property
    def first_day(self) -> int:
        """The plan's day on which the reviews' calendar starts."""
        return self.later + (0 if self.lap is None else min(int(self.lap[0]), 0))

    @cached_property
    def plan_day(self) -> Ints:
        days = np.arange(self.warm_up + self.days)
        return days if self.lap is None else self.lap[days % len(self.lap)]

    def by_tick(self, daily: Floats, lead_in_week: int = 0) -> Floats:
        """A forecast's value for each tick. Its days come round again, and that week leads in to them."""
        day = self._forecast_day
        if lead_in_week:
            day = day + 7 * lead_in_week * (self.plan_day < 0)
        is_within = self.lap is not None and len(self.lap) <= len(daily) and not lead_in_week
        by_day = daily[day if is_within else day % len(daily)]
        return by_day if self.ticks_per_day == 1 else np.repeat(by_day, self.ticks_per_day)

    @cached_property
    def _forecast_day(self) -> Ints:
        return np.where(self.plan_day < 0, self.plan_day % 7, self.plan_day)
