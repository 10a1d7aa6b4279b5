"""From our own forecasts to those that are planned for, where the company gives one."""

from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Bools, Ints, ratio
from safetystock.solver.forecasting.demand_model import DemandModel
from safetystock.solver.forecasting.forecaster import Forecaster
from safetystock.solver.forecasting.given import Given, filled
from safetystock.solver.forecasting.guidance import Guidance, following
from safetystock.solver.forecasting.newcomers import OUTGROWN, borrow_errors, typical_rate, with_stated_errors
from safetystock.solver.forecasting.noise import noise_of, noise_of_sums
from safetystock.solver.network import Forecasts
from safetystock.solver.structure.usage import sum_over_products


class NoErrorsKnownError(Exception):
    """Those stages have a forecast, and nothing in the network shows how wrong it may be."""

    def __init__(self, stages: Ints) -> None:
        self.stages = stages


class WithGiven:
    """The model's `demands` state a newcomer's errors, unless its std is NaN."""

    def __init__(
        self, model: DemandModel, given: Given, forecasters: list[Forecaster], origins: Ints
    ) -> None:
        self._model, self._given, self._series = model, given, model.series
        self.guidance: Guidance | None = None
        if model.record is not None and np.isin(self._series.products, given.stage).any():
            self.guidance = Guidance(given, self._series, model.record, model.rhythm, forecasters, origins)
        self.common_factor = self.guidance.common_factor if self.guidance else 1.0

    def forecasts(self, ours: Forecasts, origin: int, first_day: int) -> tuple[Forecasts, Ints]:
        """Of every series, and those that took the errors of others. `ours` are changed on the way."""
        model, has_errors = self._model, ours.mean > 0
        if self.guidance:
            self.guidance.apply(ours, origin, first_day)
            has_errors |= ours.dispersion[:, 0] > 0
        measured = ours.take(np.arange(len(self._series.products)))
        forecasts = self._with_newcomers(ours, first_day)
        borrowers = self._lend_errors(
            forecasts, np.r_[has_errors, ~np.isnan(model.demands.std[model.newcomers])]
        )
        return self._with_noise(forecasts, measured, has_errors, borrowers), borrowers

    def _with_newcomers(self, forecasts: Forecasts, first_day: int) -> Forecasts:
        model, days = self._model, forecasts.daily.shape[1]
        if not len(stage := model.newcomers):
            return forecasts
        demands, rhythm = model.demands, model.rhythm(stage, first_day + np.arange(days))
        daily = self.common_factor * self._given.daily(stage, first_day, days, model.rhythm)
        daily = filled(daily, demands.mean[stage, None] * rhythm, rhythm)
        stated = with_stated_errors(
            daily, demands.family[stage], demands.mean[stage], np.nan_to_num(demands.std[stage])
        )
        more = vars(following(stated, daily))
        return Forecasts(
            **{name: np.concatenate([column, more[name]]) for name, column in vars(forecasts).items()}
        )

    def _lend_errors(self, forecasts: Forecasts, has_errors: Bools) -> Ints:
        """To what is new or had ended, and to what is to sell far more than its history could tell of."""
        stages = self._model.stages
        sells = (stages >= 0) & (forecasts.mean > 0)
        outgrown = sells & (typical_rate(forecasts.daily) > OUTGROWN * forecasts.usual)
        outgrown[len(self._series.adaptive) :] = False
        if (has_errors & sells & ~outgrown).any():
            has_errors = has_errors & ~outgrown
        borrowers, lenders = (
            np.flatnonzero(~has_errors & (forecasts.mean > 0)),
            np.flatnonzero(has_errors & sells),
        )
        if len(borrowers) and not len(lenders):
            raise NoErrorsKnownError(stages[borrowers])
        borrow_errors(forecasts, borrowers, lenders)
        return borrowers

    def _with_noise(
        self, forecasts: Forecasts, measured: Forecasts, has_errors: Bools, borrowers: Ints
    ) -> Forecasts:
        """`measured` are the products with the errors that their histories showed."""
        forecasts, count = replace(forecasts, noise=noise_of(forecasts)), len(measured.mean)
        usual = np.where(np.isfinite(measured.usual), measured.usual, measured.mean) * has_errors[:count]
        rows = np.setdiff1d(np.arange(count, len(has_errors)), borrowers)
        rows = rows[np.isfinite(forecasts.usual[rows])]
        units = self._series.mixes[rows - count]
        variance = sum_over_products(units.power(2), measured.dispersion[:, 0] * usual)
        dispersion = ratio(variance, sum_over_products(units, usual))
        forecasts.noise[rows] = noise_of_sums(units, forecasts.take(np.arange(count)), dispersion)
        return forecasts
