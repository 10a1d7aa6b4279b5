"""The stages whose demand follows a forecast: which one, at what scale, and to what target."""

from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.model.forecast_bounds import ForecastBounds, Wishes, at_spans
from safetystock.solver.model.lead_times import review_wait
from safetystock.solver.model.usage import Usage, sum_over_products
from safetystock.solver.network import Network, Outlook

MOST_KEPT: Final = 2_000_000


def serves_fill_rates(usage: Usage, fill_rate: Floats) -> Bools:
    """Whether all of a stage's products have one. Otherwise it plans for a service level."""
    return np.asarray(
        (sum_over_products(usage, np.isnan(fill_rate) * 1.0) == 0) & (np.diff(usage.indptr) > 0)
    )


class ForecastStock:
    def __init__(self, network: Network, outlook: Outlook, usage: Usage, safety_factor: Floats) -> None:
        self._network, self._row, self._forecasts = network, outlook.row, outlook.forecasts
        self._bounds = ForecastBounds(outlook.forecasts, outlook.target_days)
        self._mean, self._safety_factor = sum_over_products(usage, network.demands.mean), safety_factor
        self.applies: Bools = (outlook.row >= 0) & (self._mean > 0)
        self._scale = ratio(self._mean, outlook.forecasts.mean[outlook.row])
        by_fill_rate = serves_fill_rates(usage, network.demands.fill_rate)
        self._fill_rate = np.where(by_fill_rate, special.ndtr(safety_factor), np.nan)
        # A stage and its days as one complex number, which numpy sorts by both.
        self._asked, self._answers = np.array([-1 + 0j]), np.zeros((2, 1))

    def daily_std(self) -> Floats:
        """Of the noise in one day, without the doubt about the level."""
        return np.asarray(np.sqrt(self._forecasts.dispersion[self._row, 0] * self._mean * self._scale))

    def demand_over(self, stage: Ints, days: Floats) -> tuple[Floats, Floats]:
        """As `StockModel.demand_over`. Answers are kept, because each pricing asks for most of them again."""
        wanted = stage + 1j * days
        at = np.minimum(np.searchsorted(self._asked, wanted), len(self._asked) - 1)
        new = np.unique(wanted[self._asked[at] != wanted])
        if len(new):
            kept = slice(None) if len(self._asked) < MOST_KEPT else np.unique(at)
            asked = np.concatenate([self._asked[kept], new])
            answers = np.hstack(
                [self._answers[:, kept], self._worked_out(new.real.astype(np.int64), new.imag)]
            )
            order = np.argsort(asked, kind="stable")
            self._asked, self._answers = asked[order], answers[:, order]
            at = np.searchsorted(self._asked, wanted)
        return self._answers[0, at], self._answers[1, at]

    def _worked_out(self, stage: Ints, days: Floats) -> Floats:
        mean, excess = self._mean[stage], np.zeros(len(stage))
        at = np.flatnonzero((days > 0) & (self._scale[stage] > 0))
        stage, days = stage[at], days[at]
        row, scale = self._row[stage], self._scale[stage]
        review, lot = review_wait(self._network)[stage] + 1, self._network.policies.lot_size[stage] / scale
        bound = self._bounds.bound(
            Wishes(row, days, self._safety_factor[stage], self._fill_rate[stage], review, lot)
        )
        expected = self._bounds.expected(row, days)
        mean[at], excess[at] = scale * expected / days, scale * np.maximum(bound - expected, 0.0)
        return np.array([mean, excess])

    def error(self, stage: int, days: float) -> tuple[float, float]:
        """The standard deviation of the forecast's error over those days, and the margin on z there."""
        row, time = self._row[[stage]], np.array([days])
        variance = self._bounds.variance(row, time, self._bounds.expected(row, time)[:, None])
        return float(self._scale[stage] * variance.item() ** 0.5), at_spans(
            self._forecasts.margin[row], time
        ).item()
