"""Branch and bound on one connected graph."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Final, TypeAlias

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.optimiser.convolution import Tables
from safetystock.solver.optimiser.frontier import Descent, Frontier, Node
from safetystock.solver.optimiser.graph import Graph, price
from safetystock.solver.optimiser.messages import Relaxation
from safetystock.solver.optimiser.reduction import reduce_graph
from safetystock.solver.optimiser.separation import separating_split

# A branch is closed when it could save no more than this share of the cost, which covers rounding too.
TOLERANCE: Final = 1e-9

_ROUNDS = 4  # of messages between looks at the state of a node
_LEAST_ROUNDS = 12  # momentum takes this long to show in the bound
_STALL = 0.03  # branch when those rounds close less than this share of the node's gap
_ROOT_STALL = 0.003  # every branch gains from more patience at the root
_WORTH_PRUNING = 0.2  # the share of values ruled out at which a smaller graph pays for its making
_NEAR_TIE = 0.01  # of the node's gap
_FUSION_PASSES = 300  # the search given to each part in which two plans differ

# A computation that can be paused. It yields the work done since it last did.
Turns: TypeAlias = Generator[int, None, None]


class Search:
    """The best plan so far and a bound on all plans, which `advance` brings together.

    Nothing here reads a clock, so the same work always leads to the same state.
    """

    def __init__(
        self, graph: Graph, tables: Tables, memory: int, plan: Ints | None = None, *, fuse: bool = True
    ) -> None:
        self.graph, self.tables = graph, tables
        self.plan = graph.start[:-1].copy() if plan is None else plan
        self.cost = price(graph, tables, self.plan)
        self.work = 0
        self._fuse = fuse
        self._frontier = Frontier(graph, memory)
        cheapest = np.minimum.reduceat(graph.cost, graph.start[:-1]).sum()
        cheapest += tables.entries[tables.start[graph.table]].sum() / 2
        self._node: Node | None = Node(graph, float(cheapest))
        self._steps = self._run()

    @property
    def finished(self) -> bool:
        return self._node is None

    @property
    def bound(self) -> float:
        return min(self._cutoff, self._frontier.bound, np.inf if self._node is None else self._node.bound)

    @property
    def _cutoff(self) -> float:
        return self.cost - TOLERANCE * abs(self.cost)

    def advance(self, goal: int, memory: int) -> None:
        """Search until `work` reaches the goal or nothing is left, with `memory` bytes for open branches."""
        self._frontier.memory = memory
        while self.work < goal and not self.finished:
            self.work += next(self._steps, 1)

    def stop(self) -> None:
        """Free the memory of a search that will not go on."""
        self._steps.close()

    def _run(self) -> Turns:
        while self._node is not None:
            yield from self._explore(self._node)
            self._node = None
            if self._frontier.next_bound < self._cutoff:
                self._node, cost = self._frontier.pop()
                yield from self._shrink(self._node, cost)
        self._frontier.clear()

    def _explore(self, node: Node) -> Turns:
        """Raise the node's bound until it closes or stalls, and then split it."""
        stall = _ROOT_STALL if node.decision is None else _STALL
        rounds, reached = 0, -np.inf
        relaxation = None
        while node.bound < self._cutoff:
            graph = node.graph
            relaxation = relaxation or Relaxation(graph, self.tables)
            previous = reached
            for _ in range(_ROUNDS):
                reached = max(reached, node.constant + relaxation.improve(rounds))
                node.bound = max(node.bound, reached)
                rounds += 1
                yield 2 * graph.effort
                if node.bound >= self._cutoff:
                    return
            stalled = rounds >= _LEAST_ROUNDS and reached - previous <= stall * (self._cutoff - node.bound)
            plan = relaxation.plan()
            yield from self._consider(node, plan, stalled or rounds % (2 * _ROUNDS) == 0)
            if node.bound >= self._cutoff:
                return

            hopeless = relaxation.hopeless(self._cutoff - node.constant)
            if stalled:
                pruned = graph._replace(cost=np.where(hopeless, np.inf, graph.cost))
                split = separating_split(pruned, self.tables, plan)
                split = split or relaxation.choose_split(_NEAR_TIE * (self._cutoff - node.bound))
                self._frontier.split(replace(node, graph=pruned), *split)
                yield graph.effort
                return
            if np.count_nonzero(hopeless) > _WORTH_PRUNING * len(hopeless):
                relaxation = None
                yield from self._shrink(node, np.where(hopeless, np.inf, graph.cost))

    def _shrink(self, node: Node, cost: Floats) -> Turns:
        """Reduce the node's graph under `cost`, solve all its parts but the largest, and keep that one."""
        reduced = reduce_graph(node.graph, self.tables, cost)
        yield node.graph.effort
        if reduced is None:
            node.bound = np.inf
            return
        reduction, parts = reduced
        plan = np.empty(node.graph.size, dtype=np.int64)
        node.constant += reduction.constant
        for part in parts[:-1]:
            # These are at most half the size, so searches nest only a few deep.
            search = Search(part.graph, self.tables, self._frontier.memory // 2, fuse=self._fuse)
            yield from search._steps
            plan[part.variables] = part.values[search.plan]
            node.constant += search.bound
        if parts:
            node.graph = parts[-1].graph
            node.descent = Descent(node.descent, reduction, plan, parts[-1].variables, parts[-1].values)
        else:
            reduction.complete(plan)
            self._keep_if_better(node.lift(plan))
            self._frontier.drop(max(node.bound, node.constant))
            node.bound = np.inf

    def _consider(self, node: Node, plan: Ints, fuse: bool) -> Turns:
        """Take what is good from a plan of the node's graph."""
        if fuse and self._fuse:
            plan, known = node.lift(plan), self.plan
            self._keep_if_better(plan)
            yield from self._combine(known, plan)
        elif node.constant + price(node.graph, self.tables, plan) < self.cost:
            self._keep_if_better(node.lift(plan))

    def _combine(self, one: Ints, other: Ints) -> Turns:
        """Look for the best plan that takes each value from one of two plans.

        Where they differ, the graph falls into small parts, and each part can choose for itself.
        """
        cost = np.full(len(self.graph.cost), np.inf)
        cost[one], cost[other] = self.graph.cost[one], self.graph.cost[other]
        reduced = reduce_graph(self.graph, self.tables, cost)
        assert reduced is not None  # both plans are left
        reduction, parts = reduced
        yield self.graph.effort
        plan = self.plan.copy()
        for part in parts:
            start = np.searchsorted(part.values, plan[part.variables])
            search = Search(part.graph, self.tables, self._frontier.memory // 2, start, fuse=False)
            left = _FUSION_PASSES * part.graph.effort
            with closing(search._steps):
                for work in search._steps:
                    yield work
                    left -= work
                    if left <= 0:
                        break
            plan[part.variables] = part.values[search.plan]
        reduction.complete(plan)
        self._keep_if_better(plan)

    def _keep_if_better(self, plan: Ints) -> None:
        cost = price(self.graph, self.tables, plan)
        if cost < self.cost:
            self.cost, self.plan = cost, plan
