"""A finding for each stage whose levels fall short of its target on simulated days, with what is left."""

from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.tasks.plans.chosen import purpose_of_tuning
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import percent

TOLERANCE: Final = 0.015


def note_missed_targets(step: Step, network: Network, plan: Plan) -> None:
    """Tuned levels upstream aim at no target of their own, and `tuning_missed` speaks for the customers'."""
    target = special.ndtr(plan.safety_factor)
    short = (plan.simulated_service < target - TOLERANCE) & (not purpose_of_tuning(step))
    for stage in np.flatnonzero(short).tolist():
        message = (
            f"On simulated days its service is {percent(plan.simulated_service[stage])}, "
            f"against a target of {percent(target[stage])}."
        )
        remedy = (
            "Where a capacity is too tight for a peak, raise it or hold more with min_safety_stock. "
            "A safety_factor promises no service. "
            "Fixed shares of several sources cannot follow a sharp change in demand."
        )
        step.note(Finding("target_missed", message, remedy, network.stages[stage]))
