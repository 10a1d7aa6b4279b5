"""How much a forecaster deserves to count beside the forecast so far, and the bias that is taken out first.

    combined = (1 − weight) × so far + weight × factor × its own

The weight is the regression coefficient of Bates and Granger (Operational Research Quarterly 20(4), 1969).
It is shrunk from each series to all of them, and from those to full trust: a forecaster is there because it
knows something, so only a clear record may speak against it.
"""

from functools import partial
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.compiled import kernel
from safetystock.solver.forecasting.forecaster import PastForecasts
from safetystock.solver.forecasting.kernels import combine_windows, split_windows
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.rolling_origin import FEWEST_WINDOWS
from safetystock.solver.forecasting.shrinkage import ramp, thresholded

# Bias and weight are measured apart for the days up to each of these lags.
LAGS: Final = (7, 28, 112, 224)


class Combiner:
    """A forecast of 0 has a weight of its own: a rough forecast may still know when an item ends."""

    def __init__(
        self,
        panel: Panel,
        sold: PastForecasts,
        so_far: PastForecasts,
        other: PastForecasts,
        zero_share: Floats,
        adaptivity: Floats,
        out_of_sample: Floats,
        is_dated: bool,
    ) -> None:
        """`out_of_sample` is how far the forecast so far was fairly tried, for each series and origin."""
        self._panel = panel
        rolling = panel.rolling
        lengths = np.array(rolling.lengths)
        ends = lengths.searchsorted([panel.history.in_periods(days) for days in LAGS])
        self._ends = np.unique(np.minimum(ends, len(lengths) - 1))
        seen, ours, theirs, at_zero = bands = np.empty((4, len(self._ends), *out_of_sample.shape))
        split_windows(
            sold.windows, so_far.windows, other.windows, zero_share, self._ends, out_of_sample, bands
        )

        tried = (~np.isnan(sold.windows[..., self._ends[:1]])).sum(axis=1) * rolling.worth(rolling.week)
        self._is_known = ramp(tried, FEWEST_WINDOWS - 2, FEWEST_WINDOWS + 2)
        self.common_factor, (self._factor, *moving) = _bias_factors(panel, sold.fitted, other.fitted)
        # Series share their good and bad weeks, so n of them are taken to tell as much as √n.
        weeks = (theirs[0] > 0).sum() / np.sqrt(len(adaptivity)) * rolling.worth(rolling.week)
        by_chance = TUNED.clear_record**2 / max(weeks, 1.0)
        loss = partial(_loss, seen[:2], ours[:2], theirs[:2])
        for factor in moving:
            # The bias of a stationary series is best measured over all time.
            change = adaptivity[:, None] * (factor - self._factor)
            before, after = loss(self._factor), loss(self._factor + change)
            gain = 1 - after / (before + 1e-300) - by_chance
            self._factor = self._factor + change * ramp(gain, *TUNED.bias_gain)
        theirs *= self._factor
        self._learn_weights(seen, ours, theirs, at_zero, is_dated)

    def past(self, so_far: PastForecasts, other: PastForecasts, zero_share: Floats) -> PastForecasts:
        """The combination of the forecasts that it has learnt from."""
        rolling = self._panel.rolling
        band = np.minimum(self._ends.searchsorted(np.arange(len(rolling.lengths))), len(self._ends) - 1)
        factor = np.ascontiguousarray(self._factor)
        weights = self._weights.take(band, axis=2)
        windows = np.empty(so_far.windows.shape)
        combine_windows(
            so_far.windows, other.windows, zero_share, factor, self._by_lag[band], weights, windows
        )
        fitted = factor.take(rolling.latest, axis=1) * other.fitted
        return PastForecasts(windows, _combined(so_far.fitted, fitted, *self._weights[..., :1]))

    def _learn_weights(self, seen: Floats, own: Floats, other: Floats, zero: Floats, is_dated: bool) -> None:
        """Each lag's start from those of the lag before, and the first from full trust."""
        rolling = self._panel.rolling
        lengths = np.diff(np.array(rolling.lengths)[self._ends], prepend=0)
        self._by_lag = np.ones(len(lengths))
        self._weights = np.ones((2, seen.shape[1], len(lengths)))
        factor = weight = 1.0
        of_zero: float | None = None
        for lag, worth in enumerate(map(rolling.worth, lengths)):
            sold, ours, theirs, at_zero = (each[lag] for each in (seen, own, other, zero))
            precision = _precision(sold, ours, theirs)
            scale = np.sqrt(precision)
            none = theirs <= 0
            if is_dated and lag:
                factor = _coefficient(
                    sold, theirs, scale * ~none, worth, factor, evidence=TUNED.standard_errors
                )[0]
            # Where only some days are 0, those are taken to have sold as the rest of the zeros did.
            unsold = np.clip(ratio((scale * none * (ours - sold)).sum(), (scale * none * ours).sum()), 0, 1)
            apart = (factor * theirs - ours + at_zero) * ~none
            missed = sold - ours + unsold * at_zero
            weight, weights = _coefficient(missed, apart, precision * apart, worth, weight, 1.0)
            believed = min(weight / TUNED.believed_zeros, 1.0) if of_zero is None else of_zero
            of_zero, of_zeros = _coefficient(
                ours - sold, ours, scale * none * (ours > 0), worth, believed, 1.0
            )
            self._by_lag[lag] = factor
            self._weights[:, :, lag] = weights, of_zeros

    def factors(self, first_day: int, days: Ints) -> tuple[Floats, Floats, Floats]:
        """Series by those days ahead: what corrects its forecast, the weight, and that of a 0."""
        rolling = self._panel.rolling
        ends = np.array(rolling.lengths)[self._ends] * self._panel.history.periods.days
        lag = np.minimum(ends.searchsorted(days, side="right"), len(ends) - 1)
        factor = self._factor[:, [rolling.column(first_day)]] * self._by_lag[lag]
        return factor, self._weights[0][:, lag], self._weights[1][:, lag]

    def combine(self, first_day: int, so_far: Floats, other: Floats) -> Floats:
        """Series by the days from that one. NaN where the `other` is."""
        factor, weight, of_zero = self.factors(first_day, np.arange(so_far.shape[1]))
        # Of an item that has ended, or has hardly begun, we know nothing that could count.
        is_known = so_far.any(axis=1, keepdims=True) * self._is_known
        return _combined(so_far, factor * other, 1 - is_known * (1 - weight), of_zero)


def _combined(ours: Floats, theirs: Floats, weight: Floats, of_zero: Floats) -> Floats:
    found = np.where(theirs == 0, of_zero, weight)
    rest = (1 - found) * ours
    found *= theirs
    found += rest
    return found


def _bias_factors(panel: Panel, sold: Floats, said: Floats) -> tuple[float, list[Floats]]:
    """Sales over forecast: of all series, and of each at each origin, over all time and by half-life."""
    days = panel.history.periods.days
    until = panel.until
    seen, told, counts = _weekly_sums(sold[:, :until], said[:, :until], panel.history.in_periods(7))
    size = ratio((seen + told).sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True))
    common = max(_coefficient(seen, told, ratio(np.sign(seen + told), size), 1.0, 1.0)[0], 1e-6)
    prior = np.maximum(size / (1 + common), 1e-100) * max(TUNED.common_bias_days / days, 1.0)
    origins = panel.rolling.origins
    kept = np.exp2(-days / np.maximum([np.inf, *TUNED.bias_half_lives], 4 * days))
    found = np.empty((len(kept), len(sold), len(origins)))
    _own_factors(sold, said, origins, kept, common, prior[:, 0], found)
    np.clip(found, common / TUNED.own_bias_limit, common * TUNED.own_bias_limit, out=found)
    # Over all time a series' own bias counts only beyond chance, so that a sound forecast is left as it is.
    error = np.empty(found.shape[1:])
    _factor_errors(sold, said, origins, found[0, :, panel.rolling.now].copy(), prior[:, 0], error)
    found[0] = common + thresholded(found[0] - common, TUNED.clear_record * error)
    return common, list(found)


def _weekly_sums(sold: Floats, said: Floats, week: int) -> Floats:
    """Of both and of their periods, where both are known."""
    sums = np.zeros((3, len(sold), -(-sold.shape[1] // week)))
    _add_by_week(sold, said, week, sums)
    return sums


@kernel
def _add_by_week(sold: Floats, said: Floats, week: int, sums: Floats) -> None:
    for row in range(len(sold)):
        for number in range(sums.shape[2]):
            for t in range(number * week, min((number + 1) * week, sold.shape[1])):
                if not np.isnan(sold[row, t] + said[row, t]):
                    sums[0, row, number] += sold[row, t]
                    sums[1, row, number] += said[row, t]
                    sums[2, row, number] += 1


@kernel
def _own_factors(
    sold: Floats, said: Floats, origins: Ints, kept: Floats, common: float, prior: Floats, found: Floats
) -> None:
    """Each period in which both are known leaves a share that is `kept` of those before."""
    for row in range(len(sold)):
        for number, share in enumerate(kept):
            seen = told = 0.0
            for at, origin in enumerate(origins):
                for t in range(origins[at - 1] if at else 0, origin):
                    if not np.isnan(sold[row, t] + said[row, t]):
                        seen = seen * share + sold[row, t]
                        told = told * share + said[row, t]
                found[number, row, at] = (seen + common * prior[row]) / (told + prior[row])


@kernel
def _factor_errors(
    sold: Floats, said: Floats, origins: Ints, factor: Floats, prior: Floats, found: Floats
) -> None:
    """The standard error of the `factor` over all time before each origin."""
    for row in range(len(sold)):
        squares = told = 0.0
        for at, origin in enumerate(origins):
            for t in range(origins[at - 1] if at else 0, origin):
                if not np.isnan(sold[row, t] + said[row, t]):
                    squares += (sold[row, t] - factor[row] * said[row, t]) ** 2
                    told += said[row, t]
            found[row, at] = np.sqrt(squares) / (told + prior[row])


def _precision(seen: Floats, ours: Floats, theirs: Floats) -> Floats:
    """One over each series' mean squared error, so that no large series drowns the rest."""
    squares = (seen - (ours + theirs) / 2) ** 2 + 1e-6 * seen**2
    counts = (seen + ours + theirs > 0).sum(axis=1, keepdims=True)
    return ratio(counts, squares.sum(axis=1, keepdims=True))


def _loss(seen: Floats, ours: Floats, theirs: Floats, factor: Floats) -> float:
    """The squared errors of the best combination, as a share of ours."""
    missed, both, apart = _error_moments(seen, ours, theirs, factor)
    weight = min(max(both / apart, 0.0), 1.0) if apart > 0 else 0.0
    return max(missed - 2 * weight * both + weight**2 * apart, 0.0)


@kernel
def _error_moments(seen: Floats, ours: Floats, theirs: Floats, factor: Floats) -> tuple[float, float, float]:
    """Of our errors and of how theirs differs from ours, with each series scaled to squared errors of 1."""
    all_missed = all_both = all_apart = 0.0
    for row in range(len(factor)):
        squares = both = apart_squares = 0.0
        for lag in range(len(seen)):
            for at in range(factor.shape[1]):
                missed = seen[lag, row, at] - ours[lag, row, at]
                apart = factor[row, at] * theirs[lag, row, at] - ours[lag, row, at]
                squares += missed**2
                both += missed * apart
                apart_squares += apart**2
        if squares > 0:
            all_missed += 1
            all_both += both / squares
            all_apart += apart_squares / squares
    return all_missed, all_both, all_apart


def _coefficient(
    y: Floats,
    x: Floats,
    instrument: Floats,
    worth: float,
    prior: float,
    most: float = np.inf,
    evidence: float = TUNED.clear_record,
) -> tuple[float, Floats]:
    """The b for which Σ instrument·(y − b·x) = 0: of all series together, and of each. All are by origins.

    Each departs from its prior only beyond its sandwich standard error, with Student's t for the number of
    independent windows. The errors of all series at one origin count as one, as they share their bad weeks.
    """

    def estimate(top: Floats, bottom: Floats, prior: float) -> Floats:
        total = bottom.sum(axis=-1)
        value = ratio(top.sum(axis=-1), total)
        # Where a few windows carry most of the weight, it is they that count.
        count = ratio(total**2, (bottom**2).sum(axis=-1)) * worth
        freedom = np.maximum(count - 1, 0.25)
        squares = ((top - value[..., None] * bottom) ** 2).sum(axis=-1) * count / freedom
        limit = special.stdtrit(freedom, special.ndtr(evidence))
        limit = limit * ratio(np.sqrt(squares / worth), total)
        moved = thresholded(np.clip(value, 0, most) - prior, limit)
        return np.asarray(prior + moved * ramp(count, 1.0, FEWEST_WINDOWS))

    common = float(estimate((instrument * y).sum(axis=0), (instrument * x).sum(axis=0), prior))
    return common, estimate(instrument * y, instrument * x, common)
