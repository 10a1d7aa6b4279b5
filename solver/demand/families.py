"""The normal, gamma, Poisson and negative binomial distributions: tails, quantiles and loss functions."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.demand.search import least_count
from safetystock.solver.network import Family

# Up to here, adding up the chances of a count is quicker than the incomplete beta function.
SMALL_COUNT: Final = 500
# Below this, what is left of 1 after such a sum has too few digits.
SMALL_TAIL: Final = 1e-4


@dataclass(frozen=True)
class Parametric:
    """Distributions of one family, by their means and variances. Both are positive, except a normal mean."""

    family: Family
    mean: Floats
    variance: Floats

    @staticmethod
    def fitted(family: Family, mean: Floats, variance: Floats) -> "Parametric":
        """With that mean and, as far as the family has room for it, that variance."""
        mean = np.maximum(mean, 1e-100)
        least = (1 + 1e-6) * mean if family == Family.NEGATIVE_BINOMIAL else (1e-7 * mean) ** 2
        return Parametric(family, mean, mean if family == Family.POISSON else np.maximum(variance, least))

    @property
    def std(self) -> Floats:
        return np.sqrt(self.variance)

    @property
    def is_count(self) -> bool:
        return self.family >= Family.POISSON

    def take(self, at: Ints) -> "Parametric":
        return Parametric(self.family, self.mean[at], self.variance[at])

    def tail(self, level: Floats) -> Floats:
        """P(D > level)."""
        if self.family == Family.NORMAL:
            return np.asarray(special.ndtr((self.mean - level) / self.std))
        dispersion = self.variance / self.mean
        if self.family == Family.GAMMA:
            return np.asarray(special.gammaincc(self.mean / dispersion, np.maximum(level, 0.0) / dispersion))
        count = np.maximum(np.floor(level), 0.0)
        if self.family == Family.POISSON:
            return np.where(level < 0, 1.0, special.gammainc(count + 1, self.mean))
        return np.where(level < 0, 1.0, _count_chances(self.mean, dispersion, count, SMALL_TAIL)[0])

    def chances(self, level: Floats) -> tuple[Floats, Floats]:
        """P(D > level) and P(D = level), at a level of 0 or more. A tiny tail may lose its digits."""
        if not self.is_count:
            return self.tail(level), np.zeros(level.shape)
        return _count_chances(self.mean, self.variance / self.mean, np.floor(level), 0.0)

    def losses(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        """The tail T, the first-order loss E[(D − x)⁺] and the second-order loss ½·E[((D − x)⁺)²] at level x.

        All four families obey Stein's identity. With h = E[D − μ; D > x] and c = κ₃ / 2σ², it gives
            first  = h + (μ − x)·T
            second = ½·[(σ² + (μ − x)²)·T + h·(x̃ + c + μ − 2x)]
        where x̃ is x, or ⌊x⌋ + ½ for counts.
        """
        mean = self.mean
        variance = self.variance
        if self.family == Family.NORMAL:
            score = np.clip((level - mean) / self.std, -40.0, 40.0)
            tail = special.ndtr(-score)
            above = self.std * np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)
            edge = level
        elif self.family == Family.GAMMA:
            scale = variance / mean
            x = np.maximum(level, 0.0) / scale
            tail = self.tail(level)
            above = mean * np.exp(special.xlogy(mean / scale, x) - x - special.gammaln(mean / scale + 1))
            edge = level + scale
        else:
            dispersion = variance / mean
            count = np.maximum(np.floor(level), 0.0)
            tail, chance = _count_chances(mean, dispersion, count, 0.0)
            tail = np.where(level < 0, 1.0, tail)
            above = (mean + count * (dispersion - 1)) * chance * (level >= 0)
            edge = count + dispersion
        short = mean - level
        second = 0.5 * ((variance + short**2) * tail + above * (edge + mean - 2 * level))
        return tail, above + short * tail, second

    def quantile(self, z: Floats) -> Floats:
        """The least level that demand stays within with probability Φ(z)."""
        if self.family == Family.NORMAL:
            return self.mean + z * self.std
        risk = special.ndtr(-z)
        dispersion = self.variance / self.mean
        if self.family == Family.GAMMA:
            return np.asarray(dispersion * special.gammainccinv(self.mean / dispersion, risk))
        # Cornish and Fisher's first correction, for the skewness.
        guess = self.mean + z * self.std + np.minimum((z**2 - 1) * (2 * dispersion - 1) / 6, self.std)
        risk = risk * (1 + 1e-12)
        is_small = (guess < SMALL_COUNT) & (self.mean < SMALL_COUNT) & (risk > 1e-6)
        is_small &= self.family == Family.NEGATIVE_BINOMIAL
        level = np.empty(len(guess))
        if is_small.any():
            from safetystock.solver.demand.counting import quantiles

            found = np.empty(is_small.sum())
            quantiles(self.mean[is_small], dispersion[is_small], risk[is_small], found)
            level[is_small] = found
        large = np.flatnonzero(~is_small)

        def excess(count: Floats, at: Ints) -> Floats:
            return np.asarray(np.log(np.maximum(self.take(large[at]).tail(count) / risk[large[at]], 1e-9)))

        level[large] = least_count(excess, guess[large], self.std[large] / 2, np.zeros(len(large)))
        return level


def third_cumulant(family: Ints, mean: Floats, variance: Floats) -> Floats:
    """κ₃ = E[(D − μ)³]: 0 for a normal, 2σ⁴/μ for a gamma, and σ²·(2σ²/μ − 1) for counts."""
    return variance * (2 * ratio(variance, mean) * (family > Family.NORMAL) - (family >= Family.POISSON))


def _count_chances(
    mean: Floats, dispersion: Floats, count: Floats, small_tail: float
) -> tuple[Floats, Floats]:
    """P(D > count) and P(D = count). A tail below `small_tail` keeps all its digits."""
    from safetystock.solver.demand.counting import chances

    shape = np.broadcast_shapes(mean.shape, count.shape)
    mean, dispersion, count = (np.broadcast_to(each, shape).flatten() for each in (mean, dispersion, count))
    is_small = (count < SMALL_COUNT) & (mean < SMALL_COUNT)
    above, equal = np.empty((2, len(mean)))
    chances(mean, dispersion, np.where(is_small, count, 0.0), above, equal)
    at = np.flatnonzero(~is_small | (above < small_tail))
    poisson = at[dispersion[at] <= 1]
    at = at[dispersion[at] > 1]
    m = mean[poisson]
    x = count[poisson]
    above[poisson] = special.gammainc(x + 1, m)
    equal[poisson] = np.exp(special.xlogy(x, m) - m - special.gammaln(x + 1))
    d = dispersion[at]
    x = count[at]
    r = mean[at] / (d - 1)
    above[at] = special.betainc(x + 1, r, 1 - 1 / d)
    equal[at] = np.exp(x * np.log1p(-1 / d) - r * np.log(d) - special.betaln(x + 1, r)) / (x + r)
    return above.reshape(shape), equal.reshape(shape)
