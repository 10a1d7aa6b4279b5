"""What the whole plan would cost if one stage were forced the other way."""

from dataclasses import dataclass, field, replace

import numpy as np

from safetystock.solver.analysis.changes import Saving, only, saving_against, with_policy
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Network
from safetystock.solver.placement.solving import PlannedNetwork, solve_network
from safetystock.solver.structure.lead_times import steps_up


@dataclass(frozen=True)
class Alternative:
    """The best plan with `setting` stated for the stage, or the `obstacle` to any such plan.

    The last two name the stages that then hold safety stock and did not, and the reverse.
    """

    setting: str
    obstacle: str = ""
    total_cost: float | None = None
    saving: Saving | None = None
    safety_stock: float | None = None
    start_holding: list[str] = field(default_factory=list)
    stop_holding: list[str] = field(default_factory=list)


def other_way(solved: PlannedNetwork, stage: int, time_limit: float) -> Alternative | None:
    """None where the stage holds no safety stock and no service time of its own would make it hold some."""
    if not (forced := _forced(solved, stage)):
        return None
    setting, network = forced
    try:
        after = solve_network(network, solved.usage, time_limit=time_limit)
    except NetworkError as error:
        return Alternative(setting, obstacle=error.message)
    held, holds = solved.plan.is_stocked, after.plan.is_stocked
    return Alternative(
        setting,
        total_cost=after.total_cost,
        saving=saving_against(solved, after.total_cost, after.lower_bound),
        safety_stock=float(after.plan.safety_stock[stage]),
        start_holding=[network.stages[other] for other in np.flatnonzero(holds & ~held) if other != stage],
        stop_holding=[network.stages[other] for other in np.flatnonzero(held & ~holds) if other != stage],
    )


def _forced(solved: PlannedNetwork, stage: int) -> tuple[str, Network] | None:
    network, plan, step = solved.network, solved.plan, solved.network.time_step
    if network.manual is not None and network.is_manual[stage]:
        manual = np.where(only(network, stage)[:, None], np.nan, network.manual)
        return "no manual level", replace(network, manual=manual)
    if 0 < plan.safety_stock[stage] < network.policies.min_safety_stock[stage] + 1 > 1:
        return "min_safety_stock = 0", with_policy(network, stage, "min_safety_stock", 0.0)
    if plan.safety_stock[stage] > 0:
        return "hold_stock = false", with_policy(network, stage, "hold_stock", False)
    if not network.policies.hold_stock[stage]:
        return "hold_stock = true", with_policy(network, stage, "hold_stock", True)
    soonest = round(float(steps_up(network.policies.min_service_time, step)[stage]) * step, 9)
    if (
        plan.service_time[stage] <= soonest
        or plan.pooled_demand_mean[stage] + plan.pooled_demand_std[stage] == 0
    ):
        return None
    setting, forced = (
        f"max_service_time = {soonest:g}",
        with_policy(network, stage, "max_service_time", soonest),
    )
    inbound = float(plan.inbound_service_time[stage])
    if inbound > 0 and network.lead_times.mean[stage] + network.policies.review_period[stage] - 1 <= soonest:
        # So quick a stage would just leave the stock to its components, unless one of them stays slow.
        components = network.arcs.component[network.arcs.parent == stage]
        slowest = int(components[plan.service_time[components].argmax()])
        setting += f", and min_service_time = {inbound:g} at {network.stages[slowest]!r}"
        forced = with_policy(forced, slowest, "min_service_time", inbound)
    return setting, forced
