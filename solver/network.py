"""A supply network as arrays: everything that decides what a plan costs."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, TypeAlias

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.fields import Policies

Distribution: TypeAlias = Literal["normal", "gamma", "poisson", "negative_binomial"]
Pooling: TypeAlias = Literal["independent", "none", "correlated"]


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

    @property
    def size(self) -> int:
        return len(self.stages)
