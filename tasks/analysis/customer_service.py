"""customer_service.parquet: what customers get if nobody expedites."""

from typing import Any

import numpy as np

from safetystock.solver.arrays import Floats, taken
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.demand.past import with_real_days
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.analyses import CUSTOMER_SERVICE
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import first_few, percent


def write_customer_service(
    step: Step, network: Network, usage: Usage, plan: Plan, stands_for: Floats
) -> tuple[dict[str, Any], Floats]:
    """Returns the run's figures for it, and the products' shares of late units where they were simulated.

    Levels that were tuned for a stage's own target get a longer look, as it is their confirmation. In the
    figures, each stage `stands_for` so many.
    """
    from safetystock.solver.allocation.service import service_without_expediting

    sells = network.demands.family != Family.NONE
    if network.is_priced[sells].all():
        step.write_empty(CUSTOMER_SERVICE)
        return {}, np.full(network.size, np.nan)
    is_tuned = not step.settings.expediting or bool(network.is_priced.any())
    simulated = service_without_expediting(with_real_days(step, network), usage, plan, thorough=is_tuned)
    found = taken(simulated, simulated.stage)
    stages = [network.stages[stage] for stage in simulated.stage]
    step.write(
        CUSTOMER_SERVICE,
        {
            "stage": stages,
            "measure": np.where(found.by_fill_rate, "fill_rate", "on_time_share"),
            "target": found.target,
            "achieved": found.achieved,
            "standard_error": found.standard_error,
            "below_target": found.is_short,
            "days": found.days.astype(np.int64),
        },
    )
    if not stages:
        return {}, simulated.short
    if found.is_short.any() and is_tuned:
        worst = [at for at in np.argsort(found.achieved - found.target, kind="stable") if found.is_short[at]]
        named = first_few([f"{stages[at]!r} ({percent(found.achieved[at])})" for at in worst], 5)
        message = f"On days that the tuning did not see, the target was missed at {named}."
        remedy = "Check for a max_safety_stock, manual level or hold_stock = false that keeps stock too low."
        step.note(Finding("tuning_missed", message, remedy, stages[worst[0]]))
    weight = stands_for[simulated.stage]
    return {
        "unexpedited_service": float(np.average(found.achieved, weights=weight)),
        "unexpedited_target": round(float(np.average(found.target, weights=weight)), 12),
        "stages_short": int(found.is_short.sum()),
    }, simulated.short
