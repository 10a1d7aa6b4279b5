"""The least cost against the service time that customers are quoted: the paper's Figure 3.

The effort is counted in the optimiser's work and the network's size, never by the clock, so the same
network always gives the same curve.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Ints
from safetystock.solver.network import Family, Network
from safetystock.solver.optimiser import label_stages, optimise
from safetystock.solver.placement.grid import TimeGrid, checked_model, earliest_service
from safetystock.solver.placement.pricing import cost_by_tables
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.plan import Plan
from safetystock.solver.problem import Problem, relative_gap
from safetystock.solver.structure.lead_times import without_noise
from safetystock.solver.structure.usage import Usage

# Effort is an estimate of nanoseconds. Each point that is asked for adds to the budget.
EFFORT_PER_POINT: Final = 100_000_000
EFFORT_PER_WORK: Final = 20
EFFORT_OF_A_SEARCH: Final = 40  # for a level, against that of a single quantile
FEWEST_POINTS: Final = 4
# A point that is known less well than this would only mislead.
MAX_GAP: Final = 0.05


@dataclass(frozen=True)
class CurvePoint:
    max_service_time: float
    total_cost: float
    lower_bound: float
    stocked_stages: int
    is_plan: bool = False


def cost_curve(
    network: Network,
    usage: Usage,
    plan: Plan,
    *,
    lower_bound: float,
    search_work: int,
    points: int,
    problem: Problem | None = None,
) -> list[CurvePoint]:
    """Up to `points` limits on all stages with demand, and beside them the one that `plan` was made for.

    `lower_bound` and `search_work` are those of the plan's own search, and `problem` is its tables.
    """
    sells = network.demands.family != Family.NONE
    if not points or not sells.any():
        return []
    grid, model = checked_model(network, usage)
    budget, overhead = points * EFFORT_PER_POINT, _overhead(grid, model)
    count = min(points, budget // (overhead + min(search_work * EFFORT_PER_WORK, budget // 8)))
    if count < min(FEWEST_POINTS, points):
        return []

    limits, own_steps = np.unique(network.policies.max_service_time[sells]), -1
    found = []
    if len(limits) == 1 and math.isfinite(limits[0]):
        own_steps = int(grid.max_service[sells][0])
        stocked = int(plan.is_stocked.sum())
        found.append(CurvePoint(float(limits[0]), plan.total_cost, lower_bound, stocked, is_plan=True))
    first = int(earliest_service(network, grid)[sells].max())
    last = int(
        grid.graph.longest_paths(grid.reach.astype(float), grid.min_service.astype(float))[sells].max()
    )
    wanted = [steps for steps in _round_limits(first, last, count, network.time_step) if steps != own_steps]

    # Only the limits differ between points, so the cost tables and the labels serve them all.
    if (model.engine.points.later > 0).any():  # but those of one stock count on each customer's own limit
        alike = np.where(sells, first * network.time_step, network.policies.max_service_time)
        network = replace(network, policies=replace(network.policies, max_service_time=alike))
        grid, model = checked_model(network, usage)
        problem = None
    problem = problem or build_problem(network, usage)
    labelling = label_stages(problem.size, problem.component, problem.parent)
    budget -= overhead * len(wanted)
    for done, steps in enumerate(wanted):
        if network.manual is not None:  # the time that such a level must cover depends on the limit
            alike = np.where(sells, steps * network.time_step, network.policies.max_service_time)
            network = replace(network, policies=replace(network.policies, max_service_time=alike))
            grid, model = checked_model(network, usage)
            problem = build_problem(network, usage)
        limited: Ints = np.where(sells, steps, problem.max_service)
        allowed = max(budget // (len(wanted) - done) // EFFORT_PER_WORK, 1)
        solution = optimise(
            replace(problem, max_service=limited), labelling, time_limit=math.inf, work_limit=allowed
        )
        budget -= solution.work * EFFORT_PER_WORK
        cost, stocked = cost_by_tables(grid, model, problem.costs, solution.service)
        days = round(steps * network.time_step, 9)
        found.append(CurvePoint(days, cost, solution.lower_bound, stocked))
    found = _tightened(sorted(found, key=lambda point: point.max_service_time))
    return [
        each for each in found if each.is_plan or relative_gap(each.total_cost, each.lower_bound) <= MAX_GAP
    ]


def overhead_of(network: Network, usage: Usage) -> int:
    return _overhead(*checked_model(network, usage))


def may_afford(points: int, overhead: int) -> bool:
    """`overhead` is the sum of those of a network's parts."""
    return points * EFFORT_PER_POINT >= overhead * min(FEWEST_POINTS, points) > 0


def _overhead(grid: TimeGrid, model: StageCosts) -> int:
    """What a point takes besides the search, such as setting it up and pricing its plan."""
    entries = grid.table_length
    demand = model.engine.demand
    is_sum = demand.is_irregular & ((demand.served == 1) | (demand.network.pooling == "none"))
    levels = np.where(is_sum, demand.served, EFFORT_OF_A_SEARCH * ~model.engine.has_closed_form)
    delays = entries[model.may_gain_by_delay].sum() + entries @ levels
    return int(
        5_000 * len(entries) + 200 * len(grid.graph.component) + 50 * delays + (entries**2).sum() // 16
    )


def _round_limits(first: int, last: int, count: int, time_step: float) -> list[int]:
    """At most `count` limits in steps: `first`, round numbers of days after it, and `last` or a bit more."""
    if count == 1 or first >= last:
        return [first]
    # Round in days where a day is a whole number of steps, and else in steps.
    per_day = float(without_noise(np.array(1 / time_step)))
    unit = int(per_day) if per_day.is_integer() and last - first >= per_day * (count - 1) / 2 else 1
    for power, digit in ((power, digit) for power in itertools.count() for digit in (1, 2, 5)):
        stride = unit * digit * 10**power
        later = range((first // stride + 1) * stride, last + stride, stride)
        if len(later) < count:
            break
    return [first, *later]


def _tightened(points: list[CurvePoint]) -> list[CurvePoint]:
    """A plan for one limit also meets every longer one, and a bound also holds for every shorter one."""
    for at in range(1, len(points)):
        before, point = points[at - 1], points[at]
        if before.total_cost < point.total_cost and not point.is_plan:
            points[at] = replace(point, total_cost=before.total_cost, stocked_stages=before.stocked_stages)
    bound = 0.0
    for at, point in reversed(list(enumerate(points))):
        bound = max(bound, point.lower_bound)
        points[at] = replace(
            point, lower_bound=min(bound, point.lower_bound if point.is_plan else point.total_cost)
        )
    return points
