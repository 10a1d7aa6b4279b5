"""What the history alone says of every series: exponential smoothing, a stationary fit, or a part of each."""

from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.fitting.periods import first_days, month_number
from safetystock.solver.forecasting.calibrator import Calibrator, ErrorDistribution
from safetystock.solver.forecasting.exponential_smoothing import ExponentialSmoothing
from safetystock.solver.forecasting.forecaster import PastForecasts
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.pools import Pools
from safetystock.solver.forecasting.smoothed import Smoothed, Summed
from safetystock.solver.forecasting.stationary import StationaryFits
from safetystock.solver.network import MEAN_DAYS, SPANS, Forecasts


class Baseline:
    """`adaptivity` is the weight of the smoothing in each series, and the stationary fit has the rest."""

    def __init__(
        self, panel: Panel, stationary: StationaryFits, adaptivity: Floats, variation: Floats, kind: Ints
    ) -> None:
        self.panel = panel
        self.adaptivity = adaptivity
        self._stationary = stationary
        self._errors: list[ErrorDistribution] = []
        self.calibrator: Calibrator | None = None
        if len(rows := np.flatnonzero(adaptivity)):
            pools = Pools.of(panel, rows, variation[rows], 2 * kind[rows] + panel.day_profiles.monthly[rows])
            smoothed = Smoothed(panel, pools.sample)
            self.smoothing = ExponentialSmoothing(pools, smoothed)
            sample = self.smoothing.fit(smoothed)
            self.calibrator = Calibrator(pools, sample)
            self._errors = [self.calibrator.distribution(sample)]
            del smoothed, sample
            for some in panel.batches(np.setdiff1d(rows, pools.sample)):
                residuals = self.smoothing.fit(Smoothed(panel, some))
                self._errors.append(self.calibrator.distribution(residuals))

    def forecasts(self, first_day: int, days: int, target_days: int) -> Forecasts:
        """For that many days from `first_day`, which must follow an origin that the panel was asked for."""
        panel = self.panel
        rolling = panel.rolling
        forecasts = self._stationary.forecasts(first_day, days)
        at = int(rolling.asked.searchsorted(rolling.column(first_day)))
        beyond = np.maximum(np.array(SPANS) / (rolling.lengths[-1] * panel.history.periods.days), 1.0)
        month = np.diff(first_days(month_number(np.array([first_day])) + np.arange(2)))[0]
        starts = first_day + np.array([0, target_days - 1])
        for errors in self._errors:
            rows = errors.rows
            daily = next(self.smoothing.predict(rows, np.array([first_day]), days))
            profile = panel.day_profiles.weights(rows, first_day + np.arange(MEAN_DAYS))
            weekly = np.ptp(panel.day_profiles.weekdays[rows], axis=1) > 0
            steady = forecasts.take(rows)
            made = replace(
                steady,
                mean=daily[:, :MEAN_DAYS].sum(axis=1) / profile.sum(axis=1),
                daily=daily,
                cycle=np.where(panel.day_profiles.monthly[rows], month, np.where(weekly, 7, 1)),
            )
            season = np.column_stack([panel.seasons.error(rows, starts, span).max(axis=1) for span in SPANS])
            made = errors.about(made, at, rolling.nearest_lengths[None, :], beyond, season)
            forecasts.put(rows, steady.towards(made, self.adaptivity[rows]))
        return forecasts

    def fitted(self, rows: Ints) -> Floats:
        """Series by periods: what the smoothing expected of each. It is 0 for a stationary series."""
        return self.smoothing.fitted(rows) if self._errors else np.zeros((len(rows), len(self.panel.days)))

    def past(self, rows: Ints) -> tuple[PastForecasts, PastForecasts]:
        """What was sold in the windows that are learnt from, and what was expected of all of them."""
        panel = self.panel
        shape = len(rows), len(panel.rolling.origins), len(panel.rolling.lengths)
        sold = PastForecasts(np.empty(shape), panel.history.values[rows])
        expected = PastForecasts(np.empty(shape), np.empty(sold.fitted.shape))
        for at in panel.batches(np.arange(len(rows))):
            sold.windows[at], own = self._past(rows[at])
            expected.put(at, own)
        return sold, expected

    def _past(self, rows: Ints) -> tuple[Floats, PastForecasts]:
        panel = self.panel
        weights = panel.day_profiles.weights(rows, panel.days)
        plain = Summed(panel, rows, weights)
        windows = list(plain.windows(panel.rolling.lengths, len(panel.days)))
        counts = np.array([(each.weight > 0) & (each.end <= panel.until) for each in windows])
        # A closed day counts where a longer window from it does.
        for length in reversed(range(len(counts) - 1)):
            counts[length] |= counts[length + 1]
        sold = np.where(counts, np.array([each.sold for each in windows]), np.nan).transpose(1, 2, 0)
        share = self.adaptivity[rows, None]
        steady = (1 - share) * plain.plain_mean
        expected = PastForecasts(
            np.array([each.weight * steady for each in windows]).transpose(1, 2, 0),
            weights * steady.take(panel.rolling.latest, axis=1),
        )
        if share.any():
            smoothed = self.smoothing.past(Summed(panel, rows) if panel.seasons.found[rows].any() else plain)
            expected.windows[:] += share[..., None] * smoothed.windows
            expected.fitted[:] += share * smoothed.fitted
        return sold, expected
