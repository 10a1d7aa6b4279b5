"""What a forecaster must offer to be combined and calibrated, and how any one is tried on the past."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.forecasting.kernels import sum_forecasts
from safetystock.solver.forecasting.panel import Panel


class Forecaster(Protocol):
    """A new source of forecasts is one such class, and an entry in the list that `DemandModel` combines."""

    @property
    def rows(self) -> Ints:
        """The series of which it has something to say, in rising order."""

    @property
    def is_dated(self) -> bool:
        """Whether what it says of a day depends on when it is asked, so that its bias may differ by lag."""

    def predict(self, rows: Ints, first_days: Ints, count: int) -> Iterator[Floats]:
        """From each of the rising `first_days`, series by `count` days of demand; NaN where it says nothing.

        It may use only what was known when that day began. Each array may change when the next is asked for.
        """


@dataclass(frozen=True)
class PastForecasts:
    """What a forecaster expected, or what was sold. NaN where that is not known."""

    windows: Floats  # series by origins by the lengths of the windows
    fitted: Floats  # series by periods, as of the last origin before each

    def take(self, rows: Ints) -> "PastForecasts":
        """It may share their memory."""
        at = slice(len(rows)) if np.array_equal(rows, np.arange(len(rows))) else rows
        return PastForecasts(self.windows[at], self.fitted[at])

    def put(self, rows: Ints, others: "PastForecasts") -> None:
        self.windows[rows] = others.windows
        self.fitted[rows] = others.fitted

    def filled_from(self, others: "PastForecasts") -> "PastForecasts":
        return PastForecasts(
            np.where(np.isnan(self.windows), others.windows, self.windows),
            np.where(np.isnan(self.fitted), others.fitted, self.fitted),
        )


def cross_validate(forecaster: Forecaster, panel: Panel, rows: Ints) -> tuple[PastForecasts, Floats]:
    """Its forecasts from every rolling origin, and the share of each window for which it said 0."""
    rolling = panel.rolling
    edges = panel.history.periods.edges
    count = len(edges) - 1
    lengths = np.array(rolling.lengths)
    weights = panel.weights(rows, panel.days)
    sums = np.full((len(rows), len(rolling.origins), len(lengths)), np.nan)
    zeros = np.zeros(sums.shape)
    fitted = np.full((len(rows), count), np.nan)
    following = np.append(rolling.origins[1:], count)
    ends = np.minimum(np.maximum(rolling.starts + lengths[-1], following), count)
    predictions = forecaster.predict(rows, rolling.days, int((edges[ends] - rolling.days).max()))
    for at, daily in enumerate(predictions):
        origin = rolling.origins[at]
        if origin == count:
            break
        own = edges[origin : ends[at] + 1] - edges[origin]
        periods = daily[:, : own[-1]]
        if own[-1] >= len(own):  # some have more than one day
            periods = np.add.reduceat(periods, own[:-1], axis=1)
        fitted[:, origin : following[at]] = periods[:, : following[at] - origin]
        fits = lengths[rolling.starts[at] + lengths <= count]
        sum_forecasts(
            periods, weights[:, origin:], rolling.starts[at] - origin, fits, sums[:, at], zeros[:, at]
        )
    return PastForecasts(sums, fitted), zeros
