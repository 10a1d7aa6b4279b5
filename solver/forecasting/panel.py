"""Many series side by side, with their calendar patterns and the origins from which they are forecast."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio
from safetystock.solver.fitting.series import count_by_row, item_batches, whole_numbers
from safetystock.solver.forecasting.day_profiles import flat_profiles, learn_profiles
from safetystock.solver.forecasting.events.past import PastEvents
from safetystock.solver.forecasting.history import History
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.rolling_origin import RollingOrigins
from safetystock.solver.forecasting.seasons import learn_seasons
from safetystock.solver.forecasting.zero_runs import find_gaps, launch_periods, since_launch


class Panel:
    """All that is learnt comes from the periods before `until`. Those before a launch count as unknown."""

    def __init__(
        self,
        history: History,
        monthly: Bools,
        target_days: int,
        until: int,
        asked: Ints,
        events: PastEvents | None = None,
    ) -> None:
        """`events` have been taken out of the `history`."""
        self.events = events
        periods = history.periods
        self.launch = launch_periods(history.values[:, :until])
        later = ~(history.values[:, :until] > 0).any(axis=1)
        self.launch[later] = launch_periods(history.values[later])
        values = since_launch(history.values, self.launch)
        self.history = replace(history, values=values)
        self.until = until
        self.days: Ints = (periods.edges[:-1] + periods.edges[1:]) // 2
        self.rolling = RollingOrigins(history, target_days, until, asked)

        tamed = replace(history, values=_without_giant_orders(values, until))
        self.day_profiles = flat_profiles(len(values))
        if periods.days == 1:
            self.day_profiles = learn_profiles(tamed.values[:, :until], self.days[:until], monthly)
        weights = partial(self.day_profiles.weights, days=self.days)
        self.gaps = find_gaps(self.history, weights)
        self.seasons = learn_seasons(tamed, weights, self.gaps, until)

    def weights(self, rows: Ints, days: Ints) -> Floats:
        """Series by days: how much each sells, where an ordinary one sells 1."""
        weights = self.day_profiles.weights(rows, days)
        self.seasons.apply(rows, days, weights)
        return weights

    def shortfall(self, rows: Ints, days: Ints) -> Floats:
        """The weight that each day gains if it sells, where it may be an off-season."""
        return self.day_profiles.weights(rows, days) * self.seasons.shortfall(rows, days)

    def in_sample(self, rows: Ints) -> Floats:
        """Series by origins: how far a forecast had seen its own window. The first year's season has."""
        first_year = self.rolling.days - self.history.periods.edges[0] < 364
        return np.asarray(self.seasons.size[rows, None] * first_year)

    @cached_property
    def is_open(self) -> Bools:
        """A period in which nearly nothing in a large table sold is closed."""
        selling = (self.history.values > 0).mean(axis=0)
        return np.asarray((selling >= 0.1 * selling.mean()) | (len(self.launch) < 10))

    def batches(self, rows: Ints) -> list[Ints]:
        return list(item_batches(rows, len(self.days)))

    def distinct(self, rows: Ints) -> Ints:
        """Less those that are multiples of an earlier one, and so tell nothing new."""
        return rows[np.sort(np.unique(self._marks[rows], return_index=True)[1])]

    @cached_property
    def _marks(self) -> Floats:
        marks = np.empty(len(self.launch))
        by_period = np.sqrt(np.arange(2.0, self.until + 2))
        for rows in self.batches(np.arange(len(marks))):
            values = known_or_zero(self.history.values[rows, : self.until])
            marks[rows] = ratio(np.einsum("ij,j->i", values, by_period), values.sum(axis=1))
        return marks.round(9)

    def is_whole(self, rows: Ints) -> Bools:
        return self._is_whole[rows]

    @cached_property
    def _is_whole(self) -> Bools:
        batches = self.batches(np.arange(len(self.launch)))
        return np.concatenate([whole_numbers(self.history.values[rows, : self.until]) for rows in batches])


def _without_giant_orders(values: Floats, until: int) -> Floats:
    """A sale that is more than all others of its series together would pass for a weekday or a season."""
    past = values[:, :until]
    # A sum with an unknown period in it is NaN, so those series are looked at again.
    rows = np.flatnonzero(~(2 * past.max(axis=1, initial=0.0) <= past.sum(axis=1)))
    sold = known_or_zero(past[rows])
    is_giant = 2 * sold.max(axis=1, initial=0.0) > sold.sum(axis=1)
    is_giant &= count_by_row(sold != 0) >= TUNED.fewest_sales
    if not len(rows := rows[is_giant]):
        return values
    values = values.copy()
    second = np.partition(sold[is_giant], -2, axis=1)[:, [-2]]
    values[rows] = np.minimum(values[rows], TUNED.largest_sale * second)
    return values
