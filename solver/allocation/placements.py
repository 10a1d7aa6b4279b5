"""Other placements that may cost less than the proven one once shortages pass on."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.allocation.tunable import Tunable
from safetystock.solver.arrays import Ints, offsets
from safetystock.solver.optimiser import label_stages, optimise
from safetystock.solver.placement.stability import Placement, keep_placement, without_idle_waits
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.plan import Plan
from safetystock.solver.problem import Problem, Solution

# The optima if stock upstream cost this many times as much.
WEIGHTS: Final = (2.0, 0.5, 5.0, 1.3, 0.75, 0.25)
# A quote changes by this share of the time that the stage could cover, but by at least a step.
CHANGES: Final = (1.0, 0.5, 0.2, 0.0)
WORK_FOR_A_PLACEMENT: Final = 20_000_000


def other_placements(first: Tunable, best_so_far: Callable[[], Plan]) -> Iterator[Ints]:
    """Service times in steps: the optima at other prices, then the best with one quote a part changed."""
    network = first.network
    arcs = network.arcs
    problem = build_problem(network, first.model.engine.demand.usage)
    labelling = label_stages(network.size, arcs.component, arcs.parent)
    supplies = np.bincount(arcs.component, minlength=network.size) > 0
    for weight in WEIGHTS:
        costs = problem.costs * np.repeat(np.where(supplies, weight, 1.0), np.diff(problem.table_start))
        solution = optimise(
            replace(problem, costs=costs), labelling, time_limit=math.inf, work_limit=WORK_FOR_A_PLACEMENT
        )
        yield without_idle_waits(problem, solution).service
    searched = None
    while (plan := best_so_far()) is not searched:
        searched = plan
        stages = np.flatnonzero(supplies)
        stages = stages[np.lexsort((-plan.holding_cost[stages], first.part[stages]))]
        rank = np.arange(len(stages)) - offsets(np.bincount(first.part[stages]))[first.part[stages]]
        for change in CHANGES:
            for dearest in range(rank.max(initial=-1) + 1):
                changed = stages[rank == dearest]
                yield from _changed(problem, best_so_far(), network.time_step, changed, change, solution)


def _changed(
    problem: Problem, plan: Plan, time_step: float, stages: Ints, change: float, any_solution: Solution
) -> Iterator[Ints]:
    """The stages quote sooner, and then later."""
    service = np.round(plan.service_time / time_step).astype(np.int64)
    latest = np.round(plan.inbound_service_time[stages] / time_step) - problem.table_first[stages]
    for sign in -1, 1:
        quotes = service.copy()
        covers = plan.net_replenishment_time > 0
        quotes[stages] = np.clip(service[stages] + sign * np.maximum(np.round(change * latest), 1), 0, latest)
        covers[stages] = quotes[stages] < latest
        placement = Placement(np.arange(problem.size), quotes, covers)
        yield keep_placement(problem, placement, any_solution).service
