"""Reasons to doubt a fit. Each must be both beyond chance and large enough to matter."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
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
class Doubt:
    """The items that a doubt concerns, and for each item a figure that says how much."""

    raised: Bools
    figure: Floats

    def where(self, applies: Bools) -> "Doubt":
        return Doubt(self.raised & applies, self.figure)


def demand_classes(history: Floats) -> Ints:
    """Indices of DEMAND_CLASSES."""
    sizes = np.where(history > 0, history, np.nan)
    interval = ratio(series.known_periods(history), series.known_periods(sizes))
    variation = ratio(series.sample_std(sizes), series.means(sizes)) ** 2
    return np.asarray(2 * (interval >= INTERMITTENT_FROM) + (variation >= ERRATIC_FROM))


def doubts(history: Floats, periods: Periods) -> dict[str, Doubt]:
    known, demands = series.known_periods(history), (history > 0).sum(axis=1)
    launch, end = _silent_start(history), _silent_start(history[:, ::-1])
    trend, season = _movements(history, periods)
    # A start or an end also looks like a trend, and a trend like autocorrelation: only the cause is named.
    steady = (demands >= FEWEST_DEMANDS_FOR_PATTERNS) & ~launch.raised & ~end.raised
    trend, season = trend.where(steady), season.where(steady)
    return {
        "few_observations": Doubt((known < FEWEST_PERIODS) | (demands < FEWEST_DEMANDS), demands * 1.0),
        "recent_launch": launch,
        "demand_ended": end,
        "outliers": _outliers(history),
        "trend": trend,
        "seasonality": season,
        "autocorrelation": _autocorrelation(history).where(steady & ~trend.raised & ~season.raised),
    }


def before_launch(history: Floats, periods: Periods) -> Ints:
    """How many periods precede a new item's first full one; 0 if it is not new, or too new to fit alone."""
    start = (history > 0).argmax(axis=1) + (periods.days > 1)
    later = np.where(np.arange(len(periods)) >= start[:, None], history, np.nan)
    return np.where(_silent_start(history).raised & ((later > 0).sum(axis=1) >= FEWEST_DEMANDS), start, 0)


def _silent_start(history: Floats) -> Doubt:
    """The figure is the number of known periods before the first demand."""
    known, demands = series.known_periods(history), (history > 0).sum(axis=1)
    silent = ((history == 0) & ~np.logical_or.accumulate(history > 0, axis=1)).sum(axis=1)
    # The chance that demands scattered over all periods miss all of those.
    log_chance = special.gammaln(known - silent + 1) - special.gammaln(known - silent - demands + 1)
    log_chance -= special.gammaln(known + 1) - special.gammaln(known - demands + 1)
    # Few months cannot make that very unlikely, and a launch distorts the mean more than anything else.
    return Doubt(
        (log_chance < np.log(5 * SIGNIFICANCE)) & (silent >= LEAST_SILENT_SHARE * known), silent * 1.0
    )


def _outliers(history: Floats) -> Doubt:
    """The figure is the standard deviation without the periods far above the usual sizes."""
    demands = (history > 0).sum(axis=1)
    sizes = np.sort(np.where(history > 0, history, np.nan), axis=1)
    rows, top = np.arange(len(history)), np.maximum(demands - 1, 0)
    middle, high = sizes[rows, top // 2], sizes[rows, 9 * top // 10]
    # Occasional sales that are nearly all alike, such as single units, say little of the next larger one.
    occasional = demands < 0.9 * series.known_periods(history)
    spread = np.maximum(high - middle, np.where(occasional, 0.5, 0.05) * middle)
    # The fewer the sizes, the less is known of their spread.
    limit = high + spread * (8 + 100 / np.maximum(demands, 1))
    usual = series.sample_std(np.where(history > limit[:, None], np.nan, history))
    large = series.sample_std(history) > LEAST_OUTLIER_EFFECT * usual
    return Doubt(large & (demands >= FEWEST_DEMANDS_FOR_OUTLIERS), usual)


def _movements(history: Floats, periods: Periods) -> tuple[Doubt, Doubt]:
    """The trend's change over the history and the season's standard deviation, as shares of the mean."""
    time = np.linspace(-0.5, 0.5, len(periods))[:, None]
    trend = _trend(history, time, np.empty((len(periods), 0)))
    season = Doubt(np.zeros(len(history), dtype=bool), np.zeros(len(history)))
    if len(periods) * periods.days < DAYS_FOR_SEASONS:
        return trend, season

    middles = (periods.edges[:-1] + periods.edges[1:]) // 2
    angle = 2 * np.pi * middles / 365.25
    # A term for each month finds a sharp season; one wave finds a gentle one in few periods.
    for terms in (
        series.indicators(month_number(middles) % 12),
        np.column_stack([np.sin(angle), np.cos(angle)]),
    ):
        found, _ = _effect_beyond(history, terms, time)
        size = ratio(np.sqrt(np.maximum(found.variance, 0.0)), series.means(history))
        new = (found.p_value < SIGNIFICANCE) & (size > LEAST_SEASON) & ~season.raised
        season.raised[new], season.figure[new] = True, size[new]
        # A season that starts high and ends low would pass for a trend.
        beyond = _trend(history[new], time, terms)
        trend.raised[new], trend.figure[new] = beyond.raised, beyond.figure
    return trend, season


def _trend(history: Floats, time: Floats, season: Floats) -> Doubt:
    line, own_time = _effect_beyond(history, time, season)
    slope = ratio(series.deviations(history) @ own_time, ~np.isnan(history) @ own_time**2)[:, 0]
    change = ratio(slope, series.means(history))
    return Doubt((line.p_value < SIGNIFICANCE) & (np.abs(change) > LEAST_TREND), change)


def _effect_beyond(history: Floats, terms: Floats, others: Floats) -> tuple[series.Regression, Floats]:
    """What `terms` explain that `others` do not, and the part of the terms that does so."""
    basis = series.orthonormal(others)
    deviation = series.deviations(history)
    rest = np.where(np.isnan(history), 0.0, deviation - deviation @ basis @ basis.T)
    own = terms - basis @ (basis.T @ terms)
    freedom = series.known_periods(history) - basis.shape[1]
    return series.effect(rest, freedom, own, persistent_noise=True), own


def _autocorrelation(history: Floats) -> Doubt:
    lag = series.autocorrelation(series.deviations(history))
    beyond_chance = np.abs(lag) * np.sqrt(series.known_periods(history)) > -special.ndtri(SIGNIFICANCE / 2)
    return Doubt(beyond_chance & (np.abs(lag) > LEAST_AUTOCORRELATION), lag)
