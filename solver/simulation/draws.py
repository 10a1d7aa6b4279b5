"""Everything random: demand, lead times and opening stock.

Each stage has its own streams, which follow from its name. So no other stage changes what it draws.
"""

import hashlib
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Final, TypeAlias

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.demand.stationary import effective_families
from safetystock.solver.network import Family, Network
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.drift import DRIFT_DAYS, Drift

# Demand to replay: for some stages, one value for each of the same days. NaN is drawn from the fit.
ReplayedDemand: TypeAlias = Mapping[int, Floats]
# A supplier that is late is so for this long. Drawn anew each day, delays would cancel.
SPELL_DAYS: Final = 30
# An event goes on while the share of demand that is at stake changes by less than this.
SAME_EVENT: Final = 0.05


class Stream(IntEnum):
    DEMAND = 0
    COMMON_DEMAND = 1
    LEAD_TIME = 2
    OPENING_STOCK = 3
    DRIFT = 4
    COMMON_DRIFT = 5
    WINDOWS = 6
    STRETCHES = 7
    OWN_SCORE = 8
    EVENTS = 9
    COMMON_EVENTS = 10


def generator(seed: int, stream: Stream, name: str = "") -> np.random.Generator:
    key = hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()
    return np.random.default_rng([int(stream), int.from_bytes(key), seed])


class DemandDraws:
    """The independent demand of the `wanted` products in every tick, along their forecasts.

    With `drift` it is as the plan expects it: levels wander, and pooling = "none" puts all demands in step.
    """

    def __init__(
        self, demand: DemandProcess, clock: Clock, seed: int, wanted: Bools, drift: Drift | None = None
    ) -> None:
        self._demand = demand
        self._clock = clock
        self._seed = seed
        self._drift = drift
        self._network = network = demand.network
        self._family = effective_families(network.demands)
        self._common: dict[Stream, Floats] = {}
        self._scores: dict[int, Floats] = {}
        if network.pooling == "correlated":
            linked = np.flatnonzero(wanted & network.demands.loadings.any(axis=1))
            self._scores = dict(zip(linked.tolist(), self._correlated_scores(linked), strict=True))
        elif network.pooling == "none" and drift:
            score = generator(seed, Stream.COMMON_DEMAND).standard_normal(clock.ticks)
            self._scores = dict.fromkeys(np.flatnonzero(wanted).tolist(), score)

    def of(self, stage: int) -> Floats:
        demands = self._network.demands
        clock = self._clock
        random = generator(self._seed, Stream.DEMAND, self._network.stages[stage])
        weight = clock.by_tick(self.course(stage)) / clock.ticks_per_day
        level = self._level(stage) if self._drift and self._drift.size[stage] else 1.0
        if self._drift and self._drift.event_error[stage]:
            level = level * self._luck_of_events(stage)
        variance = demands.std[stage] ** 2
        if (forecasts := self._network.forecasts) and forecasts.moves[stage]:
            variance = variance * clock.by_tick(np.maximum(forecasts.series.noise[forecasts.row[stage]], 1.0))
        family = Family(self._family[stage])
        if (score := self._scores.get(stage)) is None:
            return _draw(family, demands.mean[stage], variance, weight * level, random)
        # Put in the order of correlated normal scores, the draws of like days keep their distribution.
        draws = _draw(family, demands.mean[stage], variance, weight, random)
        draws[np.lexsort((score, weight))] = draws[np.lexsort((draws, weight))]
        return draws * level

    def course(self, stage: int) -> Floats:
        """A product's demand on each day of its forecast, over its mean."""
        mean = self._network.demands.mean[stage]
        if not (mean and self._demand.sales.is_forecast[stage]):
            return np.ones(1)
        return np.asarray(self._demand.sales.own_daily(np.array([stage]))[0] / mean)

    def _level(self, stage: int) -> Floats:
        """A lognormal factor with a mean of 1, which runs straight from one draw to the next."""
        assert self._drift is not None
        length = DRIFT_DAYS * self._clock.ticks_per_day
        count = self._clock.ticks // length + 2
        own = generator(self._seed, Stream.DRIFT, self._network.stages[stage]).standard_normal(count)
        shared = self._shared(Stream.COMMON_DRIFT, count)
        common = self._drift.common[stage]
        knots = np.sqrt(common) * shared + np.sqrt(1 - common) * own
        part = np.arange(length) / length
        score = (np.outer(knots[:-1], 1 - part) + np.outer(knots[1:], part)) / np.hypot(part, 1 - part)
        variance = np.log1p(self._drift.size[stage] ** 2)
        return np.asarray(np.exp(np.sqrt(variance) * score.ravel()[: self._clock.ticks] - variance / 2))

    def _luck_of_events(self, stage: int) -> Floats:
        """A lognormal factor with a mean of 1, drawn anew where another event begins."""
        forecasts = self._network.forecasts
        assert self._drift is not None
        assert forecasts is not None
        row = forecasts.row[stage]
        share = self._clock.by_tick(ratio(forecasts.series.at_stake[row], forecasts.series.daily[row]))
        ticks = np.arange(len(share))
        begins = np.maximum.accumulate(ticks * (np.abs(np.diff(share, prepend=0.0)) > SAME_EVENT))
        own = generator(self._seed, Stream.EVENTS, self._network.stages[stage]).standard_normal(len(share))
        shared = self._shared(Stream.COMMON_EVENTS, len(share))
        common = self._drift.event_common[stage]
        score = (np.sqrt(common) * shared + np.sqrt(1 - common) * own)[begins]
        variance = np.log1p((self._drift.event_error[stage] * share) ** 2)
        return np.asarray(np.exp(np.sqrt(variance) * score - variance / 2))

    def _shared(self, stream: Stream, count: int) -> Floats:
        """The standard normal scores that all products have in common."""
        if stream not in self._common:
            self._common[stream] = generator(self._seed, stream).standard_normal(count)
        return self._common[stream]

    def _correlated_scores(self, stages: Ints) -> Floats:
        """Standard normal series, one for each of those stages, correlated as their loadings say."""
        loadings = self._network.demands.loadings[stages]
        ticks = self._clock.ticks
        own = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0.0))
        scores = np.empty((len(stages), ticks))
        for row, stage in enumerate(stages.tolist()):
            random = generator(self._seed, Stream.OWN_SCORE, self._network.stages[stage])
            scores[row] = own[row] * random.standard_normal(ticks)
        random = generator(self._seed, Stream.COMMON_DEMAND)
        for first in range(0, ticks if len(stages) else 0, 4096):
            block = scores[:, first : first + 4096]
            block += loadings @ random.standard_normal((loadings.shape[1], block.shape[1]))
        return scores


def outside_demand(
    demand: DemandProcess, clock: Clock, seed: int, history: ReplayedDemand | None
) -> dict[int, Floats]:
    """The demand in every tick, for each stage that has any."""
    sells = demand.network.demands.family != Family.NONE
    draws = DemandDraws(demand, clock, seed, sells)
    series = {stage: draws.of(stage) for stage in np.flatnonzero(sells).tolist()}
    for stage, daily in (history or {}).items():
        replayed = _replay(daily, clock)
        series[stage] = np.where(np.isnan(replayed), series.get(stage, 0.0), replayed)
    return series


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


def _replay(daily: Floats, clock: Clock) -> Floats:
    """Each day's demand spread evenly over its ticks. The history's end serves as the warm-up."""
    day = np.arange(-clock.warm_up, clock.days) % len(daily)
    return np.repeat(daily[day] / clock.ticks_per_day, clock.ticks_per_day)


def lead_time_series(network: Network, stage: int, clock: Clock, seed: int, spell: int) -> Floats:
    """The lead time in days of each tick's order. Orders within one spell of days share a draw."""
    lead_times = network.lead_times
    if lead_times.std[stage] == 0:
        return np.full(clock.ticks, lead_times.mean[stage], dtype=np.float64)
    random = generator(seed, Stream.LEAD_TIME, network.stages[stage])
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


def opening_surplus(demand: DemandProcess, stage: int, seed: int) -> float:
    """Where in its lot a stage starts, so that stages do not all order in step."""
    lot = demand.orders.lot[stage]
    step = demand.orders.lot_step[stage]
    if lot == 0:
        return 0.0
    surplus = lot * _opening_share(seed, demand.network.stages[stage])
    return float(step * np.floor(surplus / step) if step else surplus)


@lru_cache(maxsize=2**13)  # a batch's stages are played many times, and a generator is slow to seed
def _opening_share(seed: int, name: str) -> float:
    return generator(seed, Stream.OPENING_STOCK, name).random()
