"""The bound on forecast demand over τ days: one level for all the days on which they may begin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio, running_total
from safetystock.solver.model.distributions import (
    DemandOverDays,
    least_level,
    service_level_bound,
    window_demand,
)
from safetystock.solver.network import SPANS, Family, Forecasts

# Windows whose means vary by less than this share of the variance within one count as one window.
ALIKE: Final = 0.05
MOST_KINDS: Final = 7
BATCH_WINDOWS: Final = 250_000


@dataclass(frozen=True)
class Wishes:
    """For each k: the bound on series `row[k]` over `days[k]`, in the period from `first_day[k]`.

    It has a fill rate, or NaN there.
    """

    row: Ints
    days: Floats
    safety_factor: Floats
    fill_rate: Floats
    review_period: Floats
    lot_size: Floats
    first_day: Ints

    def take(self, at: Ints) -> "Wishes":
        return Wishes(**{name: column[at] for name, column in vars(self).items()})


def at_spans(table: Floats, days: Floats) -> Floats:
    """Row k of a table by SPANS, read at `days[k]`."""
    place = np.interp(np.log(np.maximum(days, 1.0)), np.log(SPANS), np.arange(len(SPANS)))
    below, rows = np.minimum(place.astype(np.int64), len(SPANS) - 2), np.arange(len(days))
    return np.asarray(table[rows, below] + (place - below) * (table[rows, below + 1] - table[rows, below]))


def sums_between(totals: Floats, row: Ints, first: Floats, end: Floats) -> Floats:
    """From running totals, as if their days came round again. `first` and `end` have a row for each `row`."""

    def until(time: Floats) -> Floats:
        rounds, rest = np.divmod(time, totals.shape[1] - 1)
        day, of = rest.astype(np.int64), row[:, None]
        reached = totals[of, day]
        return np.asarray(rounds * totals[of, -1] + reached + (rest - day) * (totals[of, day + 1] - reached))

    return until(end) - until(first)


def _sums(totals: Floats, row: Ints, days: Floats, first_day: Ints, starts: int) -> Floats:
    if (
        len(row)
        and (days == np.floor(days)).all()
        and (first_day + days + starts <= totals.shape[1] - 1).all()
    ):
        stretches = sliding_window_view(totals, starts, axis=1)
        return np.maximum(stretches[row, first_day + days.astype(np.int64)] - stretches[row, first_day], 0.0)
    first = first_day[:, None] + np.arange(starts, dtype=np.float64)
    return np.maximum(sums_between(totals, row, first, first + days[:, None]), 0.0)


class ForecastBounds:
    def __init__(self, forecasts: Forecasts, target_days: int, totals: Floats) -> None:
        """`totals` are the running ones of `forecasts.daily`."""
        self._forecasts, self._target_days, self._totals = forecasts, target_days, totals

    def expected(self, row: Ints, days: Floats, first: Ints) -> Floats:
        """The mean demand over those days, averaged over a whole cycle of first days."""
        cycle = self._forecasts.cycle[row]
        starts = np.where(self._target_days % cycle == 0, self._target_days, cycle)
        expected = np.empty(len(row))
        for at, count in _alike(starts):
            expected[at] = _sums(self._totals, row[at], days[at], first[at], count).mean(axis=1)
        return expected

    def moments(self, row: Ints, days: Floats, first: Ints) -> tuple[Floats, Floats]:
        """The mean and the variance of demand over those days, whichever day of a cycle they begin on."""
        mean, variance = np.empty((2, len(row)))
        for at, count in _alike(self._forecasts.cycle[row]):
            merged = _merged(*self.windows(row[at], days[at], first[at], count))
            mean[at], variance[at] = (each[:, 0] for each in merged)
        return mean, variance

    def bound(self, wishes: Wishes) -> Floats:
        """For the days in force, but no less than for a whole cycle: it must not drop between two batches."""
        cycle = self._forecasts.cycle[wishes.row]
        bound = self._bound_over(wishes, np.full(len(cycle), self._target_days))
        at = np.flatnonzero(self._target_days % cycle)
        bound[at] = np.maximum(bound[at], self._bound_over(wishes.take(at), cycle[at]))
        return bound

    def windows(
        self, row: Ints, days: Floats, first_day: Ints, starts: int, less: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """The mean and variance of demand over `days[k]`, from each of that many days in turn.

        `less` cuts each short, and leaves it the errors of the whole time.
        """
        forecasts, shorter = self._forecasts, np.maximum(days - less, 0.0)
        mean = _sums(self._totals, row, shorter, first_day, starts)
        dispersion, drift = (
            at_spans(each[row], days)[:, None] for each in (forecasts.dispersion, forecasts.drift)
        )
        if forecasts.noise.shape[1] > 1:
            dispersion = dispersion * ratio(_sums(self._noisy_totals, row, shorter, first_day, starts), mean)
        return mean, dispersion * mean + (drift * mean) ** 2

    @cached_property
    def _noisy_totals(self) -> Floats:
        return running_total(self._forecasts.daily * self._forecasts.noise)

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
        moments = self.windows(row, days, wishes.first_day, starts)
        pairs = [moments]
        if by_fill_rate:
            pairs.append(self.windows(row, days, wishes.first_day, starts, wishes.review_period))
        # Reviews that keep step with the week or the period may always fall on its worst day.
        in_step = (wishes.review_period % starts == 0) & (self._forecasts.cycle[row] <= 7)
        if in_step.any():
            start = np.where(in_step[:, None], moments[0].argmax(axis=1)[:, None], np.arange(starts))
            pairs = [(np.take_along_axis(m, start, 1), np.take_along_axis(v, start, 1)) for m, v in pairs]

        bound, demanded = np.zeros(len(row)), moments[0].any(axis=1)
        alike = np.all([m.var(axis=1) <= ALIKE * v.mean(axis=1) for m, v in pairs], axis=0)
        for at in np.flatnonzero(demanded & alike), np.flatnonzero(demanded & ~alike):
            if len(at):
                parts = [_merged(m[at], v[at]) if alike[at[0]] else (m[at], v[at]) for m, v in pairs]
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
