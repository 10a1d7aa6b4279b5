"""The adaptive model: similar series are pooled, and each is forecast with what its pool has shown."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, evenly
from safetystock.solver.fitting.periods import first_days, month_number
from safetystock.solver.fitting.series import item_batches
from safetystock.solver.forecasting import errors, levels
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.track import Track, Windows
from safetystock.solver.network import MEAN_DAYS, SPANS, Forecasts

# Series are alike if a week's noise, as a share of its demand, lies between the same two of these.
NOISE_CLASSES: Final = (0.3, 0.7, 1.5)
MOST_POOLED: Final = 300
# A season with a larger standard deviation was fitted to the first year, whose errors then do not count.
LARGE_SEASON: Final = 0.1


@dataclass(frozen=True)
class Pool:
    """Similar series, and what they showed together over each of the record's lengths."""

    rows: Ints
    series: int  # how many different ones were looked at
    evidence: Floats
    calibrations: list[errors.Calibration]


def learn_pools(record: Record, rows: Ints) -> list[Pool]:
    kind = 2 * np.searchsorted(NOISE_CLASSES, record.weekly_variation(rows)) + record.rhythms.monthly[rows]
    return [_learn(record, rows[kind == each]) for each in np.unique(kind)]


class Forecaster:
    """Some series of one pool, from any of the `origins`. A forecast knows the periods up to its origin."""

    def __init__(self, record: Record, pool: Pool, rows: Ints, origins: Ints) -> None:
        self.rows, self._record, self._pool = rows, record, pool
        track = record.track(rows, origins)
        self._level = level = _level(record, track, pool.evidence)
        self._origins = np.unique(origins)
        at = track.origins.searchsorted(self._origins)
        self._terms = [
            errors.variance_terms(
                track, level, *_past_forecasts(record, track, level, length, len(record.days)), at
            )
            for length in record.lengths
        ]
        self._is_whole = record.is_whole(rows)
        # Only what is needed from here on is kept, as a part's forecasters are all in memory together.
        self._all_origins = track.origins
        self._has_ended = track.has_ended
        self._period_days = track.period_days

    @classmethod
    def in_batches(cls, record: Record, pool: Pool, origins: Ints) -> Iterator["Forecaster"]:
        return (cls(record, pool, rows, origins) for rows in item_batches(pool.rows, len(record.days)))

    def forecasts(
        self,
        origin: int,
        first: int,
        safety_factor: Floats,
        by_fill_rate: Bools,
        target_days: int,
        count: int,
    ) -> Forecasts:
        """For `count` days from the day `first` on."""
        record, rows, periods = self._record, self.rows, self._record.history.periods
        at, own = (int(each.searchsorted(origin)) for each in (self._all_origins, self._origins))
        days = first + np.arange(count)
        rate = self._level.ahead(np.array([at]), np.maximum(days - periods.edges[origin], 0.0))
        rate *= record.season(rows, days) * ~self._has_ended[:, [at]] / periods.days

        columns = []
        for span, number in zip(SPANS, record.nearest_lengths.tolist(), strict=True):
            terms, calibration = self._terms[number], self._pool.calibrations[number]
            # As for a level that wanders, the drift grows on past the longest time that was measured.
            beyond = np.sqrt(max(span / (record.lengths[-1] * periods.days), 1.0))
            doubt = record.season_doubt(rows, first + np.array([0, target_days - 1]), span).max(axis=1)
            now = errors.Terms(terms.dispersion[:, own], beyond * terms.drifts[:, own]).with_season(doubt)
            columns.append(
                (*now.weighted(calibration.weights), calibration.margin(safety_factor, by_fill_rate))
            )
        dispersion, drift, margin = np.array(columns).transpose(1, 2, 0)

        month = np.diff(first_days(month_number(days[:1]) + np.arange(2)))[0]
        weekly = np.ptp(record.rhythms.weekdays[rows], axis=1) > 0
        return Forecasts(
            family=errors.families_of(self._is_whole, self._terms[0].dispersion[:, own]),
            mean=rate[:, :MEAN_DAYS].mean(axis=1),
            daily=rate * record.rhythms.weights(rows, days),
            cycle=np.where(record.rhythms.monthly[rows], month, np.where(weekly, 7, 1)),
            dispersion=dispersion,
            drift=drift,
            margin=margin,
            noise=np.ones((len(rows), 1)),
            usual=np.full(len(rows), np.inf),
        )

    def past_windows(self) -> Floats:
        """Series by origins by the record's lengths: what was expected."""
        record, track = self._record, self._record.track(self.rows, self._origins)
        expected = [
            _past_forecasts(record, track, self._level, n, len(record.days))[1] for n in record.lengths
        ]
        return np.stack(expected, axis=-1) * ~track.has_ended[..., None]

    def past(self) -> Floats:
        """Series by periods: what was expected of each at the last origin before it."""
        periods = np.arange(len(self._record.days))
        at = np.maximum(np.searchsorted(self._all_origins, periods, side="right") - 1, 0)
        ahead = (periods - self._all_origins[at]) * self._period_days
        expected = self._level.ahead(at, ahead) * self._record.weights(self.rows)
        ending = np.flatnonzero(self._has_ended.any(axis=1))
        expected[ending] *= ~self._has_ended[ending][:, at]
        return expected


def _learn(record: Record, rows: Ints) -> Pool:
    distinct = record.distinct(rows)
    sample = distinct[evenly(len(distinct), MOST_POOLED)]
    track = record.track(sample)
    evidence = levels.common_evidence(_evidence(record, track))
    level = _level(record, track, evidence)
    seasonal = record.season(sample, record.days).std(axis=1, keepdims=True) > LARGE_SEASON
    counts = ~track.has_ended & ~(seasonal & (track.origins < record.history.in_periods(364)))
    calibrations, is_whole, every = [], record.is_whole(sample)[:, None], np.arange(len(track.origins))
    for length in record.lengths:
        windows, expected = _past_forecasts(record, track, level, length, record.until)
        first = record.history.periods.edges[np.minimum(windows.end - length, len(record.days))]
        doubt = record.season_doubt(sample, first, round(length * track.period_days))
        terms = errors.variance_terms(track, level, windows, expected, every).with_season(doubt)
        family = errors.families_of(is_whole, terms.dispersion)
        # Where demand comes in batches, the windows that hold one decide the level.
        decides = ~record.rhythms.monthly[sample, None] | (windows.weight >= 0.8 * length)
        calibrations.append(errors.calibrate(terms, windows, expected * counts * decides, family))
    return Pool(rows, len(sample), evidence, calibrations)


def _evidence(record: Record, track: Track) -> Floats:
    return levels.mix_evidence(track, [record.windows(track, n) for n in sorted({record.week, record.month})])


def _level(record: Record, track: Track, common: Floats) -> levels.Level:
    return levels.level_of(track, _evidence(record, track) + common, record.windows(track, record.week))


def _past_forecasts(
    record: Record, track: Track, level: levels.Level, length: int, until: int
) -> tuple[Windows, Floats]:
    windows = record.windows(track, length, until)
    ahead = (windows.end - track.origins - length / 2) * track.period_days
    return windows, windows.weight * level.ahead(np.arange(len(ahead)), ahead)
