"""The company's forecast against what was sold: its bias, and how much it deserves to count beside ours."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio, running_total
from safetystock.solver.forecasting.given import Given, Rhythm
from safetystock.solver.forecasting.history import smoothed
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.track import Windows

# Bias and weight are measured apart for the days up to each of these lags.
LAGS: Final = (7, 28, 112, 224)
# The bias is an average that forgets at one of these rates, in days. A quicker one must be this much better.
HALF_LIVES: Final = (np.inf, 448.0, 112.0, 28.0)
CLEARLY_BETTER: Final = 0.98
# The bias of all forecasts counts for this many days of a series' own, which stays within that factor of it.
COMMON_DAYS, MOST_APART = 14.0, 5.0
# An estimate replaces what was believed only as far as it lies over this many standard errors from it.
EVIDENCE, OWN_EVIDENCE = 2.5, 2.0
FEWEST_WINDOWS: Final = 4.0
# A forecast that has earned this weight is believed where it says 0, until its zeros have a record.
SOME_WEIGHT: Final = 0.25


@dataclass(frozen=True)
class Past:
    """What was expected: series by origins by the record's lengths, and series by periods."""

    windows: Floats
    periods: Floats

    def take(self, rows: Ints) -> "Past":
        return Past(self.windows[rows], self.periods[rows])


def past_of(
    given: Given, stages: Ints, record: Record, origins: Ints, starts: Ints, weights: Floats, rhythm: Rhythm
) -> tuple[Past, Floats]:
    """As the forecast stood at each origin, for the windows from `starts`. NaN where it was silent.

    Also the part of each window's `weights` for which it said 0.
    """
    edges, lengths = record.history.periods.edges, np.array(record.lengths)
    count = len(edges) - 1
    windows = np.full((2, len(stages), len(origins), len(lengths)), np.nan)
    by_period = np.full((len(stages), count), np.nan)
    views = given.as_known(stages, edges[origins], range(edges[0], edges[-1]), rhythm)
    for at, (origin, following, start, view) in enumerate(
        zip(origins, [*origins[1:], count], starts, views, strict=True)
    ):
        own = edges[origin : max(start + lengths[-1], following) + 1]
        if len(own) > 1:
            periods = np.add.reduceat(view(own[0], own[-1]), own[:-1] - own[0], axis=1)
            by_period[:, origin:following] = periods[:, : following - origin]
            both = np.array([periods, (periods == 0) * weights[:, origin : origin + periods.shape[1]]])
            fits = lengths[start + lengths <= count]
            windows[:, :, at, : len(fits)] = both[..., start - origin :].cumsum(axis=-1)[..., fits - 1]
    return Past(windows[0], by_period), windows[1]


class Blend:
    """For some series: (1 − weight) × ours + weight × factor × theirs. Nothing is learnt past `record.until`.

    A forecast of 0 has a weight of its own: who is often wrong about amounts may well know when an item ends.
    `sold` has what was sold, and `at_zero` the part of our windows for which they said 0.
    """

    def __init__(
        self,
        record: Record,
        origins: Ints,
        sold: Past,
        ours: Past,
        theirs: Past,
        at_zero: Floats,
        is_dated: bool,
    ) -> None:
        self._record, lengths = record, np.array(record.lengths)
        ends = lengths.searchsorted([record.history.in_periods(days) for days in LAGS])
        self._ends = np.unique(np.minimum(ends, len(lengths) - 1))
        parts = np.array([sold.windows, ours.windows, theirs.windows, at_zero])
        bands = np.diff(parts[..., self._ends], prepend=0.0)
        seen, own, given, zero = np.where(np.isnan(bands).any(axis=0), 0.0, bands)

        tried = (~np.isnan(sold.windows[..., self._ends[:1]])).sum(axis=1) * record.worth(record.week)
        self._has_history = tried >= FEWEST_WINDOWS
        self.common, candidates = _biases(record, sold.periods, theirs.periods)
        self._bias, best = candidates[0], np.inf
        for bias in candidates:
            loss = _loss(seen[..., :2], own[..., :2], bias[:, origins, None] * given[..., :2])
            if loss < CLEARLY_BETTER * best:
                self._bias, best = bias, loss
        given *= self._bias[:, origins, None]
        self._learn_weights(seen, own, given, zero, is_dated)

        band = np.minimum(self._ends.searchsorted(np.arange(len(lengths))), len(self._ends) - 1)
        _, own, given, zero = np.diff(parts, prepend=0.0)
        weight, of_zero = self._weights[:, :, None, band]
        given *= self._bias[:, origins, None] * self._by_lag[band]
        since = origins[np.maximum(origins.searchsorted(np.arange(len(record.days)), side="right") - 1, 0)]
        self.past = Past(
            np.maximum(_mixed(own - zero, given, weight) + (1 - of_zero) * zero, 0.0).cumsum(axis=-1),
            _blended(ours.periods, self._bias[:, since] * theirs.periods, *self._weights[..., :1]),
        )

    def _learn_weights(self, seen: Floats, own: Floats, given: Floats, zero: Floats, is_dated: bool) -> None:
        """Each lag's start from those of the lag before, and the first from full trust."""
        lengths = np.diff(np.array(self._record.lengths)[self._ends], prepend=0)
        self._by_lag, self._weights = np.ones(len(lengths)), np.ones((2, len(seen), len(lengths)))
        factor = weight = 1.0
        of_zero: float | None = None
        for lag, worth in enumerate(map(self._record.worth, lengths)):
            sold, ours, theirs, ours_at_zero = (each[..., lag] for each in (seen, own, given, zero))
            trust, none = _trust(sold, ours, theirs), theirs <= 0
            if is_dated and lag:
                factor = _fitted(sold, np.sign(theirs), theirs, trust**0.5, worth, factor)[0]
            # Where only some days are 0, those are taken to have sold as the rest of the zeros did.
            unsold = np.clip(
                ratio((trust**0.5 * none * (ours - sold)).sum(), (trust**0.5 * none * ours).sum()), 0, 1
            )
            apart = (factor * theirs - ours + ours_at_zero) * ~none
            weight, weights = _fitted(
                sold - ours + unsold * ours_at_zero, apart, apart, trust, worth, weight, 1.0
            )
            believed = min(weight / SOME_WEIGHT, 1.0) if of_zero is None else of_zero
            of_zero, at_zero = _fitted(
                ours - sold, np.where(none, np.sign(ours), 0.0), ours, trust**0.5, worth, believed, 1.0
            )
            self._by_lag[lag], self._weights[:, :, lag] = factor, (weights, at_zero)

    def factors(self, origin: int, days: Ints) -> tuple[Floats, Floats, Floats]:
        """Series by those days ahead: what corrects their forecast, its weight, and that of a 0."""
        ends = np.array(self._record.lengths)[self._ends] * self._record.history.periods.days
        lag = np.minimum(ends.searchsorted(days, side="right"), len(ends) - 1)
        return self._bias[:, [origin]] * self._by_lag[lag], self._weights[0][:, lag], self._weights[1][:, lag]

    def daily(self, origin: int, ours: Floats, theirs: Floats) -> Floats:
        factor, weight, of_zero = self.factors(origin, np.arange(ours.shape[1]))
        # Of an item that has ended, or has hardly begun, we know nothing that could count.
        is_known = ours.any(axis=1, keepdims=True) & self._has_history
        return _blended(ours, factor * theirs, np.where(is_known, weight, 1.0), of_zero)


def sold_in(windows: list[Windows], until: int) -> Floats:
    """Series by origins by lengths, with NaN where a window does not count. A closed day before one does."""
    counts = np.stack([(each.weight > 0) & (each.end <= until) for each in windows], axis=-1)
    counts = np.logical_or.accumulate(counts[..., ::-1], axis=-1)[..., ::-1]
    return np.where(counts, np.stack([each.sold for each in windows], axis=-1), np.nan)


def _mixed(ours: Floats, theirs: Floats, weight: Floats) -> Floats:
    return (1 - weight) * ours + weight * theirs


def _blended(ours: Floats, theirs: Floats, weight: Floats, of_zero: Floats) -> Floats:
    return _mixed(ours, theirs, np.where(theirs == 0, of_zero, weight))


def _biases(record: Record, sold: Floats, given: Floats) -> tuple[float, list[Floats]]:
    """Sales over forecast: of all series, and of each before each period, at each of HALF_LIVES."""
    known, days = ~np.isnan(sold + given), record.history.periods.days
    sold, given, until = np.where(known, sold, 0.0), np.where(known, given, 0.0), record.until
    size = ratio(
        (sold + given)[:, :until].sum(axis=1, keepdims=True), known[:, :until].sum(axis=1, keepdims=True)
    )
    weeks = np.arange(0, until, record.history.in_periods(7))
    seen, said = (np.add.reduceat(each[:, :until], weeks, axis=1) for each in (sold, given))
    common = max(
        _fitted(seen, np.sign(seen + said), said, ratio(np.ones(size.shape), size), 1.0, 1.0)[0], 1e-6
    )
    prior = np.maximum(size / (1 + common), 1e-100) * max(COMMON_DAYS / days, 1.0)
    time = running_total(known) * days
    found = []
    for half_life in HALF_LIVES:
        ageing = np.exp2(time / max(half_life, 4 * days))
        own = (smoothed(sold, ageing) + common * prior) / (smoothed(given, ageing) + prior)
        found.append(np.clip(own, common / MOST_APART, common * MOST_APART))
    # Over all time a series' own bias counts only beyond chance, so that a sound forecast is left as it is.
    doubt = ratio(
        running_total((sold - found[0][:, [until]] * given) ** 2), (running_total(given) + prior) ** 2
    )
    found[0] = common + _beyond_chance(found[0] - common, OWN_EVIDENCE**2 * doubt)
    return common, found


def _beyond_chance(apart: Floats, doubt: Floats) -> Floats:
    """Nothing while its square is within `doubt`, and soon all of it."""
    return np.asarray(apart * np.maximum(1 - ratio(np.minimum(doubt, apart**2), apart**2) ** 2, 0.0))


def _trust(seen: Floats, own: Floats, given: Floats) -> Floats:
    """One over each series' squared errors, so that no large series drowns the rest."""
    squares, counts = (seen - (own + given) / 2) ** 2, (seen + own + given > 0).sum(axis=1, keepdims=True)
    usual = ratio((squares + 1e-6 * seen**2).sum(axis=1, keepdims=True), counts)
    return ratio(np.ones(usual.shape), usual)


def _loss(seen: Floats, own: Floats, given: Floats) -> float:
    """Of the best blend, against our own errors."""
    missed, apart = seen - own, given - own
    scale = ratio(np.ones((len(seen), 1, seen.shape[2])), (missed**2).sum(axis=1, keepdims=True))
    weight = np.clip(ratio((scale * missed * apart).sum(), (scale * apart**2).sum()), 0.0, 1.0)
    return float((scale * (missed - weight * apart) ** 2).sum())


def _fitted(
    seen: Floats, by: Floats, said: Floats, trust: Floats, worth: float, believed: float, most: float = np.inf
) -> tuple[float, Floats]:
    """The factor on `said` that leaves no error along `by`: for all series together, and for each."""

    def estimate(top: Floats, bottom: Floats, prior: float) -> Floats:
        value = ratio(top.sum(axis=-1), bottom.sum(axis=-1))
        count = (bottom != 0).sum(axis=-1) * worth
        # By date, as series share their good and bad weeks.
        squares = ((top - value[..., None] * bottom) ** 2).sum(axis=-1) * ratio(count, count - 2)
        doubt = EVIDENCE**2 * ratio(squares / worth, bottom.sum(axis=-1) ** 2)
        return np.asarray(
            prior + _beyond_chance(np.clip(value, 0, most) - prior, doubt) * (count >= FEWEST_WINDOWS)
        )

    top, bottom = trust * by * seen, trust * by * said
    common = float(estimate(top.sum(axis=0), bottom.sum(axis=0), believed))
    return common, estimate(top, bottom, common)
