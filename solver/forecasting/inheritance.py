"""Histories as they would read if each item had always had the demand that it has taken over or borrows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, taken
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.fitting.series import whole_numbers
from safetystock.solver.forecasting.events.inherited import InheritedLines
from safetystock.solver.forecasting.parameters import TUNED

# How far a planner's like_factor is taken to be off: one standard deviation, as a share. It is an assumption.
LIKE_DOUBT: Final = 0.3
# With a year of its own, a stage has seen every season, and borrows no more.
BORROWING_DAYS: Final = 364
# A stationary fit forgets nothing. A forecast's noise has half-lives of 8 and 32 times the shortest.
NOISE_HALF_LIVES: Final = (np.inf, 16 * TUNED.half_life)


@dataclass(frozen=True)
class ChangeOvers:
    """From `day[k]` on, `share[k]` of the demand for `old[k]` is for `quantity[k]` units of `new[k]` each.

    All that lead to a stage come before all that lead from it. A stage ends on the last of its days.
    """

    old: Ints
    new: Ints
    day: Ints
    share: Floats
    quantity: Floats

    def by_predecessor(self) -> Iterator[tuple[int, "ChangeOvers"]]:
        first = np.flatnonzero(np.diff(self.old, prepend=-1))
        for at in np.split(np.arange(len(self.old)), first[1:]) if len(first) else ():
            yield int(self.old[at[0]]), taken(self, at)

    def kept(self, days: Ints) -> Floats:
        """Of one predecessor: the share of its demand that is still its own on those days."""
        gone = self.share @ (days >= self.day[:, None])
        return np.where(days < self.day.max(), np.maximum(1 - gone, 0.0), 0.0)


@dataclass(frozen=True)
class Copies:
    """What a copied history gets wrong about noise. Each has an entry for each of NOISE_HALF_LIVES.

    A share s of a history has s² times its variance, but a share s of its orders has s times as much
    (thinning of a compound Poisson process). And two copies move in step, as two shops would not.
    """

    thinning: Floats  # by stages: the true variance over that of the history
    in_step: list[sparse.csr_array]  # stages by origins: the correlation with each origin's sales


class _Part(NamedTuple):
    sold: Floats
    share: float  # of its origin's orders


class Histories:
    """Row k of `daily` is the history of `stage[k]`, and is changed in place. NaN is unknown."""

    def __init__(
        self, stage: Ints, daily: Floats, calendar: Calendar, today: int, lines: InheritedLines | None = None
    ) -> None:
        self._lines = lines
        self._row = dict(zip(stage.tolist(), range(len(stage)), strict=True))
        self._daily = daily
        self._calendar = calendar
        self._days = calendar.first + np.arange(daily.shape[1])
        self._today = today
        self._parts: dict[int, dict[int, _Part]] = {}
        self._lent_until: dict[int, int] = {}

    def of(self, stage: int) -> Floats:
        return self._daily[self._row[stage]] if stage in self._row else np.zeros(len(self._days))

    def first_sale(self, stage: int) -> int:
        """Today, if there has been none."""
        return int(self._days[self.of(stage) > 0].min(initial=self._today))

    def hand_over(self, old: int, links: ChangeOvers) -> None:
        """Move the history for those of `old`'s links whose day has come. What it sells off goes too."""
        if old not in self._row:
            return
        days = self._days
        kept = links.kept(days)
        is_over = days >= links.day.max()
        for k in np.flatnonzero(links.day <= self._today).tolist():
            new = int(links.new[k])
            share = np.where(is_over, 1.0, ratio(1.0 * (days < links.day[k]), kept)) * links.share[k]
            # Neither has an unknown demand at a time when it was not on sale.
            own = self.of(new)
            own[np.isnan(own) & (days < min(links.day[k], self.first_sale(new)))] = 0.0
            self._add(new, old, share * links.quantity[k], float(links.share[k]), int(links.day[k]))
            own[np.isnan(self.of(old)) & (days < links.day[k])] = np.nan
        left = links.kept(np.array([self._today]))
        if (links.day <= self._today).any():
            self._scale(old, ratio(left + 0 * kept, kept), left.item())

    def merge(self, stage: int, into: int) -> None:
        if stage in self._row:
            self._add(into, stage, np.ones(len(self._days)), 1.0, self._today)
            self.of(into)[np.isnan(self.of(stage))] = np.nan
            self._scale(stage, np.zeros(len(self._days)), 0.0)

    def borrow(self, stage: int, models: list[int], factor: float) -> tuple[float, float]:
        """Fill the days before its first sale. Returns the factor that was used, and its doubt."""
        lent = np.sum([self.of(model) for model in models], axis=0)
        launch = self.first_sale(stage)
        before = self._days < launch
        plain = alike = lent
        if (lines := self._lines) and not before.all():  # an opening offer must not pass for its level
            plain = np.sum([self.of(each) / lines.factor(each) for each in models], axis=0)
            alike = np.sum([self.of(each) * lines.under(each, stage, launch, ~before) for each in models], 0)
        dispersion = ratio(self._noise(plain)[:1], np.nanmean(self._by_period(plain), keepdims=True)).item()
        believed, doubt = self.believed(stage, factor, self._by_period(alike), dispersion)
        self.of(stage)[before] = 0.0
        for model in models:
            self._add(stage, model, np.where(before, believed, 0.0), min(believed, 1.0), launch)
            self._lent_until[model] = max(self._lent_until.get(model, launch), launch)
        self.of(stage)[before & np.isnan(lent)] = np.nan
        return believed, doubt

    def believed(
        self, stage: int, factor: float, model: Floats | float, dispersion: float
    ) -> tuple[float, float]:
        """The factor between a stage and its `model`, and its relative standard error, given its own sales.

        The prior is a gamma about the planner's f, of shape α = 1/LIKE_DOUBT². With S sold where f expected
        E, both counted in orders, the posterior has the mean f·(α + S)/(α + E) and the shape α + S.
        That is Bühlmann's credibility. `model` is by periods, or a steady demand a day.
        """
        own = self._by_period(self.of(stage))
        if isinstance(model, float):
            edges = self._calendar.finest().edges
            days = np.clip(edges[:-1] - self._calendar.first, 0, len(self._days) - 1)
            model = model * np.diff(edges) * self._lift_of(stage)[days]
        # The first period with a sale may be a part of one, and cannot be a zero.
        counts = (np.cumsum(own > 0) - (own > 0) > 0) & ~np.isnan(own + model)
        order = max(dispersion * max(factor, 1.0), 1e-12)
        shape = LIKE_DOUBT**-2 + own[counts].sum() / order
        return float(factor * shape / (LIKE_DOUBT**-2 + factor * model[counts].sum() / order)), shape**-0.5

    def moments(self, stage: int, until: int) -> tuple[float, float]:
        """The mean and variance of a day without events, from its first sale to the day before `until`."""
        periods = self._calendar.finest()
        sold = self._by_period(self.of(stage) / self._lift_of(stage))
        sold = sold[(np.cumsum(sold > 0) > 0) & (periods.edges[1:] <= until) & ~np.isnan(sold)]
        if len(sold) < 2:
            return 0.0, 0.0
        return float(sold.mean() / periods.days), float(sold.var(ddof=1) / periods.days)

    def copies(self, size: int) -> Copies:
        thinning = np.ones((len(NOISE_HALF_LIVES), size))
        cells: list[tuple[int, int]] = []
        correlations = []
        for stage, parts in self._parts.items():
            whole = self._noise(self.of(stage))
            for origin, part in parts.items():
                share = np.minimum(ratio(self._noise(part.sold + 0 * self.of(stage)), whole), 1.0)
                thinning[:, stage] += share * (1 / min(part.share, 1.0) - 1)
                if stage in self._lent_until:  # only the days that were lent have a copy
                    lent = self._noise(part.sold + 0 * self.of(stage), self._lent_until[stage])
                    share = np.minimum(ratio(lent, whole), 1.0)
                cells.append((stage, origin))
                correlations.append(np.sqrt(share))
        at = tuple(np.array(cells, np.int64).reshape(-1, 2).T)
        by_memory = np.reshape(correlations, (-1, len(thinning))).T
        return Copies(thinning, [sparse.csr_array((each, at), shape=(size, size)) for each in by_memory])

    def _parts_of(self, stage: int) -> dict[int, _Part]:
        """Its history, by the stages that really sold it."""
        if stage not in self._parts:
            self._parts[stage] = {stage: _Part(np.nan_to_num(self.of(stage)), 1.0)}
        return self._parts[stage]

    def _lift_of(self, stage: int) -> Floats:
        has_sold = (self.of(stage) > 0).any()
        return self._lines.factor(stage) if self._lines and has_sold else np.ones(len(self._days))

    def _under_one_set_of_lines(self, stage: int, source: int, factor: Floats, day: int) -> Floats:
        """The `factor` at which `source` can be added, once `stage` has the lines of the larger history."""
        theirs, before = factor * np.nan_to_num(self.of(source)), self._days < day
        if self._lines is None or not theirs.any():
            return factor
        own = np.nan_to_num(self.of(stage))
        if theirs[before].sum() > own[before].sum():
            change = self._lines.take(stage, source, day, before & (own.cumsum() > 0))
            if (change != 1).any():
                self._scale(stage, _keeping_counts(own, change), 1.0)
        is_on_sale = np.where(before, theirs.cumsum() > 0, theirs > 0)
        change = self._lines.under(source, stage, day, is_on_sale)
        if (change == 1).all():
            return factor
        self._lines.restated.add(stage)
        return factor * _keeping_counts(theirs, change)

    def _add(self, stage: int, source: int, factor: Floats, share: float, day: int) -> None:
        factor = self._under_one_set_of_lines(stage, source, factor, day)
        parts = self._parts_of(stage)
        for origin, part in self._parts_of(source).items():
            before = parts.get(origin, _Part(0 * factor, 0.0))
            parts[origin] = _Part(before.sold + factor * part.sold, before.share + share * part.share)
        self.of(stage)[:] += factor * np.nan_to_num(self.of(source))
        if self._lines and stage in self._lines.restated:  # a count times a ratio of counts may miss by a bit
            self.of(stage)[:] = self.of(stage).round(9)

    def _scale(self, stage: int, factor: Floats, share: float) -> None:
        parts = self._parts_of(stage).items() if share else ()
        self._parts[stage] = {origin: _Part(factor * part.sold, share * part.share) for origin, part in parts}
        self.of(stage)[:] = factor * self.of(stage) if share else 0.0

    def _by_period(self, daily: Floats) -> Floats:
        return np.asarray(self._calendar.finest().totals(daily[None, :], self._calendar.first)[0])

    def _noise(self, daily: Floats, until: int | None = None) -> Floats:
        """For each half-life, a period's variance by successive differences, which weekdays do not enter."""
        periods = self._calendar.finest()
        sold = self._by_period(daily)
        lag = 7 if periods.days == 1 and len(sold) > 14 else 1
        day = periods.edges[lag:-1]
        squares = (sold[lag:] - sold[:-lag]) ** 2 / 2
        known: Bools = ~np.isnan(squares)
        weights = known * np.exp2((day - periods.edges[-1]) / np.array(NOISE_HALF_LIVES)[:, None])
        counts = known & (day < (until or periods.edges[-1]))
        return ratio(weights @ np.where(counts, squares, 0.0), weights.sum(axis=1))


def _keeping_counts(sold: Floats, change: Floats) -> Floats:
    """`change`, such that counts stay counts: what rounding leaves over is carried to the next sale."""
    if not whole_numbers(sold[None, :])[0]:
        return change
    counts = np.diff(np.nancumsum(sold * change).round(), prepend=0.0)
    return np.where((sold > 0) & (change != 1) & ~np.isnan(change), ratio(counts, sold), change)
