"""Plans near a solution: an earlier placement carried over, and the same plan without idle waits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.network import Arcs
from safetystock.solver.problem import Problem, Solution
from safetystock.solver.structure.topology import Topology, build_topology, largest_among_components


@dataclass(frozen=True)
class Placement:
    """What `stage[k]` promised, in steps, and whether its stock covered any time."""

    stage: Ints
    service: Ints
    covered_time: Bools


def keep_placement(problem: Problem, placement: Placement, best: Solution) -> Solution:
    """A feasible plan in which stages that covered time keep their S, and the others still cover none.

    A service time is shortened where that keeps a stage further on free of stock. New stages follow `best`.
    """
    arcs = Arcs(problem.parent, problem.component, np.ones(len(problem.parent)))
    graph = build_topology([""] * problem.size, arcs)
    reach = -problem.table_first
    wanted = best.service.copy()
    covers = best.inbound - best.service > problem.table_first
    wanted[placement.stage] = placement.service
    covers[placement.stage] = placement.covered_time

    # The least S − SI that each stage's table allows, and the least at which it needs no stock.
    allowed = reach - (np.diff(problem.table_start) - 1)
    must = _latest(graph, problem.max_service, allowed)
    should = _latest(graph, must, np.where(covers, allowed, reach))
    service: list[int] = [0] * problem.size
    for stage in graph.order:
        inbound = max(map(service.__getitem__, graph.components(stage)), default=0)
        passed_on = inbound + int(reach[stage])
        promise = min(int(wanted[stage]), passed_on) if covers[stage] else passed_on
        least = max(int(problem.min_service[stage]), inbound + int(allowed[stage]))
        service[stage] = max(min(promise, should[stage]), least)

    chosen = np.array(service, dtype=np.int64)
    waits = largest_among_components(arcs, chosen)
    entry = problem.table_start[:-1] + np.maximum(waits - chosen - problem.table_first, 0)
    return replace(best, service=chosen, inbound=waits, cost=math.fsum(problem.costs[entry].tolist()))


def without_idle_waits(problem: Problem, solution: Solution) -> Solution:
    """A stage whose stock would cover a sooner promise at no cost makes it, and does not delay its orders.

    A table that is level from its start is left alone: there the delay avoids early arrivals, or is free.
    """
    arcs = Arcs(problem.parent, problem.component, np.ones(len(problem.parent)))
    first = problem.table_start[:-1]
    last = problem.table_start[1:] - 1
    service = solution.service.copy()
    inbound = solution.inbound
    while True:
        entry = first + np.maximum(inbound - service - problem.table_first, 0)
        cost = problem.costs[entry]
        then = problem.costs[np.minimum(entry + 1, last)]
        idle = (service > np.maximum(inbound, problem.min_service)) & (entry < last)
        idle &= (then == cost) & (cost > problem.costs[first])
        if not idle.any():
            break
        service -= idle
        inbound = largest_among_components(arcs, service)
    if np.array_equal(service, solution.service):
        return solution
    return replace(solution, service=service, inbound=inbound, cost=math.fsum(cost.tolist()))


def _latest(graph: Topology, limit: Ints | list[int], lead: Ints) -> list[int]:
    """The most that each stage may quote if every stage is to have S − SI ≥ `lead` within its limit."""
    latest = [int(value) for value in limit]
    for stage in reversed(graph.order):
        for component in graph.components(stage):
            latest[component] = min(latest[component], latest[stage] - int(lead[stage]))
    return latest
