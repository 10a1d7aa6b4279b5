"""Taking out of a graph all that can be settled exactly, and splitting the rest into independent parts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.optimiser.convolution import (
    DOWNSTREAM,
    UPSTREAM,
    Tables,
    convolve,
    last_allowed,
    look_up,
    scratch_for,
)
from safetystock.solver.optimiser.graph import Graph

_NONE = -1


class _State(NamedTuple):
    cost: Floats  # infinite at values that are ruled out
    low: Ints  # each variable's first and last value that is not
    high: Ints
    degree: Ints  # its links that are not cut; _NONE once it is folded
    cut: Ints  # 1 at links whose table has gone into the costs
    folded: Ints  # the variables taken out, in order
    folded_into: Ints  # the link along which each went, or _NONE


@dataclass(frozen=True)
class Subproblem:
    graph: Graph
    variables: Ints  # what each variable and value is called in the whole
    values: Ints


@dataclass(frozen=True)
class Reduction:
    """A graph's best plan costs `constant` plus the best costs of its parts."""

    whole: Graph
    tables: Tables
    state: _State
    constant: float

    @property
    def memory(self) -> int:
        return self.whole.memory + 8 * (7 * self.whole.size + len(self.state.cut))

    def complete(self, plan: Ints) -> None:
        """Given the parts' values in `plan`, choose the best values for the variables taken out."""
        _unfold(self.whole, self.tables, self.state, plan)


def reduce_graph(graph: Graph, tables: Tables, cost: Floats) -> tuple[Reduction, list[Subproblem]] | None:
    """Reduce the graph with `cost`, which this takes over, in place of its own. Infinity rules a value out.

    Parts keep their messages, and the largest comes last. Returns None if no plan is left.
    """
    size = graph.size
    low, high, degree, folded, folded_into, part, number = np.empty((7, size), dtype=np.int64)
    state = _State(cost, low, high, degree, np.zeros(len(graph.other), dtype=np.int64), folded, folded_into)
    if not _tighten(graph, tables, state):
        return None
    scratch = scratch_for(graph.time.max())
    constant, count = _fold(graph, tables, state, scratch[-1], scratch, number)
    sizes = np.zeros((size - count, 4), dtype=np.int64)
    found = _find_parts(graph, state, part, number, sizes)
    members = np.argsort(part, kind="stable")[count:]
    parts, done, place = [], 0, np.empty_like(state.cut)
    for variables, values, links, messages in sizes[:found].tolist():
        parts.append(
            Subproblem(
                _blank(variables, values, links, messages),
                members[done : done + variables],
                np.empty(values, dtype=np.int64),
            )
        )
        _copy_part(graph, state, parts[-1].variables, number, place, parts[-1].graph, parts[-1].values)
        done += variables
    parts.sort(key=lambda part: len(part.graph.message))
    whole = graph._replace(cost=cost, message=np.empty(0))
    return Reduction(whole, tables, state._replace(folded=folded[:count]), constant), parts


def _blank(variables: int, values: int, links: int, messages: int) -> Graph:
    start, link_start = np.zeros((2, variables + 1), dtype=np.int64)
    other, mate, table, inbox = np.empty((4, links), dtype=np.int64)
    time = np.empty(values, dtype=np.int64)
    return Graph(start, time, np.empty(values), link_start, other, mate, table, inbox, np.empty(messages))


@kernel
def _tighten(graph: Graph, tables: Tables, state: _State) -> bool:
    """Push earliest times downstream and latest times upstream. Returns whether a plan is left."""
    size = len(state.low)
    for step in range(2 * size):
        direction = DOWNSTREAM if step < size else UPSTREAM
        variable = step if step < size else 2 * size - 1 - step
        end = state.low if step < size else state.high
        limit = -(2**62)  # on direction · time
        for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
            other, table = graph.other[link], graph.table[link]
            if direction * (variable - other) > 0:
                limit = max(limit, direction * graph.time[end[other]] - last_allowed(tables, table))
        value = graph.start[variable] if step < size else graph.start[variable + 1] - 1
        while state.cost[value] == np.inf or direction * graph.time[value] < limit:
            state.cost[value] = np.inf
            value += direction
            if not graph.start[variable] <= value < graph.start[variable + 1]:
                return False
        end[variable] = value
    return True


@kernel
def _fold(
    graph: Graph, tables: Tables, state: _State, least: Floats, scratch: Floats, pending: Ints
) -> tuple[float, int]:
    """Cut edges whose cost is settled, then fold fixed variables and leaves into their neighbours.

    Returns the cost so taken out, and the number of variables.
    """
    cost, low, high, degree = state.cost, state.low, state.high, state.degree
    constant, count, queued = 0.0, 0, 0
    for variable in range(len(low)):
        degree[variable] = 0
        for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
            other, table = graph.other[link], graph.table[link]
            if other > variable:
                best = look_up(tables, table, graph.time[low[variable]] - graph.time[high[other]])
                if best == look_up(tables, table, graph.time[high[variable]] - graph.time[low[other]]):
                    constant += best
                    state.cut[link] = state.cut[graph.mate[link]] = 1
            degree[variable] += 1 - state.cut[link]
        if degree[variable] <= 1 or low[variable] == high[variable]:
            pending[queued] = variable
            queued += 1

    while queued > 0:
        queued -= 1
        variable = pending[queued]
        state.folded[count], state.folded_into[count] = variable, _NONE
        own = cost[low[variable] : high[variable] + 1]
        if degree[variable] == 0 or len(own) == 1:
            best = np.inf
            for k in range(len(own)):
                best = min(best, own[k])
            constant += best
            if len(own) == 1:
                own[0] = 0.0
        for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
            if state.cut[link]:
                continue
            other, table = graph.other[link], graph.table[link]
            targets = graph.time[low[other] : high[other] + 1]
            direction = DOWNSTREAM if other > variable else UPSTREAM
            times = graph.time[low[variable] : high[variable] + 1]
            convolve(times, own, tables, table, direction, targets, least, scratch)
            for k in range(len(targets)):
                cost[low[other] + k] += least[k]
            state.cut[link] = state.cut[graph.mate[link]] = 1
            if len(own) > 1:
                state.folded_into[count] = link
            degree[other] -= 1
            if degree[other] == 1 and len(targets) > 1:
                pending[queued] = other
                queued += 1
        degree[variable] = _NONE
        count += 1
    return constant, count


@kernel
def _unfold(graph: Graph, tables: Tables, state: _State, plan: Ints) -> None:
    for position in range(len(state.folded) - 1, -1, -1):
        variable, link = state.folded[position], state.folded_into[position]
        best = np.inf
        for value in range(state.low[variable], state.high[variable] + 1):
            cost = state.cost[value]
            if link != _NONE:
                other, table = graph.other[link], graph.table[link]
                gap = graph.time[value] - graph.time[plan[other]]
                cost += look_up(tables, table, gap if other > variable else -gap)
            if cost < best:
                best, plan[variable] = cost, value


@kernel
def _find_parts(graph: Graph, state: _State, part: Ints, stack: Ints, sizes: Ints) -> int:
    """Number the connected parts, and count each one's variables, values, links and message entries."""
    for variable in range(len(part)):
        part[variable] = _NONE
    found = 0
    for seed in range(len(part)):
        if state.degree[seed] == _NONE or part[seed] != _NONE:
            continue
        part[seed], stack[0], height = found, seed, 1
        while height > 0:
            height -= 1
            variable, values = stack[height], 0
            for value in range(state.low[variable], state.high[variable] + 1):
                values += state.cost[value] < np.inf
            sizes[found, 0] += 1
            sizes[found, 1] += values
            sizes[found, 2] += state.degree[variable]
            sizes[found, 3] += values * state.degree[variable]
            for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
                other = graph.other[link]
                if not state.cut[link] and part[other] == _NONE:
                    part[other], stack[height] = found, other
                    height += 1
        found += 1
    return found


@kernel
def _copy_part(
    graph: Graph, state: _State, variables: Ints, number: Ints, place: Ints, part: Graph, values: Ints
) -> None:
    """`number` and `place` receive the new numbers of the variables and links."""
    new_value = new_link = new_entry = 0
    for new_variable in range(len(variables)):
        variable = variables[new_variable]
        number[variable] = new_variable
        for value in range(state.low[variable], state.high[variable] + 1):
            if state.cost[value] < np.inf:
                values[new_value] = value
                part.time[new_value], part.cost[new_value] = graph.time[value], state.cost[value]
                new_value += 1
        for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
            if state.cut[link]:
                continue
            place[link], part.table[new_link], part.inbox[new_link] = new_link, graph.table[link], new_entry
            if graph.other[link] < variable:
                mate = place[graph.mate[link]]
                part.other[new_link], part.other[mate] = number[graph.other[link]], new_variable
                part.mate[new_link], part.mate[mate] = mate, new_link
            for value in range(part.start[new_variable], new_value):
                part.message[new_entry] = graph.message[
                    graph.inbox[link] + values[value] - graph.start[variable]
                ]
                new_entry += 1
            new_link += 1
        part.start[new_variable + 1], part.link_start[new_variable + 1] = new_value, new_link
