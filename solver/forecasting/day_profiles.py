"""Each day's weight by its place in the week and in the month. A closed day has none."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio
from safetystock.solver.fitting.periods import first_days, month_number, weekday
from safetystock.solver.fitting.series import count_by_row, item_batches
from safetystock.solver.forecasting.history import by_label, rates
from safetystock.solver.forecasting.kernels import multiply_by
from safetystock.solver.forecasting.shrinkage import james_stein

FEWEST_WEEKS: Final = 3
# Places in a month: its last days are counted from its end, and the weekend comes last.
COUNTED_FROM_END: Final = 5
PLACES: Final = 32


@dataclass(frozen=True)
class DayProfiles:
    weekdays: Floats  # series by 7, from Monday
    places: Floats  # series by PLACES
    by_working_day: Bools  # whether a series' places count working days only
    monthly: Bools

    def weights(self, rows: Ints, days: Ints) -> Floats:
        weights = np.ones((len(rows), len(days)))
        multiply_by(self.weekdays, rows, weekday(days), weights)
        for working in (False, True):
            at = np.flatnonzero(self.monthly[rows] & (self.by_working_day[rows] == working))
            if len(at):
                weights[at] *= self.places[rows[at]][:, _places(days, working)]
        return weights


def flat_profiles(count: int) -> DayProfiles:
    none = np.zeros(count, np.bool_)
    return DayProfiles(np.ones((count, 7)), np.ones((count, PLACES)), none, none)


def learn_profiles(daily: Floats, days: Ints, monthly: Bools) -> DayProfiles:
    """`monthly` marks the series that are known to have a pattern within the month."""
    profiles = flat_profiles(len(daily))
    if len(days) < 7 * FEWEST_WEEKS:
        return profiles
    working, at = np.zeros(len(daily), np.bool_), np.flatnonzero(monthly)
    if len(at):
        sold, known = known_or_zero(daily[at]), ~np.isnan(daily[at]) * 1.0
        fits = [_month_profile(sold, known, _places(days, option)) for option in (False, True)]
        working[at] = fits[1][1] < fits[0][1]
        profiles.places[at] = np.where(working[at, None], fits[1][0], fits[0][0])
    profiles = DayProfiles(profiles.weekdays, profiles.places, working, monthly)
    own, noise = np.empty((len(daily), 7)), np.empty(len(daily))
    for rows in item_batches(np.arange(len(daily)), len(days)):
        values, at = daily[rows], np.flatnonzero(monthly[rows])
        known = ~np.isnan(values) * 1.0
        known[at] *= profiles.weights(rows[at], days)
        own[rows], noise[rows] = _own_week(known_or_zero(values), known, weekday(days))
    profiles.weekdays[:] = _week_profile(own, noise, daily > 0, weekday(days))
    return profiles


def weekday_shares(daily: Floats, days: Ints) -> Floats:
    """Each series' own weights, as they are."""
    share = ratio(
        by_label(known_or_zero(daily), weekday(days), 7), by_label(~np.isnan(daily) * 1.0, weekday(days), 7)
    )
    return _around_one(share)


def _around_one(weights: Floats) -> Floats:
    return np.where(
        weights.any(axis=1, keepdims=True), ratio(weights, weights.mean(axis=1, keepdims=True)), 1.0
    )


def _own_week(daily: Floats, known: Floats, day: Ints) -> tuple[Floats, Floats]:
    """Each series' own shares, and their variance by chance."""
    rate = rates(daily, known)
    expected = by_label(known, day, 7) * rate
    own = np.where(expected > 0, ratio(by_label(daily, day, 7), expected), 1.0)
    errors = (own * rate).take(day, axis=1)
    errors *= known
    errors -= daily
    misfit = by_label(np.square(errors, out=errors), day, 7)
    # A few sales say little of their own scatter, so it is at least that of as many counts.
    sales = np.maximum(count_by_row(daily > 0), 1)
    return own, np.maximum(ratio(misfit, expected**2).mean(axis=1), np.where(sales < 30, 7 / sales, 1e-12))


def _week_profile(own: Floats, noise: Floats, sold: Bools, day: Ints) -> Floats:
    """Each series' `own` shares, shrunk towards those of all series as far as they could be chance."""
    sells, open_days = np.asarray(sold.any(axis=1)), day[sold.any(axis=0)]
    precision = sells / (noise + 0.02)
    if not precision.any():
        return np.ones(own.shape)
    common = precision @ own / precision.sum()
    common = james_stein(
        common[None, :], np.ones(7), np.array([precision**2 @ noise / precision.sum() ** 2])
    )[0]
    profile = np.where(sells[:, None], james_stein(own, common, noise), common)
    if len(open_days) >= 7 * FEWEST_WEEKS:
        profile[:, np.bincount(open_days, minlength=7) == 0] = 0.0
    return _around_one(profile)


def _month_profile(daily: Floats, known: Floats, place: Ints) -> tuple[Floats, Floats]:
    """The weights, and the squared errors that they leave. Places that do not stand out share one."""
    count, total = by_label(known, place, PLACES), by_label(daily, place, PLACES)
    mean = ratio(total, count)
    spread = ratio(by_label(known * (daily - mean[:, place]) ** 2, place, PLACES), count)
    seen = count.any(axis=0)
    usual, usual_spread = (np.median(each[:, seen], axis=1, keepdims=True) for each in (mean, spread))
    ordinary = (mean - usual) ** 2 * count <= 9 * usual_spread
    mean = np.where(ordinary, rates(total * ordinary, count * ordinary), mean)
    misfit = (known * (daily - mean[:, place]) ** 2).sum(axis=1)
    rate = rates(daily, known)
    return np.where(rate > 0, ratio(mean, rate), 1.0), misfit


def _places(days: Ints, working: bool) -> Ints:
    start, end = (first_days(month_number(days) + ahead) for ahead in (0, 1))
    before, after = days - start, end - 1 - days
    if working:
        start, day, end = (each.astype("datetime64[D]") for each in (start, days, end))
        before, after = np.busday_count(start, day), np.busday_count(day, end) - 1
    place = np.where(after < COUNTED_FROM_END, PLACES - 2 - after, before)
    return np.where(working & (weekday(days) >= 5), PLACES - 1, place)
