"""The open branches of a search, and the way from a branch's small graph back to the whole."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.optimiser.graph import Graph
from safetystock.solver.optimiser.reduction import Reduction

_DECISION_BYTES = 500  # of a branch that keeps no graph, with its entry in the heap


@dataclass(frozen=True, eq=False)
class Descent:
    """One step from a graph down to its largest part, after the steps `above`."""

    above: "Descent | None"
    reduction: Reduction
    plan: Ints  # of the graph above, filled in for the other parts
    variables: Ints  # what the part's variables and values are called above
    values: Ints

    @property
    def memory(self) -> int:
        return self.reduction.memory + self.plan.nbytes + self.variables.nbytes + self.values.nbytes


class Decision(NamedTuple):
    """Whether a variable of the search's whole graph lies before `time`, after the `earlier` decisions."""

    earlier: "Decision | None"
    variable: int
    time: int
    before: bool


@dataclass(eq=False)
class Node:
    """A branch, whose plans cost at least `constant` plus their cost in `graph`, and at least `bound`."""

    graph: Graph
    bound: float
    constant: float = 0.0
    descent: Descent | None = None
    decision: Decision | None = None

    def descents(self) -> Iterator[Descent]:
        descent = self.descent
        while descent is not None:
            yield descent
            descent = descent.above

    def lift(self, plan: Ints) -> Ints:
        """The plan of the whole graph that a plan of this node's graph stands for."""
        for descent in self.descents():
            above = descent.plan.copy()
            above[descent.variables] = descent.values[plan]
            descent.reduction.complete(above)
            plan = above
        return plan


@dataclass(eq=False)
class _Branch:
    decision: Decision
    parent: Node | None  # None once given up to save memory
    variable: int  # the decision's variable in the parent's graph


class Frontier:
    """Branches waiting their turn, the lowest bound first, in about `memory` bytes at most.

    A branch starts from its parent's graph and messages. When those fill the memory, the least promising
    branches keep only their decisions and start again from the whole graph. If decisions alone fill it,
    further branches are dropped, and their bound is the most that the search can prove.
    """

    def __init__(self, whole: Graph, memory: int) -> None:
        self._whole, self.memory = whole, memory
        self._heap: list[tuple[float, int, _Branch]] = []
        self._order = itertools.count(step=-1)  # among equal bounds, go deeper
        self._stored = 0  # never less than the bytes of graphs that the heap holds
        self._dropped = np.inf

    @property
    def next_bound(self) -> float:
        return self._heap[0][0] if self._heap else np.inf

    @property
    def bound(self) -> float:
        return min(self.next_bound, self._dropped)

    def split(self, node: Node, variable: int, time: int) -> None:
        """Open the two branches in which a variable of the node's graph lies before `time` and does not."""
        if len(self._heap) * _DECISION_BYTES > self.memory // 4:
            self.drop(node.bound)
            return
        in_whole = variable
        for descent in node.descents():
            in_whole = int(descent.variables[in_whole])
        for before in (False, True):
            branch = _Branch(Decision(node.decision, in_whole, time, before), node, variable)
            heapq.heappush(self._heap, (node.bound, next(self._order), branch))
        self._stored += node.graph.memory + sum(descent.memory for descent in node.descents())
        if self._stored > self.memory:
            self._give_up_graphs()

    def pop(self) -> tuple[Node, Floats]:
        """The next branch, and its graph's costs with infinity at the values that it rules out."""
        bound, _, branch = heapq.heappop(self._heap)
        parent = branch.parent or Node(self._whole, bound)
        graph, cost = parent.graph, parent.graph.cost.copy()
        if branch.parent is not None:
            _rule_out(graph, cost, branch.variable, branch.decision)
        else:
            decision: Decision | None = branch.decision
            while decision is not None:
                _rule_out(graph, cost, decision.variable, decision)
                decision = decision.earlier
        return Node(graph, bound, parent.constant, parent.descent, branch.decision), cost

    def drop(self, bound: float) -> None:
        """Note the bound of a branch that will be searched no further."""
        self._dropped = min(self._dropped, bound)

    def clear(self) -> None:
        self._heap.clear()

    def _give_up_graphs(self) -> None:
        counted: set[Node | Descent] = set()
        self._stored = needed = 0
        for _, _, branch in sorted(self._heap):
            if branch.parent is not None and branch.parent not in counted:
                descents = [descent for descent in branch.parent.descents() if descent not in counted]
                needed += branch.parent.graph.memory + sum(descent.memory for descent in descents)
                if needed > self.memory // 2:
                    branch.parent = None
                else:
                    counted.update([branch.parent, *descents])
                    self._stored = needed


def _rule_out(graph: Graph, cost: Floats, variable: int, decision: Decision) -> None:
    values = slice(graph.start[variable], graph.start[variable + 1])
    cost[values][(graph.time[values] < decision.time) != decision.before] = np.inf
