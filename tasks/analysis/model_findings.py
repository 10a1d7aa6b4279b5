"""Warnings for stages where the model's stock is likely to give less service than it was planned for."""

from typing import Final

from safetystock.solver.analysis.weak_spots import Weakness, weak_spots
from safetystock.solver.model import Plan, Usage
from safetystock.solver.network import Network
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import first_few

NAMED_STAGES: Final = 5
CAUSES: Final = {
    Weakness.BATCHED_ORDERS: "Stages downstream order in lots or at long intervals, and the stock here is "
    "planned for steady orders.",
    Weakness.POOLED_SLOW_MOVERS: "Each product served here sells too seldom to ask for much stock, although "
    "together they sell often.",
    Weakness.SKEWED_LEAD_TIME: "The longest lead times are likelier than their mean and spread suggest.",
}
REMEDIES: Final = {
    Weakness.BATCHED_ORDERS: "hold about one more such batch",
    Weakness.POOLED_SLOW_MOVERS: 'plan them from history with pooling = "auto", or as normal demand',
    Weakness.SKEWED_LEAD_TIME: "raise the service level, or enter a lead time that covers late deliveries",
}


def model_findings(network: Network, usage: Usage, plan: Plan) -> list[Finding]:
    """One for each cause. Its `stage` is the one with the most valuable demand."""
    findings = []
    for kind, stages in weak_spots(network, usage, plan).items():
        names = first_few([repr(network.stages[stage]) for stage in stages], NAMED_STAGES)
        findings.append(
            Finding(
                kind.value,
                f"Service may fall well below target at {names}. {CAUSES[kind]}",
                f"Measure it with `safetystock simulate`; if it is too low, {REMEDIES[kind]}.",
                stage=network.stages[stages[0]],
            )
        )
    return findings
