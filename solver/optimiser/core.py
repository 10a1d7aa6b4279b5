"""From the stages of the core to a graph, in which twins share their variables.

Stages with the same components can wait equally long, and stages with the same parents can quote the
same. Each such family gets a hub variable, which takes over its arcs. A member is replaced by the hub if
that cannot raise its cost, and otherwise is tied to the hub by an arc.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.errors import NetworkError
from safetystock.solver.optimiser.convolution import Tables, look_up
from safetystock.solver.optimiser.graph import connect
from safetystock.solver.optimiser.layout import runs, starts
from safetystock.solver.optimiser.reduction import Reduction, Subproblem, reduce_graph
from safetystock.solver.optimiser.stages import Stages
from safetystock.solver.optimiser.trees import Folded

# Values of all variables, counted once more for each edge at their variable. Each takes about 60 bytes.
MAX_CORE_ENTRIES: Final = 100_000_000

_ARC = -1  # in place of a stage, on an edge that is an arc


@dataclass(frozen=True)
class Core:
    """The core and the trees that hang from it cost `constant` plus the costs of independent `parts`."""

    parts: list[Subproblem]
    constant: float
    reduction: Reduction
    times: Ints  # the stages' times that the core stands for
    variable: Ints  # for each of them

    @property
    def tables(self) -> Tables:
        return self.reduction.tables

    def write_times(self, stages: Stages, plans: list[Ints], time: Ints) -> None:
        """Set the times of the core's stages from a plan for each part."""
        graph = self.reduction.whole
        whole = np.empty(graph.size, dtype=np.int64)
        for part, plan in zip(self.parts, plans, strict=True):
            whole[part.variables] = part.values[plan]
        self.reduction.complete(whole)
        # A shared service time may run past what a stage has use for.
        time[self.times] = np.minimum(graph.time[whole[self.variable]], stages.latest[self.times])


def build_core(stages: Stages, folded: Folded, in_core: Bools) -> Core:
    members = stages.order[in_core[stages.order]]
    times = np.column_stack([2 * members, 2 * members + 1]).ravel()
    rank = np.empty(len(in_core), dtype=np.int64)
    rank[members] = np.arange(len(members))
    inner = in_core[stages.component] & in_core[stages.parent]
    # Folded costs only fall with SI and only rise with S, so equal ends mean a level row.
    first_cost = folded.cost[folded.start[times]]
    level = first_cost == folded.cost[folded.start[times + 1] - 1]
    draft = _Draft(stages.earliest[times], stages.latest[times])
    unhurried = np.repeat(draft.latest[::2] - draft.latest[1::2] <= stages.tables.first[members], 2)
    draft.join_twins(2 * rank[stages.component[inner]] + 1, 2 * rank[stages.parent[inner]], level, unhurried)

    variable, kept = draft.number()
    earliest, count = draft.earliest[kept], draft.latest[kept] - draft.earliest[kept] + 1
    tail = variable[np.concatenate([np.arange(0, len(times), 2), *draft.tails])]
    head = variable[np.concatenate([np.arange(1, len(times), 2), *draft.heads])]
    stage = np.concatenate([members, np.full(len(tail) - len(members), _ARC)])
    apart = tail != head
    tail, head, tables = _add_parallel_edges(stages, tail[apart], head[apart], stage[apart], earliest, count)
    _check_size(int(count.sum() + count[tail].sum() + count[head].sum()), int(count.max()) - 1)

    start = starts(count)
    cost = np.zeros(start[-1])
    own = np.flatnonzero(~level)  # these were never replaced, and so kept their ranges
    cost[runs(start[variable[own]], count[variable[own]])] = folded.cost[
        runs(folded.start[times[own]], count[variable[own]])
    ]
    graph = connect(start, runs(earliest, count), cost, tail, head)
    reduced = reduce_graph(graph, tables, cost)
    assert reduced is not None  # the stages' ranges hold a plan
    reduction, parts = reduced
    constant = float(first_cost[level].sum()) + reduction.constant
    return Core(parts, constant, reduction, times, variable[: len(times)])


def _check_size(entries: int, widest: int) -> None:
    if entries > MAX_CORE_ENTRIES:
        raise NetworkError(
            f"The search of the shared parts would need {entries:,} entries, and the limit is "
            f"{MAX_CORE_ENTRIES:,}. Service times range over up to {widest:,} steps.",
            f"Make time_step at least {1.1 * entries / MAX_CORE_ENTRIES:.1f} times as long, or correct the "
            "longest lead times if they are wrong.",
            field="time_step",
        )


class _Draft:
    """Variables and arcs while hubs are added. Variable 2k is the SI of core stage k, and 2k + 1 its S."""

    def __init__(self, earliest: Ints, latest: Ints) -> None:
        self.earliest, self.latest = earliest, latest
        self.position = 3 * np.arange(len(earliest))  # leaves room for a hub on either side
        self.replacement = np.arange(len(earliest))
        self.tails: list[Ints] = []
        self.heads: list[Ints] = []

    def join_twins(self, promise: Ints, wait: Ints, level: Bools, unhurried: Bools) -> None:
        """Take in the arcs. An `unhurried` S can rise past its range without changing its stage's cost."""
        waits, family, suppliers, supplied = _families(wait, promise)
        earliest = _reduce(np.maximum, self.earliest[suppliers], supplied)
        latest = _reduce(np.maximum, self.latest[suppliers], supplied)
        hub = self._add_hubs(earliest, latest, _reduce(np.minimum, self.position[waits], family) - 1)
        self._attach(waits, hub, family, level[waits] & (self.earliest[waits] <= earliest[family]))
        self.tails.append(hub[family])
        self.heads.append(waits)

        promises, family, customers, serving = _families(suppliers, hub[supplied])
        ceiling = _reduce(np.minimum, self.latest[self.replacement[customers]], serving)
        hub = self._add_hubs(
            _reduce(np.maximum, self.earliest[promises], family),
            _reduce(np.maximum, self.latest[promises], family),
            _reduce(np.maximum, self.position[promises], family) + 1,
        )
        may_rise = unhurried[promises] | (self.latest[promises] >= ceiling[family])
        self._attach(promises, hub, family, level[promises] & may_rise)
        self.tails += [promises, hub[serving]]
        self.heads += [hub[family], customers]
        self._contract(hub[serving], customers)

    def _add_hubs(self, earliest: Ints, latest: Ints, position: Ints) -> Ints:
        hubs = len(self.position) + np.arange(len(position))
        self.earliest = np.concatenate([self.earliest, earliest])
        self.latest = np.concatenate([self.latest, latest])
        self.position = np.concatenate([self.position, position])
        self.replacement = np.concatenate([self.replacement, hubs])
        return hubs

    def _attach(self, members: Ints, hub: Ints, family: Ints, replaceable: Bools) -> None:
        self.replacement[members[replaceable]] = hub[family[replaceable]]
        own_hub = ~replaceable & (np.bincount(family)[family] == 1)
        self.replacement[hub[family[own_hub]]] = members[own_hub]

    def _contract(self, tail: Ints, head: Ints) -> None:
        """A hub with only one of these arcs does best to equal the other end."""
        down = (np.bincount(head)[head] == 1) & (self.replacement[head] == head)
        up = (np.bincount(tail)[tail] == 1) & (self.replacement[tail] == tail) & ~down
        self.replacement[head[down]] = tail[down]
        self.replacement[tail[up]] = head[up]

    def number(self) -> tuple[Ints, Ints]:
        """Each variable's number in the graph, and the variables that are kept, in that order."""
        final = self.replacement
        while (final[final] != final).any():
            final = final[final]
        kept = np.flatnonzero(final == np.arange(len(final)))
        kept = kept[np.argsort(self.position[kept])]
        number = np.empty_like(final)
        number[kept] = np.arange(len(kept))
        return number[final], kept


def _families(owner: Ints, neighbour: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Group owners by their set of neighbours: owners, their families, then neighbours, their families."""
    order = np.argsort(owner * (neighbour.max() + 1) + neighbour)
    owner, neighbour = owner[order], neighbour[order]
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    count = np.diff(first, append=len(owner))
    packed, numbers = neighbour.tobytes(), dict[bytes, int]()
    ends = (neighbour.itemsize * starts(count)).tolist()
    family = np.array([numbers.setdefault(packed[a:b], len(numbers)) for a, b in pairwise(ends)])
    founder = _reduce(np.minimum, np.arange(len(family)), family)
    shared = neighbour[runs(first[founder], count[founder])]
    return owner[first], family, shared, np.repeat(np.arange(len(founder)), count[founder])


def _reduce(extreme: np.ufunc, values: Ints, group: Ints) -> Ints:
    result = np.empty(group.max() + 1, dtype=np.int64)
    result[group] = values
    extreme.at(result, group, values)
    return result


def _add_parallel_edges(
    stages: Stages, tail: Ints, head: Ints, stage: Ints, earliest: Ints, count: Ints
) -> tuple[Ints, Ints, Tables]:
    """One edge for each pair of variables, with the sum of its tables at the differences that occur."""
    pairs, edge = np.unique(tail * len(count) + head, return_inverse=True)
    tail, head = np.divmod(pairs, len(count))
    first = np.where(stage == _ARC, 0, stages.tables.first[stage])
    last = np.where(stage == _ARC, 0, first + np.diff(stages.tables.start)[stage] - 1)
    latest = earliest + count - 1
    last = np.minimum(_reduce(np.minimum, last, edge), latest[tail] - earliest[head])
    first = np.minimum(np.maximum(_reduce(np.minimum, first, edge), earliest[tail] - latest[head]), last)
    start = starts(last - first + 1)
    tables = Tables(first, start, np.zeros(start[-1]))
    _add_tables(stages.tables, stage, edge, tables)
    return tail, head, tables


@kernel
def _add_tables(stage_tables: Tables, stage: Ints, edge: Ints, tables: Tables) -> None:
    first, start, entries = tables
    for k in range(len(stage)):
        if stage[k] != _ARC:
            for entry in range(start[edge[k]], start[edge[k] + 1]):
                difference = first[edge[k]] + entry - start[edge[k]]
                entries[entry] += look_up(stage_tables, stage[k], difference)
