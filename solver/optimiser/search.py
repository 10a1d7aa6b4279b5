"""Branch and bound on one connected graph."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.optimiser.convolution import DOWNSTREAM, Tables
from safetystock.solver.optimiser.graph import Graph, price
from safetystock.solver.optimiser.messages import pass_messages, read_plan
from safetystock.solver.optimiser.reduction import Reduction, reduce_graph

TOLERANCE = 1e-9


@dataclass(frozen=True)
class _Path:
    before: "_Path | None"
    reduction: Reduction
    plan: Ints
    variables: Ints
    values: Ints


@dataclass
class _Node:
    graph: Graph
    constant: float
    bound: float
    path: _Path | None
    split: tuple[int, int] | None = None


class Search:
    def __init__(self, graph: Graph, tables: Tables) -> None:
        self.tables = tables
        self.plan = graph.start[:-1].copy()
        self.cost = price(graph, tables, self.plan)
        self.work = 0
        self._scratch = np.empty(2 * (graph.time.max() + 1))
        self._open: list[tuple[float, int, _Node]] = []
        self._count = itertools.count()
        self._node: _Node | None = _Node(graph, 0.0, 0.0, None)
        self.steps = self._run()

    @property
    def cutoff(self) -> float:
        return self.cost - TOLERANCE * abs(self.cost)

    @property
    def finished(self) -> bool:
        return self._node is None

    @property
    def bound(self) -> float:
        if self._node is None:
            return self.cutoff
        return min(self.cutoff, self._node.bound, self._open[0][0] if self._open else np.inf)

    def advance(self, work: int) -> None:
        goal = self.work + work
        for spent in self.steps:
            self.work += spent
            if self.work >= goal:
                return

    def _run(self) -> Iterator[int]:
        while self._node is not None:
            yield from self._visit(self._node)
            self._node = None
            if self._open and self._open[0][0] < self.cutoff:
                self._node = heapq.heappop(self._open)[2]

    def _offer(self, cost: float, plan: Ints, path: _Path | None) -> None:
        if cost < self.cost:
            while path is not None:
                whole = path.plan.copy()
                whole[path.variables] = path.values[plan]
                path.reduction.complete(self.tables, whole)
                plan, path = whole, path.before
            self.cost, self.plan = cost, plan

    def _restrict(self, node: _Node, cost: Floats) -> Iterator[int]:
        reduced = reduce_graph(node.graph, self.tables, cost)
        if reduced is None:
            node.bound = np.inf
            return
        reduction, parts = reduced
        plan = np.empty(node.graph.size, dtype=np.int64)
        node.constant += reduction.constant
        for part in parts[:-1]:
            search = Search(part.graph, self.tables)
            yield from search.steps
            plan[part.variables] = part.values[search.plan]
            node.constant += search.cost
        if parts:
            node.graph = parts[-1].graph
            node.path = _Path(node.path, reduction, plan, parts[-1].variables, parts[-1].values)
        else:
            reduction.complete(self.tables, plan)
            self._offer(node.constant, plan, node.path)
            node.bound = np.inf

    def _visit(self, node: _Node) -> Iterator[int]:
        if node.split is not None:
            cost = node.graph.cost.copy()
            cost[slice(*node.split)] = np.inf
            yield from self._restrict(node, cost)
        while node.bound < self.cutoff:
            graph = node.graph
            regret, plan = np.empty_like(graph.cost), np.empty(graph.size, dtype=np.int64)
            earlier, bound = pass_messages(graph, self.tables, 5, regret, self._scratch)
            gain = node.constant + bound - node.bound
            node.bound += max(gain, 0.0)
            read_plan(graph, self.tables, DOWNSTREAM, plan, self._scratch)
            self._offer(node.constant + price(graph, self.tables, plan), plan, node.path)
            yield 12 * graph.effort
            if node.bound >= self.cutoff:
                return
            hopeless = regret >= self.cutoff - node.constant - earlier
            if np.count_nonzero(hopeless) > 0.1 * len(regret):
                yield from self._restrict(node, np.where(hopeless, np.inf, graph.cost))
            elif gain < 0.01 * (self.cutoff - node.bound):
                regret[plan] = np.inf
                second = np.minimum.reduceat(regret, graph.start[:-1])
                tied = second <= second.min() + 1e-3 * (self.cutoff - node.bound)
                variable = int(np.argmax(tied * np.diff(graph.link_start)))
                begin, end = graph.start[variable : variable + 2].tolist()
                middle = (begin + int(regret[begin:end].argmin()) + int(plan[variable]) + 1) // 2
                for split in (begin, middle), (middle, end):
                    child = _Node(graph, node.constant, node.bound, node.path, split)
                    heapq.heappush(self._open, (node.bound, next(self._count), child))
                return
