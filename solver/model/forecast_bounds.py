"""The bound on forecast demand over τ days: one level for all the days on which they may begin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.model.distributions import (
    DemandOverDays,
    least_level,
    service_level_bound,
    window_demand,
)
from safetystock.solver.network import FORECAST_DAYS, SPANS, Family, Forecasts

# Windows whose means vary by less than this share of the variance within one count as one window.
ALIKE: Final = 0.05
MOST_KINDS: Final = 7
BATCH_WINDOWS: Final = 1_000_000


@dataclass(frozen=True)
class Wishes:
    """For each k: the bound on series `row[k]` over `days[k]`. It has a fill rate, or NaN there."""

    row: Ints
    days: Floats
    safety_factor: Floats
    fill_rate: Floats
    review_period: Floats
    lot_size: Floats

    def take(self, at: Ints) -> "Wishes":
        return Wishes(**{name: column[at] for name, column in vars(self).items()})


def at_spans(table: Floats, days: Floats) -> Floats:
    """Row k of a table by SPANS, read at `days[k]`."""
    place = np.interp(np.log(np.maximum(days, 1.0)), np.log(SPANS), np.arange(len(SPANS)))
    below, rows = np.minimum(place.astype(np.int64), len(SPANS) - 2), np.arange(len(days))
    return np.asarray(table[rows, below] + (place - below) * (table[rows, below + 1] - table[rows, below]))


class ForecastBounds:
    def __init__(self, forecasts: Forecasts, target_days: int) -> None:
        self._forecasts, self._target_days = forecasts, target_days

    def expected(self, row: Ints, days: Floats) -> Floats:
        """The mean demand over those days, averaged over a whole cycle of first days."""
        cycle = self._forecasts.cycle[row]
        starts = np.where(self._target_days % cycle == 0, self._target_days, cycle)
        expected = np.empty(len(row))
        for at, count in _alike(starts):
            expected[at] = self._means(row[at], days[at], count).mean(axis=1)
        return expected

    def moments(self, row: Ints, days: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of demand over those days, whichever day of a cycle they begin on."""
        mean, variance = np.empty((2, len(row)))
        for at, count in _alike(self._forecasts.cycle[row]):
            means = self._means(row[at], days[at], count)
            mean[at], variance[at] = (
                each[:, 0] for each in _merged(means, self.variance(row[at], days[at], means))
            )
        return mean, variance

    def bound(self, wishes: Wishes) -> Floats:
        """For the days in force, but no less than for a whole cycle: it must not drop between two batches."""
        cycle = self._forecasts.cycle[wishes.row]
        bound = self._bound_over(wishes, np.full(len(cycle), self._target_days))
        at = np.flatnonzero(self._target_days % cycle)
        bound[at] = np.maximum(bound[at], self._bound_over(wishes.take(at), cycle[at]))
        return bound

    def variance(self, row: Ints, days: Floats, mean: Floats) -> Floats:
        """Of windows of `days[k]` for which the units in row k of `mean` are expected."""
        dispersion = at_spans(self._forecasts.dispersion[row], days)[:, None]
        drift = at_spans(self._forecasts.drift[row], days)[:, None]
        return np.asarray(dispersion * mean + (drift * mean) ** 2)

    @cached_property
    def _totals(self) -> Floats:
        return np.pad(np.cumsum(self._forecasts.daily, axis=1), ((0, 0), (1, 0)))

    def _means(self, row: Ints, days: Floats, starts: int) -> Floats:
        def total_until(time: Floats) -> Floats:
            years, rest = np.divmod(time, FORECAST_DAYS)
            day, of = rest.astype(np.int64), row[:, None]
            within = self._totals[of, day] + (rest - day) * self._forecasts.daily[of, day]
            return np.asarray(years * self._totals[of, -1] + within)

        first = np.arange(starts, dtype=np.float64)[None, :]
        return np.maximum(total_until(first + days[:, None]) - total_until(first), 0.0)

    def _bound_over(self, wishes: Wishes, starts: Ints) -> Floats:
        bound = np.zeros(len(starts))
        kinds = 2 * self._forecasts.family[wishes.row] + ~np.isnan(wishes.fill_rate)
        for same, count in _alike(starts):
            for kind in np.unique(kinds[same]).tolist():
                at = same[kinds[same] == kind]
                bound[at] = self._bound_of_kind(wishes.take(at), count, Family(kind // 2), bool(kind % 2))
        return bound

    def _bound_of_kind(self, wishes: Wishes, starts: int, family: Family, by_fill_rate: bool) -> Floats:
        row, days = wishes.row, wishes.days
        z = special.ndtri(wishes.fill_rate) if by_fill_rate else wishes.safety_factor
        margin = at_spans(self._forecasts.margin[row], days)
        mean = self._means(row, days, starts)
        moments = [mean, self.variance(row, days, mean)]
        if by_fill_rate:
            earlier = self._means(row, np.maximum(days - wishes.review_period, 0.0), starts)
            moments += [earlier, self.variance(row, days, earlier)]

        bound, demanded = np.zeros(len(row)), mean.any(axis=1)
        alike = np.all([m.var(axis=1) <= ALIKE * v.mean(axis=1) for m, v in _pairs(moments)], axis=0)
        for at in np.flatnonzero(demanded & alike), np.flatnonzero(demanded & ~alike):
            if len(at):
                parts = [
                    _merged(m[at], v[at]) if alike[at[0]] else (m[at], v[at]) for m, v in _pairs(moments)
                ]
                windows = [window_demand(family, *part) for part in parts]
                if by_fill_rate:
                    bound[at] = _for_fill_rate(windows[0], windows[1], z[at] + margin[at], wishes.take(at))
                else:
                    bound[at] = _for_service_level(windows[0], z[at], margin[at])
        return bound


def _alike(starts: Ints) -> list[tuple[Ints, int]]:
    """Batches of the positions that have the same count of first days, each with that count."""
    found = []
    for count in np.unique(starts).tolist():
        at = np.flatnonzero(starts == count)
        found += [(part, count) for part in np.array_split(at, 1 + len(at) * count // BATCH_WINDOWS)]
    return found


def _pairs(moments: list[Floats]) -> list[tuple[Floats, Floats]]:
    return list(zip(moments[::2], moments[1::2], strict=True))


def _merged(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    return mean.mean(axis=1, keepdims=True), (variance.mean(axis=1) + mean.var(axis=1))[:, None]


def _overall(windows: DemandOverDays) -> DemandOverDays:
    mean, variance = _merged(windows.daily_mean, windows.daily_variance)
    return DemandOverDays(windows.family, mean[:, 0], variance[:, 0], np.ones(len(mean)))


def _few_kinds(windows: DemandOverDays) -> tuple[DemandOverDays, Floats]:
    """Windows merged with their like, cut at the widest gaps between their means, and each kind's share."""
    points, width = windows.days.shape
    if width <= MOST_KINDS:
        return windows, np.full((points, width), 1 / width)
    order = np.argsort(windows.daily_mean, axis=1, kind="stable")
    mean, variance = (
        np.take_along_axis(each, order, axis=1) for each in (windows.daily_mean, windows.daily_variance)
    )
    cuts = np.sort(np.argsort(np.diff(mean, axis=1), axis=1, kind="stable")[:, 1 - MOST_KINDS :], axis=1) + 1
    first = (np.pad(cuts, ((0, 0), (1, 0))) + width * np.arange(points)[:, None]).ravel()
    count = np.diff(first, append=mean.size)
    centre = np.add.reduceat(mean.ravel(), first) / count
    spread = np.add.reduceat(variance.ravel() + (mean.ravel() - np.repeat(centre, count)) ** 2, first) / count
    return window_demand(
        windows.family, centre.reshape(points, -1), spread.reshape(points, -1)
    ), count.reshape(points, -1) / width


def _for_service_level(windows: DemandOverDays, z: Floats, margin: Floats) -> Floats:
    overall = _overall(windows)
    if windows.days.shape[1] == 1:
        return service_level_bound(overall, z + margin)

    kinds, share = _few_kinds(windows)

    def risk(level: Floats, at: Ints) -> Floats:
        # The margin is on each window's own tail: it says nothing of how often a batch falls due.
        score = special.ndtri(kinds.take(at).tail(level[:, None])) + margin[at, None]
        return np.asarray((special.ndtr(score) * share[at]).sum(axis=1))

    return least_level(risk, special.ndtr(-z), overall.mean, overall.std, z, windows.is_count)


def _for_fill_rate(windows: DemandOverDays, earlier: DemandOverDays, z: Floats, wishes: Wishes) -> Floats:
    """`earlier` are the same windows without their last review period."""

    def backlog(demand: DemandOverDays, level: Floats, at: Ints) -> Floats:
        some, width = demand.take(at), demand.days.shape[1]
        flat = DemandOverDays(
            demand.family, some.daily_mean.ravel(), some.daily_variance.ravel(), some.days.ravel()
        )
        each = flat.backlog(np.repeat(level, width), np.repeat(wishes.lot_size[at], width))
        return np.asarray(each.reshape(-1, width).mean(axis=1))

    def shortage(level: Floats, at: Ints) -> Floats:
        return backlog(windows, level, at) - backlog(earlier, level, at)

    overall = _overall(windows)
    # Of a whole review period, also where less than one is covered.
    demand = (overall.mean - _overall(earlier).mean) * np.maximum(
        ratio(wishes.review_period, wishes.days), 1.0
    )
    demand = np.maximum(demand, 1e-9 * overall.mean)
    return least_level(shortage, special.ndtr(-z) * demand, overall.mean, overall.std, z, windows.is_count)
