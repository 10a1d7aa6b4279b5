"""The baseline combined with each further forecaster in turn, and the errors of the result."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.compiled import kernel
from safetystock.solver.fitting.series import sum_of_squares
from safetystock.solver.forecasting.baseline import Baseline
from safetystock.solver.forecasting.calibrator import Calibrator
from safetystock.solver.forecasting.combiner import Combiner
from safetystock.solver.forecasting.continuation import continued, following
from safetystock.solver.forecasting.forecaster import Forecaster, PastForecasts, cross_validate
from safetystock.solver.forecasting.kernels import quotient
from safetystock.solver.forecasting.noise import growth_of_orders
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.pools import Pools
from safetystock.solver.forecasting.residuals import Residuals
from safetystock.solver.forecasting.rolling_origin import FEWEST_WINDOWS, Windows
from safetystock.solver.forecasting.shrinkage import ramp
from safetystock.solver.forecasting.smoothed import Smoothed
from safetystock.solver.forecasting.smoothing_filter import AVERAGES
from safetystock.solver.network import MEAN_DAYS, SPANS, Forecasts
from safetystock.solver.structure.usage import Usage, sum_over_products


@dataclass(frozen=True)
class Accuracy:
    """Of one forecaster in each series that has a history, over windows of `days`. NaN without a record."""

    row: Ints
    days: float
    windows: Ints
    bias: Floats
    weight: Floats
    forecast_error: Floats  # these three are root mean squares
    own_error: Floats
    blended_error: Floats


@dataclass(frozen=True)
class _Member:
    forecaster: Forecaster
    rows: Ints
    combiner: Combiner
    errors: list[Floats]  # over a month, by origins: its own, those before it, and those with it


class Combination:
    """Forecasters speak of products. `rows` are those, and after them the `mixes` that have any of them."""

    def __init__(self, baseline: Baseline, forecasters: list[Forecaster], mixes: Usage) -> None:
        self._panel = panel = baseline.panel
        self._count = count = mixes.shape[1]
        self._products = np.unique(np.concatenate([each.rows[each.rows < count] for each in forecasters]))
        self._mixes = np.flatnonzero(np.diff(mixes[:, self._products].indptr))
        self._units = mixes[self._mixes]
        self.rows: Ints = np.concatenate([self._products, count + self._mixes])

        sold, ours = baseline.past(np.arange(len(baseline.adaptivity)))
        self._members: list[_Member] = []
        combined = self._combine(baseline, forecasters, sold, ours).take(self._products)
        self._past = PastForecasts(
            self._with_mixes(ours.windows, combined.windows), self._with_mixes(ours.fitted, combined.fitted)
        )
        del combined
        self.fitted: Floats = np.where(np.isnan(self._past.fitted), ours.fitted[self.rows], self._past.fitted)
        learnt = panel.history.values[self.rows, : panel.until], self._past.fitted[:, : panel.until]
        self.noise_growth = growth_of_orders(*learnt, panel.is_whole(self.rows))
        self._share_errors(sold.windows, ours.windows)
        del sold, ours, learnt
        self._calibrate()
        del self._past

    def _combine(
        self, baseline: Baseline, forecasters: list[Forecaster], sold: PastForecasts, ours: PastForecasts
    ) -> PastForecasts:
        """Adds a member for each. Returns the products' past forecasts, with NaN where none has spoken."""
        panel = self._panel
        count = self._count
        month = panel.rolling.lengths.index(panel.rolling.month)
        combined: PastForecasts | None = None
        for forecaster in forecasters:
            if not len(rows := forecaster.rows[forecaster.rows < count]):
                continue
            other, zero_share = cross_validate(forecaster, panel, rows)
            before = combined.take(rows).filled_from(ours.take(rows)) if combined else ours.take(rows)
            adaptivity = baseline.adaptivity[rows]
            fair = 1 - adaptivity[:, None] * panel.in_sample(rows)
            combiner = Combiner(
                panel, sold.take(rows), before, other, zero_share, adaptivity, fair, forecaster.is_dated
            )
            past = combiner.past(before, other, zero_share)
            tried = sold.windows[rows, :, month] + 0 * other.windows[..., month]
            errors = [tried - each.windows[..., month] for each in (other, before, past)]
            self._members.append(_Member(forecaster, rows, combiner, errors))
            del other, zero_share, before
            if combined is None:
                combined = PastForecasts(ours.windows[:count] * np.nan, ours.fitted[:count] * np.nan)
            else:
                past = past.filled_from(combined.take(rows))
            combined.put(rows, past)
        assert combined is not None
        return combined

    def _share_errors(self, sold: Floats, ours: Floats) -> None:
        """A series takes the combination's errors by `own_errors`, and the baseline's for the rest."""
        rolling = self._panel.rolling
        week = rolling.lengths.index(rolling.week)
        expected = ours[self.rows, :, week]
        missed = sold[self.rows, :, week] - expected
        moved = self._past.windows[..., week] - expected
        counts = ~np.isnan(missed + moved)
        departure = ratio(*(sum_of_squares(np.where(counts, each, 0.0)) for each in (moved, missed)))
        weeks = counts.sum(axis=1) * rolling.worth(rolling.week)
        self.own_errors = ramp(departure, *TUNED.departure) * ramp(weeks / FEWEST_WINDOWS, 2.0, 4.0)
        worth = np.array([rolling.worth(length) for length in rolling.lengths])
        is_known = ~(np.isnan(sold)[self.rows] | np.isnan(self._past.windows))
        windows = np.einsum("sol->sl", is_known, dtype=np.int32) * worth
        # The number of the longest length that was measured. Between two, the longer counts in part.
        measured = ramp(windows, 1, FEWEST_WINDOWS)
        self._longest = np.maximum(measured.sum(axis=1) - 1, 0)

    def _calibrate(self) -> None:
        panel = self._panel
        self.calibrator: Calibrator | None = None
        if len(rows := self.rows[self.own_errors > 0]):
            residuals = self._residuals(rows)
            assert residuals.usual is not None
            variation = np.sqrt(ratio(residuals.dispersion, 7 * residuals.usual)[:, panel.rolling.now])
            pools = Pools.of(panel, rows, variation, (rows >= self._count) * 1)
            self.calibrator = Calibrator(pools, self._residuals(pools.sample))
            self._errors = self.calibrator.distribution(residuals)

    def _residuals(self, rows: Ints) -> Residuals:
        """The combined forecast takes the place of the calendar's weights, and the level is its mean."""
        panel = self._panel
        at = self.rows.searchsorted(rows)
        known = ~np.isnan(panel.history.values[rows] + self._past.fitted[at])
        fitted = np.where(known, self._past.fitted[at], 0.0)
        mean = ratio(*(each[:, : panel.until].sum(axis=1, keepdims=True) for each in (fitted, known)))
        smoothed = Smoothed(panel, rows, np.where(known, ratio(fitted, mean), np.nan))
        level = np.broadcast_to(mean, smoothed.noise.shape)
        mix = np.full(smoothed.levels.shape, 1 / AVERAGES)
        expected = partial(_expected, self._past.windows[at], panel.rolling.lengths)
        usual = _usual_demand(panel, fitted, mean)
        return Residuals(smoothed, mix, level, expected, 0 * level, usual, self.noise_growth[at, None])

    @property
    def common_factor(self) -> float:
        """What corrects the bias that all forecasts of the last forecaster share."""
        return self._members[-1].combiner.common_factor

    def apply(self, forecasts: Forecasts, first_day: int) -> None:
        """Change the baseline's `forecasts` of every series, made from that day on."""
        rows = self.rows
        days = forecasts.daily.shape[1]
        daily = forecasts.daily[: self._count].copy()
        reach = np.zeros(self._count)
        for member in self._members:
            at = member.rows
            other = next(member.forecaster.predict(at, np.array([first_day]), days))
            reach[at] = np.maximum(reach[at], (~np.isnan(other) * np.arange(1, days + 1)).max(axis=1))
            profile = self._panel.day_profiles.weights(at, first_day + np.arange(days))
            daily[at] = continued(member.combiner.combine(first_day, daily[at], other), daily[at], profile)
        mean = forecasts.mean[: self._count]
        of_mixes = ratio(*(sum_over_products(self._units, each) for each in (reach * mean, mean)))
        reach = np.concatenate([reach[self._products], of_mixes])

        ours = replace(forecasts.take(rows), usual=np.where(forecasts.mean > 0, forecasts.mean, np.inf)[rows])
        forecasts.put(rows, following(ours, self._with_mixes(forecasts.daily, daily[self._products])))
        if len(at := np.flatnonzero(self.own_errors)):
            ours = forecasts.take(rows[at])
            longest = self._longest[at]
            measured = self._with_own_errors(ours, longest.astype(np.int64), first_day, reach[at])
            if (longest % 1).any():
                longer = self._with_own_errors(ours, np.ceil(longest).astype(np.int64), first_day, reach[at])
                measured = measured.towards(longer, longest % 1)
            forecasts.put(rows[at], ours.towards(measured, self.own_errors[at]))

    def _with_own_errors(self, ours: Forecasts, longest: Ints, first_day: int, reach: Floats) -> Forecasts:
        """Past what was measured, or what the forecasters reach, the baseline's errors count too."""
        rolling = self._panel.rolling
        spans = np.array(SPANS)
        used = np.minimum(rolling.nearest_lengths, longest[:, None])
        beyond = np.maximum(spans / (np.array(rolling.lengths)[used] * self._panel.history.periods.days), 1.0)
        column = int(rolling.asked.searchsorted(rolling.column(first_day)))
        found = self._errors.about(ours, column, used, beyond, np.zeros(used.shape))
        unreached = ramp(spans / np.maximum(reach[:, None], 1.0), 1.25, 1.75)
        return replace(
            found,
            dispersion=np.maximum(found.dispersion, unreached * ours.dispersion),
            drift=np.maximum(found.drift, np.maximum(unreached, ramp(beyond, 1.25, 1.75)) * ours.drift),
        )

    def accuracy(self, forecaster: Forecaster, first_day: int) -> Accuracy | None:
        for member in self._members:
            if member.forecaster is forecaster:
                factor, weight, _ = member.combiner.factors(first_day, np.arange(MEAN_DAYS))
                windows = (~np.isnan(member.errors[0])).sum(axis=1)
                count = np.where(windows, windows, np.nan)
                errors = (np.sqrt(np.nansum(each**2, axis=1) / count) for each in member.errors)
                days = self._panel.rolling.month * self._panel.history.periods.days
                return Accuracy(
                    member.rows, days, windows, 1 / factor.mean(axis=1), weight.mean(axis=1), *errors
                )
        return None

    def _with_mixes(self, ours: Floats, combined: Floats) -> Floats:
        """For `rows`, from ours of all series. A mix keeps its own for the products that have no other."""
        own = ours.reshape(len(ours), -1)
        new = combined.reshape(len(combined), -1)
        found = np.empty((len(self.rows), new.shape[1]))
        found[: len(new)] = new
        row = np.full(self._count, -1)
        row[self._products] = np.arange(len(new))
        units = self._units
        mixes = own[self._count + self._mixes]
        starts, products = units.indptr.astype(np.int64), units.indices.astype(np.int64)
        _mix(starts, products, units.data, row, own, new, mixes, found[len(new) :])
        return found.reshape(-1, *combined.shape[1:])


@kernel
def _mix(
    starts: Ints,
    products: Ints,
    units: Floats,
    row: Ints,
    own: Floats,
    new: Floats,
    mixes: Floats,
    found: Floats,
) -> None:
    """A product has the `row` of `new`, or −1. A mix stays NaN where none of its products has a figure."""
    for mix in range(len(mixes)):
        for k in range(own.shape[1]):
            whole = replaced = added = some = 0.0
            for at in range(starts[mix], starts[mix + 1]):
                product = products[at]
                whole += units[at] * own[product, k]
                if row[product] >= 0 and not np.isnan(new[row[product], k]):
                    replaced += units[at] * own[product, k]
                    added += units[at] * new[row[product], k]
                    some += units[at]
            share = quotient(whole - replaced, whole)
            found[mix, k] = added + mixes[mix, k] * share * (share > 1e-9) if some > 0 else np.nan


def _expected(past: Floats, lengths: list[int], _rows: Ints, windows: Windows) -> Floats:
    return np.nan_to_num(past[..., lengths.index(windows.length)]) * (windows.weight > 0)


def _usual_demand(panel: Panel, fitted: Floats, mean: Floats) -> Floats:
    """Series by origins: the demand a day in the week in which the average recent unit was expected."""
    days = panel.history.periods.days
    week = panel.rolling.week
    found = np.empty((len(fitted), len(panel.rolling.origins)))
    # Time passes as units are expected, so that a quiet season makes nothing forgotten.
    pace = ratio(np.ones(1), mean[:, 0] * 16 * max(TUNED.half_life / days, 0.5))
    _weigh_weeks(fitted, week, pace, panel.rolling.origins, found)
    return found / (week * days)


@kernel
def _weigh_weeks(fitted: Floats, week: int, pace: Floats, origins: Ints, found: Floats) -> None:
    """The mean over units of the `week` up to each. A unit's weight halves after 1 / `pace` more."""
    for row in range(len(fitted)):
        weeks = units = 0.0
        for at, origin in enumerate(origins):
            for t in range(origins[at - 1] if at else 0, origin):
                if fitted[row, t] > 0:
                    total = 0.0
                    for each in range(max(t + 1 - week, 0), t + 1):
                        total += fitted[row, each]
                    kept = np.exp2(-fitted[row, t] * pace[row])
                    weeks = weeks * kept + fitted[row, t] * total
                    units = units * kept + fitted[row, t]
            found[row, at] = weeks / units if units > 0 else 0.0
