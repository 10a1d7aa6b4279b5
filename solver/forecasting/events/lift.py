"""The factor by which events and prices multiply each product's demand, past and to come."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio, running_total
from safetystock.solver.compiled import kernel
from safetystock.solver.fitting.periods import Periods, weekday
from safetystock.solver.fitting.series import count_by_row, sum_of_products, whole_numbers
from safetystock.solver.forecasting.day_profiles import learn_profiles
from safetystock.solver.forecasting.drivers import Drivers
from safetystock.solver.forecasting.events.effects import learn_effects
from safetystock.solver.forecasting.events.terms import PRICE, Terms, terms_of
from safetystock.solver.forecasting.explosion import on_first_days
from safetystock.solver.forecasting.history import History, Sales, by_label, spread_over
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.zero_runs import find_gaps, launch_periods, since_launch


@dataclass(frozen=True)
class Factors:
    """Products by days or periods: the `whole` factor, and that of the regular price without any event."""

    whole: Floats
    regular: Floats
    at_stake: Floats  # the part of `whole` that rests on events, and is as uncertain as they are


class Lift:
    """The baseline learns from the history divided by this, and forecasts are multiplied by it.

    `stages` are sorted, and those of `sales` among them. Nothing is learnt from the last `held_out` periods.
    """

    def __init__(self, drivers: Drivers, stages: Ints, sales: Sales, today: int, held_out: int) -> None:
        self.stages = stages
        self._sales = sales
        self._with_history = stages.searchsorted(sales.stage)
        history = History.of(sales.daily, sales.calendar, today)
        self._periods = periods = history.periods
        edges = periods.edges[: len(periods) + 1 - held_out]
        self.terms, self._stops = terms_of(drivers, stages, (edges[0], edges[-1]))
        self._events = self.terms.where(self.terms.term != PRICE)
        sold, weight = self._days(history, edges)
        labels = [np.zeros(len(stages), np.int64)]
        models = stages if drivers.model is None else drivers.model[stages]
        for finer in drivers.segment[models], drivers.item[models], models:
            label = np.unique(finer * len(stages) + labels[-1], return_inverse=True)[1]
            labels += [label] * int(label.max() > labels[-1].max())
        self.effects = learn_effects(self.terms, sold, weight, edges, labels, 1 + 2 * len(drivers.kinds))
        # The products whose demand any event or price changes.
        self.moves: Bools = np.zeros(len(stages), np.bool_)
        self.moves[self.terms.row[self.effects.final[self.terms.row, self.terms.term] != 0]] = True
        self.moves[self._stops.row] = True

    def _days(self, history: History, edges: Ints) -> tuple[Floats, Floats]:
        """What was sold on each, and its weight. Both are 0 where nothing is known or could be sold."""
        length = np.diff(edges)
        values = history.values[:, : len(length)]
        periods = replace(history.periods, edges=edges)
        daily = np.full((len(self.stages), edges[-1] - edges[0]), np.nan)
        values = since_launch(values, launch_periods(values))
        gaps = find_gaps(
            replace(history, values=values, periods=periods), lambda at: np.ones(values[at].shape)
        )
        values[(gaps > 0.5).nonzero()] = np.nan  # most likely out of stock
        daily[self._with_history] = spread_over(values, length)
        if len(self._stops.row):
            daily[self._covered(self._stops, edges[0], edges[-1])] = np.nan
        weight = ~np.isnan(daily) * 1.0
        if self._periods.days == 1:
            # Events often keep to some weekdays, so those are measured without them where that can be done.
            days = edges[:-1]
            busy = self._covered(self._events, edges[0], edges[-1])
            busy &= by_label(weight * ~busy, weekday(days), 7).min(axis=1, keepdims=True) >= 8
            profiles = learn_profiles(np.where(busy, np.nan, daily), days, np.zeros(len(daily), np.bool_))
            weight *= np.maximum(profiles.weekdays, 0.01).take(weekday(days), axis=1)
        return known_or_zero(daily), weight

    def _covered(self, terms: Terms, first: int, end: int) -> Bools:
        terms = terms.within(first, end)
        return terms.by_day(np.ones(len(terms.row)), len(self.stages), end - first) > 0

    def _logs(self, effects: Floats, first: int, end: int) -> Floats:
        terms = self.terms.within(first, end)
        return terms.by_day(terms.value * effects[terms.row, terms.term], len(self.stages), end - first)

    def _regular_price(self, first: int, end: int) -> Floats:
        """Its term on each day: that of the highest price of late."""
        days = TUNED.regular_price_days
        terms = self.terms.where(self.terms.term == PRICE).within(first - days, end)
        values = terms.by_day(terms.value, len(self.stages), end - first + days)
        found = np.empty((len(values), end - first))
        _least_of_late(values, found)
        return found

    def _factor(self, logs: Floats, first: int) -> Floats:
        """It takes the place of the `logs`."""
        factor = np.clip(logs, *np.log(TUNED.lift_range), out=logs)
        np.exp(factor, out=factor)
        if len(self._stops.row):
            factor[self._covered(self._stops, first, first + logs.shape[1])] = 0.0
        return factor

    def factors(self, first: int, end: int, known_until: int) -> Factors:
        whole, regular = self.whole_and_regular(first, end, known_until)
        return Factors(whole, regular, self._at_stake(whole, regular, first))

    def whole_and_regular(self, first: int, end: int, known_until: int) -> tuple[Floats, Floats]:
        """By days. From the day `known_until` on, the regular price is the one that the sales had last."""
        start = min(first, known_until - 1)
        price = self._regular_price(start, known_until)
        price = price.take(np.minimum(np.arange(first, end), known_until - 1) - start, axis=1)
        whole = self._factor(self._logs(self.effects.final, first, end), first)
        price *= self.effects.final[:, [PRICE]]
        return whole, np.exp(price, out=price)

    def _at_stake(self, whole: Floats, regular: Floats, first: int) -> Floats:
        """An event that has mostly come with a rise may bring one, though this time none is foreseen."""
        events = self._events.within(first, first + whole.shape[1])
        share = _share_moved(whole, regular)
        share += events.by_day(self._usual_stakes[events.term], *whole.shape)
        return np.multiply(np.minimum(share, 1.0, out=share), whole, out=share)

    @cached_property
    def _history(self) -> tuple[Floats, Floats, Floats]:
        """By the history's days: the whole factor, the regular price and its factor."""
        first, end = self._periods.edges[[0, -1]]
        price = self._regular_price(first, end)
        whole = self._factor(self._logs(self.effects.final, first, end), first)
        return whole, price, np.exp(self.effects.final[:, [PRICE]] * price)

    @cached_property
    def _usual_stakes(self) -> Floats:
        """For each term: how much more of the demand was moved on its days than on days without an event."""
        first, end = self.effects.edges[[0, -1]]
        whole, _, regular = (each[:, : end - first] for each in self._history)
        moved = _share_moved(whole, regular)
        is_quiet = ~self._covered(self._events, first, end)
        moved -= ratio(sum_of_products(moved, is_quiet.astype(float)), count_by_row(is_quiet))[:, None]
        events = self._events.within(first, end)
        totals = running_total(moved)
        sums = totals[events.row, events.end] - totals[events.row, events.first], events.end - events.first
        more = ratio(*(np.bincount(events.term, each, self.effects.final.shape[1]) for each in sums))
        return np.maximum(more, 0.0)

    def past(self) -> tuple[Floats, Factors]:
        """Of `sales` by the history's periods: the whole factor, and all as learnt before each quarter."""
        effects = self.effects
        start = self._periods.edges[0]
        whole, price, regular = self._history
        tried = whole.copy()
        for (first, end), earlier in zip(pairwise(effects.edges.tolist()), effects.earlier, strict=True):
            days = slice(first - start, end - start)
            # The baseline is the one at the regular price, whatever was thought of other prices.
            shift = (effects.final - earlier)[:, [PRICE]] * price[:, days]
            tried[:, days] = self._factor(self._logs(earlier, first, end) + shift, first)
        found = whole, tried, regular, self._at_stake(tried, regular, start)
        whole, *then = (self._of_sales(each, self._periods) for each in found)
        return whole, Factors(*then)

    def _of_sales(self, daily: Floats, periods: Periods) -> Floats:
        """The mean of each period."""
        daily = daily if len(self._with_history) == len(daily) else daily[self._with_history]
        if periods.days == 1:
            return daily
        return np.add.reduceat(daily, periods.edges[:-1] - periods.edges[0], axis=1) / np.diff(periods.edges)

    def taken_out(self) -> Sales:
        """The sales as they would have been without. Days on which next to nothing could sell are unknown."""
        sales = self._sales
        periods = sales.calendar.finest()
        first, end = periods.edges[[0, -1]]
        whole = self._history[0]
        if first < self._periods.edges[0]:  # older than any forecast looks back
            whole = self._factor(self._logs(self.effects.final, first, end), first)
        factor = self._of_sales(whole, periods)
        values = periods.totals(sales.daily, sales.calendar.first).copy()
        is_moved = np.asarray((factor != 1).any(axis=1))
        _divide(values, factor, np.flatnonzero(is_moved), whole_numbers(values), TUNED.least_telling_lift)
        daily = on_first_days(values, sales.calendar)
        daily[~is_moved] = sales.daily[~is_moved]
        return replace(sales, daily=daily)


def _share_moved(whole: Floats, regular: Floats) -> Floats:
    moved = np.empty(whole.shape)
    _fill_shares_moved(whole, regular, moved)
    return moved


@kernel
def _fill_shares_moved(whole: Floats, regular: Floats, moved: Floats) -> None:
    """Where events take demand away, no more is at stake than they leave."""
    for row in range(len(whole)):
        for day in range(whole.shape[1]):
            apart = abs(whole[row, day] - regular[row, day])
            share = apart / max(whole[row, day], apart + 1e-300)
            moved[row, day] = 0.0 if share < 1e-9 else share


@kernel
def _least_of_late(values: Floats, found: Floats) -> None:
    """Of as many days before each as `values` has more than `found`. It is seldom searched for again."""
    days = values.shape[1] - found.shape[1]
    for row in range(len(values)):
        at = -1
        for first in range(found.shape[1]):
            start = first + days
            if at < first:
                at = start = first
            for day in range(start, first + days + 1):
                if values[row, day] <= values[row, at]:
                    at = day
            found[row, first] = values[row, at]


@kernel
def _divide(values: Floats, factor: Floats, rows: Ints, is_counted: Bools, least: float) -> None:
    """Counts stay counts: what rounding leaves over is carried to the next sale."""
    for row in rows:
        total = 0.0
        for t in range(values.shape[1]):
            plain = values[row, t] / factor[row, t] if factor[row, t] >= least else np.nan
            if is_counted[row] and not np.isnan(plain):
                before = np.rint(total)
                total += plain
                plain = np.rint(total) - before
            values[row, t] = plain
