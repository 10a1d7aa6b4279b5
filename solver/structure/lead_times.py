"""The time W that a stage's stock must cover, and the time by which its orders come early."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, offsets, ranges
from safetystock.solver.network import LeadTimes, Network

# A normal lead time has no longest value. This many standard deviations above the mean stand in for it.
NORMAL_TAIL: Final = 4.0
_RANGE: Final = 0.25  # in standard deviations
# From this standard deviation on, whole days change it by about 1% at most.
_WIDE_DAYS: Final = 2.0


@dataclass(frozen=True)
class Exposure:
    """With W = max(0, wait + L): E[W], Var[W] and E[max(0, −wait − L)], in days."""

    mean: Floats
    variance: Floats
    early: Floats


def without_noise(values: Floats) -> Floats:
    """3 × 0.1 − 0.3 is 0 days, not 5e-17."""
    return np.round(values, 9)


def steps_up(days: Floats, time_step: float) -> Floats:
    return np.ceil(without_noise(days / time_step))


def review_wait(network: Network) -> Floats:
    """R − 1: the longest that demand waits for the next review."""
    return np.maximum(network.policies.review_period - 1.0, 0.0)


def longest_lead_times(lead_times: LeadTimes) -> Floats:
    longest = lead_times.mean + NORMAL_TAIL * lead_times.std
    counts = np.diff(lead_times.outcome_start)
    tabled = (counts > 0) & (lead_times.std > 0)
    if tabled.any():
        largest = np.zeros(len(longest))
        possible = np.where(lead_times.probability > 0, lead_times.days, 0.0)
        np.maximum.at(largest, np.repeat(np.arange(len(longest)), counts), possible)
        longest[tabled] = largest[tabled]
    return longest


def exposure(lead_times: LeadTimes, stage: Ints, wait: Floats) -> Exposure:
    """The exposure of `stage[k]` when `wait[k]` days come on top of its lead time. `stage` is sorted."""
    centre = without_noise(wait + lead_times.mean[stage])
    result = Exposure(np.maximum(centre, 0.0), np.zeros(len(stage)), np.zeros(len(stage)))
    random = lead_times.std > 0
    if not random.any():
        return result
    start = lead_times.outcome_start
    tabled = random & (np.diff(start) > 0)

    at = np.flatnonzero((random & ~tabled)[stage])
    if len(at):
        # Nothing arrives before it is ordered: a lead time below 0 counts as 0.
        std = lead_times.std[stage[at]]
        later = np.maximum(wait[at], 0.0)
        normal = _normal_exposure(centre[at] - later, std)
        alone = _normal_exposure(lead_times.mean[stage[at]], std)
        result.mean[at] = normal.mean + later
        result.variance[at] = normal.variance
        result.early[at] = np.maximum(normal.early - alone.early, 0.0) * (wait[at] < 0)

    owners = np.unique(stage[tabled[stage]])
    firsts = np.searchsorted(stage, owners)
    ends = np.searchsorted(stage, owners, side="right")
    for owner, first, end in zip(owners.tolist(), firsts.tolist(), ends.tolist(), strict=True):
        outcomes = slice(start[owner], start[owner + 1])
        probability = lead_times.probability[outcomes]
        late = without_noise(wait[first:end, None] + lead_times.days[outcomes])
        covered = np.maximum(late, 0.0)
        mean = covered @ probability
        result.mean[first:end] = mean
        result.variance[first:end] = (covered - mean[:, None]) ** 2 @ probability
        result.early[first:end] = (covered - late) @ probability
    return result


@dataclass(frozen=True)
class Outcomes:
    """Stage i's lead times are at `start[i]:start[i + 1]`. Each stands for a range with that `variance`."""

    start: Ints
    days: Floats
    probability: Floats
    variance: Floats


def outcomes_of(lead_times: LeadTimes, in_days: Bools) -> Outcomes:
    """A normal lead time is cut into narrow ranges, and a fixed one is its only outcome.

    Where `in_days` allows it, the ranges of a wide one lie whole days from its mean. Its windows at one
    wait are then those at the next, and are worked out once.
    """
    from scipy.special import ndtr

    stated = np.diff(lead_times.outcome_start) * (lead_times.std > 0)
    normal = (lead_times.std > 0) & (stated == 0)
    scores = np.arange(-NORMAL_TAIL, NORMAL_TAIL + 1e-9, _RANGE)
    count = np.where(normal, len(scores), np.maximum(stated, 1))
    days = np.repeat(lead_times.mean, count)
    std = np.repeat(lead_times.std, count)
    probability = np.ones(len(days))
    variance = np.zeros(len(days))
    at = np.repeat(stated > 0, count)
    listed = ranges(lead_times.outcome_start[:-1], stated)
    days[at] = lead_times.days[listed]
    probability[at] = lead_times.probability[listed]
    at = np.repeat(normal, count)
    late = std[at] * np.tile(scores, normal.sum())
    late = np.where(np.repeat(in_days, count)[at] & (std[at] >= _WIDE_DAYS), late.round(), late)
    days[at] = np.maximum(days[at] + late, 0.0)
    probability[at] = np.tile(np.diff(ndtr(np.r_[-np.inf, scores[1:] - _RANGE / 2, np.inf])), normal.sum())
    variance[at] = (_RANGE * std[at]) ** 2 / 12 * (days[at] > 0)
    return Outcomes(offsets(count), days, probability, variance)


def _normal_exposure(centre: Floats, std: Floats) -> Exposure:
    from scipy.special import ndtr

    k = centre / std
    density = np.exp(-0.5 * k * k) / np.sqrt(2 * np.pi)
    late = ndtr(k)
    early = ndtr(-k)
    mean_late = density + k * late
    mean_early = density - k * early
    # E[W²] − E[W]², rearranged so that nothing large cancels.
    variance = late - mean_late * mean_early
    return Exposure(
        std * np.maximum(mean_late, 0.0),
        std**2 * np.maximum(variance, 0.0),
        std * np.maximum(mean_early, 0.0),
    )
