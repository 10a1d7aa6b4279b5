"""Plans near a solution: an earlier placement carried over, and the same plan without idle waits."""

import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.network import Arcs
from safetystock.solver.problem import Problem, Solution
from safetystock.solver.structure.topology import Topology, build_topology, largest_among_components

# Under `calm`, stock moves only to save more than this share. Noise in the forecasts alone makes one
# placement cheaper than another by less, and next week it is the other way round.
WORTH_MOVING: Final = 0.03


@dataclass(frozen=True)
class Placement:
    """What `stage[k]` promised, in steps, and whether its stock covered any time."""

    stage: Ints
    service: Ints
    covered_time: Bools


@dataclass(frozen=True)
class Choice:
    """Between the published placement and the best one, for each part. Its other figures are by part."""

    solution: Solution
    kept_cost: Floats
    best_cost: Floats
    differs: Bools
    moves: Bools


def keep_or_move(
    problem: Problem, kept: Solution, best: Solution, part: Ints, min_saving: float, must_move: Bools
) -> Choice:
    """Each `part` takes the `best` service times if they save more than that share of its cost.

    No arc may join two parts. One with a stage that `must_move` takes them for any saving.
    """
    costs = [np.bincount(part, _stage_costs(problem, each)) for each in (kept, best)]
    kept_cost, best_cost = np.array(costs, np.float64)
    saving = ratio(kept_cost - best_cost, kept_cost)
    moves = saving > np.where(np.bincount(part, must_move) > 0, -1e-12, min_saving)
    chosen = replace(
        best,
        service=np.where(moves[part], best.service, kept.service),
        inbound=np.where(moves[part], best.inbound, kept.inbound),
    )
    chosen = replace(chosen, cost=math.fsum(_stage_costs(problem, chosen).tolist()))
    differs = np.bincount(part, kept.service != best.service) > 0
    return Choice(best if moves.all() else chosen, kept_cost, best_cost, differs, moves & differs)


def connected_parts(problem: Problem) -> Ints:
    return Arcs(problem.parent, problem.component, np.ones(len(problem.parent))).groups(problem.size)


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
    kept = replace(best, service=chosen, inbound=largest_among_components(arcs, chosen))
    return replace(kept, cost=math.fsum(_stage_costs(problem, kept).tolist()))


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


def _stage_costs(problem: Problem, solution: Solution) -> Floats:
    steps = np.maximum(solution.inbound - solution.service - problem.table_first, 0)
    return problem.costs[problem.table_start[:-1] + steps]


def _latest(graph: Topology, limit: Ints | list[int], lead: Ints) -> list[int]:
    """The most that each stage may quote if every stage is to have S − SI ≥ `lead` within its limit."""
    latest = [int(value) for value in limit]
    for stage in reversed(graph.order):
        for component in graph.components(stage):
            latest[component] = min(latest[component], latest[stage] - int(lead[stage]))
    return latest
