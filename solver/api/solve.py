"""Solving a network held in memory."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from safetystock.solver.api.build_network import Correlations, build_network, with_overall_target
from safetystock.solver.api.inputs import Arc, Stage
from safetystock.solver.api.result import Result
from safetystock.solver.checks import checked, refusal, whole_number
from safetystock.solver.fields import DEFAULTS
from safetystock.solver.network import LeadTimeDemand, Pooling
from safetystock.solver.overall_target import ServiceWeight
from safetystock.solver.placement.solving import solve_network
from safetystock.solver.placement.targets import with_targets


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
    lead_time_demand: LeadTimeDemand = "exact",
    whole_units: bool = DEFAULTS["whole_units"],
    expediting: bool = True,
    trial_limit: int | None = None,
    overall_fill_rate: float | Mapping[str, float] | None = None,
    stock_budget: float | None = None,
    shortage_cost: float = DEFAULTS["shortage_cost"],
    service_weight: ServiceWeight = "value",
    min_fill_rate: float = DEFAULTS["min_fill_rate"],
    lost_sales: bool = DEFAULTS["lost_sales"],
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
        lead_time_demand: "exact" sizes stock for each outcome of a random lead time, and "normal" for their
            mean and spread.
        whole_units: Whether levels are whole numbers, at stages that do not say.
        expediting: False tunes the levels so that customers get their target when shortages pass downstream.
            That has `time_limit` to itself, and no proof.
        trial_limit: The `trials` of an earlier result, to repeat a tuning that the clock stopped.
        overall_fill_rate: The fill rate to give from the least stock, or one for each segment. Like the next
            two, it sets the levels of all demand that states no target, for no expediting and with no proof.
        stock_budget: The value on hand to give the best fill rate from.
        shortage_cost: The cost of a unit that is not served on time, at stages that do not say.
        service_weight: What an overall fill rate counts: "value" or "units".
        min_fill_rate: The least that an overall target leaves a product, at stages that do not say.
        lost_sales: Whether customers who find nothing go away, at stages that do not say.

    Returns:
        The checked plan, with its cost and the bound that proves how good it is.

    Warns:
        UserWarning: For a value that files would refuse, such as a `holding_rate` of 20. It is used.

    Raises:
        NetworkError: The input is invalid, contradicts itself or is past the model's limits.
    """
    checked(time_limit, "time_limit")
    for name, limit in ("work_limit", work_limit), ("trial_limit", trial_limit):
        if limit is not None:
            whole_number(limit, name, least=0)
    if not isinstance(expediting, bool):
        raise refusal("", "expediting", f"is {expediting!r}", "Give True or False.")
    stages = list(stages)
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
        lead_time_demand=lead_time_demand,
        whole_units=whole_units,
        shortage_cost=shortage_cost,
        min_fill_rate=min_fill_rate,
        lost_sales=lost_sales,
    )
    network, target = with_overall_target(network, stages, overall_fill_rate, stock_budget, service_weight)
    solved = solve_network(network, time_limit=time_limit, work_limit=work_limit)
    if not network.needs_tuning(expediting):
        return Result(replace(solved, plan=with_targets(network, solved.usage, solved.plan)))
    from safetystock.solver.allocation.allocate import allocated

    limits = {"time_limit": time_limit, "trial_limit": trial_limit}
    return Result(*allocated(solved, target, expedite=expediting and target is None, **limits))
