"""The mean and the variance of forecast demand over a window of days."""

from functools import cached_property

import numpy as np

from safetystock.solver.arrays import Floats, Ints, running_total
from safetystock.solver.network import SPANS, Forecasts


def among_spans(days: Floats) -> tuple[Ints, Floats]:
    """For each time: the place among SPANS before it, and its share of the way to the next."""
    place = np.interp(np.log(np.maximum(days, 1.0)), np.log(SPANS), np.arange(len(SPANS)))
    below = np.minimum(place.astype(np.int64), len(SPANS) - 2)
    return below, place - below


def at_spans(table: Floats, days: Floats, rows: Ints | None = None) -> Floats:
    """Row k of a table by SPANS, or `rows[k]`, read at `days[k]`."""
    return _read(table, np.arange(len(days)) if rows is None else rows, *among_spans(days))


def _read(table: Floats, rows: Ints, below: Ints, beyond: Floats) -> Floats:
    cell = rows * table.shape[1] + below
    low = table.take(cell)
    return np.asarray(low + beyond * (table.take(cell + 1) - low))


def total_between(totals: Floats, row: Ints, start: Floats, end: Floats) -> Floats:
    """From running totals. Their days come round again, and those before them are like their first week."""
    from safetystock.solver.demand.window_kernels import totals_between

    found = np.empty(np.broadcast_shapes(row.shape, start.shape, end.shape))
    rows = np.array(np.broadcast_to(row, found.shape), np.int64).ravel()
    starts, ends = (np.array(np.broadcast_to(each, found.shape), float).ravel() for each in (start, end))
    totals_between(totals, rows, starts, ends, found.ravel())
    return found


class ForecastWindows:
    def __init__(self, forecasts: Forecasts, totals: Floats) -> None:
        """`totals` are the running ones of `forecasts.daily`."""
        self._forecasts = forecasts
        self._totals = totals

    def moments(self, row: Ints, start: Floats, days: Floats, span: Floats) -> tuple[Floats, Floats]:
        """Of series `row[k]` over `days[k]`, from each time in `start[k]`, with the errors of `span[k]`.

        Where m units are expected, the variance is dispersion·m + (drift·m)²: noise, and a wrong level.
        To that comes the square of the error of events.
        """
        from safetystock.solver.demand.window_kernels import window_moments

        forecasts = self._forecasts
        place = row, *among_spans(span)
        tables = forecasts.dispersion, forecasts.drift, forecasts.event_error
        errors = np.column_stack([_read(table, *place) for table in tables])
        noisy = self._noisy_totals if forecasts.noise.shape[1] > 1 else self._totals
        at_stake = self._totals_at_stake if forecasts.at_stake.shape[1] > 1 else self._totals[:0]
        mean, variance = np.empty((2, *start.shape))
        start, days = (np.require(each, np.float64, ["C", "W"]) for each in (start, days))
        window_moments(self._totals, noisy, at_stake, errors, row, start, days, mean, variance)
        return mean, variance

    def at_stake(self, row: Ints, start: Floats, end: Floats) -> Floats:
        return total_between(self._totals_at_stake, row, start, end)

    @cached_property
    def _totals_at_stake(self) -> Floats:
        return running_total(self._forecasts.at_stake)

    @cached_property
    def _noisy_totals(self) -> Floats:
        return running_total(self._forecasts.daily * self._forecasts.noise)
