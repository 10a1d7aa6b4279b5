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


def total_until(totals: Floats, row: Ints, time: Floats) -> Floats:
    """A running total at any time. Its days come round again, and those before it are like its first week."""
    width = totals.shape[1] - 1
    flat = totals.reshape(-1)
    first = row * (width + 1)
    before: Floats | float = 0.0
    if time.min(initial=0) < 0 or time.max(initial=0) > width:
        length = np.where(time < 0, 7, width)
        rounds = np.floor(time / length)
        time = time - rounds * length
        before = rounds * flat[first + length]
    day = time.astype(np.int64)
    reached = flat[first + day]
    if (part := time - day).any():
        reached = reached + part * (flat[first + np.minimum(day + 1, width)] - reached)
    return np.asarray(before + reached)


def total_between(totals: Floats, row: Ints, start: Floats, end: Floats) -> Floats:
    return np.maximum(total_until(totals, row, end) - total_until(totals, row, start), 0.0)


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
        forecasts = self._forecasts
        end = start + days[:, None]
        mean = total_between(self._totals, row[:, None], start, end)
        noisy = mean
        if forecasts.noise.shape[1] > 1:
            noisy = total_between(self._noisy_totals, row[:, None], start, end)
        place = row, *among_spans(span)
        dispersion = _read(forecasts.dispersion, *place)[:, None]
        drift = _read(forecasts.drift, *place)[:, None]
        variance = dispersion * noisy + (drift * mean) ** 2
        if forecasts.at_stake.shape[1] > 1:
            error = _read(forecasts.event_error, *place)[:, None]
            variance += (error * self.at_stake(row[:, None], start, end)) ** 2
        return mean, variance

    def at_stake(self, row: Ints, start: Floats, end: Floats) -> Floats:
        return total_between(self._totals_at_stake, row, start, end)

    @cached_property
    def _totals_at_stake(self) -> Floats:
        return running_total(self._forecasts.at_stake)

    @cached_property
    def _noisy_totals(self) -> Floats:
        return running_total(self._forecasts.daily * self._forecasts.noise)
