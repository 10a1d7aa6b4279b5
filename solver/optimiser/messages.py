"""Sequential tree-reweighted message passing (Kolmogorov's TRW-S): bounds, and plans read off them."""

import numpy as np
from numpy import uint64 as uint

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.optimiser.convolution import (
    DOWNSTREAM,
    UPSTREAM,
    Tables,
    convolve,
    lesser,
    look_up,
    scratch_for,
)
from safetystock.solver.optimiser.graph import Graph

_MOST_MOMENTUM = 0.95
_NO_MOMENTUM = -1.0


class Relaxation:
    """Passes messages on a graph. They shift cost between variables and edges, and change no plan's total."""

    def __init__(self, graph: Graph, tables: Tables) -> None:
        self._graph, self._tables = graph, tables
        self._before = graph.message.copy()
        self._scratch = scratch_for(graph.time.max())
        # Any plan costs at least `_base` plus the regret of any one of its values.
        self._regret = np.empty_like(graph.cost)
        self._base = -np.inf

    def improve(self, rounds_done: int) -> float:
        """Sweep downstream and back, and return a lower bound. It is valid, but may be below the last."""
        graph, tables, rest = self._graph, self._tables, (self._before, self._regret, self._scratch)
        momentum = min(_MOST_MOMENTUM, rounds_done / (rounds_done + 2))
        self._base = _sweep(graph, tables, DOWNSTREAM, momentum, *rest)
        return _sweep(graph, tables, UPSTREAM, _NO_MOMENTUM, *rest)

    def plan(self) -> Ints:
        plan = np.empty(self._graph.size, dtype=np.int64)
        _read_plan(self._graph, self._tables, plan, self._scratch[-1])
        return plan

    def hopeless(self, cutoff: float) -> Bools:
        """The values that are in no plan cheaper than `cutoff`."""
        return self._regret >= cutoff - self._base

    def choose_split(self, near_tie: float) -> tuple[int, int]:
        """A variable to branch on, and the first time of its later branch."""
        variable, value = _choose_split(self._graph, self._regret, near_tie)
        return variable, int(self._graph.time[value])


@kernel
def _sweep(
    graph: Graph,
    tables: Tables,
    direction: int,
    momentum: float,
    before: Floats,
    regret: Floats,
    scratch: Floats,
) -> float:
    """Renew all messages that run in `direction`, and return the bound that they then prove.

    The bound holds whatever the opposite messages are. So those are first pushed further the way they
    last moved, which takes the bound to a given height in a small fraction of the sweeps.
    """
    size, offer, message = len(graph.start) - 1, scratch[-1], graph.message
    bound = 0.0
    for step in range(size):
        variable = step if direction == DOWNSTREAM else size - 1 - step
        begin, end = graph.start[uint(variable)], graph.start[uint(variable + 1)]
        first_link, end_link = graph.link_start[uint(variable)], graph.link_start[uint(variable + 1)]
        belief, count = regret[begin:end], uint(end - begin)
        for k in range(count):
            belief[k] = graph.cost[uint(begin) + k]
        ahead = 0
        for link in range(uint(first_link), uint(end_link)):
            inbox = uint(graph.inbox[link])
            if direction * (graph.other[link] - variable) > 0:
                ahead += 1
                if momentum != _NO_MOMENTUM:
                    for k in range(inbox, inbox + count):
                        now = message[k]
                        message[k] = now + momentum * (now - before[k])
                        before[k] = now
            for k in range(count):
                belief[k] += message[inbox + k]
        best = np.inf
        for k in range(count):
            best = lesser(belief[k], best)
        for k in range(count):
            belief[k] -= best
        favourite = 0
        while belief[uint(favourite)] > 0:
            favourite += 1
        bound += best
        # The belief is shared equally by the chains that pass through the variable.
        share = 1.0 / max(ahead, end_link - first_link - ahead, 1)
        for link in range(uint(first_link), uint(end_link)):
            other = graph.other[link]
            if direction * (other - variable) > 0:
                inbox = uint(graph.inbox[link])
                # Taking out any constant would do. This one keeps the numbers that matter small and exact.
                floor = message[inbox + uint(favourite)]
                for k in range(count):
                    offer[k] = share * belief[k] - message[inbox + k] + floor
                bound -= floor
                targets = graph.time[graph.start[uint(other)] : graph.start[uint(other + 1)]]
                sent = message[graph.inbox[uint(graph.mate[link])] :]
                convolve(
                    graph.time[begin:end], offer, tables, graph.table[link], direction, targets, sent, scratch
                )
    return bound


@kernel
def _read_plan(graph: Graph, tables: Tables, plan: Ints, score: Floats) -> None:
    """Fix the variables in order, each at its best given those upstream and the messages from downstream."""
    for variable in range(len(plan)):
        begin, count = uint(graph.start[variable]), uint(graph.start[variable + 1] - graph.start[variable])
        for k in range(count):
            score[k] = graph.cost[begin + k]
        for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
            other, table, inbox = graph.other[link], graph.table[link], uint(graph.inbox[link])
            if other > variable:
                for k in range(count):
                    score[k] += graph.message[inbox + k]
            else:
                fixed = graph.time[plan[other]]
                for k in range(count):
                    score[k] += look_up(tables, table, fixed - graph.time[begin + k])
        best = np.inf
        for k in range(count):
            if score[k] < best:
                best, plan[variable] = score[k], begin + k


@kernel
def _choose_split(graph: Graph, regret: Floats, near_tie: float) -> tuple[int, int]:
    """Find the two nearly tied values of one variable between which its neighbours pull hardest.

    Returns that variable, and a value half way that parts the two.
    """
    strongest, chosen, middle = -1.0, 0, 1
    for variable in range(len(graph.start) - 1):
        begin = favourite = graph.start[variable]
        while regret[favourite] > 0:
            favourite += 1
        for rival in range(begin, graph.start[variable + 1]):
            if rival == favourite:
                continue
            tension = 0.0
            for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
                origin = graph.inbox[link] - begin
                tension += abs(graph.message[origin + rival] - graph.message[origin + favourite])
            tension /= regret[rival] + near_tie
            if tension > strongest:
                strongest, chosen, middle = tension, variable, (favourite + rival + 1) // 2
    return chosen, middle
