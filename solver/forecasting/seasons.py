"""The time of year: last year's ups and downs, as far as this year has repeated them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Final

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio, running_total
from safetystock.solver.fitting.periods import weekday
from safetystock.solver.fitting.series import item_batches, sum_of_products, sum_of_squares
from safetystock.solver.forecasting.history import History, rates
from safetystock.solver.forecasting.kernels import multiply_by
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.shrinkage import ramp
from safetystock.solver.network import MEAN_DAYS

FEWEST_SERIES: Final = 5
LEAST_FACTOR: Final = 0.02
MOST_ERROR: Final = 2.0


@dataclass(frozen=True)
class Seasons:
    """Factors by week, or by the table's longer periods, for the history and one year after it."""

    factors: Floats
    in_full: Floats  # as they would be if all that has begun to repeat did so wholly
    off_season: Floats  # what gaps that come every year have taken off the factors
    edges: Ints  # of the history's weeks
    year: int  # weeks in one

    @cached_property
    def found(self) -> Bools:
        """The series that have a season."""
        return np.asarray((self.factors != 1).any(axis=1) | (self.in_full != 1).any(axis=1))

    @cached_property
    def size(self) -> Floats:
        """From 0 for a season that hardly shows, to 1 for one whose standard deviation is 0.15 or more."""
        return ramp(self.factors.std(axis=1), 0.05, 0.15)

    @cached_property
    def has_off_season(self) -> Bools:
        return np.asarray(self.off_season.any(axis=1))

    def apply(self, rows: Ints, days: Ints, weights: Floats) -> None:
        """Multiply those series' `weights` by each day's factor."""
        if self.found[rows].any():
            multiply_by(self.factors, rows, self._weeks(days), weights)

    def shortfall(self, rows: Ints, days: Ints) -> Floats:
        """What each day's factor gains if the series sells on it, though it may be its off-season."""
        return self.off_season[rows].take(self._weeks(days), axis=1)

    def error(self, rows: Ints, first_days: Ints, length: int) -> Floats:
        """Series by windows of `length` days: the share by which the season may be understated in each.

        It may come in full, a little early or late, and need not carry the level as far as last year.
        """
        error = np.zeros((len(rows), len(first_days)))
        seasonal = np.flatnonzero(self.found[rows])
        if not len(seasonal):
            return error
        shift = TUNED.season_shift
        days = np.arange(first_days.min() - MEAN_DAYS, first_days.max() + length + shift + 1)
        # The days that each week has up to each day, so that a window is one product of matrices.
        weeks, week = np.unique(self._weeks(days), return_inverse=True)
        so_far = running_total(week == np.arange(len(weeks))[:, None])
        at = first_days - days[0]

        def within(factors: Floats, first: int, end: int) -> Floats:
            return np.asarray(factors @ (so_far.take(at + end, axis=1) - so_far.take(at + first, axis=1)))

        taken, full = (each[rows[seasonal]].take(weeks, axis=1) for each in (self.factors, self.in_full))
        window = within(taken, 0, length)
        recent = within(taken, -MEAN_DAYS, 0) * length / MEAN_DAYS
        most = np.max([within(full, moved, moved + length) for moved in (-shift, 0, shift)], axis=0)
        missing = np.maximum(most - window, 0.0) + TUNED.season_rise_error * np.maximum(window - recent, 0.0)
        error[seasonal] = np.minimum(ratio(missing, window), MOST_ERROR)
        return error

    def _weeks(self, days: Ints) -> Ints:
        week = np.maximum(np.searchsorted(self.edges, days, side="right") - 1, 0)
        ahead = (days - self.edges[-1]) % 365.25 / np.diff(self.edges).mean()
        later = len(self.edges) - 1 + np.minimum(ahead.astype(np.int64), self.year - 1)
        return np.where(days < self.edges[-1], week, later)


def learn_seasons(
    history: History, weights: Callable[[Ints], Floats], gaps: sparse.csr_array, until: int
) -> Seasons:
    """`weights` gives those of some series' periods. Nothing is learnt from the period `until` on."""
    periods = replace(history.periods, edges=history.periods.edges[: until + 1])
    count = len(history.values)
    width = history.in_periods(7)
    # Weeks begin on Mondays, so that they do not slide with the history. The first and last may be cut short.
    ahead = int(weekday(periods.edges[:1])[0]) * (periods.days == 1)
    starts = np.arange(-ahead, len(periods), width)
    edges = periods.edges if width == 1 else periods.edges[0] + np.append(starts, starts[-1] + width)
    days = width * periods.days
    year = round(365.25 / days)
    judged = int((starts + width <= until).sum())
    if year < 4 or judged - year < max(year // 4, 4):
        return Seasons(
            np.ones((count, 2)), np.ones((count, 2)), np.zeros((count, 2)), periods.edges[[0, -1]], 1
        )
    starts = np.maximum(starts, 0)
    sold, known, exposure = np.empty((3, count, len(starts)))
    for rows in item_batches(np.arange(count), len(periods)):
        values = history.values[rows, :until]
        weight = weights(rows)[:, :until] * ~np.isnan(values)
        sold[rows] = np.add.reduceat(known_or_zero(values), starts, axis=1)
        known[rows] = np.add.reduceat(weight, starts, axis=1)
        at = np.flatnonzero(np.diff(gaps[rows].indptr))
        weight[at] *= 1 - gaps[rows[at]].toarray()[:, :until]
        exposure[rows] = known[rows]
        exposure[rows[at]] = np.add.reduceat(weight[at], starts, axis=1)
    shape = _factors(sold, exposure * _yearly_rate(sold, exposure, year), year, judged, days)
    factors = shape.copy()
    # Gaps that come again are an off-season. They would vouch for every other wiggle, so they stand apart.
    has_gaps = (exposure < known).any(axis=1)
    if len(at := np.flatnonzero(has_gaps | (has_gaps.mean() > 0.5))):
        usual = known[at] * rates(exposure[at, :judged], known[at, :judged])
        selling = _factors(exposure[at], usual, year, judged, days)
        factors[:, at] *= selling / selling.max(axis=2, keepdims=True)
    return Seasons(factors[0], factors[1], shape[0] - factors[0], edges, year)


def _factors(sold: Floats, expected: Floats, year: int, judged: int, days: float) -> Floats:
    """The season of all series together, times that of each. The planes are those of `_repeating`."""
    scale = rates(expected, expected > 0)
    sold = ratio(sold, scale)
    expected = ratio(expected, scale)
    factors = np.ones((2, len(sold), sold.shape[1] + year))
    if ((expected[:, :judged] > 0).sum(axis=1) >= year).sum() >= FEWEST_SERIES:
        factors = _common_factors(sold, expected, year, judged, days)
    own = _repeating(sold, expected * factors[0, :, : sold.shape[1]], year, judged, days, common=False)
    return np.asarray(factors * own)


def _yearly_rate(sold: Floats, exposure: Floats, year: int) -> Floats:
    """Over the year around each week, or the nearest whole year."""
    first = np.clip(np.arange(sold.shape[1]) - year // 2, 0, sold.shape[1] - year)
    totals = (running_total(each) for each in (sold, exposure))
    return ratio(*(each.take(first + year, axis=1) - each.take(first, axis=1) for each in totals))


def _common_factors(sold: Floats, expected: Floats, year: int, judged: int, days: float) -> Floats:
    """The season of all series together. Each takes all of it, unless it clearly follows it more or less."""
    past = slice(0, judged)
    scatter = rates((sold - expected)[:, past] ** 2, expected[:, past] > 0)
    # A series that has not seen a whole year has no yearly rate to differ from.
    precision = ((expected[:, past] > 0).sum(axis=1) >= year) / (scatter[:, 0] + 0.1)
    common = (
        _repeating((precision @ sold)[None], (precision @ expected)[None], year, judged, days, common=True)
        - 1
    )
    if not common.any():
        return np.ones((2, len(sold), common.shape[2]))
    swing = expected[:, past] * common[0, :, past]
    swing -= expected[:, past] * rates(swing, expected[:, past])
    surplus = (sold - expected)[:, past] - swing
    more = rates(surplus * swing, swing**2)
    variance = 4 * ratio(rates((surplus - more * swing) ** 2, swing != 0), (swing**2).sum(axis=1)[:, None])
    share = np.clip(1 + more * np.maximum(1 - ratio(4 * variance, more**2), 0.0), 0.0, 3.0)
    return np.maximum(1 + share * common, LEAST_FACTOR)


def _repeating(
    sold: Floats, expected: Floats, year: int, judged: int, days: float, *, common: bool
) -> Floats:
    """Factors for each week and a year more, from the week a year before. The first year has its own.

    The first plane has the factors to take, and the second has them in full.
    """
    weeks = np.arange(sold.shape[1])
    now, before = slice(year, judged), slice(0, judged - year)
    both = (expected[:, now] > 0) & (expected[:, before] > 0)

    # Two years of zeros agree perfectly, and so may rounding errors, but neither shows a season.
    sells = np.asarray(((sold[:, now] + sold[:, before]) * both).any(axis=1))
    rounding = 1e-18 * sum_of_squares(expected)

    def centred(values: Floats) -> Floats:
        values = (values - rates(values * both, both)) * both
        values[~(sells & (sum_of_squares(values) > rounding))] = 0.0
        return values

    surplus = sold - expected
    seen = centred(surplus[:, now])
    seen_squares = sum_of_squares(seen)[:, None]
    # There is one common season, but many series that could show one by chance.
    evidence = TUNED.standard_errors - 0.5 * common
    by_chance = np.tanh(evidence / np.sqrt(np.maximum(both.sum(axis=1, keepdims=True) - 3, 1e-3)))
    # Slow swings, such as stock-outs, fall on the same weeks of two years far more often than noise does.
    slowness = np.sqrt(np.clip(rates(seen[:, 1:] * seen[:, :-1], seen[:, 1:] ** 2), 0.0, 1.0))
    beyond_swings = np.maximum(by_chance, by_chance + (TUNED.slow_season_correlation - by_chance) * slowness)

    # Each bandwidth counts by a high power of the squares that it explains over those that it leaves.
    found = np.zeros((2, *sold.shape))
    total = np.zeros((len(sold), 1))
    for smoothing in TUNED.season_bandwidths:
        near = np.exp(-0.5 * ((weeks[:, None] - weeks) * days / max(smoothing, 1e-3)) ** 2)
        foreseen = centred(ratio(surplus @ near[:, before], expected @ near[:, before]) * expected[:, now])
        products, squares = sum_of_products(foreseen, seen)[:, None], sum_of_squares(foreseen)[:, None]
        slope = ratio(products, squares)
        correlation = np.sign(slope) * np.sqrt(np.abs(slope * ratio(products, seen_squares)))
        # Chance makes as many series do the opposite of last year as it makes repeat it.
        repeat, oppose = (correlation > by_chance).sum(), (correlation < -by_chance).sum()
        genuine = 1.0 if common else 1 - (3 * oppose + 0.5) / max(repeat, 0.5)
        weight = np.clip(slope, 0.0, 1.0) * np.maximum(
            _rising(correlation, beyond_swings), genuine * _rising(correlation, by_chance)
        )
        explained = ratio((2 * slope - weight) * weight * squares, seen_squares)
        merit = (explained / (1.001 - explained)) ** 4
        at = np.flatnonzero(merit > 0)
        swing = ratio(surplus[at] @ near, expected[at] @ near) * (expected[at] > 0) * merit[at]
        found[:, at] += [weight[at] * swing, np.minimum(3 * weight[at], 1.0) * swing]
        total += merit
    found = ratio(found, total)
    found *= ramp(np.sqrt((found[0] ** 2).mean(axis=1, keepdims=True)), *TUNED.least_swing)
    return np.maximum(1 + np.concatenate([found[..., :year], found], axis=-1), LEAST_FACTOR)


def _rising(correlation: Floats, needed: Floats) -> Floats:
    """0 up to what is `needed`, and 1 from half way between that and a perfect correlation."""
    return np.clip(2 * ratio(correlation - needed, 1 - needed), 0.0, 1.0)
