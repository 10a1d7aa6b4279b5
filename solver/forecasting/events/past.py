"""The events of the history, for the calibrator: what they added, and what had been expected of them."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.forecasting.events.lift import Factors
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.structure.usage import Usage, sum_over_products


@dataclass(frozen=True)
class PastEvents:
    """By the history's periods. The factors are those of the products, and `sold` is of every series."""

    sold: Floats  # as it came, with the events in it
    learnt: Floats  # the whole factor
    tried: Factors  # as they had been learnt before
    shares: Usage  # series by products: each one's share of the series' baseline

    @property
    def moves(self) -> Bools:
        """The series in whose history anything was lifted."""
        return sum_over_products(self.shares, (self.learnt != 1).any(axis=1) * 1.0) > 0

    def of_series(self, rows: Ints, factor: Floats) -> Floats:
        """A factor of the products as that of those series. Nothing moves their other products."""
        shares = self.shares[rows]
        found = sum_over_products(shares, factor)
        found += (1 - shares.sum(axis=1))[:, None]
        return found


class EventWindows:
    def __init__(self, events: PastEvents, rows: Ints, weights: Floats) -> None:
        """`weights` are those of the series' periods by the calendar."""
        learnt, tried, regular = (
            events.of_series(rows, each) for each in (events.learnt, events.tried.whole, events.tried.regular)
        )
        at_stake = sum_over_products(events.shares[rows], events.tried.at_stake)
        self._totals = np.empty((len(rows), weights.shape[1] + 1, 6))
        _add_up(events.sold[rows], weights, learnt, tried, regular, at_stake, self._totals)

    def lifted(self, windows: Windows, expected: Floats) -> Floats:
        """The windows as they really were, from what the baseline `expected`.

        The planes are what was sold, what was expected, the units of that which rested on events, and how far
        those events were of a kind that had a past.
        """
        end = np.minimum(windows.end, self._totals.shape[1] - 1)
        found = np.empty((4, *expected.shape))
        _lift_windows(self._totals, np.maximum(end - windows.length, 0), end, expected, found)
        return found


@kernel
def _add_up(
    sold: Floats,
    weights: Floats,
    learnt: Floats,
    tried: Floats,
    regular: Floats,
    stake: Floats,
    totals: Floats,
) -> None:
    """Sales, weight, lift, stake, and how far the lift left the regular one, as tried and as learnt."""
    for row in range(len(sold)):
        totals[row, 0] = 0.0
        for t in range(sold.shape[1]):
            usual = regular[row, t]
            factors = (
                1.0,
                tried[row, t],
                stake[row, t],
                abs(tried[row, t] - usual),
                abs(learnt[row, t] - usual),
            )
            totals[row, t + 1, 0] = totals[row, t, 0] + (0.0 if np.isnan(sold[row, t]) else sold[row, t])
            for number in range(5):
                totals[row, t + 1, number + 1] = (
                    totals[row, t, number + 1] + weights[row, t] * factors[number]
                )


@kernel
def _lift_windows(totals: Floats, starts: Ints, ends: Ints, expected: Floats, found: Floats) -> None:
    for row in range(len(totals)):
        for at in range(len(ends)):
            before, after = totals[row, starts[at]], totals[row, ends[at]]
            weight = after[1] - before[1]
            level = expected[row, at] / weight if weight > 0 else 0.0
            noise = 0.1 * weight  # so small a difference is none
            tried, learnt = after[4] - before[4] + noise, after[5] - before[5] + noise
            found[0, row, at] = after[0] - before[0]
            found[1, row, at] = level * max(after[2] - before[2], 0.0)
            found[2, row, at] = level * max(after[3] - before[3], 0.0)
            found[3, row, at] = min(max((tried / learnt - 0.2) / 0.2, 0.0), 1.0) if learnt > 0 else 0.0
