"""What a run can say of its service, in the same words wherever its cost is given."""

from typing import Final

from safetystock.tasks.runs.manifest import RunFigures
from safetystock.tasks.support.wording import counted, percent

PROOF_IS_OF_COST: Final = "The proof is of the lowest cost for these demand bounds, not of service."
NOT_MEASURED: Final = "Not measured: no stage that covers time has enough demand history."


def service_statement(figures: RunFigures) -> str:
    if figures.held_out_coverage is None or figures.held_out_target is None:
        return NOT_MEASURED
    return (
        f"The bounds held {percent(figures.held_out_coverage)} of the time on history that they were not "
        f"calibrated on, for a target of {percent(figures.held_out_target)}."
    )


def unexpedited_statement(figures: RunFigures) -> str:
    """Empty where no stage with demand waits for another, or the network is too large to try."""
    if figures.unexpedited_service is None or figures.unexpedited_target is None:
        return ""
    text = (
        f"If nobody expedites, customers get {percent(figures.unexpedited_service)} in a simulation, for a "
        f"target of {percent(figures.unexpedited_target)}."
    )
    if figures.stages_short:
        text += f" It is missed at {counted(figures.stages_short, 'stage')}."
        text += " Set expediting = false to plan for that." * (figures.trials is None)
    return text
