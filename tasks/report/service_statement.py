"""What a run can say of its service, in the same words wherever its cost is given."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.runs.manifest import FOR_LOST_SALES, FOR_NO_EXPEDITING, FOR_OVERALL_TARGET, RunFigures
from safetystock.tasks.support.wording import counted, figure, first_few, percent

PROOF_IS_OF_COST: Final = "The proof is of the lowest cost for these demand bounds, not of service."
NOT_MEASURED: Final = "Not measured: no stage that covers time has enough demand history."
NOTABLE_POINTS: Final = 5
NAMED_STAGES: Final = 3
# A level has missed if it was exceeded this many times as often as planned, and beyond chance.
EXCESS_RISK: Final = 1.5


def tuned_for(figures: RunFigures) -> str:
    """Empty where the levels are the formulas'. Earlier formats tuned for one thing only."""
    return figures.tuned_for or FOR_NO_EXPEDITING * (figures.trials is not None)


def has_overall_target(figures: RunFigures) -> bool:
    return figures.tuned_for == FOR_OVERALL_TARGET


def before_tuning(purpose: str) -> str:
    """What the costs that a tuned plan is compared with assume."""
    if purpose == FOR_OVERALL_TARGET:
        return "with expediting and a service level of 95%"
    return "with expediting" + " and backorders" * (purpose == FOR_LOST_SALES)


def fill_rate_statement(figures: RunFigures) -> str:
    """Empty in a run of an earlier format, and where the network is too large to simulate."""
    if figures.fill_rate is None:
        return ""
    return (
        f"Customers get {percent(figures.fill_rate)} of their demand on time, by {figures.service_weight}, "
        f"if nobody expedites. That is {fill_rate_basis(figures)}."
    )


def fill_rate_basis(figures: RunFigures) -> str:
    return "calibrated on the history" if figures.fill_rate_tried else "by the model, and tried on no history"


def next_point_statement(curve: pd.DataFrame) -> str:
    """From SERVICE_CURVE: a point more, or half of what is still missed if that is less."""
    own = curve[curve["is_plan"]]
    if own.empty:
        return ""
    fill_rate, stock = own[["fill_rate", "stock_value"]].iloc[0]
    wanted = min(fill_rate + 0.01, (1 + fill_rate) / 2)
    if wanted > curve["fill_rate"].max() or fill_rate > 1 - 1e-6:
        return "More stock would buy next to no more service."
    # Stock rises about evenly as the missed share halves.
    missed = -np.log(np.maximum(1 - curve["fill_rate"], 1e-12))
    more = float(np.interp(-np.log(1 - wanted), missed, curve["stock_value"])) - stock
    return f"A fill rate of {percent(wanted)} would take {figure(more)} more stock on hand."


def stock_statement(figures: RunFigures) -> str:
    """Empty in a run of an earlier format."""
    if figures.on_hand_value is None or figures.mean_on_hand_value is None:
        return ""
    now = figure(figures.on_hand_value)
    mean = figure(figures.mean_on_hand_value)
    text = f"The planned stock on hand is worth {now}" + f" at first and {mean} over the horizon" * (
        mean != now
    )
    if figures.turns is not None:
        text += f", and turns {figure(round(figures.turns, 1))} times a year"
    return (
        f"{text}. Safety stock is {figure(figures.safety_stock_value)} and cycle stock "
        f"{figure(figures.cycle_stock_value or 0.0)}, and {figure(figures.pipeline_stock_value or 0.0)} "
        "more is in the pipeline."
    )


def service_statement(figures: RunFigures) -> str:
    """Empty where an overall target has left no bounds to try."""
    if figures.held_out_coverage is None or figures.held_out_target is None:
        return NOT_MEASURED * (not has_overall_target(figures))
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


def unexpedited_statement(figures: RunFigures, service: pd.DataFrame) -> str:
    """Of CUSTOMER_SERVICE. Empty where no stage with demand waits for another, or too many do to be tried."""
    if figures.unexpedited_service is None or figures.unexpedited_target is None:
        return ""
    got = percent(figures.unexpedited_service)
    if (service["measure"] == "on_time_share").all():  # or it would pass for a second fill rate
        got = f"a service level of {got}"
    text = (
        f"If nobody expedites, customers get {got} in a simulation, for a "
        f"target of {percent(figures.unexpedited_target)}."
    )
    if figures.stages_short:
        short = service[service["below_target"]].sort_values("achieved", kind="stable")["stage"].tolist()
        text += f" It is missed at {counted(len(short), 'stage')}: {first_few(short, NAMED_STAGES)}."
        text += " Set expediting = false to plan for that." * (tuned_for(figures) in ("", FOR_LOST_SALES))
    return text
