"""Finding the few shared variables that alone hold a graph together.

Product families that have only a few parts in common would be searched in every combination of their
branches. Once those parts' times are fixed, the families come apart and their searches only add up.
"""

import numpy as np

from safetystock.solver.arrays import Ints
from safetystock.solver.optimiser.convolution import Tables
from safetystock.solver.optimiser.graph import Graph
from safetystock.solver.optimiser.reduction import reduce_graph

_MOST_SHARED = 8
_LEAST_SIZE = 100  # a smaller graph is soon searched as it is
_LARGEST_PIECE = 1_000  # pieces are solved one after the other, so each must be sure to finish
_LEAST_SHARE = 0.3  # of the variables, in pieces other than the largest


def separating_split(graph: Graph, tables: Tables, plan: Ints) -> tuple[int, int] | None:
    """A split towards fixing the best connected variables as in `plan`, if that would break the graph up."""
    if graph.size < _LEAST_SIZE:
        return None
    shared = np.argsort(-np.diff(graph.link_start), kind="stable")[:_MOST_SHARED]
    cost = graph.cost.copy()
    for variable in shared:
        cost[graph.start[variable] : graph.start[variable + 1]] = np.inf
    cost[plan[shared]] = 0.0
    reduced = reduce_graph(graph, tables, cost)
    pieces = [] if reduced is None else [part.graph.size for part in reduced[1][:-1]]
    if sum(pieces) < _LEAST_SHARE * graph.size or max(pieces) > _LARGEST_PIECE:
        return None
    variable = int(shared[0])
    value = min(plan[variable] + 1, graph.start[variable + 1] - 1)
    return variable, int(graph.time[value])
