"""Events and prices as the terms x of a regression: demand = baseline × exp(Σ β·x)."""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, taken
from safetystock.solver.compiled import kernel
from safetystock.solver.forecasting.drivers import Drivers, Prices
from safetystock.solver.forecasting.parameters import TUNED

PRICE: Final = 0  # the number of its term. Then comes one for each kind, and one for each kind's uplifts.
FOR_EVER: Final = 10**7
EXACT: Final = 2.0**40


@dataclass(frozen=True)
class Terms:
    """Line k gives `term[k]` of the product in `row[k]` that `value`, from `first` to the day before `end`.

    An event's value is its size, or ln(1 + uplift) where that is stated. A price's is −ln of it.
    """

    row: Ints
    term: Ints
    first: Ints
    end: Ints
    value: Floats
    is_capped: Bools  # it lay too far outside all that the past had

    def where(self, wanted: Bools) -> "Terms":
        return taken(self, np.flatnonzero(wanted))

    def within(self, first: int, end: int) -> "Terms":
        """Cut to those days, which then count from 0."""
        found = self.where((self.first < end) & (self.end > first))
        return replace(
            found, first=np.maximum(found.first, first) - first, end=np.minimum(found.end, end) - first
        )

    def by_day(self, values: Floats, rows: int, days: int) -> Floats:
        """Rows by days from 0: the sum of the `values` of the lines that hold then."""
        # Sums of such numbers have no rounding errors, so lines that cancel leave no trace.
        values = np.round(values * EXACT) / EXACT
        found = np.zeros((rows, days))
        _lay_out(self.row, self.first, self.end, values, found)
        return found


@kernel
def _lay_out(row: Ints, first: Ints, end: Ints, values: Floats, found: Floats) -> None:
    for line in range(len(row)):
        for day in range(first[line], end[line]):
            found[row[line], day] += values[line]


def event_term(kind: Ints, is_stated: Bools) -> Ints:
    return np.asarray(1 + 2 * kind + is_stated)


def is_stated(term: Ints) -> Bools:
    return np.asarray((term > PRICE) & (term % 2 == 0))


def terms_of(drivers: Drivers, stages: Ints, past: tuple[int, int]) -> tuple[Terms, Terms]:
    """Of the sorted `stages`, whose history has the days from and to before `past`.

    The second are the events that stop all demand, which no logarithm can stand for.
    """
    events = drivers.events.of(stages)
    stated = ~np.isnan(events.uplift)
    stops = events.uplift <= -1
    value = np.where(stated, np.log1p(np.where(stops, 0.0, events.uplift)), events.size)
    term = event_term(events.kind, stated)
    seen = np.zeros(1 + 2 * len(drivers.kinds))
    is_past = (events.first < past[1]) & (events.end > past[0])
    np.maximum.at(seen, term[is_past], np.abs(value[is_past]))
    most = np.where(stated | (seen[term] == 0), np.inf, TUNED.extrapolation * seen[term])
    is_capped = np.abs(value) > most
    row = stages.searchsorted(events.stage)
    lines = Terms(row, term, events.first, events.end, np.clip(value, -most, most), is_capped)
    both = lines.where(value != 0), _of_prices(drivers.prices.of(stages), stages, past)
    joined = {name: np.concatenate([vars(each)[name] for each in both]) for name in vars(lines)}
    return Terms(**joined), lines.where(stops)


def _of_prices(prices: Prices, stages: Ints, past: tuple[int, int]) -> Terms:
    """Against each product's middle price. The first that is listed also holds before."""
    row = stages.searchsorted(prices.stage)
    is_first = np.diff(row, prepend=-1) > 0
    first = np.where(is_first, -FOR_EVER, prices.first)
    end = np.where(np.roll(is_first, -1), FOR_EVER, np.roll(first, -1))
    value = -np.log(prices.price)
    days = np.maximum(np.minimum(end, past[1]) - np.maximum(first, past[0]), 0)
    days = days + 1e-3 * is_first  # without a past, it is the first

    def mean(weight: Floats) -> Floats:
        return ratio(np.bincount(row, weight * value), np.bincount(row, weight))[row]

    # A mean that a mistyped price hardly moves.
    value = value - mean(days / (0.1 + np.abs(value - mean(days))))
    spans = np.zeros(len(stages))
    wildest = np.log(TUNED.wildest_price)
    np.maximum.at(spans, row, np.abs(value) * (days >= 1) * (np.abs(value) <= wildest))
    usual = np.quantile(spans[row[is_first]], 0.9) if len(row) else 0.0
    most = TUNED.extrapolation * np.maximum(spans[row], max(usual, np.log(TUNED.ordinary_price_change)))
    most = np.minimum(most, wildest)
    lines = Terms(
        row, np.full(len(row), PRICE), first, end, np.clip(value, -most, most), np.abs(value) > most
    )
    return lines.where(np.bincount(row)[row] > 1)
