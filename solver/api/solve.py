"""Solving a network held in memory."""

from collections.abc import Iterable

from safetystock.solver.api.build_network import Correlations, build_network
from safetystock.solver.api.checks import checked, whole_number
from safetystock.solver.api.inputs import Arc, Stage
from safetystock.solver.api.result import Result
from safetystock.solver.fields import DEFAULTS
from safetystock.solver.network import Pooling
from safetystock.solver.solving import solve_network


def solve(
    stages: Iterable[Stage],
    arcs: Iterable[Arc] = (),
    *,
    holding_rate: float = DEFAULTS["holding_rate"],
    service_level: float = DEFAULTS["service_level"],
    safety_factor: float | None = None,
    max_service_time: float = DEFAULTS["max_service_time"],
    time_step: float = DEFAULTS["time_step"],
    pooling: Pooling = "independent",
    correlations: Correlations | None = None,
    time_limit: float = DEFAULTS["time_limit"],
    work_limit: int | None = None,
) -> Result:
    """Find the service times, and so the safety stocks, that cost least to hold.

    Args:
        stages, arcs: The network, in any order. It may share parts but must have no cycle.
        holding_rate: The cost of holding stock for a year, as a share of its value.
        service_level: The cycle service level, for demand that states no target.
        safety_factor: z, which takes the place of `service_level` if it is given.
        max_service_time: Ω in days, for stages with demand that state none.
        time_step: Service times are multiples of this many days. Lead times are never rounded.
        pooling: How products' demands combine at a shared stage: "independent", "none" or "correlated".
        correlations: With "correlated", the correlation of daily demand by pair of stages; others have 0.
        time_limit: Seconds after which the best plan so far is returned, with its gap.
        work_limit: The `work` of an earlier result, to repeat a search that the clock stopped.

    Returns:
        The checked plan, with its cost and the bound that proves how good it is.

    Warns:
        UserWarning: For a value that files would refuse, such as a `holding_rate` of 20. It is used.

    Raises:
        NetworkError: The input is invalid, contradicts itself or is past the model's limits.
    """
    checked(time_limit, "time_limit")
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
    return Result(solve_network(network, time_limit=time_limit, work_limit=work_limit))
