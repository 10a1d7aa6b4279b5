"""Each stage's demand as its products sell it, before any stage turns it into batches."""

from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.families import third_cumulant
from safetystock.solver.demand.forecast import ForecastWindows, at_spans, total_between
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.demand.stationary import StationaryDemand, effective_families, effective_std
from safetystock.solver.network import SPANS, Family, Network
from safetystock.solver.structure.usage import Usage

# A day is one of an event if more than this share of its demand is at stake.
EVENT_SHARE: Final = 0.1


class PooledSales:
    """Stated or steady demand, or a forecast. `mean` and `std` are a day's, in the stage's own units."""

    def __init__(self, network: Network, usage: Usage, rule: PoolingRule) -> None:
        self._network = network
        self.stationary = steady = StationaryDemand(network, usage, rule)
        self.mean = steady.mean
        self.std = steady.std
        self.family = steady.family
        self.unit = steady.unit
        self.is_forecast: Bools = np.zeros(network.size, np.bool_)
        self.rhythm: Ints = np.ones(network.size, np.int64)  # the days after which it repeats
        is_counted = steady.is_counted
        if (by_stage := network.forecasts) is not None:
            self._row = row = by_stage.row
            self._forecasts = forecasts = by_stage.series
            self._windows = ForecastWindows(forecasts, by_stage.totals)
            self.is_forecast = follows = (row >= 0) & (self.mean > 0)
            self.unit = np.where(follows, ratio(self.mean, forecasts.mean[row]), self.unit)
            self.family = np.where(follows, forecasts.family[row], self.family)
            self.std = np.where(
                follows, np.sqrt(forecasts.dispersion[row, 0] * self.mean * self.unit), self.std
            )
            self.rhythm = np.where(follows, forecasts.cycle[row], 1)
            is_counted = np.where(follows, self.family >= Family.POISSON, is_counted)
        # Demand comes in multiples of this, or in any amount where it is 0.
        self.count_unit: Floats = self.unit * is_counted

    def moments(self, stage: Ints, start: Floats, days: Floats, span: Floats) -> tuple[Floats, Floats]:
        """The mean and variance over `days[k]` from each time in `start[k]`, with errors of `span[k]`."""
        mean, variance = np.empty((2, *start.shape))
        follows = self.is_forecast[stage]
        at = np.flatnonzero(~follows)
        mean[at] = (self.mean[stage[at]] * days[at])[:, None]
        variance[at] = (self.std[stage[at]] ** 2 * days[at])[:, None]
        if len(at := np.flatnonzero(follows)):
            unit = self.unit[stage[at], None]
            found = self._windows.moments(self._row[stage[at]], start[at], days[at], span[at])
            mean[at] = unit * found[0]
            variance[at] = unit**2 * found[1]
        return mean, variance

    def over(
        self, stage: Ints, start: Floats, days: Floats, span: Floats, days_variance: Floats
    ) -> Distribution:
        """As `moments`, with a row for each start. `days[k]` may itself vary a little."""
        mean, variance = self.moments(stage, start, days, span)
        if days_variance.any():
            variance += ratio(days_variance, days**2)[:, None] * mean**2
        shift = self.stationary.shift[stage] * ~self.is_forecast[stage] * days
        return _in_family(self.family[stage], self.unit[stage], mean, variance, shift)

    def own_over(self, stage: Ints, start: Floats, days: Floats) -> Distribution:
        """Of the stage's independent demand alone, from one start each."""
        demands = self._network.demands
        mean = demands.mean[stage] * days
        variance = effective_std(demands)[stage] ** 2 * days
        if len(at := np.flatnonzero(self.is_forecast[stage] & (mean > 0))):
            stages, row = np.unique(stage[at], return_inverse=True)
            expected = total_between(
                running_total(self.own_daily(stages)), row, start[at], (start + days)[at]
            )
            variance[at] *= expected / mean[at]
            mean[at] = expected
        none = np.zeros(len(stage))
        return _in_family(
            effective_families(demands)[stage], none + 1, mean[:, None], variance[:, None], none
        )

    @cached_property
    def has_events(self) -> Bools:
        if not self.is_forecast.any():
            return self.is_forecast
        return np.asarray(self._forecasts.at_stake.any(axis=1))[self._row] & self.is_forecast

    def is_event_day(self, stage: Ints, end: Floats) -> Bools:
        """Of the days that close at the times in `end[k]`."""
        row = self._row[stage, None]
        day = np.maximum(np.ceil(end - 1e-9).astype(np.int64) - 1, 0) % self._network.year_days
        return np.asarray(self._forecasts.at_stake[row, day] > EVENT_SHARE * self._forecasts.daily[row, day])

    def at_stake(self, stage: Ints, start: Floats, days: Floats) -> Floats:
        """The units of each window that rest on events."""
        found = self._windows.at_stake(self._row[stage], start, start + days)
        return np.asarray(found * self.unit[stage] * self.is_forecast[stage])

    def event_error(self, stage: Ints, days: Floats) -> Floats:
        """Their standard error, as a share of them."""
        return at_spans(self.event_errors, days, stage)

    @cached_property
    def event_errors(self) -> Floats:
        """Stages by SPANS."""
        return np.asarray(self._forecasts.event_error[self._row] * self.is_forecast[:, None])

    def daily(self, stage: Ints) -> Floats:
        """Stages by the days of the forecast: the demand that is expected."""
        daily = np.repeat(self.mean[stage, None], self._network.year_days, axis=1)
        if len(at := np.flatnonzero(self.is_forecast[stage])):
            daily[at] = self.unit[stage[at], None] * self._forecasts.daily[self._row[stage[at]]]
        return daily

    def own_daily(self, stage: Ints) -> Floats:
        """The same for independent demand: what is left when the stages that it supplies have theirs."""
        arcs = self._network.arcs
        daily = self.daily(stage)
        for row in np.flatnonzero(self._supplies[stage]).tolist():
            used = np.flatnonzero(arcs.component == stage[row])
            daily[row] = np.maximum(daily[row] - arcs.quantity[used] @ self.daily(arcs.parent[used]), 0.0)
        return daily

    def by_period(self, stage: Ints, days: Floats, periods: int) -> tuple[Floats, Floats]:
        """Stages by periods: the mean and variance over those days, from the middle of each period."""
        length = self._network.period_days
        start = np.tile(length * np.arange(periods) + (length - 1) / 2, (len(stage), 1))
        return self.moments(stage, start, days, days)

    def margin(self, stage: Ints, days: Floats, z: Floats) -> Floats:
        """What is added to z, where a forecast's past errors had another tail than its family."""
        margin = np.zeros(len(stage))
        if len(at := np.flatnonzero(self.is_forecast[stage])):
            margin[at] = at_spans(self._forecasts.margin_at(self._row[stage[at]], z[at]), days[at])
        return margin

    def typical_variance(self, safety_factor: Floats | None = None) -> Floats:
        """Stages by SPANS, at their mean demand. With `safety_factor` it is widened for the margin."""
        variance = np.outer(self.std**2, SPANS)
        if len(at := np.flatnonzero(self.is_forecast)):
            row = self._row[at]
            mean = np.outer(self.mean[at], SPANS)
            variance[at] = self._forecasts.dispersion[row] * self.unit[at, None] * mean
            variance[at] += (self._forecasts.drift[row] * mean) ** 2
            if safety_factor is not None:
                margin = self._forecasts.margin_at(row, safety_factor[at])
                stretch = 1 + margin / np.maximum(safety_factor[at, None], 1.0)
                variance[at] *= np.clip(stretch, 0.5, 2.0) ** 2
        return variance

    @cached_property
    def _supplies(self) -> Bools:
        return np.bincount(self._network.arcs.component, minlength=self._network.size) > 0


def _in_family(family: Ints, unit: Floats, mean: Floats, variance: Floats, shift: Floats) -> Distribution:
    """`mean` and `variance` have a row for each entry of the others."""
    count_unit = unit * (family >= Family.POISSON)
    family = family[:, None]
    unit = unit[:, None]
    if count_unit.any():
        variance = np.maximum(variance * (family != Family.POISSON), count_unit[:, None] * mean)
    third = np.zeros(mean.shape)
    if (family > Family.NORMAL).any():
        third = unit**3 * third_cumulant(family, (mean - shift[:, None]) / unit, variance / unit**2)
    return Distribution.of(
        mean.ravel(), variance.ravel(), third.ravel(), np.repeat(count_unit, mean.shape[1])
    )
