"""The demand that a level must cover: over each outcome of the lead time, from each review of a period."""

from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, distinct, groups, offsets, ranges
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.process import DemandProcess, LevelChanges, Windows
from safetystock.solver.structure.lead_times import Outcomes, outcomes_of, without_noise
from safetystock.solver.structure.reviews import common_cycle, nth_review

# Where review periods come round together only after more reviews than this, so many stand for them all.
MOST_REVIEWS: Final = 420


class LeadTimeDemand:
    """A level holds for a whole period, so it meets its target over all the reviews that may fall into it.

    Those are the reviews of one whole cycle of the calendar, folded onto the period's days: each keeps its
    weekday and its phase against the reviews below it. So a flat forecast gives every period the same level.
    """

    def __init__(self, demand: DemandProcess, whole_months: bool = False, event_days: bool = False) -> None:
        """With `whole_months`, a period is as long as a monthly rhythm.

        With `event_days`, only the windows that end in an event count, in a period that has any.
        """
        self._demand = demand
        self.whole_months = whole_months
        self.event_days = event_days
        # Reviews that are no whole number of days apart fall on every day in the long run.
        self._review = review = np.where(demand.orders.review % 1 > 0, 1.0, demand.orders.review)
        rhythm = demand.sales.rhythm
        days = demand.network.period_days
        # The days that reviews are folded onto: the period's, up to whole rhythms and whole weeks.
        in_period = np.where((rhythm > 7) & (not whole_months), 1, rhythm)
        whole = np.maximum(in_period, np.where(review % 7 == 0, 7, 1))
        whole = np.where((whole == 7) & (days < 7), 1, whole)
        self._fold: Ints = np.where(demand.moves, -(-days // whole) * whole, rhythm)
        calendar = common_cycle(self._fold, demand.orders.cycle)
        count = np.where(calendar == 1, 1, common_cycle(calendar, review) / review)
        self.reviews: Ints = np.where((count > 0) & (count < MOST_REVIEWS), count, MOST_REVIEWS).astype(
            np.int64
        )

    @cached_property
    def outcomes(self) -> Outcomes:
        demand = self._demand
        return outcomes_of(demand.network.lead_times, demand.moves | demand.orders.sees_orders)

    def work(self, stage: Ints, periods: int) -> Ints:
        """About how many components each point takes."""
        outcomes = np.diff(self.outcomes.start)[stage]
        return np.asarray(periods * (outcomes + self.reviews[stage] * np.sqrt(outcomes))).astype(np.int64)

    def of(
        self,
        stage: Ints,
        wait: Floats,
        periods: int,
        changes: LevelChanges | None = None,
        *,
        is_total: Bools | None = None,
        less: Floats | None = None,
    ) -> tuple[Distribution, Floats]:
        """Rows are points by periods: the demand on `stage[k]` over `wait[k]` days and a lead time.

        Where `is_total`, the wait is the whole time. `less` cuts the time short, and leaves a forecast the
        errors of all of it. A time below 0 has no demand, and with `less` the mean stock that then arrives
        before it is due is returned as well.
        """
        point, days, chance, variance = self.times(stage, wait, is_total)
        span = days
        days = np.maximum(days, 0.0) if less is None else without_noise(days - less[point])
        is_sold = ~self._demand.orders.sees_orders[
            stage[point]
        ]  # orders have the errors of their own windows
        span = np.where(is_sold, span, days)
        first, which = distinct(stage[point], days, (span - days).round(6), is_sold & (variance > 0))
        found = self._from_reviews(
            stage[point[first]], days[first], span[first], variance[first], periods, changes
        )
        is_early = np.repeat(days[first] < 0, periods)
        early = found.mean * is_early
        if is_early.any():
            found = found.zero_where(is_early)

        outcomes = np.bincount(point, minlength=len(stage))
        count = np.repeat(outcomes, periods)
        each = ranges(np.repeat(np.cumsum(outcomes) - outcomes, periods), count)
        rows = which[each] * periods + np.repeat(np.tile(np.arange(periods), len(stage)), count)
        early = np.add.reduceat(chance[each] * early[rows], np.cumsum(count) - count)
        if len(point) == len(stage):  # each time is certain
            return found.take(rows), early
        # The few components of steady, unbatched demand are kept as they are.
        is_long = np.repeat(
            (self._demand.moves | self._demand.orders.sees_orders)[stage] & (outcomes > 1), periods
        )
        first = offsets(count)
        pieces = []
        for merges, at in groups(is_long):
            own = ranges(first[at], count[at])
            if merges:
                pieces.append((at, found.merged(count[at], rows[own], chance[each[own]])))
            else:
                pieces.append((at, found.take(rows[own]).mixed(count[at], chance[each[own]])))
        return Distribution.gathered(pieces), early

    def times(self, stage: Ints, wait: Floats, is_total: Bools | None) -> tuple[Ints, Floats, Floats, Floats]:
        """The times that the points may have to cover: whose each is, its days, chance and own variance."""
        outcomes = self.outcomes
        is_total = np.zeros(len(stage), np.bool_) if is_total is None else is_total
        count = np.where(is_total, 1, np.diff(outcomes.start)[stage])
        point = np.repeat(np.arange(len(stage)), count)
        each = ranges(outcomes.start[stage], count)
        own = ~is_total[point]
        days = without_noise(wait[point] + own * outcomes.days[each])
        chance = np.where(own, outcomes.probability[each], 1.0)
        variance = own * outcomes.variance[each] * (days > 0)
        # A review's order falls into a part of a day whole or not at all.
        part = days % 1 * self._demand.orders.behind_reviews[stage[point]]
        if part.any():
            each = np.repeat(np.arange(len(part)), 1 + (part > 0))
            is_later = np.diff(each, prepend=-1) == 0
            chance = chance[each] * np.where(is_later, part[each], 1 - part[each])
            return point[each], (days - part)[each].round(9) + is_later, chance, variance[each]
        return point, days, chance, variance

    def first_days(self, stage: Ints, periods: int) -> tuple[Ints, Floats]:
        """How many windows each stage has in a period; and when they begin, by stage, period and window."""
        count = self.reviews[stage]
        first = offsets(count * periods)
        days = np.empty(first[-1])
        for each, at in groups(count):
            days[ranges(first[at], count[at] * periods)] = self._reviews_of(stage[at], each, periods)[
                0
            ].ravel()
        return count, days

    def _reviews_of(self, stage: Ints, count: int, periods: int) -> tuple[Floats, Floats]:
        """Stages by periods and reviews: the day that each is folded onto, and by how far that moved it."""
        demand = self._demand
        opens = demand.network.period_days * np.arange(periods)[:, None]
        calendar = demand.review_phase[stage, None, None], self._review[stage, None, None]
        review = nth_review(np.arange(count), *calendar)
        start = opens + (review - opens) % self._fold[stage, None, None]
        return start.reshape(len(stage), -1), (review - start).reshape(len(stage), -1)

    def chances(self, stage: Ints, start: Floats, days: Floats, count: int) -> Floats:
        """Of the windows of `days[k]` from each time in `start[k]`, in rows of the `count` of one period."""
        counts = np.ones((start.size // count, count))
        if self.event_days:
            counts[:] = self._demand.sales.is_event_day(stage, start + days[:, None]).reshape(-1, count)
            counts[~counts.any(axis=1)] = 1.0
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def _from_reviews(
        self,
        stage: Ints,
        days: Floats,
        span: Floats,
        variance: Floats,
        periods: int,
        changes: LevelChanges | None,
    ) -> Distribution:
        demand = self._demand
        pieces = []
        for count, at in groups(self.reviews[stage]):
            stages, own = np.unique(stage[at], return_inverse=True)
            start, phase = self._reviews_of(stages, count, periods)
            start = start[own] + np.minimum(days[at], 0.0)[:, None]
            windows = Windows(stage[at], start, np.abs(days[at]), phase[own], span[at], variance[at])
            found = demand.over(windows, changes)
            if count > 1:
                chance = self.chances(stage[at], start, span[at], count)
                found = found.merged(np.full(len(at) * periods, count), np.arange(len(found)), chance.ravel())
            pieces.append((ranges(at * periods, np.full(len(at), periods)), found))
        return Distribution.gathered(pieces)
