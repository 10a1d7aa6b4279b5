"""The work on all batches, side by side. In a divided network each job builds its own, and drops it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from safetystock.solver.allocation.batch import Batch
from safetystock.solver.allocation.search import Effort
from safetystock.solver.allocation.subnetworks import Subnetwork, any_in_part, in_batches, subnetwork
from safetystock.solver.allocation.tunable import horizon_demand
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.structure.lead_times import longest_lead_times
from safetystock.solver.structure.topology import build_topology
from safetystock.solver.structure.usage import Usage

T = TypeVar("T")
Other = TypeVar("Other")
# It is done with a batch, within the trials that the effort allows. It may travel to another machine.
Work: TypeAlias = Callable[[Batch, Effort], T]


class Jobs(Protocol):
    def __call__(self, jobs: Iterable[Callable[[], T]], here: bool = False) -> Iterator[T]:
        """Their results in their order. It may do several at once, and unless `here` on other machines."""


def one_by_one(jobs: Iterable[Callable[[], T]], here: bool = False) -> Iterator[T]:
    return (job() for job in jobs)


@dataclass(frozen=True)
class Division:
    """Lists of stages that no arc joins. `load` gives one's network, with its forecasts and real days."""

    stages: list[Ints]
    load: Callable[[Ints], tuple[Network, Usage]]
    has_forecasts: bool
    has_events: Bools


@dataclass(frozen=True)
class _Done(Generic[T]):
    result: T
    trials: int
    is_spent: bool
    levels: Floats
    batch: Batch | None


class Batches:
    """As `cut` goes through the network, it fills in the batches' `places` and each product's `demand`."""

    def __init__(
        self, division: Division, service_time: Floats, expedite: bool, effort: Effort, run: Jobs
    ) -> None:
        self._division = division
        self._service_time = service_time
        self._expedite = expedite
        self._effort = effort
        self._run = run
        self._is_divided = len(division.stages) > 1
        self._kept: dict[int, Batch] = {}
        self._levels: dict[int, Floats] = {}  # all that a job leaves changed for the next
        self._cuts: list[tuple[int, Ints]] = []  # each batch's list in the division, and its places there
        self._loaded: tuple[int, Network, Usage] | None = None
        self.places: list[Ints] = []
        self.demand: Floats = np.zeros(len(service_time))

    def cut(self, part: Ints, chosen: Bools, days: Ints, most: int) -> Iterator[int]:
        """The numbers of batches of up to `most` of the `chosen` stages, in whole parts.

        Those of a batch have the same class of `days`, which is 0 where none are played.
        """
        for which, stages in enumerate(self._division.stages):
            if not chosen[stages].any():
                continue
            demand = DemandProcess(*self._load(which))
            self.demand[stages] = horizon_demand(demand)
            kind = 2 * days[stages] + (any_in_part(part[stages], demand.moves) & (days[stages] > 0))
            by_path = _by_longest_path(demand.network, part[stages])
            del demand
            for own in in_batches(by_path, chosen[stages], kind, most):
                self._cuts.append((which, own))
                self.places.append(stages[own])
                yield len(self.places) - 1

    def each(self, numbers: Iterable[int], work: Callable[[int], Work[T]]) -> list[T]:
        return self.beside(tuple, numbers, work)[1]

    def beside(
        self, other: Callable[[], Other], numbers: Iterable[int], work: Callable[[int], Work[T]]
    ) -> tuple[Other, list[T]]:
        """The result of another job, and those of the batches.

        Their trials are counted as if each had waited for the one before, so that a run can be repeated.
        """
        effort = self._effort
        asked: list[int] = []
        results = []

        def job(number: int) -> Callable[[], _Done[T]]:
            return partial(_do, work(number), self._batch(number), effort.rest(), not self._is_divided)

        def jobs() -> Iterator[Callable[[], Any]]:
            yield other
            for number in numbers:
                asked.append(number)
                yield job(number)

        found = self._run(jobs(), here=not self._is_divided)
        others = next(found)
        for turn, done in enumerate(found):
            left = effort.rest().limit
            if left is not None and done.trials > left:
                done = job(asked[turn])()
            effort.trials += done.trials
            effort.is_spent |= done.is_spent
            effort.on_trial()
            self._levels[asked[turn]] = done.levels
            if done.batch is not None:
                self._kept[asked[turn]] = done.batch
            results.append(done.result)
        self._loaded = None
        return others, results

    def _batch(self, number: int) -> Batch | Callable[[], Batch]:
        if number in self._kept:
            return self._kept[number]
        which, own = self._cuts[number]
        part = subnetwork(*self._load(which), own)
        service_time = self._service_time[self.places[number]]
        return partial(_built, part, service_time, self._expedite, self._levels.get(number))

    def _load(self, which: int) -> tuple[Network, Usage]:
        if self._loaded is None or self._loaded[0] != which:
            self._loaded = None  # before the next takes its memory
            self._loaded = which, *self._division.load(self._division.stages[which])
        return self._loaded[1:]


def _by_longest_path(network: Network, part: Ints) -> Ints:
    """The parts in that order, as a batch's days only count once its slowest part has warmed up."""
    part = np.unique(part, return_inverse=True)[1]
    path = build_topology(network.stages, network.arcs).longest_paths(longest_lead_times(network.lead_times))
    weeks = np.zeros(part.max() + 1)
    np.maximum.at(weeks, part, path // 7)
    return np.argsort(np.argsort(weeks, kind="stable"))[part]


def _built(part: Subnetwork, service_time: Floats, expedite: bool, levels: Floats | None) -> Batch:
    batch = Batch(part, service_time, expedite)
    if levels is not None:
        batch.levels = levels
    return batch


def _do(work: Work[T], source: Batch | Callable[[], Batch], effort: Effort, keep: bool) -> _Done[T]:
    batch = source if isinstance(source, Batch) else source()
    result = work(batch, effort)
    return _Done(result, effort.trials, effort.is_spent, batch.levels, batch if keep else None)
