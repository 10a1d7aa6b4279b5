"""The time of year: last year's ups and downs, as far as this year has repeated them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio, running_total
from safetystock.solver.fitting.series import item_batches, sum_of_products, sum_of_squares
from safetystock.solver.forecasting.history import History, rates

FEWEST_SERIES: Final = 5
LEAST_FACTOR: Final = 0.02
SHIFT_DAYS: Final = 4
RECENT_DAYS: Final = 28
MOVE_DOUBT: Final = 0.25  # of the rise that the season is to bring
MOST_DOUBT: Final = 2.0
SMOOTHING_DAYS: Final = (0.0, 4.0, 8.0, 21.0)
# How many standard errors the correlation of the two years must reach: for all series, and for one.
COMMON_EVIDENCE: Final = 2.0
OWN_EVIDENCE: Final = 2.5
SLOW_CORRELATION: Final = 0.85


@dataclass(frozen=True)
class Seasons:
    """Factors by week, or by the table's longer periods, for the history and one year after it."""

    factors: Floats
    in_full: Floats  # as they would be if all that has begun to repeat did so wholly
    edges: Ints  # of the history's weeks
    year: int  # weeks in one

    @property
    def found(self) -> Bools:
        """The series that have a season."""
        return np.asarray((self.factors != 1).any(axis=1) | (self.in_full != 1).any(axis=1))

    def weights(self, rows: Ints, days: Ints) -> Floats:
        return self.factors[rows].take(self._weeks(days), axis=1)

    def doubt(self, rows: Ints, first_days: Ints, length: int) -> Floats:
        """Series by windows of `length` days: the share by which the season may be understated in each.

        It may come in full, a little early or late, and need not carry the level as far as last year.
        """
        days = np.arange(first_days.min() - RECENT_DAYS, first_days.max() + length + SHIFT_DAYS + 1)
        # The days that each week has up to each day, so that a window is one product of matrices.
        weeks, week = np.unique(self._weeks(days), return_inverse=True)
        so_far = running_total(week == np.arange(len(weeks))[:, None])
        at = first_days - days[0]

        def within(factors: Floats, first: int, end: int) -> Floats:
            return np.asarray(factors @ (so_far.take(at + end, axis=1) - so_far.take(at + first, axis=1)))

        taken, full = (each[rows].take(weeks, axis=1) for each in (self.factors, self.in_full))
        window, recent = within(taken, 0, length), within(taken, -RECENT_DAYS, 0) * length / RECENT_DAYS
        most = np.max([within(full, s, s + length) for s in (-SHIFT_DAYS, 0, SHIFT_DAYS)], axis=0)
        doubt = np.maximum(most - window, 0.0) + MOVE_DOUBT * np.maximum(window - recent, 0.0)
        return np.minimum(ratio(doubt, window), MOST_DOUBT)

    def _weeks(self, days: Ints) -> Ints:
        week = np.maximum(np.searchsorted(self.edges, days, side="right") - 1, 0)
        ahead = (days - self.edges[-1]) % 365.25 / np.diff(self.edges).mean()
        later = len(self.edges) - 1 + np.minimum(ahead.astype(np.int64), self.year - 1)
        return np.where(days < self.edges[-1], week, later)


def learn_seasons(history: History, weights: Callable[[Ints], Floats], until: int) -> Seasons | None:
    """`weights` gives those of some series' periods. Only periods before `until` show what repeats."""
    width = history.in_periods(7)
    starts = np.arange(len(history.periods) % width, len(history.periods), width)
    days = width * history.periods.days
    year, judged = round(365.25 / days), int((starts + width <= until).sum())
    if year < 4 or judged - year < max(year // 4, 4):
        return None
    sold, exposure = np.empty((2, len(history.values), len(starts)))
    for rows in item_batches(np.arange(len(sold)), len(history.periods)):
        values = history.values[rows]
        sold[rows] = np.add.reduceat(known_or_zero(values), starts, axis=1)
        exposure[rows] = np.add.reduceat(weights(rows) * ~np.isnan(values), starts, axis=1)
    expected = exposure * _yearly_rate(sold, exposure, year)
    scale = rates(expected, expected > 0)
    sold, expected = ratio(sold, scale), ratio(expected, scale)

    factors = np.ones((2, len(sold), len(starts) + year))
    if (expected[:, :year].all(axis=1)).sum() >= FEWEST_SERIES:
        factors = _common_factors(sold, expected, year, judged, days)
    factors *= _repeating(sold, expected * factors[0, :, : len(starts)], year, judged, days, common=False)
    if (factors == 1).all():
        return None
    return Seasons(
        factors[0], factors[1], history.periods.edges[np.append(starts, len(history.periods))], year
    )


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
    trust = ((expected[:, past] > 0).sum(axis=1) >= year) / (scatter[:, 0] + 0.1)
    common = _repeating((trust @ sold)[None], (trust @ expected)[None], year, judged, days, common=True) - 1
    if not common.any():
        return np.ones((2, len(sold), common.shape[2]))
    swing = expected[:, past] * common[0, :, past]
    swing -= expected[:, past] * rates(swing, expected[:, past])
    surplus = (sold - expected)[:, past] - swing
    more = rates(surplus * swing, swing**2)
    doubt = 4 * ratio(rates((surplus - more * swing) ** 2, swing != 0), (swing**2).sum(axis=1)[:, None])
    share = np.clip(1 + more * np.maximum(1 - ratio(4 * doubt, more**2), 0.0), 0.0, 3.0)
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

    # Two silences agree perfectly, and so may rounding errors, but neither shows a season.
    sells = np.asarray(((sold[:, now] + sold[:, before]) * both).any(axis=1))
    rounding = 1e-18 * sum_of_squares(expected)

    def centred(values: Floats) -> Floats:
        values = (values - rates(values * both, both)) * both
        values[~(sells & (sum_of_squares(values) > rounding))] = 0.0
        return values

    surplus = sold - expected
    seen = centred(surplus[:, now])
    seen_squares = sum_of_squares(seen)[:, None]
    evidence = COMMON_EVIDENCE if common else OWN_EVIDENCE
    by_chance = np.tanh(evidence / np.sqrt(np.maximum(both.sum(axis=1, keepdims=True) - 3, 1e-3)))
    # Slow swings, such as stock-outs, fall on the same weeks of two years far more often than noise does.
    slowness = np.sqrt(np.clip(rates(seen[:, 1:] * seen[:, :-1], seen[:, 1:] ** 2), 0.0, 1.0))
    beyond_doubt = np.maximum(by_chance, by_chance + (SLOW_CORRELATION - by_chance) * slowness)

    best, best_gain = np.zeros((2, *sold.shape)), np.zeros((len(sold), 1))
    for smoothing in SMOOTHING_DAYS:
        near = np.exp(-0.5 * ((weeks[:, None] - weeks) * days / max(smoothing, 1e-3)) ** 2)
        foreseen = centred(ratio(surplus @ near[:, before], expected @ near[:, before]) * expected[:, now])
        products, squares = sum_of_products(foreseen, seen)[:, None], sum_of_squares(foreseen)[:, None]
        slope = ratio(products, squares)
        correlation = np.sign(slope) * np.sqrt(np.abs(slope * ratio(products, seen_squares)))
        # Chance makes as many series do the opposite of last year as it makes repeat it.
        repeat, oppose = (correlation > by_chance).sum(), (correlation < -by_chance).sum()
        genuine = 1.0 if common else 1 - (3 * oppose + 0.5) / max(repeat, 0.5)
        weight = np.clip(slope, 0.0, 1.0) * np.maximum(
            _rising(correlation, beyond_doubt), genuine * _rising(correlation, by_chance)
        )
        gain = (2 * slope - weight) * weight * squares
        at = np.flatnonzero(gain > best_gain)
        swing = ratio(surplus[at] @ near, expected[at] @ near) * (expected[at] > 0)
        best[:, at], best_gain[at] = [weight[at] * swing, np.minimum(3 * weight[at], 1.0) * swing], gain[at]
    return np.maximum(1 + np.concatenate([best[..., :year], best], axis=-1), LEAST_FACTOR)


def _rising(correlation: Floats, needed: Floats) -> Floats:
    """0 up to what is `needed`, and 1 from half way between that and a perfect correlation."""
    return np.clip(2 * ratio(correlation - needed, 1 - needed), 0.0, 1.0)
