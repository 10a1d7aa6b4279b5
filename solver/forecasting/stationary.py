"""The stationary fits of many series side by side, and each as a forecast that never changes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.fitting import families, series
from safetystock.solver.fitting.fit import Fit, fit_group, group_by_period
from safetystock.solver.fitting.periods import Calendar, weekday
from safetystock.solver.fitting.rhythm import Rhythm
from safetystock.solver.forecasting.day_profiles import weekday_shares
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.network import SCORES, SPANS, Family, Forecasts

# The flags of a stationary fit that a forecast answers.
NOT_STATIONARY: Final = (
    "recent_launch",
    "demand_ended",
    "trend",
    "seasonality",
    "autocorrelation",
    "backtest_failed",
)


@dataclass(frozen=True)
class StationaryFits:
    """Mean and std are a day's. A series that could not be fitted has zeros."""

    family: Ints
    mean: Floats
    std: Floats
    weekdays: Floats  # series by 7, from Monday
    monthly: Bools
    flagged: Bools

    @classmethod
    def unfitted(cls, count: int) -> "StationaryFits":
        flags = (np.zeros(count, np.bool_) for _ in range(2))
        return cls(
            np.full(count, Family.NORMAL), np.zeros(count), np.zeros(count), np.ones((count, 7)), *flags
        )

    def enter(self, fit: Fit, daily: Floats, first_day: int) -> None:
        group, fits = fit.group, fit.candidates
        items, days = group.items, group.periods.days
        self.family[items], self.mean[items] = fit.family, fits.mean / days
        self.std[items] = families.fitted_std(fit.family, fits.mean, fits.std) / np.sqrt(days)
        self.monthly[items] = group.rhythm == Rhythm.MONTHLY
        self.flagged[items] = np.any([fit.flags[name].raised for name in NOT_STATIONARY], axis=0)
        # Fitted by day, the variance already holds the difference between weekdays.
        if group.rhythm == Rhythm.WEEKLY and days > 1:
            self.weekdays[items] = weekday_shares(daily[items], first_day + np.arange(daily.shape[1]))

    def take(self, rows: Ints) -> "StationaryFits":
        return StationaryFits(**{name: column[rows] for name, column in vars(self).items()})

    def forecasts(self, first_day: int, count: int) -> Forecasts:
        weekly, spans = np.ptp(self.weekdays, axis=1) > 0, np.ones(len(SPANS))
        return Forecasts(
            family=self.family.copy(),
            mean=self.mean.copy(),
            daily=self.mean[:, None] * self.weekdays[:, weekday(first_day + np.arange(count))],
            cycle=np.where(weekly, 7, 1),
            dispersion=np.outer(ratio(self.std**2, self.mean), spans),
            drift=np.zeros((len(self.mean), len(SPANS))),
            margin=np.zeros((len(self.mean), len(SPANS), len(SCORES))),
            noise=np.ones((len(self.mean), 1)),
            usual=np.full(len(self.mean), np.inf),
            added=np.zeros((len(self.mean), 1)),
            at_stake=np.zeros((len(self.mean), 1)),
            event_error=np.full((len(self.mean), len(SPANS)), TUNED.event_error),
        )


def joined(parts: Iterable[StationaryFits]) -> StationaryFits:
    columns = [vars(part) for part in parts]
    return StationaryFits(**{name: np.concatenate([each[name] for each in columns]) for name in columns[0]})


def fit_stationary(
    daily: Floats, calendar: Calendar, period: str, family: Family | None, factor: Floats
) -> StationaryFits:
    fits = StationaryFits.unfitted(len(daily))
    for group in group_by_period(daily, calendar, period) if len(daily) else []:
        history = group.periods.totals(daily[group.items], calendar.first)
        items = group.items[(series.known_periods(history) >= 2) & (history > 0).any(axis=1)]
        for fit in fit_group(daily, calendar.first, replace(group, items=items), family, factor):
            fits.enter(fit, daily, calendar.first)
    return fits
