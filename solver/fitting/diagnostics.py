"""Reasons to doubt a fit. Each must be both beyond chance and large enough to matter."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting import series
from safetystock.solver.fitting.periods import Periods, month_number

DEMAND_CLASSES: Final = ("smooth", "erratic", "intermittent", "lumpy")
# The usual limits of Syntetos and Boylan: the mean interval between demands, and their sizes' squared CV.
INTERMITTENT_FROM: Final = 1.32
ERRATIC_FROM: Final = 0.49

SIGNIFICANCE: Final = 1e-4
FEWEST_PERIODS: Final = 12
FEWEST_DEMANDS: Final = 3
FEWEST_DEMANDS_FOR_PATTERNS: Final = 12
LEAST_SILENT_SHARE: Final = 0.1
LEAST_TREND: Final = 0.1  # of the mean, between it and the line's end
LEAST_SEASON: Final = 0.1  # the season's standard deviation, as a share of the mean
LEAST_AUTOCORRELATION: Final = 0.2
LEAST_OUTLIER_EFFECT: Final = 1.2  # on the standard deviation
DAYS_FOR_SEASONS: Final = 540


@dataclass(frozen=True)
class Doubt:
    """The items that a doubt concerns, and for each item a figure that says how much."""

    raised: Bools
    figure: Floats


def demand_classes(history: Floats) -> Ints:
    """Indices of DEMAND_CLASSES."""
    sizes = np.where(history > 0, history, np.nan)
    interval = series.ratio(series.known_periods(history), series.known_periods(sizes))
    variation = series.ratio(series.sample_std(sizes), series.means(sizes)) ** 2
    return np.asarray(2 * (interval >= INTERMITTENT_FROM) + (variation >= ERRATIC_FROM))


def doubts(history: Floats, periods: Periods) -> dict[str, Doubt]:
    known, demands = series.known_periods(history), (history > 0).sum(axis=1)
    launch, end = _silent_start(history), _silent_start(history[:, ::-1])
    # A start or an end also looks like a trend and like autocorrelation; saying it once is enough.
    steady = (demands >= FEWEST_DEMANDS_FOR_PATTERNS) & ~launch.raised & ~end.raised
    return {
        "few_observations": Doubt((known < FEWEST_PERIODS) | (demands < FEWEST_DEMANDS), demands * 1.0),
        "recent_launch": launch,
        "demand_ended": end,
        "outliers": _outliers(history),
        **_movements(history, periods, steady),
    }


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
    # Sizes that are nearly all alike, such as single units, say nothing of the next larger one.
    spread = np.maximum(
        high - middle, np.where(series.ratio(demands, series.known_periods(history)) < 0.9, 0.5, 0.1) * middle
    )
    limit = high + spread * (6 + series.ratio(np.full(len(rows), 100.0), demands))
    usual = series.sample_std(np.where(history > limit[:, None], np.nan, history))
    return Doubt((demands >= 6) & (series.sample_std(history) > LEAST_OUTLIER_EFFECT * usual), usual)


def _movements(history: Floats, periods: Periods, steady: Bools) -> dict[str, Doubt]:
    """Trend (the change over the window) and season, as shares of the mean; autocorrelation of the rest."""
    known, mean, unknown = series.known_periods(history), series.means(history), np.isnan(history)
    deviation = series.deviations(history)
    middles = (periods.edges[:-1] + periods.edges[1:]) // 2
    time = np.linspace(-0.5, 0.5, len(periods))

    line = series.effect(deviation, known, time[:, None], persistent_noise=True)
    rest = np.where(unknown, 0.0, line.residual)
    seasonal, swing = np.zeros(len(history), dtype=bool), np.zeros(len(history))
    if len(periods) * periods.days >= DAYS_FOR_SEASONS:
        angle = 2 * np.pi * middles / 365.25
        # One wave finds a gentle season in few periods; a term for each month finds a sharp one.
        for terms in (
            np.column_stack([np.sin(angle), np.cos(angle)]),
            series.indicators(month_number(middles) % 12),
        ):
            own = series.effect(rest, known - 1, _without(terms, time), persistent_noise=True)
            size = series.ratio(np.sqrt(np.maximum(own.share, 0) * series.sum_of_squares(rest) / known), mean)
            found = (own.p_value < SIGNIFICANCE) & (size > LEAST_SEASON) & ~seasonal
            seasonal |= found
            swing[found] = size[found]
    change = series.ratio(deviation @ time, (~unknown @ time**2) * mean)
    trending = (line.p_value < SIGNIFICANCE) & (np.abs(change) > 2 * LEAST_TREND)

    lag = series.autocorrelation(deviation)
    beyond_chance = np.abs(lag) * np.sqrt(known) > -special.ndtri(SIGNIFICANCE / 2)
    linked = beyond_chance & (np.abs(lag) > LEAST_AUTOCORRELATION) & ~trending & ~seasonal
    return {
        "trend": Doubt(steady & trending, change),
        "seasonality": Doubt(steady & seasonal, swing),
        "autocorrelation": Doubt(steady & linked, lag),
    }


def _without(terms: Floats, time: Floats) -> Floats:
    return np.asarray(terms - np.outer(time, time @ terms) / (time @ time))
