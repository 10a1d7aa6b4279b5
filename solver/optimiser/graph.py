"""The core as a graphical model: variables with a few possible times, and tables on their differences."""

from typing import NamedTuple

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.optimiser.convolution import Tables, look_up
from safetystock.solver.optimiser.layout import starts


class Graph(NamedTuple):
    """Variables, numbered from upstream to downstream, and the edges between them.

    Variable v may take the rising times `time[start[v]:start[v + 1]]`, at the costs in the same places of
    `cost`. Such a place is a *value*, and a plan holds one value for each variable. Taking every variable's
    first value is feasible, and so is taking every last one.

    An edge is a pair of links, one at each end. Variable v's links are `link_start[v]:link_start[v + 1]`.
    """

    start: Ints
    time: Ints
    cost: Floats
    link_start: Ints
    other: Ints  # the variable at a link's far end
    mate: Ints  # the link that comes back
    table: Ints
    inbox: Ints  # where in `message` the link's own variable receives one number for each value
    message: Floats

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def effort(self) -> int:
        """The work of one pass over the graph, in units of very roughly ten nanoseconds."""
        entries, values_each = len(self.message), len(self.time) // self.size
        return entries // 4 + entries * values_each // 2000 + 2 * len(self.other) + 500

    @property
    def memory(self) -> int:
        return sum(array.nbytes + 150 for array in self)


def connect(start: Ints, time: Ints, cost: Floats, tail: Ints, head: Ints) -> Graph:
    """The graph whose edge e runs from tail[e] down to head[e] with table e, and all messages zero."""
    own, other = np.concatenate([head, tail]), np.concatenate([tail, head])
    order = np.argsort(own, kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    inbox = starts(np.diff(start)[own[order]])
    link_start = starts(np.bincount(own, minlength=len(start) - 1))
    mate = np.roll(place, len(tail))[order]
    table = order % len(tail)
    return Graph(start, time, cost, link_start, other[order], mate, table, inbox, np.zeros(inbox[-1]))


@kernel
def price(graph: Graph, tables: Tables, plan: Ints) -> float:
    total = 0.0
    for variable in range(len(plan)):
        total += graph.cost[plan[variable]]
        for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
            other, table = graph.other[link], graph.table[link]
            if other > variable:
                difference = graph.time[plan[variable]] - graph.time[plan[other]]
                total += look_up(tables, table, difference)
    return total
