"""customer_service.parquet: what customers get if nobody expedites."""

from typing import Any

import numpy as np

from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.plans.chosen import with_real_days
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.analyses import CUSTOMER_SERVICE
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import first_few, percent


def write_customer_service(step: Step, network: Network, usage: Usage, plan: Plan) -> dict[str, Any]:
    """Returns the run's figures for it. Tuned levels get a longer look, as it is their confirmation."""
    if not len(network.arcs.parent):
        step.write_empty(CUSTOMER_SERVICE)
        return {}
    from safetystock.solver.tuning.service import service_without_expediting

    is_tuned = not step.settings.expediting
    found = service_without_expediting(
        with_real_days(step, network), usage, plan, is_tuned=is_tuned, thorough=is_tuned
    )
    stages = [network.stages[stage] for stage in found.stage]
    step.write(
        CUSTOMER_SERVICE,
        {
            "stage": stages,
            "measure": np.where(found.by_fill_rate, "fill_rate", "on_time_share"),
            "target": found.target,
            "achieved": found.achieved,
            "standard_error": found.standard_error,
            "below_target": found.is_short,
            "days": found.days,
        },
    )
    if not stages:
        return {}
    if found.is_short.any() and is_tuned:
        worst = [at for at in np.argsort(found.achieved - found.target, kind="stable") if found.is_short[at]]
        named = first_few([f"{stages[at]!r} ({percent(found.achieved[at])})" for at in worst], 5)
        message = f"On days that the tuning did not see, the target was missed at {named}."
        remedy = "Check for a max_safety_stock or hold_stock = false that keeps their stock too low."
        step.note(Finding("tuning_missed", message, remedy, stages[worst[0]]))
    return {
        "unexpedited_service": float(found.achieved.mean()),
        "unexpedited_target": round(float(found.target.mean()), 12),
        "stages_short": int(found.is_short.sum()),
    }
