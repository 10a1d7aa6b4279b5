"""The steps of a history that a planner should be told of."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio, running_total
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.smoothed import Smoothed


@dataclass(frozen=True)
class Steps:
    """From period `first[k]` on, series `row[k]` has sold `ratio[k]` times as much as before."""

    row: Ints
    first: Ints
    ratio: Floats
    believed: Floats  # by the forecast, from 0 to 1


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
