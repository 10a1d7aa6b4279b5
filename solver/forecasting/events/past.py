"""The events of the history, for the calibrator: what they added, and what had been expected of them."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.forecasting.events.lift import Factors
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.forecasting.shrinkage import ramp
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
        return np.asarray(sum_over_products(shares, factor) + (1 - shares.sum(axis=1))[:, None])


@dataclass(frozen=True)
class Lifted:
    """Series by origins: windows as they really were."""

    sold: Floats
    expected: Floats
    at_stake: Floats  # the units of that which rested on events
    is_tried: Floats  # falls to 0 where the events were of a kind that had no past yet


class EventWindows:
    def __init__(self, events: PastEvents, rows: Ints, weights: Floats) -> None:
        """`weights` are those of the series' periods by the calendar."""
        learnt, tried, regular = (
            events.of_series(rows, each) for each in (events.learnt, events.tried.whole, events.tried.regular)
        )
        at_stake = sum_over_products(events.shares[rows], events.tried.at_stake)
        terms = 1.0, tried, at_stake, np.abs(tried - regular), np.abs(learnt - regular)
        totals = [np.nan_to_num(events.sold[rows]), *(weights * each for each in terms)]
        self._totals = np.array([running_total(each) for each in totals])

    def lifted(self, windows: Windows, expected: Floats) -> Lifted:
        """From what the baseline `expected`."""
        end = np.minimum(windows.end, self._totals.shape[-1] - 1)
        start = np.maximum(end - windows.length, 0)
        sold, weight, lift, stake, tried, learnt = np.maximum(
            self._totals[..., end] - self._totals[..., start], 0.0
        )
        level = ratio(expected, weight)
        noise = 0.1 * weight  # so small a difference is none
        return Lifted(sold, level * lift, level * stake, ramp(ratio(tried + noise, learnt + noise), 0.2, 0.4))
