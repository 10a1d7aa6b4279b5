"""The four distributions, fitted to each history and compared.

All are fitted by mean and variance, which is all that the model scales to τ days. A density and a
probability cannot be compared, so each is scored by the probability it gives to the same classes of quantity.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.families import Parametric
from safetystock.solver.fitting import series
from safetystock.solver.network import Family

FAMILIES: Final = (Family.NORMAL, Family.GAMMA, Family.POISSON, Family.NEGATIVE_BINOMIAL)
CLEARLY_BETTER: Final = 10.0  # in AIC
CLASSES_PER_STD: Final = 8
# So that one freak period cannot decide the comparison alone.
LEAST_PROBABILITY: Final = 1e-12
# A normal distribution is preferred only while it gives negative demand less of a chance than this.
NEGATIVE_SHARE: Final = 0.05
# Nor is it for counts with about a Poisson's dispersion or more, and a standard deviation of fewer units a
# day than this. There the half unit that a fractional level wastes shows in the service.
RANDOM_DISPERSION: Final = 0.8
FEW_UNITS: Final = 4.0
# A Poisson fit discards the observed variance. A short history cannot rule it out, but is no reason to plan
# for much less variance than was seen.
POISSON_DISPERSION: Final = 1.1


@dataclass(frozen=True)
class Candidates:
    """Fits to one period. Matrices are items by `Family`, with NaN where a family cannot apply."""

    mean: Floats
    std: Floats
    whole: Bools  # whether the history is counts
    log_likelihood: Floats
    distance: Floats

    @property
    def aic(self) -> Floats:
        parameters = np.where(np.arange(len(Family)) == Family.POISSON, 1, 2)
        return np.asarray(2 * parameters - 2 * self.log_likelihood)


@dataclass(frozen=True)
class _Classes:
    """The classes (low, high] that hold any period, by item and then quantity."""

    item: Ints
    low: Floats
    high: Floats
    count: Ints
    share_below: Floats
    share_up_to: Floats


def fit_candidates(history: Floats) -> Candidates:
    mean, std = series.means(history), series.sample_std(history)
    whole = series.whole_numbers(history)
    varies = std > 0
    applies = {
        Family.NORMAL: varies,
        Family.GAMMA: varies,
        Family.POISSON: varies & whole,
        Family.NEGATIVE_BINOMIAL: whole & _is_overdispersed(mean, std),
    }
    classes = _classes(history, std, whole)
    log_likelihood, distance = np.full((2, len(history), len(Family)), np.nan)
    for family, able in applies.items():
        at = np.flatnonzero(able[classes.item])
        item = classes.item[at]
        low, above_high = classes.low[at], _tail(family, mean[item], std[item], classes.high[at])
        # Most classes begin where the last one ends.
        above_low = np.roll(above_high, 1)
        apart = np.flatnonzero((low != np.roll(classes.high[at], 1)) | (item != np.roll(item, 1)))
        above_low[apart] = _tail(family, mean[item[apart]], std[item[apart]], low[apart])
        terms = classes.count[at] * np.log(np.maximum(above_low - above_high, LEAST_PROBABILITY))
        log_likelihood[able, family] = np.bincount(item, terms, len(history))[able]
        gaps = np.maximum(
            np.abs(1 - above_low - classes.share_below[at]), np.abs(1 - above_high - classes.share_up_to[at])
        )
        largest = np.zeros(len(history))
        np.maximum.at(largest, item, gaps)
        distance[able, family] = largest[able]
    return Candidates(mean, std, whole, log_likelihood, distance)


def choose(candidates: Candidates, wanted: Family | None, days: float = 1.0) -> Ints:
    """The `wanted` family or the nearest that can apply; without a wish, the best by AIC and preference.

    A period has so many `days`, and a stock may cover just one of them.
    """
    mean, std, whole = candidates.mean, candidates.std, candidates.whole
    if wanted is not None:
        family = nearest_family(wanted, mean, std)
        family[(family >= Family.POISSON) & ~whole] = Family.GAMMA
        family[(family == Family.GAMMA) & (std == 0)] = Family.NORMAL
        return family
    score = np.nan_to_num(candidates.aic, nan=np.inf)
    credible = mean > -special.ndtri(NEGATIVE_SHARE) * std
    credible &= ~(whole & (std**2 >= RANDOM_DISPERSION * mean) & (std < FEW_UNITS * np.sqrt(days)))
    score[credible, Family.NORMAL] -= CLEARLY_BETTER
    # With counts too small for the normal, a bound between two whole numbers protects only the lower.
    score[~credible & whole, Family.POISSON :] -= CLEARLY_BETTER
    score[std**2 > POISSON_DISPERSION * mean, Family.POISSON] = np.inf
    return np.where(std > 0, score.argmin(axis=1), Family.NORMAL)


def nearest_family(wanted: Family, mean: Floats, std: Floats) -> Ints:
    """That family, or the one it turns into where the mean and variance leave it no room."""
    family = np.full(len(mean), wanted, dtype=np.int64)
    family[(family == Family.NEGATIVE_BINOMIAL) & ~_is_overdispersed(mean, std)] = Family.POISSON
    family[((family == Family.GAMMA) & (std == 0)) | (mean == 0)] = Family.NORMAL
    return family


def fitted_std(family: Ints, mean: Floats, std: Floats) -> Floats:
    return np.where(family == Family.POISSON, np.sqrt(mean), std)


def bounds(family: Ints, mean: Floats, std: Floats, safety_factor: Floats) -> Floats:
    """The quantile Φ(z) of each fit."""
    bound = mean + safety_factor * std
    for kind in FAMILIES[1:]:
        at = np.flatnonzero(family == kind)
        variance = mean[at] if kind == Family.POISSON else std[at] ** 2
        bound[at] = Parametric(kind, mean[at], variance).quantile(safety_factor[at])
    return bound


def shapes(family: Ints, mean: Floats, std: Floats) -> Floats:
    """The gamma's k and the negative binomial's r; NaN for the others."""
    counts = family == Family.NEGATIVE_BINOMIAL
    return np.where(counts | (family == Family.GAMMA), ratio(mean**2, std**2 - counts * mean), np.nan)


def _is_overdispersed(mean: Floats, std: Floats) -> Bools:
    return std**2 > mean * (1 + 1e-6)


def _tail(family: Family, mean: Floats, std: Floats, level: Floats) -> Floats:
    return Parametric(family, mean, std**2).tail(level)


def _classes(history: Floats, std: Floats, whole: Bools) -> _Classes:
    """Classes of equal width, whole for counts. Zero has its own, up to half the smallest demand."""
    width = np.where(std > 0, std / CLASSES_PER_STD, 1.0)
    width = np.where(whole, np.ceil(width), width)
    shift = np.where(whole, 0.5, 0.0)
    ordered = np.sort(history, axis=1)
    zeros, known = series.count_by_row(ordered == 0), series.known_periods(ordered)
    smallest = ordered[np.arange(len(ordered)), np.minimum(zeros, ordered.shape[1] - 1)]
    half_smallest = np.where(zeros < known, smallest, np.inf) / 2
    zero_up_to = np.where(whole, np.ceil(half_smallest - 1e-6) - 0.5, half_smallest)

    differs = ~np.isnan(ordered)
    differs[:, 1:] &= ordered[:, 1:] != ordered[:, :-1]
    cell = np.flatnonzero(differs)
    (item, before), value = np.divmod(cell, ordered.shape[1]), ordered.take(cell)
    number = np.where(value == 0, -1.0, np.floor((value + shift[item]) / width[item]))
    starts = (before == 0) | (number != np.roll(number, 1))
    item, before, number = item[starts], before[starts], number[starts]
    known = known[item]
    up_to = np.where(np.roll(before, -1) > 0, np.roll(before, -1), known)

    low = number * width[item] - shift[item]
    return _Classes(
        item,
        low=np.where(number < 0, -np.inf, np.maximum(low, zero_up_to[item])),
        high=np.where(number < 0, zero_up_to[item], low + width[item]),
        count=up_to - before,
        share_below=before / known,
        share_up_to=up_to / known,
    )
