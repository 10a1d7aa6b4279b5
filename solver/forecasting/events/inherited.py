"""The events and prices that go with a history when it is handed over or borrowed.

A stage takes the lines of the history that it inherits, up to the change-over, and has its own from then on.
So the lift is learnt from that history and taken out of it as from any other. Where histories with different
lines are added up, the larger keeps its lines, and the other is restated as it would have sold under those.
"""

from dataclasses import replace
from functools import cached_property
from typing import Final, NamedTuple, TypeVar

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, taken
from safetystock.solver.forecasting.drivers import Drivers, Events, Prices
from safetystock.solver.forecasting.events.lift import Lift
from safetystock.solver.forecasting.events.terms import FOR_EVER, PRICE, Terms, event_term
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.forecasting.parameters import TUNED

ALIKE: Final = 1e-9  # terms that differ by less do so by rounding
_Table = TypeVar("_Table", Events, Prices)


class _Lines(NamedTuple):
    """Of one stage. One that lists no price has a price of 1."""

    events: Events
    prices: Prices

    def price_on(self, days: Ints) -> Floats:
        return self.prices.price[np.maximum(self.prices.first.searchsorted(days, "right") - 1, 0)]

    def regular_price(self, day: int) -> float:
        """The highest of late."""
        return float(self.price_on(day - 1 - np.arange(TUNED.regular_price_days)).max())

    def opening_price(self, day: int) -> float:
        """A new item may open with an offer, so its regular price shows only after `day`."""
        if self.prices.first[0] < day - TUNED.regular_price_days:
            return self.regular_price(day)
        return self.regular_price(day + TUNED.regular_price_days)


class InheritedLines:
    """Restating takes effects, which are learnt from `sales`: the real ones, before anything is handed over.

    Arrays by days are by those of its calendar. `linked` has every stage that gives or takes a history.
    """

    def __init__(self, drivers: Drivers, sales: Sales, linked: Ints, today: int) -> None:
        self._drivers, self._sales, self._today = drivers, sales, today
        self._stages = np.union1d(linked, np.union1d(drivers.events.stage, drivers.prices.stage))
        self._days = sales.calendar.first + np.arange(sales.daily.shape[1])
        self._period = sales.calendar.finest().edges.searchsorted(self._days, "right")
        self._of_linked = drivers.of(linked)
        self._lines: dict[int, _Lines] = {}
        self.restated: set[int] = set()  # the stages whose own lines no longer tell of their history

    def drivers(self) -> Drivers:
        """With the lines that each stage has now."""
        others = self._drivers.of(np.setdiff1d(self._stages, sorted(self.restated)))
        lines = [self._lines[stage] for stage in sorted(self.restated)]
        events = _joined([others.events, *(each.events for each in lines)])
        prices = _joined([others.prices, *(each.prices for each in lines if len(each.prices.price) > 1)])
        return replace(self._drivers, events=events, prices=prices)

    def factor(self, stage: int) -> Floats:
        """By days: what its events and prices did, against its regular price of today."""
        lines = self._of(stage)
        terms = self._terms(lines)
        terms[PRICE] += np.log(lines.regular_price(self._today))
        return self._lift(stage, terms) if terms.any() else np.ones(len(self._days))

    def under(self, source: int, stage: int, day: int, wanted: Bools) -> Floats:
        """By days: how many times as much `source` would have sold under the lines of `stage`."""
        return self._change(source, self._in_prices_of(stage, source, day), self._of(stage), wanted)

    def take(self, stage: int, source: int, day: int, wanted: Bools) -> Floats:
        """Give `stage` the lines of `source` before `day`. Returns what that does to its own sales."""
        own, theirs = self._of(stage), self._in_prices_of(stage, source, day)
        before = replace(theirs.events, end=np.minimum(theirs.events.end, day))
        after = replace(own.events, first=np.maximum(own.events.first, day))
        events = _joined([before, after])
        events = replace(events, stage=np.full(len(events.stage), stage))
        lines = _Lines(taken(events, np.flatnonzero(events.first < events.end)), _spliced(theirs, own, day))
        if np.array_equal(self._terms(lines), self._terms(own)):
            return np.ones(len(self._days))
        self._lines[stage] = lines
        self.restated.add(stage)
        return self._change(stage, own, lines, wanted)

    def open(self, stage: int, day: int) -> None:
        """For a stage without a history: the demand that it gets on `day` is that at its regular price."""
        own = self._of(stage)
        if len(own.prices.price) > 1:
            regular = own._replace(prices=_steady(stage, own.opening_price(day)))
            self._lines[stage] = own._replace(prices=_spliced(regular, own, day))
            self.restated.add(stage)

    def are_apart(self, source: int, stage: int, day: int, first: Ints, end: Ints) -> Bools:
        """The stretches in which, from `day` on, `source` has an event or a price that `stage` has not."""
        days = np.arange(day, max(int(end.max()), day + 1))
        lines = self._in_prices_of(stage, source, day)
        theirs, own = self._terms(lines, days), self._terms(self._of(stage), days)
        for terms in theirs, own:
            terms[PRICE] += np.log(lines.regular_price(day))
        count = np.append(0, ((np.abs(theirs) > ALIKE) & (np.abs(theirs - own) > ALIKE)).any(axis=0).cumsum())
        return np.asarray(count[np.maximum(end - day, 0)] > count[np.maximum(first - day, 0)])

    def _of(self, stage: int) -> _Lines:
        if stage not in self._lines:
            own = self._of_linked.of(np.array([stage]))
            self._lines[stage] = _Lines(
                own.events, own.prices if len(own.prices.stage) else _steady(stage, 1)
            )
        return self._lines[stage]

    def _in_prices_of(self, stage: int, source: int, day: int) -> _Lines:
        """The lines of `source`. Demand is handed over from one regular price to the other."""
        own, theirs = self._of(stage), self._of(source)
        listed = own.price_on(self._days)
        if np.ptp(listed) and np.array_equal(listed, theirs.price_on(self._days)):  # they share a price list
            return theirs
        price = theirs.prices.price / theirs.regular_price(day) * own.opening_price(day)
        return theirs._replace(prices=replace(theirs.prices, price=price))

    def _terms(self, lines: _Lines, days: Ints | None = None) -> Floats:
        """Terms by days. A last row marks the days on which all demand is stopped."""
        days = self._days if days is None else days
        events, count = lines.events, 1 + 2 * len(self._drivers.kinds)
        stated, stops = ~np.isnan(events.uplift), events.uplift <= -1
        value = np.where(stated, np.log1p(np.where(stops, 0.0, events.uplift)) + stops, events.size)
        term = np.where(stops, count, event_term(events.kind, stated))
        found = Terms(term, term, events.first, events.end, value, stops)
        found = found.within(int(days[0]), int(days[-1]) + 1)
        terms = found.by_day(found.value, count + 1, len(days))
        terms[PRICE] = -np.log(lines.price_on(days))
        return terms

    def _change(self, stage: int, real: _Lines, other: _Lines, wanted: Bools) -> Floats:
        """On the `wanted` days. It is unknown where next to nothing could really sell."""
        was, now = self._terms(real), self._terms(other)
        differs = np.bincount(self._period, (np.abs(was - now) > ALIKE).any(axis=0))[self._period] > 0
        if not (differs := differs & wanted).any():
            return np.ones(len(self._days))
        middle = np.median(was[PRICE])
        was[PRICE] -= middle
        now[PRICE] -= middle
        return np.where(differs, np.nan_to_num(self._lift(stage, now)) / self._lift(stage, was), 1.0)

    def _lift(self, stage: int, terms: Floats) -> Floats:
        """Each day has the mean of its period, or NaN where that is too low to tell anything."""
        logs = self._effects[self._stages.searchsorted(stage)] @ terms[:-1]
        lift = np.exp(np.clip(logs, *np.log(TUNED.lift_range))) * (terms[-1] == 0)
        lift = np.bincount(self._period, lift)[self._period] / np.bincount(self._period)[self._period]
        return np.where(lift < TUNED.least_telling_lift, np.nan, lift)

    @cached_property
    def _effects(self) -> Floats:
        sales = self._sales.take(np.isin(self._sales.stage, self._stages))
        return Lift(self._drivers, self._stages, sales, self._today, 0).effects.final


def _steady(stage: int, price: float) -> Prices:
    return Prices(np.array([stage]), np.array([-FOR_EVER]), np.array([price], np.float64))


def _spliced(before: _Lines, after: _Lines, day: int) -> Prices:
    earlier, later = before.prices.first, after.prices.first
    first = np.concatenate([[-FOR_EVER], earlier[earlier < day], [day], later[later > day]])
    price = np.where(first < day, before.price_on(first), after.price_on(first))
    changes = np.abs(np.diff(np.log(price), prepend=np.inf)) > ALIKE
    return Prices(np.full(changes.sum(), after.prices.stage[0]), first[changes], price[changes])


def _joined(parts: list[_Table]) -> _Table:
    """In order of stage."""
    columns = {name: np.concatenate([vars(each)[name] for each in parts]) for name in vars(parts[0])}
    return taken(replace(parts[0], **columns), np.argsort(columns["stage"], kind="stable"))
