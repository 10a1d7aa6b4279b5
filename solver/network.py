"""A supply network as arrays: everything that decides what a plan costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Final, Literal, TypeAlias

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, running_total
from safetystock.solver.fields import FIRST_MONDAY, Policies

Distribution: TypeAlias = Literal["normal", "gamma", "poisson", "negative_binomial"]
Pooling: TypeAlias = Literal["independent", "none", "correlated"]
LeadTimeDemand: TypeAlias = Literal["exact", "normal"]


class Family(IntEnum):
    """A demand distribution. Each is fixed by its daily mean and variance, which both grow with τ."""

    NONE = 0
    NORMAL = 1
    GAMMA = 2
    POISSON = 3
    NEGATIVE_BINOMIAL = 4


@dataclass(frozen=True)
class Arcs:
    """One unit of `parent` takes `quantity` (φ) units of `component`. Sorted by parent, then component."""

    parent: Ints
    component: Ints
    quantity: Floats

    def among(self, stages: Ints) -> "Arcs":
        """By their places in `stages`, which are sorted and have all their components among them."""
        first, end = (self.parent.searchsorted(stages, side) for side in ("left", "right"))
        own = ranges(first, end - first)
        return Arcs(
            stages.searchsorted(self.parent[own]),
            stages.searchsorted(self.component[own]),
            self.quantity[own],
        )

    def groups(self, size: int) -> Ints:
        """For each of `size` stages, a number that it shares with all that are linked to it."""
        # scipy has this too, but takes longer to import than a small run takes to use it.
        first = np.arange(size)
        while ((one := first[self.parent]) != (other := first[self.component])).any():
            np.minimum.at(first, np.maximum(one, other), np.minimum(one, other))
            while not np.array_equal(earlier := first[first], first):
                first = earlier
        return np.asarray(np.cumsum(first == np.arange(size))[first] - 1)


@dataclass(frozen=True)
class LeadTimes:
    """Each stage's lead time in days: a table of outcomes if it has one, else normal, or fixed if std is 0.

    Stage i's outcomes are `days` and `probability` at `outcome_start[i]:outcome_start[i + 1]`; where
    there are any, `mean` and `std` are theirs.
    """

    mean: Floats
    std: Floats
    outcome_start: Ints
    days: Floats
    probability: Floats

    def take(self, stages: Ints) -> "LeadTimes":
        count = self.outcome_start[stages + 1] - self.outcome_start[stages]
        each = ranges(self.outcome_start[stages], count)
        start = np.r_[0, count.cumsum()]
        return LeadTimes(self.mean[stages], self.std[stages], start, self.days[each], self.probability[each])


@dataclass(frozen=True)
class Demands:
    """Each stage's independent demand a day and its service target. Without any, mean and std are 0."""

    family: Ints
    mean: Floats
    std: Floats
    safety_factor: Floats  # z; the service level is Φ(z); NaN with a fill rate or without demand
    fill_rate: Floats  # NaN unless it is the target
    # Stages by periods, with no columns unless pooling is "correlated". The dot product of two rows is
    # the correlation of their demands. A row of zeros stands for demand independent of all others.
    loadings: Floats
    # Slow results that networks with this demand can share. See cache.py.
    memory: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)


# The times, in days, for which a forecast's error is given. Between them it is interpolated.
SPANS: Final = (1, 3, 7, 14, 28, 56, 112, 224)
# Their tail is known at these standard scores, from the median to one miss in 1,500.
SCORES: Final = (0.0, 0.8, 1.6, 2.4, 3.2)
# A forecast runs for 52 weeks, or for a multiple of that, and then repeats.
FORECAST_DAYS: Final = 364
# A series' mean is that of its forecast over these first days.
MEAN_DAYS: Final = 28


@dataclass(frozen=True)
class Forecasts:
    """Demand that differs from day to day, a row for each series.

    Over a time for which m units are expected, it has the variance dispersion·m + (drift·m)², and
    (event_error·a)² more where a of them are at stake in events.
    """

    family: Ints
    mean: Floats  # a day's
    daily: Floats  # by days, from the plan's first
    cycle: Ints  # the days after which its rhythm repeats: 1, 7 or a month's
    dispersion: Floats  # by SPANS, as is the next
    drift: Floats
    margin: Floats  # by SPANS and SCORES: added to z, where past errors had another tail than the family's
    # By days, or one column for all: how many times its dispersion each day has. See forecasting/noise.py.
    noise: Floats
    usual: Floats  # the demand a day at which a given forecast's dispersion was found; infinite for our own
    added: Floats  # by days, or one column for all: the part of `daily` that events and prices make
    at_stake: Floats  # likewise: the part that is as uncertain as they are
    event_error: Floats  # by SPANS

    @property
    def has_events(self) -> Bools:
        return np.asarray(self.added.any(axis=1) | self.at_stake.any(axis=1))

    def with_room_for_errors(self) -> "Forecasts":
        """A Poisson varies as much as its mean. With errors on top of that, it is a negative binomial."""
        at = np.flatnonzero(self.family == Family.POISSON)
        beyond = self.dispersion[at] - 1, self.noise[at] - 1, self.drift[at], self.at_stake[at]
        family = self.family.copy()
        family[at[(np.hstack(beyond) > 1e-6).any(axis=1)]] = Family.NEGATIVE_BINOMIAL
        return replace(self, family=family)

    def take(self, rows: Ints) -> "Forecasts":
        return Forecasts(**{name: column[rows] for name, column in vars(self).items()})

    def put(self, rows: Ints, others: "Forecasts") -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(others, name)

    def towards(self, others: "Forecasts", share: Floats) -> "Forecasts":
        """Each row moved that `share` of the way. A family has no middle, so it is the nearer one."""

        def moved(name: str, own: Floats) -> Any:
            if (other := getattr(others, name)) is own:
                return own
            part = share.reshape(-1, *[1] * (own.ndim - 1))
            if name in ("family", "cycle", "usual"):
                return np.where(part > (0.5 if name == "family" else 0.0), other, own)
            return (1 - part) * own + part * other

        if (share == 1).all():
            return others
        return Forecasts(**{name: moved(name, own) for name, own in vars(self).items()})

    def margin_at(self, rows: Ints, z: Floats) -> Floats:
        """Those rows by SPANS, each at its standard score."""
        place = np.interp(z, SCORES, np.arange(len(SCORES)))
        nearness = np.maximum(1 - np.abs(place[:, None] - np.arange(len(SCORES))), 0.0)
        return np.asarray(np.einsum("rsz,rz->rs", self.margin[rows], nearness))


@dataclass(frozen=True)
class StageForecasts:
    """Stage i's whole demand follows `series` at `row[i]`, scaled to its own mean. −1 stands for none."""

    row: Ints
    series: Forecasts
    target_days: int  # a level meets its target over the windows that start on these first days
    horizon_days: int = 1  # a stage's cost is the mean over the periods that begin within these

    @staticmethod
    def of_none(size: int, target_days: int, horizon_days: int) -> "StageForecasts":
        """Only the periods, for levels that move although no demand does."""
        one = np.ones((1, 1))
        spans = np.zeros((1, len(SPANS)))
        margin = np.zeros((1, len(SPANS), len(SCORES)))
        family, cycle = np.array([[Family.NORMAL], [1]], np.int64)
        daily = one.repeat(FORECAST_DAYS * -(-horizon_days // FORECAST_DAYS), axis=1)
        no_events = 0 * one, 0 * one, spans
        unused = Forecasts(family, one[0], daily, cycle, spans, spans, margin, one, one[0], *no_events)
        return StageForecasts(np.full(size, -1), unused, target_days, horizon_days)

    @property
    def periods(self) -> int:
        return -(-self.horizon_days // self.target_days)

    @cached_property
    def totals(self) -> Floats:
        return running_total(self.series.daily)

    @cached_property
    def moves(self) -> Bools:
        """The stages whose forecast differs from one period to the next. Whole weeks of a rhythm do not."""
        daily = self.series.daily
        cycles = np.where((self.series.cycle == 7) & (self.target_days < 7), 1, self.series.cycle)
        moves = np.zeros(len(daily) + 1, np.bool_)
        for cycle in np.unique(cycles).tolist():
            at = np.flatnonzero(cycles == cycle)
            moves[at] = np.abs(daily[at, cycle:] - daily[at, :-cycle]).max(axis=1) > 1e-9 * daily[at].max(
                axis=1
            )
        return moves[self.row]


@dataclass(frozen=True)
class Closures:
    """By stage: a row for each span, with its first day and the day after it. Day 0 is the plan's first.

    A stage's spans are in order and apart. They happen once, and do not come round as a forecast does.
    """

    shut: Mapping[int, Ints]  # nothing leaves its stock, and it sells nothing
    idle: Mapping[int, Ints]  # the work on its orders stands still
    # Levels have such periods and such a horizon, also where no forecast gives them any.
    target_days: int
    horizon_days: int


@dataclass(frozen=True)
class Network:
    """Stage i is `stages[i]`, in the order of the identifiers; every array but the arcs' has that order."""

    stages: tuple[str, ...]
    cumulative_cost: Floats
    arcs: Arcs
    lead_times: LeadTimes
    demands: Demands
    policies: Policies
    time_step: float
    pooling: Pooling
    forecasts: StageForecasts | None = None
    lead_time_demand: LeadTimeDemand = "exact"
    # The products whose target was given as a safety_factor: a bound on demand, and no promise of service.
    bounded: Bools | None = None
    # Stages by periods: the safety stock that a planner has set, or NaN. The last period's stays.
    manual: Floats | None = field(default=None, kw_only=True)
    # For tuning: products' real demand on the same days, up to the last that is known. NaN is unknown.
    recorded: Mapping[int, Floats] = field(default_factory=dict)
    # For a stage that only stands for a source or a customer of an item: the item's stage. Else −1.
    stands_for: Ints | None = None
    today: int = FIRST_MONDAY  # the plan's first day, in days since 1970
    # The products whose level follows from an overall target. Their own target only decides the placement.
    priced: Bools | None = None
    # They bear on the levels of their periods, and not on the placement or its cost.
    closures: Closures | None = None

    @property
    def size(self) -> int:
        return len(self.stages)

    @property
    def is_priced(self) -> Bools:
        return np.zeros(self.size, np.bool_) if self.priced is None else self.priced

    def manual_levels(self, stage: Ints, periods: int) -> Floats:
        if self.manual is None:
            return np.full((len(stage), periods), np.nan)
        return self.manual[stage].take(np.arange(periods), axis=1, mode="clip")

    @property
    def is_manual(self) -> Bools:
        """In any period."""
        if self.manual is None:
            return np.zeros(self.size, np.bool_)
        return np.asarray(~np.isnan(self.manual).all(axis=1))

    @property
    def manual_moves(self) -> Bools:
        """The stages whose manual level begins, changes or ends within the horizon."""
        if self.manual is None:
            return np.zeros(self.size, np.bool_)
        return np.asarray(np.ptp(np.nan_to_num(self.manual, nan=-1.0), axis=1) > 0)

    @property
    def loses_sales(self) -> Bools:
        """The products whose customers go away. Those who are quoted a service time have agreed to wait."""
        at_once = self.policies.max_service_time < self.time_step
        return np.asarray(self.policies.lost_sales & at_once & (self.demands.family != Family.NONE))

    def needs_tuning(self, expediting: bool) -> bool:
        """Whether some levels are searched for, as no formula gives them."""
        return not expediting or bool(self.is_priced.any() or self.loses_sales.any())

    @property
    def year_days(self) -> int:
        """After these, the forecasts repeat."""
        return FORECAST_DAYS if self.forecasts is None else self.forecasts.series.daily.shape[1]

    @property
    def period_days(self) -> int:
        return 1 if self.forecasts is None else self.forecasts.target_days

    @property
    def moves(self) -> Bools:
        """The stages whose demand differs from one period to the next."""
        return np.zeros(self.size, np.bool_) if self.forecasts is None else self.forecasts.moves
