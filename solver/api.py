"""Solving a network held in memory."""

import time
from collections.abc import Callable, Iterable

from safetystock.solver.assembly import Correlations, build_network
from safetystock.solver.checks import LIMIT, whole_number
from safetystock.solver.inputs import Arc, Stage
from safetystock.solver.model import Usage, build_problem, check_plan, product_usage
from safetystock.solver.network import Network, Pooling
from safetystock.solver.problem import Progress
from safetystock.solver.result import Result


def solve(
    stages: Iterable[Stage],
    arcs: Iterable[Arc] = (),
    *,
    holding_rate: float = 0.2,
    service_level: float = 0.95,
    safety_factor: float | None = None,
    max_service_time: float = 0.0,
    time_step: float = 1.0,
    pooling: Pooling = "independent",
    correlations: Correlations | None = None,
    time_limit: float = 300.0,
    work_limit: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the service times, and so the safety stocks, that cost least to hold.

    Args:
        stages, arcs: The network, in any order. It may share parts but must have no cycle.
        holding_rate: The cost of holding stock for a year, as a share of its value.
        service_level: The chance of no stock-out, for demand that states no target.
        safety_factor: z, which takes the place of `service_level` if it is given.
        max_service_time: Ω in days, for stages with demand that state none.
        time_step: Service times are multiples of this many days. Lead times are never rounded.
        pooling: How products' demands combine at a shared stage: "independent", "none" or "correlated".
        correlations: With "correlated", the correlation of daily demand by pair of stages; others have 0.
        time_limit: Seconds after which the best plan so far is returned, with its gap.
        work_limit: The `work` of an earlier result, to repeat a search that the clock stopped.
        on_progress: Called now and then during a long search.

    Raises:
        NetworkError: The input is invalid, contradicts itself or is past the model's limits.
    """
    LIMIT.check(time_limit, "time_limit")
    if work_limit is not None:
        whole_number(work_limit, "work_limit", least=0)
    network = build_network(
        stages,
        arcs,
        holding_rate=holding_rate,
        service_level=service_level,
        safety_factor=safety_factor,
        max_service_time=max_service_time,
        time_step=time_step,
        pooling=pooling,
        correlations=correlations,
    )
    return solve_network(network, time_limit=time_limit, work_limit=work_limit, on_progress=on_progress)


def solve_network(
    network: Network,
    usage: Usage | None = None,
    *,
    time_limit: float,
    work_limit: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a valid Network. `usage` can be reused while arcs and stages with demand stay the same."""
    if usage is None:
        usage = product_usage(network)
    problem = build_problem(network, usage)
    # Imported late so that bad input is refused without waiting for numba.
    from safetystock.solver.optimiser import label_stages, optimise

    started = time.perf_counter()
    labelling = label_stages(problem.size, problem.component, problem.parent)
    solution = optimise(
        problem, labelling, time_limit=time_limit, work_limit=work_limit, on_progress=on_progress
    )
    seconds = time.perf_counter() - started
    service_time = solution.service.astype(float) * network.time_step
    plan = check_plan(network, usage, service_time, solution.cost, solution.lower_bound)
    cost = plan.total_cost
    return Result(cost, min(solution.lower_bound, cost), seconds, solution.work, plan, network, usage)
