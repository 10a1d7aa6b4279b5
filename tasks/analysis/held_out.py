"""held_out.parquet: how often the plan's bounds held on history that they were not calibrated on."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.report.service_statement import EXCESS_RISK
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.analyses import HELD_OUT
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import percent

if TYPE_CHECKING:
    from safetystock.solver.forecasting.past_plans import PastPlans


def write_held_out(
    step: Step, network: Network, usage: Usage, plan: Plan, earlier: "PastPlans | None", stands_for: Floats
) -> dict[str, Any]:
    """Returns the run's figures for it, in which each stage `stands_for` so many."""
    stages = pd.Index(network.stages, dtype="str")
    found = None
    if earlier is not None:
        from safetystock.solver.forecasting.held_out import held_out

        found = held_out(network, usage, plan, earlier)
    if found is None:
        step.write_empty(HELD_OUT)
        return {}

    table = pd.DataFrame(
        {
            "stage": stages[found.stage],
            "days": found.days,
            "measure": np.where(found.by_fill_rate, "fill_rate", "on_time_share"),
            "target": found.target,
            "achieved": found.achieved,
            "windows": found.windows,
            "first_date": np.datetime64(found.first_day, "D"),
            "last_date": np.datetime64(found.last_day, "D"),
        }
    )
    step.write(HELD_OUT, table)
    own = stands_for[found.stage]
    weight = found.windows * own
    achieved, target = (float(np.average(table[name], weights=weight)) for name in ("achieved", "target"))
    # Windows overlap, and stages share their good and bad weeks.
    apart = (found.last_day - found.first_day + 1) / found.days.mean() * own.sum() / np.linalg.norm(own)
    chance = 2.5 * (target * (1 - target) / min(apart, found.windows.sum())) ** 0.5
    if 1 - achieved > max(EXCESS_RISK * (1 - target), 1 - target + chance):
        message = (
            f"From {table['first_date'][0]:%Y-%m-%d} on, the bounds held {percent(achieved)} of the time, "
            f"for a target of {percent(target)}."
        )
        remedy = "The table `held_out` names the stages. Check any stated demand, or raise their targets."
        if step.settings.is_stationary:
            remedy = 'Leave demand_model, pooling and demand_distribution at "auto" to have demand forecast.'
        step.note(Finding("bounds_missed", message, remedy))
    return {
        "held_out_coverage": achieved,
        "held_out_target": round(target, 12),
        "held_out_windows": int(found.windows.sum()),
        "held_out_margin": float(chance),
    }
