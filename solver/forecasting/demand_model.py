"""From the products' histories and the company's forecast to the demand that every stage is planned for."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from safetystock.solver import limits
from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.demand.stationary import nominal_safety_factors
from safetystock.solver.errors import NetworkError
from safetystock.solver.fitting.periods import weekday
from safetystock.solver.fitting.series import known_periods
from safetystock.solver.forecasting.aggregation import by_stage
from safetystock.solver.forecasting.baseline import Baseline
from safetystock.solver.forecasting.combination import Combination
from safetystock.solver.forecasting.company import CompanyForecast, ForecastVersions
from safetystock.solver.forecasting.continuation import continued, following
from safetystock.solver.forecasting.drivers import Drivers
from safetystock.solver.forecasting.events.company import without_events
from safetystock.solver.forecasting.events.past import PastEvents
from safetystock.solver.forecasting.events.uplift import lift_of, past_events, put_on, taken_out
from safetystock.solver.forecasting.explosion import exploded, on_first_days
from safetystock.solver.forecasting.forecaster import Forecaster
from safetystock.solver.forecasting.history import History, Sales
from safetystock.solver.forecasting.newcomers import lend_errors, with_stated_errors
from safetystock.solver.forecasting.noise import noise_of, noise_of_sums
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.screening import screen
from safetystock.solver.forecasting.series import Series
from safetystock.solver.forecasting.stationary import StationaryFits, fit_stationary, joined
from safetystock.solver.network import FORECAST_DAYS, Demands, Family, Forecasts, Pooling, StageForecasts
from safetystock.solver.structure.usage import Usage, sum_over_products


@dataclass(frozen=True)
class Method:
    model: Literal["auto", "stationary", "adaptive"]
    own_history: bool  # whether a shared part is sized from its own, or by `pooling`
    pooling: Pooling
    period: str
    family: Family | None
    target_days: int
    today: int
    horizon_days: int = 1
    days: int = FORECAST_DAYS  # how far forecasts reach


class DemandModel:
    """Of the products in `sales`, only the targets are read from `demands`.

    A newcomer's errors are stated there, unless its std is NaN. Nothing is learnt from the last `held_out`
    periods, and forecasts can start any of `behind` periods before the history's end.
    """

    def __init__(
        self,
        sales: Sales,
        demands: Demands,
        usage: Usage,
        method: Method,
        fits: StationaryFits | None = None,
        company: ForecastVersions | None = None,
        held_out: int = 0,
        behind: Ints | None = None,
        drivers: Drivers | None = None,
    ) -> None:
        self.demands = demands
        self._usage = usage
        self._method = method
        self._rule = PoolingRule(method.pooling, demands.loadings)
        newcomers = np.setdiff1d(company.stage if company else sales.stage, sales.stage)
        real = sales
        self.lift = lift = lift_of(drivers, np.flatnonzero(demands.family), sales, method.today, held_out)
        if lift and lift.moves.any():
            newcomers = np.union1d(newcomers, np.setdiff1d(lift.stages[lift.moves], sales.stage))
            sales = taken_out(lift, sales)
            company = company and without_events(company, lift, method.today)
            fits = None if method.model == "stationary" else fits
        self.series = series = Series.of(usage, sales.stage, newcomers, method.own_history)
        self._mixes = series.mixes[:, sales.stage]
        _check_size(self._mixes, sales)
        joint = on_first_days(exploded(self._mixes, sales.daily, sales.calendar), sales.calendar)
        self._stationary = self._fit_stationary(sales, joint, fits, held_out)

        self.adaptive: Bools = np.zeros(series.histories, np.bool_)
        self.baseline: Baseline | None = None
        if len(sales.stage):
            history = History.of(np.vstack([sales.daily, joint]), sales.calendar, method.today)
            count = len(history.periods)
            asked = count - (np.zeros(1, np.int64) if behind is None else behind)
            events = None if sales is real else self._past_events(real, history)
            monthly = self._stationary.monthly
            panel = Panel(history, monthly, method.target_days, count - held_out, asked, events)
            del history  # the panel has its own copy
            self.baseline = self._fit_baseline(panel)
            self.adaptive = self.baseline.adaptivity > 0

        # No method of this model, as the company's forecast would then keep all its memory from being freed.
        self.day_profile = partial(_day_profile, self.baseline, self._stationary, series.products)
        self.company = CompanyForecast(company, series.stage, self.day_profile) if company else None
        forecasters: list[Forecaster] = [self.company] if self.company else []
        self.combination: Combination | None = None
        if self.baseline and any((each.rows < len(sales.stage)).any() for each in forecasters):
            self.combination = Combination(self.baseline, forecasters, self._mixes)
        # What corrects the bias that all of the company's forecasts share.
        self.common_factor = self.combination.common_factor if self.combination else 1.0

    def _fit_stationary(
        self, sales: Sales, joint: Floats, fits: StationaryFits | None, held_out: int
    ) -> StationaryFits:
        """Of the products, unless their `fits` are known, and of the mixes."""
        known = sales.calendar
        if held_out:
            known = known.until(int(known.finest().edges[-1 - held_out]))
        days = known.last - known.first + 1
        method = self._method
        z = nominal_safety_factors(self.demands)
        if fits is None:
            fits = fit_stationary(sales.daily[:, :days], known, method.period, method.family, z[sales.stage])
        # A mix has the targets of its products, pooled.
        columns = np.zeros((3, len(z)))
        columns[:, sales.stage] = z[sales.stage], fits.mean, fits.std
        mixed = self._rule.safety_factors(self.series.mixes, *columns)
        return joined([fits, fit_stationary(joint[:, :days], known, method.period, method.family, mixed)])

    def _past_events(self, real: Sales, plain: History) -> PastEvents:
        assert self.lift is not None
        joint = on_first_days(exploded(self._mixes, real.daily, real.calendar), real.calendar)
        history = History.of(np.vstack([real.daily, joint]), real.calendar, plain.today)
        return past_events(self.lift, history, plain, real.stage, self._mixes)

    def _fit_baseline(self, panel: Panel) -> Baseline:
        fits = self._stationary
        flagged = fits.flagged | fits.monthly | (fits.mean == 0)
        if panel.events:  # which the fit has taken for noise
            flagged = flagged | panel.events.moves
        self.screening = screen(panel, flagged)
        need = (
            self.screening.need if self._method.model == "auto" else float(self._method.model == "adaptive")
        )
        able = known_periods(panel.history.values) >= 2
        # In a mix much of the noise cancels and the drift does not, so mixes have pools of their own.
        is_mix = np.arange(len(able)) >= len(self.series.products)
        return Baseline(panel, fits, np.where(able, need, 0.0), self.screening.variation, is_mix * 1)

    def from_history(self, first_day: int) -> Forecasts:
        """Of every series that has one, from that day on."""
        method = self._method
        if self.baseline is None:
            return self._stationary.forecasts(first_day, method.days)
        return self.baseline.forecasts(first_day, method.days, method.target_days)

    def combined(self, ours: Forecasts, first_day: int) -> tuple[Forecasts, Ints]:
        """Of every series, and those that took the errors of others. `ours` are changed on the way."""
        forecasts, borrowers = self._with_company(ours, first_day)
        if self.lift and self.lift.moves.any():
            forecasts = put_on(self.lift, forecasts, self.series, first_day)
        return forecasts.with_room_for_errors(), borrowers

    def _with_company(self, ours: Forecasts, first_day: int) -> tuple[Forecasts, Ints]:
        series = self.series
        if self.company is None:
            return self._with_newcomers(ours, first_day), series.newcomers[:0]
        has_errors = ours.mean > 0
        if self.combination:
            self.combination.apply(ours, first_day)
            has_errors |= ours.dispersion[:, 0] > 0
        products = np.arange(len(series.products))
        usual = np.where(np.isfinite(ours.usual), ours.usual, ours.mean)[products] * has_errors[products]
        usual_variance = ours.dispersion[products, 0] * usual

        forecasts = self._with_newcomers(ours, first_day)
        has_errors = np.append(has_errors, ~np.isnan(self.demands.std[series.newcomers]))
        borrowers = lend_errors(forecasts, has_errors, series.stage, series.histories)
        is_counted = forecasts.family >= Family.POISSON
        if self.baseline:  # many counts may have been fitted as normal
            is_counted[products] |= self.baseline.panel.is_whole(products) & (
                ours.dispersion[products, 0] > 0.7
            )
        growth = np.ones(len(is_counted))
        if self.combination:
            growth[self.combination.rows] = self.combination.noise_growth
        forecasts = replace(forecasts, noise=noise_of(forecasts, is_counted, growth))
        # A mix is as lumpy as the products that sell at the time.
        mixes = np.setdiff1d(np.arange(len(products), series.histories), borrowers)
        mixes = mixes[np.isfinite(forecasts.usual[mixes])]
        units = self._mixes[mixes - len(products)]
        dispersion = ratio(sum_over_products(units.power(2), usual_variance), sum_over_products(units, usual))
        forecasts.noise[mixes] = noise_of_sums(units, forecasts.take(products), dispersion)
        return forecasts, borrowers

    def _with_newcomers(self, forecasts: Forecasts, first_day: int) -> Forecasts:
        stage = self.series.newcomers
        if not len(stage):
            return forecasts
        days = forecasts.daily.shape[1]
        rows = self.series.histories + np.arange(len(stage))
        profile = self.day_profile(stage, first_day + np.arange(days))
        daily = np.full(profile.shape, np.nan)
        given = np.isin(rows, self.company.rows if self.company else [])
        if self.company and given.any():
            daily[given] = self.common_factor * next(
                self.company.predict(rows[given], np.array([first_day]), days)
            )
        profile[~given] = 1.0  # stated demand has no weekdays
        mean = self.demands.mean[stage]
        daily = continued(daily, mean[:, None] * profile, profile)
        std = np.nan_to_num(self.demands.std[stage])
        more = vars(following(with_stated_errors(daily, self.demands.family[stage], mean, std), daily))
        return Forecasts(**{name: np.concatenate([own, more[name]]) for name, own in vars(forecasts).items()})

    def planned(self, forecasts: Forecasts) -> tuple[Demands, StageForecasts | None, Ints]:
        """The network's demand under those forecasts, and the series behind each forecast of a stage."""
        stage = self.series.stage
        histories = self.series.histories
        follows = np.isfinite(forecasts.usual) | forecasts.has_events
        follows[:histories] |= self.adaptive
        follows[histories:] = True
        std = np.sqrt(forecasts.dispersion[:, 0] * forecasts.mean)
        std[:histories] = np.where(follows[:histories], std[:histories], self._stationary.std)
        own = np.flatnonzero(stage >= 0)
        columns = {}
        for name, values in ("family", forecasts.family), ("mean", forecasts.mean), ("std", std):
            columns[name] = getattr(self.demands, name).copy()
            columns[name][stage[own]] = values[own]
        demands = replace(self.demands, **columns)
        varies = follows | (forecasts.cycle > 1) | (stage < 0)
        times = self._method.target_days, self._method.horizon_days
        return demands, *by_stage(self.series, forecasts, varies, demands, self._usage, self._rule, *times)

    def safety_factors(self, planned: Demands) -> Floats:
        """Each stage's z, from those of its products."""
        z = nominal_safety_factors(planned)
        return self._rule.safety_factors(self._usage, z, planned.mean, np.nan_to_num(planned.std))


def _day_profile(
    baseline: Baseline | None, fits: StationaryFits, products: Ints, stages: Ints, days: Ints
) -> Floats:
    """Stages by days: each one's weight. A product without a history has the weekdays of the others."""
    if baseline is None:
        return np.ones((len(stages), len(days)))
    profiles = baseline.panel.day_profiles
    adaptive = baseline.adaptivity[: len(products)] > 0
    weekdays = fits.weekdays[: len(products)].copy()
    weekdays[adaptive] = profiles.weekdays[: len(products)][adaptive]
    row = np.where(np.isin(stages, products), products.searchsorted(stages), -1)
    weights = np.vstack([weekdays, weekdays.mean(axis=0)])[row].take(weekday(days), axis=1)
    at = np.flatnonzero((row >= 0) & adaptive[row])
    weights[at] = profiles.weights(row[at], days)
    return np.asarray(weights)


def _check_size(mixes: Usage, sales: Sales) -> None:
    count = mixes.shape[0]
    days = sales.daily.shape[1]
    if count * days > limits.MAX_STAGE_DAYS:
        raise NetworkError(
            f"{count:,} shared parts with histories of their own over {days:,} days are more than "
            f"{limits.MAX_STAGE_DAYS:,} stage-days.",
            'Lower history_days, split the network, or set pooling = "correlated".',
            field="history_days",
        )
