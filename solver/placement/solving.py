"""From a network to a checked plan, in one call."""

import math
import time
from dataclasses import dataclass

from safetystock.solver.network import Network
from safetystock.solver.placement.pricing import check_plan
from safetystock.solver.placement.stability import without_idle_waits
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.plan import Plan
from safetystock.solver.problem import relative_gap, status_of
from safetystock.solver.structure.usage import Usage, product_usage


@dataclass(frozen=True, eq=False)
class PlannedNetwork:
    """A network with its plan, and the cost that no plan can go below."""

    network: Network
    usage: Usage
    plan: Plan
    lower_bound: float
    work: int
    solve_seconds: float = 0.0
    rejected_cost: float = math.inf  # of a cheaper plan that was not worth moving stock for
    trials: int | None = None  # of levels, where they were tuned for no expediting

    @property
    def total_cost(self) -> float:
        return self.plan.total_cost

    @property
    def best_cost(self) -> float:
        """What a change to the network is measured against."""
        return min(self.total_cost, self.rejected_cost)

    @property
    def gap(self) -> float:
        return relative_gap(self.best_cost, self.lower_bound)

    @property
    def status(self) -> str:
        return status_of(self.best_cost, self.lower_bound)


def solve_network(
    network: Network, usage: Usage | None = None, *, time_limit: float, work_limit: int | None = None
) -> PlannedNetwork:
    """Solve a valid Network. `usage` can be reused while arcs and stages with demand stay the same."""
    if usage is None:
        usage = product_usage(network)
    problem = build_problem(network, usage)
    # Imported late so that bad input is refused without waiting for numba.
    from safetystock.solver.optimiser import label_stages, optimise

    started = time.perf_counter()
    labelling = label_stages(problem.size, problem.component, problem.parent)
    solution = optimise(problem, labelling, time_limit=time_limit, work_limit=work_limit)
    solution = without_idle_waits(problem, solution)
    seconds = time.perf_counter() - started
    service_time = solution.service.astype(float) * network.time_step
    plan = check_plan(network, usage, service_time, solution.cost, solution.lower_bound)
    return PlannedNetwork(
        network, usage, plan, min(solution.lower_bound, plan.total_cost), solution.work, seconds
    )
