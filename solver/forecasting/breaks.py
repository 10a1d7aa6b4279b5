"""The gaps and steps of a history that a planner should be told of."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.smoothed import Smoothed

SHORTEST_GAP_DAYS: Final = 3


@dataclass(frozen=True)
class Gaps:
    """Series `row[k]` sold nothing from period `first[k]` to the one before `end[k]`."""

    row: Ints
    first: Ints
    end: Ints
    recurs: Bools  # it sold next to nothing at that time of another year either
    is_open: Bools  # it has not sold since


@dataclass(frozen=True)
class Steps:
    """From period `first[k]` on, series `row[k]` has sold `ratio[k]` times as much as before."""

    row: Ints
    first: Ints
    ratio: Floats
    believed: Floats  # by the forecast, from 0 to 1


def gaps_in(smoothed: Smoothed) -> Gaps:
    """Of series that sold in half of the open periods before. Each runs from one open day to another."""
    panel = smoothed.panel
    at = np.flatnonzero((smoothed.gap == 1).any(axis=1))
    rows = smoothed.rows[at]
    values = panel.history.values[rows]
    count = values.shape[1]
    edges = np.diff(smoothed.gap[at] == 1, axis=1, prepend=False, append=False)
    row, edge = np.nonzero(edges)
    row = row[::2]
    is_open = (panel.day_profiles.weights(rows, panel.days) >= 0.2) & ~np.isnan(values)
    position = np.arange(count)
    first = np.minimum.accumulate(np.where(is_open, position, count)[:, ::-1], axis=1)[:, ::-1][
        row, edge[::2]
    ]
    end = np.maximum.accumulate(np.where(is_open, position, -1), axis=1)[row, edge[1::2] - 1] + 1

    def within(totals: Floats, start: Ints, stop: Ints) -> Floats:
        return np.asarray(totals[row, np.clip(stop, 0, count)] - totals[row, np.clip(start, 0, count)])

    sales = running_total(values > 0)
    periods = running_total(is_open & (smoothed.gap[at] < 1))
    before = first - TUNED.recent_periods
    regular = 2 * within(sales, before, first) >= within(periods, before, first)
    days = panel.history.periods.days
    year = round(365.25 / days)
    zeros = running_total(values == 0)
    again = np.maximum(*(within(zeros, first + shift, end + shift) for shift in (-year, year)))
    closed = np.append(0, np.cumsum(~panel.is_open))
    named = regular & ((end - first - closed[end] + closed[first]) * days >= SHORTEST_GAP_DAYS)
    recurs = again >= 0.5 * (end - first)
    return Gaps(rows[row[named]], first[named], end[named], recurs[named], (edge[1::2] == count)[named])


def steps_in(smoothed: Smoothed) -> Steps:
    """Those that showed most of their ratio at once, and have not been undone since."""
    panel = smoothed.panel
    at, column = smoothed.steps
    rows = smoothed.rows[at]
    first = smoothed.step_start[at, column].astype(np.int64)
    # The first sale of a large rise passes for a giant order.
    first -= smoothed.cut_off(at, first) > smoothed.cut_off(at, np.maximum(first - 1, 0)) * (1 + 1e-6) + 1e-6
    whole = smoothed.step_ratio[at, column]
    values = panel.history.values[rows]
    sold = running_total(np.nan_to_num(values))
    weight = running_total(panel.weights(rows, panel.days) * ~np.isnan(values) * (1 - smoothed.gap[at]))
    each = np.arange(len(rows))

    def rate(start: Ints, stop: Ints) -> Floats:
        start, stop = (np.clip(edge, 0, values.shape[1]) for edge in (start, stop))
        return ratio(sold[each, stop] - sold[each, start], weight[each, stop] - weight[each, start])

    reach = max(panel.history.in_periods(TUNED.lasting_days), 3)
    before = rate(first - reach, first)
    end = np.full(len(rows), values.shape[1])
    sudden, lasting = (
        np.log(np.maximum(ratio(rate(start, start + reach), before), 1e-300)) * np.sign(whole - 1)
        for start in (first, end - reach)
    )
    needed = np.maximum(np.log(TUNED.step_ratio[1]), 0.75 * np.abs(np.log(whole)))
    named = (before > 0) & (smoothed.in_gap[at, -1] < 1) & (np.minimum(sudden, lasting) >= 0.9 * needed)
    return Steps(rows[named], first[named], whole[named], smoothed.step_share[at, column][named])
