"""Our forecasts from history, moved towards the company's own, with the errors of the result."""

from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.forecasting.blend import Blend, Past, past_of, sold_in
from safetystock.solver.forecasting.blend_errors import BlendErrors
from safetystock.solver.forecasting.forecaster import Forecaster
from safetystock.solver.forecasting.given import UNDATED, Given, Rhythm, filled
from safetystock.solver.forecasting.record import Record
from safetystock.solver.network import MEAN_DAYS, Forecasts
from safetystock.solver.structure.usage import Usage, sum_over_products

# A blend has its own errors if it lay this share of our squared errors away from us, over that many windows.
APART, FEWEST_WINDOWS = 0.05, 12


@dataclass(frozen=True)
class Accuracy:
    """Of each product that has a forecast and a history, over windows of `days`. NaN without a record."""

    stage: Ints
    days: float
    windows: Ints
    bias: Floats
    weight: Floats
    forecast_error: Floats  # these three are root mean squares
    own_error: Floats
    blended_error: Floats


@dataclass(frozen=True)
class Series:
    """The histories of `products`, and after them those of the `mixes` of these."""

    products: Ints
    mixes: Usage  # by products
    adaptive: Bools
    safety_factor: Floats
    by_fill_rate: Bools


class Guidance:
    def __init__(
        self,
        given: Given,
        series: Series,
        record: Record,
        rhythm: Rhythm,
        forecasters: list[Forecaster],
        origins: Ints,
    ) -> None:
        self._given, self._series, self._record, self._rhythm = given, series, record, rhythm
        count, rows = len(series.products), np.arange(len(series.adaptive))
        self._guided = guided = np.flatnonzero(np.isin(series.products, given.stage))
        self._mixes = np.flatnonzero(np.diff(series.mixes[:, guided].indptr))
        self.rows = np.concatenate([guided, count + self._mixes])

        weights = np.where(
            series.adaptive[:, None], record.weights(rows), record.rhythms.weights(rows, record.days)
        )
        track = record.track(rows, origins, weights)
        origins = track.origins
        windows = [record.windows(track, length, len(record.days)) for length in record.lengths]
        since = np.maximum(origins.searchsorted(np.arange(len(record.days)), side="right") - 1, 0)
        ours = Past(
            np.stack([each.weight * track.plain_mean for each in windows], axis=-1),
            weights * track.plain_mean[:, since],
        )
        for each in forecasters:
            ours.windows[each.rows], ours.periods[each.rows] = each.past_windows(), each.past()

        sold, starts = sold_in(windows, record.until), windows[0].end - windows[0].length
        theirs, silent = past_of(
            given, series.products[guided], record, origins, starts, weights[guided], rhythm
        )
        share = ratio(np.nan_to_num(silent), np.stack([each.weight[guided] for each in windows], axis=-1))
        seen, at_zero = Past(sold, record.history.values).take(guided), share * ours.windows[guided]
        is_dated = bool((given.made_on > UNDATED).any())
        # The bias of a steady series is best measured over all time, and that of others may not be.
        self._blends = [
            (
                at,
                Blend(
                    record,
                    origins,
                    seen.take(at),
                    ours.take(guided[at]),
                    theirs.take(at),
                    at_zero[at],
                    is_dated,
                ),
            )
            for at in (np.flatnonzero(series.adaptive[guided] == kind) for kind in (False, True))
            if len(at)
        ]
        blended = Past(np.empty(theirs.windows.shape), np.empty(theirs.periods.shape))
        for at, blend in self._blends:
            blended.windows[at], blended.periods[at] = blend.past.windows, blend.past.periods
        past = Past(
            self._with_mixes(ours.windows, blended.windows), self._with_mixes(ours.periods, blended.periods)
        )

        self.expected = np.where(np.isnan(past.periods), ours.periods[self.rows], past.periods)

        month, week = (record.lengths.index(length) for length in (record.month, record.week))
        tried = sold[guided, :, month] + 0 * theirs.windows[..., month]
        self._errors = [
            tried - each[..., month] for each in (theirs.windows, ours.windows[guided], blended.windows)
        ]
        missed, moved = (
            each - ours.windows[self.rows, :, week]
            for each in (sold[self.rows, :, week], past.windows[..., week])
        )
        counts = ~np.isnan(missed + moved)
        differs = (moved**2).sum(axis=1, where=counts) > APART * (missed**2).sum(axis=1, where=counts)
        differs &= counts.sum(axis=1) * record.worth(record.week) >= FEWEST_WINDOWS
        self.measured = [
            BlendErrors(
                record, self.rows[at], origins, [each.take(self.rows[at]) for each in windows], past.take(at)
            )
            for at in (np.flatnonzero(differs & ((self.rows < count) == kind)) for kind in (True, False))
            if len(at)
        ]

    @property
    def common_factor(self) -> float:
        """What corrects the bias that all forecasts share."""
        return max(self._blends, key=lambda each: len(each[0]))[1].common

    def apply(self, forecasts: Forecasts, origin: int, first_day: int) -> None:
        """Change our `forecasts` of every series, made from that day on with the periods before `origin`."""
        series, guided, rows = self._series, self._guided, self.rows
        stages, days = series.products[guided], forecasts.daily.shape[1]
        daily, ours = self._given.daily(stages, first_day, days, self._rhythm), forecasts.daily[guided]
        reach = np.zeros(len(series.adaptive), np.int64)
        reach[guided] = (~np.isnan(daily) * np.arange(1, days + 1)).max(axis=1)
        for at, blend in self._blends:
            daily[at] = blend.daily(origin, ours[at], daily[at])
        daily = filled(daily, ours, self._rhythm(stages, first_day + np.arange(days)))
        uses, mean = series.mixes[self._mixes], forecasts.mean[: len(series.products)]
        reach[rows[len(guided) :]] = ratio(
            *(sum_over_products(uses, each) for each in (reach[: len(mean)] * mean, mean))
        )

        own = replace(forecasts.take(rows), usual=np.where(forecasts.mean > 0, forecasts.mean, np.inf)[rows])
        forecasts.put(rows, following(own, self._with_mixes(forecasts.daily, daily)))
        for each in self.measured:
            at = each.rows
            forecasts.put(
                at,
                each.applied(
                    forecasts.take(at), origin, reach[at], series.safety_factor[at], series.by_fill_rate[at]
                ),
            )

    def accuracy(self, origin: int) -> Accuracy:
        factor, weight = np.empty((2, len(self._guided)))
        for at, blend in self._blends:
            factor[at], weight[at] = (
                each.mean(axis=1) for each in blend.factors(origin, np.arange(MEAN_DAYS))[:2]
            )
        windows = (~np.isnan(self._errors[0])).sum(axis=1)
        given, own, blended = (
            np.sqrt(np.nansum(each**2, axis=1) / np.where(windows, windows, np.nan)) for each in self._errors
        )
        days = self._record.month * self._record.history.periods.days
        return Accuracy(
            self._series.products[self._guided], days, windows, 1 / factor, weight, given, own, blended
        )

    def _with_mixes(self, ours: Floats, guided: Floats) -> Floats:
        """For `rows`, from ours of all series. A mix keeps its own for the products that have no other."""
        count, uses = len(self._series.products), self._series.mixes[self._mixes]
        own, blended = ours.reshape(len(ours), -1), guided.reshape(len(guided), -1)
        known = ~np.isnan(blended)
        whole = sum_over_products(uses, own[:count])
        replaced, added, some = (
            sum_over_products(uses[:, self._guided], np.where(known, each, 0.0))
            for each in (own[self._guided], blended, 1.0)
        )
        share = ratio(whole - replaced, whole)
        mixed = np.where(some > 0, added + own[count + self._mixes] * share * (share > 1e-9), np.nan)
        return np.vstack([blended, mixed]).reshape(-1, *guided.shape[1:])


def following(forecasts: Forecasts, daily: Floats) -> Forecasts:
    """The same errors about other days. What begins only later has the mean of the whole year."""
    mean = daily[:, :MEAN_DAYS].mean(axis=1)
    varies = np.ptp(daily, axis=1) > 1e-9 * daily.max(axis=1)
    cycle = np.where(varies, np.maximum(forecasts.cycle, 7), 1)
    return replace(forecasts, daily=daily, mean=np.where(mean > 0, mean, daily.mean(axis=1)), cycle=cycle)
