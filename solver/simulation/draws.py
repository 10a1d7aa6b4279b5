"""Everything random: demand, lead times and opening stock.

Each stage has its own streams, which follow from its name. So no other stage changes what it draws.
"""

import hashlib
import math
from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Final, TypeAlias

import numpy as np
from scipy.special import ndtri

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
# A later week than these may be of another season, and so cannot stand for the days before the plan.
EARLY_WEEKS: Final = 6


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


_OF_DRIFT: Final = Stream.DRIFT, Stream.COMMON_DRIFT
_OF_EVENTS: Final = Stream.EVENTS, Stream.COMMON_EVENTS


def generator(seed: int, stream: Stream, name: str = "") -> np.random.Generator:
    key = hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()
    return np.random.default_rng([int(stream), int.from_bytes(key), seed])


def stratified(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """Laps by uniform numbers. Each column has one in every stratum, so that a few laps have no run of luck.

    It is a Latin hypercube (McKay, Beckman and Conover, Technometrics 21(2), 1979).
    """
    within = random.random(shape)
    return np.asarray((random.random(shape).argsort(axis=0) + within) / shape[0]) if shape[0] > 1 else within


def _scores(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """The same with standard normal scores."""
    return np.asarray(ndtri(stratified(random, shape))) if shape[0] > 1 else random.standard_normal(shape)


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
        self._common: dict[tuple[Stream, str], Floats] = {}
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
        weight = self._by_tick(stage, self.course(stage)) / clock.ticks_per_day
        level = self._level(stage) if self._drift and self._drift.size[stage] else 1.0
        if self._drift and self._drift.event_error[stage]:
            level = level * self._luck_of_events(stage)
        variance = demands.std[stage] ** 2
        if (forecasts := self._network.forecasts) and forecasts.moves[stage]:
            variance = variance * self._by_tick(stage, forecasts.series.noise[forecasts.row[stage]].clip(1.0))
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

    def _by_tick(self, stage: int, daily: Floats) -> Floats:
        return self._clock.by_tick(daily, self._quiet_weeks[stage])

    @cached_property
    def _quiet_weeks(self) -> list[int]:
        """Each stage's first week that events have little part in.

        It leads in to the plan. An event of the first week would go on for the whole of that time, and no
        level is meant for that.
        """
        forecasts = self._network.forecasts
        if forecasts is None or not self._demand.sales.has_events.any():
            return [0] * self._network.size
        series = forecasts.series
        at_stake, demand = (
            each[:, : 7 * EARLY_WEEKS].reshape(len(each), -1, 7).sum(axis=2)
            for each in (series.at_stake, series.daily)
        )
        share = ratio(at_stake, demand)
        is_quiet = share <= share.min(axis=1, keepdims=True) + SAME_EVENT
        return list((is_quiet.argmax(axis=1)[forecasts.row] * self._demand.sales.has_events).tolist())

    def _level(self, stage: int) -> Floats:
        """A lognormal factor with a mean of 1, which runs straight from one draw to the next."""
        assert self._drift is not None
        weights = self._between_knots
        ticks = self._clock.laps[1]
        count = ticks // weights.shape[1] + 2
        knots = self._linked_scores(stage, _OF_DRIFT, self._drift.common[stage], count)
        score = knots[:, :-1, None] * weights[0] + knots[:, 1:, None] * weights[1]
        variance = math.log1p(self._drift.size[stage] ** 2)
        score = score.reshape(len(knots), -1)[:, :ticks].ravel()
        return np.asarray(np.exp(math.sqrt(variance) * score - variance / 2))

    @cached_property
    def _between_knots(self) -> Floats:
        """The weights of the knots before and after each tick, which leave a standard score."""
        length = DRIFT_DAYS * self._clock.ticks_per_day
        part = np.arange(length) / length
        return np.asarray(np.array([1 - part, part]) / np.hypot(part, 1 - part))

    def _luck_of_events(self, stage: int) -> Floats:
        """A lognormal factor with a mean of 1, drawn anew where another event begins."""
        forecasts = self._network.forecasts
        assert self._drift is not None
        assert forecasts is not None
        row = forecasts.row[stage]
        share = self._by_tick(stage, ratio(forecasts.series.at_stake[row], forecasts.series.daily[row]))
        share = share[: self._clock.laps[1]]
        event = np.zeros(len(share), np.int64)
        np.cumsum(np.abs(share[1:] - share[:-1]) > SAME_EVENT, out=event[1:])
        begins = event.searchsorted(np.arange(event[-1] + 1))
        score = self._linked_scores(stage, _OF_EVENTS, self._drift.event_common[stage], len(share), begins)
        variance = np.log1p((self._drift.event_error[stage] * share) ** 2)
        return np.asarray(np.exp(np.sqrt(variance) * score[:, event] - variance / 2)).ravel()

    def _linked_scores(
        self, stage: int, streams: tuple[Stream, Stream], common: float, count: int, used: Ints | None = None
    ) -> Floats:
        """Laps by `count` standard scores, or those `used`. Linked products share a `common` part of them.

        Products that nothing links share none, so that their luck cancels in a sum over the network.
        """
        laps = self._clock.laps[0]
        key = streams[1], self._first_linked[stage]
        if key not in self._common:
            self._common[key] = _scores(generator(self._seed, *key), (laps, count))
        shared = self._common[key] if used is None else self._common[key][:, used]
        own = _scores(generator(self._seed, streams[0], self._network.stages[stage]), (laps, shared.shape[1]))
        return np.asarray(math.sqrt(common) * shared + math.sqrt(1 - common) * own)

    @cached_property
    def _first_linked(self) -> list[str]:
        """For each stage, the first name among all that are linked to it."""
        group = self._network.arcs.groups(self._network.size).tolist()
        first = dict(sorted(zip(group, self._network.stages, strict=True), reverse=True))
        return [first[each] for each in group]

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
    laps, ticks = clock.laps
    length = min(spell * clock.ticks_per_day, ticks)
    # Stages change their lead times on different days.
    skipped = int(random.integers(length // clock.ticks_per_day)) * clock.ticks_per_day
    spells = laps, (skipped + ticks) // length + 1
    outcomes = slice(lead_times.outcome_start[stage], lead_times.outcome_start[stage + 1])
    if outcomes.start < outcomes.stop:
        reached = np.cumsum(lead_times.probability[outcomes])
        drawn = np.searchsorted(reached[:-1], reached[-1] * stratified(random, spells), side="right")
        days = lead_times.days[outcomes][drawn]
    else:
        days = np.maximum(lead_times.mean[stage] + lead_times.std[stage] * _scores(random, spells), 0.0)
    return np.repeat(days, length, axis=1)[:, skipped : skipped + ticks].ravel()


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
