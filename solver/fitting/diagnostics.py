"""The flags that a fit may get. Each must be both beyond chance and large enough to matter."""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio, taken
from safetystock.solver.fitting import series
from safetystock.solver.fitting.periods import Periods, month_number

DEMAND_CLASSES: Final = ("smooth", "erratic", "intermittent", "lumpy")
# The usual limits of Syntetos and Boylan: the mean interval between demands, and their sizes' squared CV.
INTERMITTENT_FROM: Final = 1.32
ERRATIC_FROM: Final = 0.49

SIGNIFICANCE: Final = 1e-4
FEWEST_PERIODS: Final = 12
FEWEST_DEMANDS: Final = 3
FEWEST_DEMANDS_FOR_OUTLIERS: Final = 6
FEWEST_DEMANDS_FOR_PATTERNS: Final = 12
LEAST_SILENT_SHARE: Final = 0.1
LEAST_TREND: Final = 0.2  # the change over the history, as a share of the mean
LEAST_SEASON: Final = 0.1  # the season's standard deviation, as a share of the mean
LEAST_AUTOCORRELATION: Final = 0.2
LEAST_OUTLIER_EFFECT: Final = 1.2  # on the standard deviation
DAYS_FOR_SEASONS: Final = 540


@dataclass(frozen=True)
class Flag:
    """The items that a flag is raised for, and for each item a figure that says how much."""

    raised: Bools
    figure: Floats

    def where(self, applies: Bools) -> "Flag":
        return Flag(self.raised & applies, self.figure)


@dataclass(frozen=True)
class _Varying:
    """What every regression on some histories starts from."""

    deviation: Floats
    is_unknown: Bools
    known: Ints
    mean: Floats


def demand_classes(history: Floats) -> Ints:
    """Indices of DEMAND_CLASSES."""
    sizes, demands = known_or_zero(history), series.count_by_row(history > 0)
    interval, mean = ratio(series.known_periods(history), demands), ratio(sizes.sum(axis=1), demands)
    variation = ratio(ratio(series.sum_of_squares(sizes), mean**2) - demands, demands - 1)
    return np.asarray(2 * (interval >= INTERMITTENT_FROM) + (variation >= ERRATIC_FROM))


def flags(history: Floats, periods: Periods) -> dict[str, Flag]:
    known, demands = series.known_periods(history), series.count_by_row(history > 0)
    launch, end = _silent_start(history), _silent_start(history[:, ::-1])
    varying = _Varying(series.deviations(history), np.isnan(history), known, series.means(history))
    trend, season = _movements(varying, periods)
    # A start or an end also looks like a trend, and a trend like autocorrelation: only the cause is named.
    steady = (demands >= FEWEST_DEMANDS_FOR_PATTERNS) & ~launch.raised & ~end.raised
    trend, season = trend.where(steady), season.where(steady)
    return {
        "few_observations": Flag(
            (known < FEWEST_PERIODS) | (demands < FEWEST_DEMANDS), demands.astype(float)
        ),
        "recent_launch": launch,
        "demand_ended": end,
        "outliers": _outliers(history),
        "trend": trend,
        "seasonality": season,
        "autocorrelation": _autocorrelation(varying).where(steady & ~trend.raised & ~season.raised),
    }


def before_launch(history: Floats, periods: Periods) -> Ints:
    """How many periods precede a new item's first full one; 0 if it is not new, or too new to fit alone."""
    start = (history > 0).argmax(axis=1) + (periods.days > 1)
    later = np.where(np.arange(len(periods)) >= start[:, None], history, np.nan)
    return np.where(_silent_start(history).raised & ((later > 0).sum(axis=1) >= FEWEST_DEMANDS), start, 0)


def _silent_start(history: Floats) -> Flag:
    """The figure is the number of known periods before the first demand."""
    known, demands = series.known_periods(history), series.count_by_row(history > 0)
    first = np.where(demands > 0, (history > 0).argmax(axis=1), history.shape[1])
    early = history[:, : first.max(initial=0)]
    silent = ((early == 0) & (np.arange(early.shape[1]) < first[:, None])).sum(axis=1)
    # The chance that demands scattered over all periods miss all of those.
    log_chance = special.gammaln(known - silent + 1) - special.gammaln(known - silent - demands + 1)
    log_chance -= special.gammaln(known + 1) - special.gammaln(known - demands + 1)
    # Few months cannot make that very unlikely, and a launch distorts the mean more than anything else.
    return Flag(
        (log_chance < np.log(5 * SIGNIFICANCE)) & (silent >= LEAST_SILENT_SHARE * known), silent * 1.0
    )


def _outliers(history: Floats) -> Flag:
    """The figure is the standard deviation without the periods far above the usual sizes."""
    demands = series.count_by_row(history > 0)
    sizes, rows, top = (
        np.sort(known_or_zero(history), axis=1),
        np.arange(len(history)),
        np.maximum(demands - 1, 0),
    )
    middle, high = (sizes[rows, place - top - 1] for place in (top // 2, 9 * top // 10))
    # Occasional sales that are nearly all alike, such as single units, say little of the next larger one.
    occasional = demands < 0.9 * series.known_periods(history)
    spread = np.maximum(high - middle, np.where(occasional, 0.5, 0.05) * middle)
    # The fewer the sizes, the less is known of their spread.
    limit = high + spread * (8 + 100 / np.maximum(demands, 1))
    at, usual, large = sizes[:, -1] > limit, np.zeros(len(history)), np.zeros(len(history), np.bool_)
    usual[at] = series.sample_std(np.where(history[at] > limit[at, None], np.nan, history[at]))
    large[at] = series.sample_std(history[at]) > LEAST_OUTLIER_EFFECT * usual[at]
    return Flag(large & (demands >= FEWEST_DEMANDS_FOR_OUTLIERS), usual)


def _movements(history: _Varying, periods: Periods) -> tuple[Flag, Flag]:
    """The trend's change over the history and the season's standard deviation, as shares of the mean."""
    time = np.linspace(-0.5, 0.5, len(periods))[:, None]
    trend = _trend(history, time, np.empty((len(periods), 0)))
    season = Flag(np.zeros(len(history.mean), dtype=bool), np.zeros(len(history.mean)))
    if len(periods) * periods.days < DAYS_FOR_SEASONS:
        return trend, season

    middles = (periods.edges[:-1] + periods.edges[1:]) // 2
    angle, level = 2 * np.pi * middles / 365.25, _without(history, time)
    # A term for each month finds a sharp season; one wave finds a gentle one in few periods.
    for terms in (
        series.indicators(month_number(middles) % 12),
        np.column_stack([np.sin(angle), np.cos(angle)]),
    ):
        found, _ = _effect_beyond(level, terms, time)
        size = ratio(np.sqrt(np.maximum(found.variance, 0.0)), history.mean)
        new = (found.p_value < SIGNIFICANCE) & (size > LEAST_SEASON) & ~season.raised
        season.raised[new], season.figure[new] = True, size[new]
        # A season that starts high and ends low would pass for a trend.
        beyond = _trend(taken(history, np.flatnonzero(new)), time, terms)
        trend.raised[new], trend.figure[new] = beyond.raised, beyond.figure
    return trend, season


def _trend(history: _Varying, time: Floats, season: Floats) -> Flag:
    line, own_time = _effect_beyond(_without(history, season), time, season)
    squares = ~history.is_unknown @ own_time**2
    change = ratio(ratio(history.deviation @ own_time, squares)[:, 0], history.mean)
    return Flag((line.p_value < SIGNIFICANCE) & (np.abs(change) > LEAST_TREND), change)


def _without(history: _Varying, terms: Floats) -> _Varying:
    if not terms.size:
        return history
    rest = series.residual(history.deviation, terms)
    rest[history.is_unknown] = 0.0
    return replace(history, deviation=rest, known=history.known - series.orthonormal(terms).shape[1])


def _effect_beyond(rest: _Varying, terms: Floats, others: Floats) -> tuple[series.Regression, Floats]:
    """What `terms` explain in the histories without `others`, and the part of the terms that does so."""
    basis = series.orthonormal(others)
    own = terms - basis @ (basis.T @ terms)
    return series.effect(rest.deviation, rest.known, own, persistent_noise=True), own


def _autocorrelation(history: _Varying) -> Flag:
    lag = series.autocorrelation(history.deviation)
    beyond_chance = np.abs(lag) * np.sqrt(history.known) > -special.ndtri(SIGNIFICANCE / 2)
    return Flag(beyond_chance & (np.abs(lag) > LEAST_AUTOCORRELATION), lag)
