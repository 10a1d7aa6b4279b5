"""The errors of a blended forecast, measured like those of our own."""

from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, evenly, ratio, running_total
from safetystock.solver.forecasting import errors
from safetystock.solver.forecasting.blend import Past
from safetystock.solver.forecasting.forecaster import MOST_POOLED, NOISE_CLASSES
from safetystock.solver.forecasting.history import smoothed
from safetystock.solver.forecasting.noise import risen
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.track import Windows
from safetystock.solver.network import SPANS, Forecasts

NOISE_DAYS, NOISE_PERIODS = 112.0, 16
# A length of time counts as measured from this many windows that do not overlap.
FEWEST_WINDOWS: Final = 4


class BlendErrors:
    """Of some series that are alike in kind. `windows` has theirs, for each of the record's lengths."""

    def __init__(self, record: Record, rows: Ints, origins: Ints, windows: list[Windows], past: Past) -> None:
        self.rows, self._record, self._origins = rows, record, origins
        days, sold = record.history.periods.days, record.history.values[rows]
        known = ~np.isnan(sold + past.periods)
        expected, error = np.where(known, past.periods, 0.0), np.where(known, sold - past.periods, 0.0)
        # Time passes as units are expected, so that a quiet season makes nothing forgotten.
        passed = running_total(ratio(expected, ratio(expected.sum(axis=1), known.sum(axis=1))[:, None]))
        ageing = np.exp2(passed / max(NOISE_DAYS / days, NOISE_PERIODS))
        support = smoothed(expected, ageing)[:, origins]
        self._dispersion = ratio(smoothed(error**2, ageing)[:, origins], support)
        before = np.maximum(np.arange(sold.shape[1]) + 1 - record.week, 0)
        weekly = (running_total(expected)[:, 1:] - running_total(expected)[:, before]) / (record.week * days)
        self._usual = ratio(smoothed(expected * weekly, ageing)[:, origins], support)
        self._family = errors.families_of(record.is_whole(rows)[:, None], self._dispersion)

        now = origins.searchsorted(record.until)
        noise = np.sqrt(ratio(self._dispersion[:, now], 7 * self._usual[:, now]))
        self._pool = np.searchsorted(NOISE_CLASSES, noise)
        self._drifts: list[Floats] = []
        self._calibrations: list[dict[int, errors.Calibration]] = []
        self.measured: Bools = np.zeros((len(rows), len(windows)), np.bool_)
        ready = running_total(known)[:, origins] >= 2 * FEWEST_WINDOWS
        for number, each in enumerate(windows):
            counts = (each.weight > 0) & ~np.isnan(past.windows[..., number]) & ready
            self._measure(
                replace(each, sold=each.sold * counts),
                np.where(counts, past.windows[..., number], 0.0),
                support,
            )
            self.measured[:, number] = (counts & (each.end <= record.until)).sum(
                axis=1
            ) * each.worth >= FEWEST_WINDOWS

    def _measure(self, windows: Windows, expected: Floats, support: Floats) -> None:
        record, days = self._record, self._record.history.periods.days
        rise = np.maximum(ratio(expected, self._usual * windows.length * days), 1.0)
        dispersion = risen(self._dispersion, rise, self._family)
        own, none = (
            errors.past_drift(self._origins, days, windows, expected, dispersion),
            np.zeros(rise.shape),
        )
        drifts = np.stack([ratio(self._dispersion, 2 * support), none, own, none + 1, none], axis=-1)
        self._drifts.append(drifts)
        self._calibrations.append({})
        for pool in np.unique(self._pool).tolist():
            at = np.flatnonzero(self._pool == pool)
            at = at[np.isin(self.rows[at], record.distinct(self.rows[at]))]
            at = at[evenly(len(at), MOST_POOLED)]
            self._calibrations[-1][pool] = errors.calibrate(
                errors.Terms(dispersion[at], drifts[at]),
                windows.take(at),
                expected[at] * (windows.end <= record.until),
                self._family[at],
            )

    def pools(self) -> list[tuple[Ints, list[int]]]:
        """The series of each, and on how many windows of each length their errors were measured."""
        return [
            (self.rows[self._pool == pool], [each[pool].windows for each in self._calibrations])
            for pool in self._calibrations[0]
        ]

    def applied(self, own: Forecasts, origin: int, reach: Ints, z: Floats, by_fill_rate: Bools) -> Forecasts:
        """`own` with these errors. Past what was measured, or what the forecast reaches, ours count too."""
        at, record = int(self._origins.searchsorted(origin)), self._record
        found = np.zeros((3, len(self.rows), len(record.lengths)))
        for number, (drifts, calibrations) in enumerate(zip(self._drifts, self._calibrations, strict=True)):
            for pool, calibration in calibrations.items():
                rows = np.flatnonzero(self._pool == pool)
                terms = errors.Terms(self._dispersion[rows, at], drifts[rows, at])
                found[:2, rows, number] = terms.weighted(calibration.weights)
                found[2, rows, number] = calibration.margin(z[rows], by_fill_rate[rows])
        longest = np.maximum(self.measured.sum(axis=1, keepdims=True) - 1, 0)
        used = np.minimum(record.nearest_lengths, longest)
        dispersion, drift, margin = (np.take_along_axis(each, used, axis=1) for each in found)
        beyond = np.maximum(
            np.array(SPANS) / (np.array(record.lengths)[used] * record.history.periods.days), 1.0
        )
        unguided = np.array(SPANS) > 1.5 * reach[:, None]
        return replace(
            own,
            family=self._family[:, at],
            dispersion=np.where(unguided, np.maximum(dispersion, own.dispersion), dispersion),
            drift=np.maximum(drift * beyond**0.25, own.drift * (unguided | (beyond > 1.5))),
            margin=margin,
            usual=np.where(self._usual[:, at] > 0, self._usual[:, at], np.inf),
        )
