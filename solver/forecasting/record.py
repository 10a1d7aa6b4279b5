"""Many series with their calendar patterns, and the past dates from which forecasts are tried on them."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio
from safetystock.solver.fitting.series import item_batches, whole_numbers
from safetystock.solver.forecasting.history import History
from safetystock.solver.forecasting.rhythms import flat_rhythms, learn_rhythms
from safetystock.solver.forecasting.seasons import learn_seasons
from safetystock.solver.forecasting.silences import launch_periods
from safetystock.solver.forecasting.track import Track, Windows
from safetystock.solver.network import SPANS

# Past forecasts are made every few days, and so on every weekday in turn.
ORIGIN_DAYS: Final = 5


class Record:
    """All that is learnt comes from the periods before `until`. Those before a launch count as unknown."""

    def __init__(self, history: History, monthly: Bools, target_days: int, until: int) -> None:
        periods, count = history.periods, len(history.values)
        self.launch = launch_periods(history.values[:, :until])
        later = ~(history.values[:, :until] > 0).any(axis=1)
        self.launch[later] = launch_periods(history.values[later])
        values = history.values.copy()
        new = np.flatnonzero(self.launch)
        values[new] = np.where(np.arange(len(periods)) < self.launch[new, None], np.nan, values[new])
        self.history, self.until = replace(history, values=values), until
        self.days: Ints = (periods.edges[:-1] + periods.edges[1:]) // 2

        self.rhythms = flat_rhythms(count)
        if periods.days == 1:
            self.rhythms = learn_rhythms(values[:, :until], self.days[:until], monthly)
        self.seasons = learn_seasons(self.history, partial(self.rhythms.weights, days=self.days), until)
        self.has_season = np.zeros(count, np.bool_) if self.seasons is None else self.seasons.found
        self._variation = np.full(count, np.nan)

        self._stride = history.in_periods(ORIGIN_DAYS)
        # Errors are measured over these numbers of periods: those of SPANS that fit four times.
        spans = sorted({history.in_periods(span) for span in SPANS})
        self.lengths = [length for length in spans if length <= max(until // 4, 1)]
        nearest = np.searchsorted(self.lengths, [history.in_periods(span) for span in SPANS])
        # For each of SPANS, the length whose errors stand for it.
        self.nearest_lengths: Ints = np.minimum(nearest, len(self.lengths) - 1)
        self.week, self.month = (min(history.in_periods(days), self.lengths[-1]) for days in (7, 28))
        self._gap = int(np.clip((history.today - periods.edges[-1]) // periods.days, 0, until // 16))
        self._in_force = min(history.in_periods(target_days), max(until // 8, 1))

    def season(self, rows: Ints, days: Ints) -> Floats:
        return np.ones((len(rows), len(days))) if self.seasons is None else self.seasons.weights(rows, days)

    def season_doubt(self, rows: Ints, first_days: Ints, length: int) -> Floats:
        doubt, at = np.zeros((len(rows), len(first_days))), np.flatnonzero(self.has_season[rows])
        if self.seasons is not None and len(at):
            doubt[at] = self.seasons.doubt(rows[at], first_days, length)
        return doubt

    def weights(self, rows: Ints) -> Floats:
        """Series by periods: how much each period sells, where an ordinary one sells 1."""
        weights, at = self.rhythms.weights(rows, self.days), np.flatnonzero(self.has_season[rows])
        weights[at] *= self.season(rows[at], self.days)
        return weights

    def track(self, rows: Ints, more_origins: Ints | None = None, weights: Floats | None = None) -> Track:
        more = np.array([self.until]) if more_origins is None else np.append(more_origins, self.until)
        origins = np.union1d(np.arange(self.until % self._stride, more.max(), self._stride), more)
        weights = self.weights(rows) if weights is None else weights
        history = self.history
        return Track(history.values[rows], weights, self.rhythms.monthly[rows], history.periods.days, origins)

    def weekly_variation(self, rows: Ints) -> Floats:
        """Of the noise at the end of what is learnt from."""
        for some in item_batches(rows[np.isnan(self._variation[rows])], len(self.days)):
            self.remember_variation(some, self.track(some))
        return self._variation[rows]

    def remember_variation(self, rows: Ints, track: Track) -> None:
        """From their `track(rows)`, which then need not be made again."""
        self._variation[rows] = track.last_variation()

    def windows(self, track: Track, length: int, until: int | None = None) -> Windows:
        """They start as long after their origin as the plan's will: on one of the days in force."""
        turn = (self.until - track.origins) // self._stride
        # A prime, so that the turns reach every such day.
        leads = self._gap + turn * 367 % self._in_force
        return track.windows(length, leads, self.until if until is None else until, self.worth(length))

    def worth(self, length: int) -> float:
        """Of one window, as a share of an independent one: those of neighbouring origins overlap."""
        return min(self._stride / length, 1.0)

    def distinct(self, rows: Ints) -> Ints:
        """Less those that are multiples of another, and so tell nothing new."""
        return rows[np.unique(self._marks[rows], return_index=True)[1]]

    @cached_property
    def _marks(self) -> Floats:
        marks, by_period = np.empty(len(self.launch)), np.sqrt(np.arange(2.0, self.until + 2))
        for rows in item_batches(np.arange(len(marks)), self.until):
            values = known_or_zero(self.history.values[rows, : self.until])
            marks[rows] = ratio(np.einsum("ij,j->i", values, by_period), values.sum(axis=1))
        return marks.round(9)

    def is_whole(self, rows: Ints) -> Bools:
        return whole_numbers(self.history.values[rows, : self.until])
