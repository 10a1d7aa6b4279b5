"""Demand over τ days: its tail, and the stock that meets a service level or a fill rate against it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.network import Family

# Up to here, adding up the chances of a count is quicker than searching its tail.
SMALL_COUNT: Final = 200
# Below this, what is left of 1 after such a sum has too few digits.
SMALL_TAIL: Final = 1e-4


@dataclass(frozen=True)
class DemandOverDays:
    """Demand of one family over `days`, from its mean and variance a day. All are positive."""

    family: Family
    daily_mean: Floats
    daily_variance: Floats
    days: Floats

    @property
    def mean(self) -> Floats:
        return self.daily_mean * self.days

    @property
    def std(self) -> Floats:
        return np.sqrt(self.daily_variance * self.days)

    @property
    def is_count(self) -> bool:
        return self.family in (Family.POISSON, Family.NEGATIVE_BINOMIAL)

    def take(self, at: Ints) -> "DemandOverDays":
        return DemandOverDays(self.family, self.daily_mean[at], self.daily_variance[at], self.days[at])

    def tail(self, level: Floats, order: int = 0) -> Floats:
        """P(D > level). With `order` k, the share of the k-th moment (factorial, for counts) above it."""
        if self.family == Family.NORMAL:
            return np.asarray(special.ndtr((self.mean - level) / self.std))
        scale = self.daily_variance / self.daily_mean
        if self.family == Family.GAMMA:
            return np.asarray(special.gammaincc(self.mean / scale + order, level / scale))
        above = np.floor(level) + 1 - order
        if self.family == Family.POISSON:
            share = special.gammainc(np.maximum(above, 1), self.mean)
        else:
            share = _count_tail(self.mean + order * (scale - 1), scale, np.maximum(above - 1, 0))
        return np.where(above < 1, 1.0, share)

    def loss(self, level: Floats) -> Floats:
        """E[(D − level)⁺]."""
        if self.family == Family.NORMAL:
            k = (level - self.mean) / self.std
            return np.asarray(self.std * (_density(k) - k * special.ndtr(-k)))
        return self.mean * self.tail(level, 1) - level * self.tail(level)

    def tail_and_loss(self, level: Floats) -> tuple[Floats, Floats]:
        """Of a gamma or a negative binomial, from 0 up. Quicker than `loss`, and good to four digits."""
        tail, scale = self.tail(level), self.daily_variance / self.daily_mean
        if self.family == Family.GAMMA:
            shape = self.mean / scale
            step = special.xlogy(shape, level / scale) - level / scale - special.gammaln(shape + 1)
        else:
            count, shape = np.floor(level), self.mean / (scale - 1)
            step = count * np.log1p(-1 / scale) - shape * np.log(scale) - np.log(shape)
            step -= special.betaln(count + 1, shape)
        return tail, self.mean * np.exp(step) + (self.mean - level) * tail

    def second_loss(self, level: Floats) -> Floats:
        """½·E[((D − level)⁺)²], which is the integral of `loss` from `level` up."""
        mean, std = self.mean, self.std
        if self.family == Family.NORMAL:
            k = (level - mean) / std
            return np.asarray(0.5 * std**2 * ((k * k + 1) * special.ndtr(-k) - k * _density(k)))
        first = mean * self.tail(level, 1)
        if self.is_count:
            second = (std**2 + mean**2 - mean) * self.tail(level, 2) + first
        else:
            second = (std**2 + mean**2) * self.tail(level, 2)
        return 0.5 * (second - 2 * level * first + level**2 * self.tail(level))

    def backlog(self, level: Floats, lot_size: Floats) -> Floats:
        """The mean backlog when ordering in lots spreads the inventory position evenly from `level` up."""
        backlog = self.loss(level)
        # A lot this small changes nothing, and dividing by it would only magnify rounding errors.
        at = np.flatnonzero(lot_size > np.maximum(1e-3 * self.std, float(self.is_count)))
        if len(at):
            window, low, lot = self.take(at), level[at], lot_size[at]
            total = window.second_loss(low) - window.second_loss(low + lot)
            if self.is_count:  # from the integral to the sum over level, …, level + lot − 1
                total += 0.5 * (backlog[at] - window.loss(low + lot))
            backlog[at] = total / lot
        return backlog


def window_demand(family: Family, mean: Floats, variance: Floats) -> DemandOverDays:
    """Demand with that mean and, as far as the family has room for it, that variance."""
    mean = np.maximum(mean, 1e-100)
    least = {Family.NEGATIVE_BINOMIAL: (1 + 1e-6) * mean}.get(family, (1e-7 * mean) ** 2)
    variance = mean if family == Family.POISSON else np.maximum(variance, least)
    return DemandOverDays(family, mean, variance, np.ones(mean.shape))


def _count_tail(mean: Floats, scale: Floats, count: Floats) -> Floats:
    """The chance that a negative binomial exceeds that count."""
    from safetystock.solver.model.counting import chance_above

    shape = np.broadcast_shapes(mean.shape, scale.shape, count.shape)
    mean, scale, count = (np.broadcast_to(each, shape).flatten() for each in (mean, scale, count))
    is_small, share = (count < SMALL_COUNT) & (mean < SMALL_COUNT), np.empty(len(mean))
    chance_above(mean, scale, np.where(is_small, count, 0.0), SMALL_TAIL, share)
    at = np.flatnonzero(~(is_small & (share > SMALL_TAIL)))
    share[at] = special.betainc(count[at] + 1, mean[at] / (scale[at] - 1), 1 - 1 / scale[at])
    return share.reshape(shape)


def _density(k: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * k * k) / np.sqrt(2 * np.pi))


def service_level_bound(window: DemandOverDays, safety_factor: Floats) -> Floats:
    """The least level that demand stays within with probability Φ(z)."""
    if window.family == Family.NORMAL:
        return window.mean + safety_factor * window.std
    risk = special.ndtr(-safety_factor)
    scale = window.daily_variance / window.daily_mean
    if window.family == Family.GAMMA:
        return np.asarray(scale * special.gammainccinv(window.mean / scale, risk))
    skew_shift = np.minimum((safety_factor**2 - 1) * (2 * scale - 1) / 6, window.std)
    guess = window.mean + safety_factor * window.std + skew_shift
    bound, risk = np.empty(len(guess)), risk * (1 + 1e-12)
    is_small = (guess < SMALL_COUNT) & (window.mean < SMALL_COUNT) & (risk > 1e-6)
    is_small &= window.family == Family.NEGATIVE_BINOMIAL
    if is_small.any():
        from safetystock.solver.model.counting import count_up

        found = np.empty(is_small.sum())
        count_up(window.mean[is_small], scale[is_small], risk[is_small], found)
        bound[is_small] = found
    large = np.flatnonzero(~is_small)
    bound[large] = _least_count(
        lambda level, at: window.take(large[at]).tail(level) <= risk[large[at]], guess[large]
    )
    return bound


def fill_rate_bound(
    window: DemandOverDays, fill_rate: Floats, review_period: Floats, lot_size: Floats
) -> Floats:
    """The least level at which that share of demand is met on time. Never below the mean, but for counts."""
    earlier_days = window.days - review_period

    def shortage(level: Floats, at: Ints) -> Floats:
        # What one review cycle adds to the backlog.
        short = window.take(at).backlog(level, lot_size[at])
        some = np.flatnonzero(earlier_days[at] > 1e-9)
        rows = at[some]
        earlier = DemandOverDays(
            window.family, window.daily_mean[rows], window.daily_variance[rows], earlier_days[rows]
        )
        short[some] -= earlier.backlog(level[some], lot_size[rows])
        return short

    allowed = (1 - fill_rate) * window.daily_mean * review_period
    return least_level(shortage, allowed, window.mean, window.std, special.ndtri(fill_rate), window.is_count)


def least_level(
    miss: Callable[[Floats, Ints], Floats], allowed: Floats, mean: Floats, std: Floats, z: Floats, whole: bool
) -> Floats:
    """The least level at which `miss(level, rows)`, which falls, is `allowed`. It lies near mean + z·std.

    It is never below the mean, unless it is `whole`.
    """
    if whole:
        return _least_count(
            lambda level, at: miss(level, at) <= allowed[at] * (1 + 1e-12), mean + z * std, std / 8
        )

    from scipy.optimize.elementwise import find_root

    bound = mean.copy()
    needy = np.flatnonzero(miss(bound, np.arange(len(bound))) > allowed)
    if not len(needy):
        return bound
    low, high = np.zeros(len(bound)), np.full(len(bound), 2.0)
    at = needy
    while len(at := at[miss(bound[at] + high[at] * std[at], at) > allowed[at]]):
        low[at] = high[at]
        high[at] *= 2

    def surplus(k: Floats, rows: Ints) -> Floats:
        rows = rows.astype(np.int64)
        return 1 - miss(bound[rows] + k * std[rows], rows) / allowed[rows]

    root = find_root(surplus, (low[needy], high[needy]), args=(needy,), tolerances={"xatol": 1e-10})
    # Where demand is certain, `miss` falls in one jump, and only the upper side of it will do.
    bound[needy] += np.where(root.f_x < -1e-6, root.bracket[1], root.x) * std[needy]
    return bound


def _least_count(
    suffices: Callable[[Floats, Ints], Bools], guess: Floats, first_step: Floats | None = None
) -> Floats:
    """The least whole number from 0 up that suffices, by doubling steps from the guess, then halving."""
    # Invariant: `low` does not suffice and `high` does.
    low, high = np.full(len(guess), -1.0), np.full(len(guess), np.inf)
    at = np.arange(len(guess))
    probe = np.maximum(np.round(guess), 0.0)
    stride = np.ones(len(guess)) if first_step is None else np.maximum(np.floor(first_step), 1.0)
    while len(at):
        enough = suffices(probe, at)
        high[at[enough]], low[at[~enough]] = probe[enough], probe[~enough]
        # Past 2⁵³ whole numbers are more than 1 apart.
        at = at[high[at] - low[at] > np.maximum(1.0, 1e-15 * low[at])]
        middle = np.floor((low[at] + high[at]) / 2)
        downwards = np.where(low[at] < 0, np.maximum(high[at] - stride[at], middle), middle)
        probe = np.where(np.isinf(high[at]), low[at] + stride[at], downwards)
        stride *= 2
    return high
