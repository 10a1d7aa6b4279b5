"""What a run can say of its service, in the same words wherever its cost is given."""

from typing import Final

from safetystock.tasks.runs.manifest import RunFigures
from safetystock.tasks.support.wording import percent

PROOF_IS_OF_COST: Final = "The proof is of the lowest cost for these demand bounds, not of service."
NOT_MEASURED: Final = "Not measured: no stage that covers time has enough demand history."


def service_statement(figures: RunFigures) -> str:
    if figures.held_out_coverage is None or figures.held_out_target is None:
        return NOT_MEASURED
    return (
        f"The bounds held {percent(figures.held_out_coverage)} of the time on history that they were not "
        f"calibrated on, for a target of {percent(figures.held_out_target)}."
    )
