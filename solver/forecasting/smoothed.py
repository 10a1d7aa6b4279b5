"""Exponentially weighted averages and variances of some series, as they stood at each rolling origin."""

from collections.abc import Iterator
from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, batches, ratio, running_total
from safetystock.solver.fitting.series import BATCH_CELLS
from safetystock.solver.forecasting import kernels, smoothing_filter
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.forecasting.shrinkage import ramp
from safetystock.solver.forecasting.zero_runs import has_ended
from safetystock.solver.network import MEAN_DAYS

# An error counts only if its forecast rested on this many periods, and sales.
FEWEST_PERIODS: Final = 6
FEWEST_SALES: Final = 2


class Summed:
    """The running totals of some series, from which their windows are read."""

    def __init__(self, panel: Panel, rows: Ints, weights: Floats | None = None) -> None:
        """`weights` take the place of the calendar's. A period counts as unknown where they are NaN."""
        self.panel = panel
        self.rows = rows
        origins = panel.rolling.origins
        self._seasonal = np.flatnonzero(panel.seasons.has_off_season[rows] & (weights is None))
        shortfall = panel.shortfall(rows[self._seasonal], panel.days)
        exposure = panel.weights(rows, panel.days) if weights is None else np.array(weights, order="C")
        exposure[self._seasonal] += shortfall
        values = np.ascontiguousarray(panel.history.values[rows])
        if weights is not None:
            values[np.isnan(weights)] = np.nan
        exposure[np.isnan(values)] = 0.0
        self.gap: Floats = panel.gaps[rows].toarray()
        self._totals = np.empty((5, len(rows), values.shape[1] + 1))
        kernels.clean_totals(values, exposure, self.gap, panel.until, TUNED.largest_sale, self._totals)
        # How far each series was selling in what had been its off-season, which is then no longer expected.
        self.unseasonal = np.zeros((len(rows), len(origins)))
        if len(self._seasonal):
            self.unseasonal[self._seasonal] = self._selling_out_of_season(shortfall)
        self._shortfall = running_total(shortfall)
        self._counts = np.empty((5, len(rows), len(origins)))
        kernels.count_sales(self._totals, origins, self._counts)
        self.is_ready: Bools = (self._counts[0] >= FEWEST_PERIODS) & (self._counts[1] >= FEWEST_SALES)
        self._prepare(exposure, shortfall)

    def _prepare(self, exposure: Floats, shortfall: Floats) -> None:
        """What else is found from the periods' weights, which are too large to keep."""

    @cached_property
    def has_ended(self) -> Bools:
        sales, zeros, pause, selling = self._counts[1:]
        return has_ended(sales, zeros, pause, selling, self.panel.history.periods.days)

    @cached_property
    def plain_mean(self) -> Floats:
        totals = self._totals[: kernels.UNKNOWN].take(self.panel.rolling.origins, axis=2)
        return ratio(totals[kernels.SOLD], totals[kernels.WEIGHT])

    def cut_off(self, at: Ints, end: Ints | int) -> Floats:
        """The units that winsorising took off those series before the period `end`."""
        return np.asarray(self._totals[kernels.SOLD, at, end] - self._totals[kernels.CLEAN_SOLD, at, end])

    def windows(self, lengths: list[int], until: int) -> Iterator[Windows]:
        """Of each length. Those that run past the period `until` do not count."""
        starts = self.panel.rolling.starts
        # A series' totals are read once for all lengths, unless that would take much memory.
        for some in batches(np.full(len(lengths), self.is_ready.size), 2 * BATCH_CELLS):
            own = np.array(lengths[some])
            found = np.empty((len(own), 4, *self.is_ready.shape))
            kernels.sum_windows(self._totals, self.is_ready, self._regular, starts, own, until, found)
            for length, planes in zip(lengths[some], found, strict=True):
                yield self._as_windows(planes, length, until)

    def _as_windows(self, planes: Floats, length: int, until: int) -> Windows:
        rolling = self.panel.rolling
        end = rolling.starts + length
        weight, sold, clean_weight, clean_sold = planes
        if len(at := self._seasonal):
            stop = np.where(end <= until, end, 0)
            shortfall = self._shortfall[:, stop] - self._shortfall[:, np.maximum(stop - length, 0)]
            weight[at] -= (1 - self.unseasonal[at]) * shortfall * (weight[at] > 0)
        return Windows(weight, sold, clean_weight, clean_sold, end, length, rolling.worth(length))

    def _selling_out_of_season(self, shortfall: Floats) -> Floats:
        """As a ramp in how many more periods had a sale than the season expected.

        A few days after a gap show an early start. It takes weeks to show that a season has not ended.
        """
        panel = self.panel
        at = self._seasonal
        origins = panel.rolling.origins
        weight = np.diff(self._totals[kernels.WEIGHT, at], axis=1)
        sells = weight * (panel.history.values[self.rows[at]] > 0)
        usual = ratio(
            sells[:, : panel.until].sum(axis=1), self._totals[kernels.CLEAN_WEIGHT, at, panel.until]
        )
        totals = np.array([running_total(each) for each in (sells, weight, shortfall, self.gap[at])])

        def within(days: int) -> Floats:
            return np.asarray(
                totals[..., origins] - totals[..., np.maximum(origins - panel.history.in_periods(days), 0)]
            )

        def excess(days: int) -> Floats:
            sells, weight, shortfall, _ = within(days)
            selling = np.minimum(ratio(sells, usual[:, None] * weight), 1.0)
            return ramp(selling - 1 + ratio(shortfall, weight), 0.2, 0.5)

        after_gap = np.minimum(within(MEAN_DAYS)[-1], 1.0)
        return np.asarray(np.maximum(excess(TUNED.onset_days) * after_gap, excess(MEAN_DAYS)))

    @cached_property
    def _regular(self) -> Floats:
        """Without the smoothing no step is known, so no window counts as cleaned."""
        return np.zeros(self.is_ready.shape)


class Smoothed(Summed):
    """Series by origins. With x sold in a period of weight w, and λ = 2^(−w / half-life):

        level = Σλx / Σλw        noise = Σλ(x − w·level)² / Σλw

    so both are for one unit of weight. This is Brown's simple exponential smoothing, with seasonal factors
    that are known (Hyndman and Athanasopoulos, Forecasting: Principles and Practice, chapter 8).
    """

    def _prepare(self, exposure: Floats, shortfall: Floats) -> None:
        panel = self.panel
        rows = self.rows
        origins = panel.rolling.origins
        days = panel.history.periods.days
        # An off-season tells nothing of the level.
        is_off = ramp(ratio(shortfall, exposure[self._seasonal]), 0.0, 0.5)
        exposure[self._seasonal] *= 1 - self.gap[self._seasonal] * is_off
        self.states = np.empty((len(rows), smoothing_filter.PLANES, len(origins)))
        smoothing_filter.smooth(
            self._totals,
            exposure,
            self.gap,
            panel.day_profiles.monthly[rows],
            max(TUNED.half_life / days, 0.5),
            float(days),
            TUNED.step_ratio,
            TUNED.step_evidence,
            origins,
            self.states,
        )
        found = self.states.transpose(1, 0, 2)
        # Both have a plane for each average. The support is the weight that it in effect rests on.
        self.levels = found[smoothing_filter.LEVEL : smoothing_filter.SUPPORT]
        self.support = found[smoothing_filter.SUPPORT : smoothing_filter.NOISE]
        self.noise = found[smoothing_filter.NOISE]  # as it is now
        self.usual_noise = found[smoothing_filter.USUAL_NOISE]  # over a long time
        # How far a step is believed. At 1 the smoothing has restarted from the period `step_start`.
        self.step_share = found[smoothing_filter.STEP_SHARE]
        self.step_start = found[smoothing_filter.STEP_START]
        self.step_ratio = found[smoothing_filter.STEP_RATIO]
        self.in_gap: Floats = self.gap.take(np.maximum(origins - 1, 0), axis=1)

    def weekly_variation(self, noise: Floats) -> Floats:
        """The standard deviation that this noise gives a week's demand, as a share of that demand."""
        return ratio(np.sqrt(noise * self.panel.history.periods.days / 7), self.levels[2])

    @cached_property
    def _regular(self) -> Floats:
        """How far each origin lies outside a gap."""
        return 1 - self.in_gap

    def _as_windows(self, planes: Floats, length: int, until: int) -> Windows:
        """A window is no ordinary one if it holds a step that its origin did not know."""
        windows = super()._as_windows(planes, length, until)
        row, column = self.steps
        end = windows.end
        unforeseen = (end > self.step_start[row, column, None]) & (np.arange(len(end)) <= column[:, None])
        for cleaned in (windows.clean_weight, windows.clean_sold) if len(row) else ():
            np.multiply.at(cleaned, row, 1 - self.step_share[row, column, None] * unforeseen)
        return windows

    @cached_property
    def steps(self) -> tuple[Ints, Ints]:
        """The row and the origin of each restart, and of each step that is not wholly believed yet."""
        counts = self.step_share == 1
        counts[:, -1] = self.step_ratio[:, -1] > 0
        row, column = np.nonzero(counts)
        return row, column
