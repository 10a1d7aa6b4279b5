"""The problem as the kernels take it, with the range of every time, and the last touch to a plan."""

import math
from typing import NamedTuple

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.optimiser.convolution import Tables, last_allowed, look_up
from safetystock.solver.optimiser.layout import floats, integers, starts
from safetystock.solver.problem import Problem


class Stages(NamedTuple):
    """A Problem's arrays. Time 2i is stage i's SI, and time 2i + 1 its S."""

    component: Ints  # arcs are sorted by component, then parent
    parent: Ints
    arc_start: Ints
    min_service: Ints
    max_service: Ints
    tables: Tables
    order: Ints  # components before their parents
    # Some best plan lies in these ranges, and every value in them is part of a feasible plan.
    earliest: Ints
    latest: Ints


def prepare_stages(problem: Problem) -> Stages:
    size = problem.size
    component, parent = integers(problem.component), integers(problem.parent)
    by_component = np.argsort(component * size + parent)
    stages = Stages(
        component[by_component],
        parent[by_component],
        starts(np.bincount(component, minlength=size)),
        integers(problem.min_service),
        integers(problem.max_service),
        Tables(integers(problem.table_first), integers(problem.table_start), floats(problem.costs)),
        np.empty(size, dtype=np.int64),
        np.zeros(2 * size, dtype=np.int64),
        np.zeros(2 * size, dtype=np.int64),
    )
    if _find_ranges(stages, np.bincount(parent, minlength=size)) < size:
        raise ValueError("The arcs form a cycle.")
    if (stages.earliest > stages.latest).any():
        raise ValueError("No plan meets the limits on service times.")
    return stages


@kernel
def _find_ranges(stages: Stages, waiting: Ints) -> int:
    """Fill in `order`, `earliest` and `latest`. Returns the number of stages put in order."""
    order, earliest, latest = stages.order, stages.earliest, stages.latest
    ordered = 0
    for stage in range(len(order)):
        if waiting[stage] == 0:
            order[ordered] = stage
            ordered += 1
    done = 0
    while done < ordered:
        stage = order[done]
        done += 1
        first, floor = stages.tables.first[stage], stages.min_service[stage]
        last = last_allowed(stages.tables, stage)
        soonest = earliest[2 * stage + 1] = max(floor, earliest[2 * stage] - last)
        useful = latest[2 * stage + 1] = min(stages.max_service[stage], max(floor, latest[2 * stage] - first))
        for arc in range(stages.arc_start[stage], stages.arc_start[stage + 1]):
            parent = stages.parent[arc]
            earliest[2 * parent] = max(earliest[2 * parent], soonest)
            latest[2 * parent] = max(latest[2 * parent], useful)
            waiting[parent] -= 1
            if waiting[parent] == 0:
                order[ordered] = parent
                ordered += 1
    for position in range(ordered - 1, -1, -1):
        stage = order[position]
        for arc in range(stages.arc_start[stage], stages.arc_start[stage + 1]):
            latest[2 * stage + 1] = min(latest[2 * stage + 1], latest[2 * stages.parent[arc]])
        last = last_allowed(stages.tables, stage)
        latest[2 * stage] = min(latest[2 * stage], latest[2 * stage + 1] + last)
    return ordered


def settle(stages: Stages, time: Ints) -> tuple[Ints, Ints, float]:
    """S, SI and cost of the plan in which no stage waits or quotes longer than its cost requires."""
    service = time[1::2].copy()
    inbound, cost = np.zeros_like(service), np.empty(len(service))
    _settle(stages, service, inbound, cost)
    return service, inbound, math.fsum(cost.tolist())


@kernel
def _settle(stages: Stages, service: Ints, inbound: Ints, cost: Floats) -> None:
    for stage in stages.order:
        promise = service[stage]
        cost[stage] = look_up(stages.tables, stage, inbound[stage] - promise)
        while promise > stages.min_service[stage]:
            if look_up(stages.tables, stage, inbound[stage] - promise + 1) > cost[stage]:
                break
            promise -= 1
        service[stage] = promise
        for arc in range(stages.arc_start[stage], stages.arc_start[stage + 1]):
            inbound[stages.parent[arc]] = max(inbound[stages.parent[arc]], promise)
