"""What a run can say of its service, in the same words wherever its cost is given."""

from typing import Final

from safetystock.tasks.runs.manifest import RunFigures
from safetystock.tasks.support.wording import counted, percent

PROOF_IS_OF_COST: Final = "The proof is of the lowest cost for these demand bounds, not of service."
NOT_MEASURED: Final = "Not measured: no stage that covers time has enough demand history."
NOTABLE_POINTS: Final = 5


def service_statement(figures: RunFigures) -> str:
    if figures.held_out_coverage is None or figures.held_out_target is None:
        return NOT_MEASURED
    if not is_telling(figures):
        return (
            f"Too little history to tell. {chance_statement(figures)} The table `held_out` has its figures."
        )
    return (
        f"The bounds held {percent(figures.held_out_coverage)} of the time on history that they were not "
        f"calibrated on, for a target of {percent(figures.held_out_target)}. {chance_statement(figures)}"
    ).rstrip()


def is_telling(figures: RunFigures) -> bool:
    """Whether the share that held may be a headline: from a long test, or too far short to be chance."""
    shortfall = (figures.held_out_target or 0.0) - (figures.held_out_coverage or 0.0)
    return not chance_statement(figures) or shortfall > figures.held_out_margin


def chance_statement(figures: RunFigures) -> str:
    """Empty where the test is long enough to be taken at its word."""
    points = round(100 * figures.held_out_margin)
    return f"So small a test can miss the target by {points} points by chance." * (points >= NOTABLE_POINTS)


def forecast_statement(figures: RunFigures) -> str:
    """Empty without the table `forecast`."""
    gain, bias, weight = figures.forecast_gain, figures.forecast_bias, figures.forecast_weight
    if gain is None or bias is None or weight is None:
        untested = (
            "Your forecast is taken as it is. To measure its errors, leave past forecasts in the table."
        )
        return untested * bool(figures.forecast_stages)
    helped = f"took {percent(gain)} off our own errors" if gain >= 0.005 else "did not lower our own errors"
    corrected = f"is divided by {bias:.2f} for its bias, and " * (abs(bias - 1) >= 0.005)
    return f"In the past, your forecast {helped}. It {corrected}counts for {percent(weight)} beside ours."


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
