"""The stages whose demand follows a forecast: which one, at what scale, and to what target."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.model.forecast_bounds import ForecastBounds, Wishes, at_spans
from safetystock.solver.model.lead_times import review_wait
from safetystock.solver.model.mixtures import Laws
from safetystock.solver.model.usage import Usage, serves_only, sum_over_products
from safetystock.solver.network import Network, Outlook


class ForecastStock:
    def __init__(self, network: Network, outlook: Outlook, usage: Usage, safety_factor: Floats) -> None:
        self._network, self._row, self._forecasts = network, outlook.row, outlook.forecasts
        self._first = np.zeros(network.size, np.int64) if outlook.first_day is None else outlook.first_day
        self._target_days = outlook.target_days
        self._bounds = ForecastBounds(outlook.forecasts, outlook.target_days, outlook.totals)
        self._mean, self._safety_factor = sum_over_products(usage, network.demands.mean), safety_factor
        self.applies: Bools = (outlook.row >= 0) & (self._mean > 0)
        self.scale = ratio(self._mean, outlook.forecasts.mean[outlook.row])
        by_fill_rate = serves_only(usage, ~np.isnan(network.demands.fill_rate))
        self._fill_rate = np.where(by_fill_rate, special.ndtr(safety_factor), np.nan)
        self.family: Ints = outlook.forecasts.family[outlook.row]

    def daily_std(self) -> Floats:
        """Of the noise in one day, without the doubt about the level."""
        return np.asarray(np.sqrt(self._forecasts.dispersion[self._row, 0] * self._mean * self.scale))

    def laws(self, stage: Ints, days: Floats) -> Laws:
        """In units of `scale`."""
        row = self._row[stage]
        margin = at_spans(self._forecasts.margin[row], days)
        return Laws(*self._bounds.moments(row, days, self._first[stage]), np.zeros(len(stage)), margin)

    def demand_over(self, stage: Ints, days: Floats) -> Floats:
        """As `PooledDemand.demand_over`."""
        mean, excess = self._mean[stage], np.zeros(len(stage))
        at = np.flatnonzero((days > 0) & (self.scale[stage] > 0))
        stage, days = stage[at], days[at]
        row, scale = self._row[stage], self.scale[stage]
        review, lot = review_wait(self._network)[stage] + 1, self._network.policies.lot_size[stage] / scale
        bound = self._bounds.bound(
            Wishes(
                row, days, self._safety_factor[stage], self._fill_rate[stage], review, lot, self._first[stage]
            )
        )
        expected = self._bounds.expected(row, days, self._first[stage])
        mean[at], excess[at] = scale * expected / days, scale * np.maximum(bound - expected, 0.0)
        return np.array([mean, excess])

    def daily(self, stage: Ints) -> Floats:
        return np.asarray(self.scale[stage, None] * self._forecasts.daily[self._row[stage]])

    def windows(self, stage: Ints, days: Floats, periods: int, fewest: int = 1) -> tuple[Floats, Floats]:
        """Stages by periods by their days: the mean and variance of demand over `days[k]` from that day.

        A period of under `fewest` days takes in the days after it.
        """
        row, scale, length = self._row[stage], self.scale[stage, None, None], self._target_days
        width = max(length, fewest)
        found = self._bounds.windows(row, days, self._first[stage], (periods - 1) * length + width)
        means, variance = (sliding_window_view(each, width, axis=1)[:, ::length] for each in found)
        return scale * means, scale**2 * variance

    def noise_and_drift(self, stage: int, days: float) -> tuple[Floats, float]:
        """Over that time: the dispersion about each day's forecast, and the error of the level."""
        forecasts, time = self._forecasts.take(self._row[[stage]]), np.array([days])
        dispersion = at_spans(forecasts.dispersion, time) * forecasts.noise[0]
        return self.scale[stage] * dispersion, at_spans(forecasts.drift, time).item()

    def errors(self, stage: Ints, days: Floats) -> tuple[Floats, Floats]:
        """The standard deviation of the forecast's error over those days, and the margin on z there."""
        row = self._row[stage]
        variance = self.windows(stage, days, 1)[1].mean(axis=(1, 2))
        return np.sqrt(variance), at_spans(self._forecasts.margin[row], days)
