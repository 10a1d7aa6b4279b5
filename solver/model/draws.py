"""Everything random: demand, lead times and opening stock. Each stage has its own streams."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.model.drift import DRIFT_DAYS, Drift
from safetystock.solver.model.excess import effective_families
from safetystock.solver.model.remembered import remembered
from safetystock.solver.model.steady_twin import rhythm_of
from safetystock.solver.model.usage import product_usage, sum_over_products
from safetystock.solver.network import Family, LeadTimes, Network, Outlook

# Demand to replay: for some stages, one value for each of the same days. NaN is drawn from the fit.
ReplayedDemand: TypeAlias = Mapping[int, Floats]


@dataclass(frozen=True)
class Clock:
    """The simulated time: `warm_up` days that are not measured, then `days` that are."""

    warm_up: int
    days: int
    ticks_per_day: int

    @property
    def ticks(self) -> int:
        return (self.warm_up + self.days) * self.ticks_per_day

    @property
    def first_measured(self) -> int:
        return self.warm_up * self.ticks_per_day


class Stream(IntEnum):
    DEMAND = 0
    COMMON_DEMAND = 1
    LEAD_TIME = 2
    OPENING_STOCK = 3
    DRIFT = 4
    COMMON_DRIFT = 5
    WINDOWS = 6
    STRETCHES = 7


def generator(seed: int, stream: Stream, stage: int = 0) -> np.random.Generator:
    return np.random.default_rng([int(stream), stage, seed])


class DemandDraws:
    """The demand of the `wanted` products in every tick.

    With `drift` it is as the plan expects it: levels wander, and pooling = "none" puts all demands in step.
    Without, it follows each forecast through its year, again and again.
    """

    def __init__(
        self, network: Network, clock: Clock, seed: int, wanted: Bools, drift: Drift | None = None
    ) -> None:
        self._network, self._clock, self._seed, self._drift = network, clock, seed, drift
        self._family = effective_families(network.demands)
        self._scores: dict[int, Floats] = {}
        if network.pooling == "correlated":
            linked = np.flatnonzero(wanted & network.demands.loadings.any(axis=1))
            scores = _scores(network.demands.loadings[linked], clock.ticks, seed)
            self._scores = dict(zip(linked.tolist(), scores, strict=True))
        elif network.pooling == "none" and drift:
            score = _scores(np.ones((1, 1)), clock.ticks, seed)[0]
            self._scores = dict.fromkeys(np.flatnonzero(wanted).tolist(), score)

    def of(self, stage: int) -> Floats:
        demands, clock = self._network.demands, self._clock
        random = generator(self._seed, Stream.DEMAND, stage)
        weight = _rhythm(self._network, stage, clock, follows=self._drift is None)
        level = self._level(stage) if self._drift and self._drift.size[stage] else 1.0
        score = self._scores.get(stage)
        mean, variance = demands.mean[stage], demands.std[stage] ** 2
        if self._drift is None and (outlook := self._network.outlook) and outlook.moves[stage]:
            noise = np.maximum(outlook.forecasts.noise[outlook.row[stage]], 1.0)
            variance = variance * np.resize(np.repeat(noise, clock.ticks_per_day), clock.ticks)
        draws = _draw(
            Family(self._family[stage]), mean, variance, weight * (level if score is None else 1), random
        )
        if score is not None:
            # Put in the order of correlated normal scores, the draws of like days keep their distribution.
            draws[np.lexsort((score, weight))] = draws[np.lexsort((draws, weight))]
            draws *= level
        return draws

    def _level(self, stage: int) -> Floats:
        """A lognormal factor with a mean of 1, which runs straight from one draw to the next."""
        assert self._drift is not None
        length, common = DRIFT_DAYS * self._clock.ticks_per_day, self._drift.common[stage]
        own, shared = (
            generator(self._seed, *stream).standard_normal(self._clock.ticks // length + 2)
            for stream in ((Stream.DRIFT, stage), (Stream.COMMON_DRIFT, 0))
        )
        knots, part = np.sqrt(common) * shared + np.sqrt(1 - common) * own, np.arange(length) / length
        score = (np.outer(knots[:-1], 1 - part) + np.outer(knots[1:], part)) / np.hypot(part, 1 - part)
        variance = np.log1p(self._drift.size[stage] ** 2)
        return np.asarray(np.exp(np.sqrt(variance) * score.ravel()[: self._clock.ticks] - variance / 2))


def outside_demand(
    network: Network, clock: Clock, seed: int, history: ReplayedDemand | None
) -> dict[int, Floats]:
    """The demand in every tick, for each stage that has any."""
    sells = network.demands.family != Family.NONE
    draws = DemandDraws(network, clock, seed, sells)
    series = {stage: draws.of(stage) for stage in np.flatnonzero(sells).tolist()}
    for stage, daily in (history or {}).items():
        replayed = _replay(daily, clock)
        series[stage] = np.where(np.isnan(replayed), series.get(stage, 0.0), replayed)
    return series


def _rhythm(network: Network, stage: int, clock: Clock, follows: bool) -> Floats:
    """Each tick's share of a mean day, by its place in the week or month, or as the forecast goes."""
    outlook, days = network.outlook, np.ones(1)
    if outlook is not None and (row := outlook.row[stage]) >= 0:
        days = rhythm_of(outlook.forecasts.daily[row], outlook.forecasts.cycle[row])
        if follows and outlook.moves[stage]:
            days = _own_course(network, outlook, stage)
    ticks = np.repeat(days / clock.ticks_per_day, clock.ticks_per_day)
    return np.tile(ticks, clock.ticks // len(ticks) + 1)[: clock.ticks]


def _own_course(network: Network, outlook: Outlook, stage: int) -> Floats:
    """A product's demand on each day, over its mean. Its forecast also holds what its parents take."""
    arcs, means, forecasts = network.arcs, network.demands.mean, outlook.forecasts
    used, course = np.flatnonzero(arcs.component == stage), forecasts.daily[outlook.row[stage]]
    if not len(used) or not means[stage]:
        return np.asarray(course / forecasts.mean[outlook.row[stage]])
    whole = remembered(
        network, "whole demand", (arcs,), lambda: sum_over_products(product_usage(network), means)
    )
    own = np.zeros(len(course))
    for each, units in zip([stage, *arcs.parent[used]], [1.0, *-arcs.quantity[used]], strict=True):
        row = outlook.row[each]
        own += (
            units
            * whole[each]
            * (forecasts.daily[row] / forecasts.mean[row] if row >= 0 and whole[each] else 1.0)
        )
    return np.asarray(np.maximum(own, 0.0) / means[stage])


def _draw(
    family: Family, mean: float, variance: float | Floats, weight: Floats, random: np.random.Generator
) -> Floats:
    # In all four families, ticks drawn like this add up to a day's distribution exactly.
    if family == Family.NORMAL:
        return random.normal(mean * weight, np.sqrt(variance * weight))
    if family == Family.GAMMA:
        return random.gamma(weight * mean**2 / variance, variance / mean)
    if family == Family.POISSON:
        return random.poisson(mean * weight).astype(np.float64)
    successes = np.maximum(weight * mean**2 / (variance - mean), 1e-100)
    return random.negative_binomial(successes, mean / variance).astype(np.float64)


def _scores(loadings: Floats, ticks: int, seed: int) -> Floats:
    """Standard normal series, one for each row of loadings, correlated as the rows say."""
    random = generator(seed, Stream.COMMON_DEMAND)
    own = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0.0))
    scores: Floats = own[:, None] * random.standard_normal((len(loadings), ticks))
    for first in range(0, ticks if len(loadings) else 0, 4096):
        block = scores[:, first : first + 4096]
        block += loadings @ random.standard_normal((loadings.shape[1], block.shape[1]))
    return scores


def _replay(daily: Floats, clock: Clock) -> Floats:
    """Each day's demand spread evenly over its ticks. The history's end serves as the warm-up."""
    day = np.arange(-clock.warm_up, clock.days) % len(daily)
    return np.repeat(daily[day] / clock.ticks_per_day, clock.ticks_per_day)


def lead_time_series(lead_times: LeadTimes, stage: int, clock: Clock, seed: int, spell: int) -> Floats:
    """The lead time in days of each tick's order. Orders within one spell of days share a draw."""
    if lead_times.std[stage] == 0:
        return np.full(clock.ticks, lead_times.mean[stage], dtype=np.float64)
    random = generator(seed, Stream.LEAD_TIME, stage)
    length = min(spell * clock.ticks_per_day, clock.ticks)
    # Stages change their lead times on different days.
    skipped = int(random.integers(length // clock.ticks_per_day)) * clock.ticks_per_day
    spells = (skipped + clock.ticks) // length + 1
    outcomes = slice(lead_times.outcome_start[stage], lead_times.outcome_start[stage + 1])
    if outcomes.start < outcomes.stop:
        probability = lead_times.probability[outcomes]
        days = random.choice(lead_times.days[outcomes], spells, p=probability / probability.sum())
    else:
        days = np.maximum(random.normal(lead_times.mean[stage], lead_times.std[stage], spells), 0.0)
    series: Floats = np.repeat(days, length)
    return series[skipped : skipped + clock.ticks]


def opening_surplus(lot_size: float, seed: int, stage: int) -> float:
    """Where in its lot a stage starts, so that stages do not all order in step. Whole lots, whole units."""
    if lot_size == 0:
        return 0.0
    surplus = lot_size * generator(seed, Stream.OPENING_STOCK, stage).random()
    return float(np.floor(surplus)) if lot_size == round(lot_size) else surplus
