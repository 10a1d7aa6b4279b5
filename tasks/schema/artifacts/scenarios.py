"""What `compare` writes: the plan beside its scenarios."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact

_SCENARIO = Field("scenario", "text", "", "Its name, or `plan` for the folder as it stands.")
_DRAWN = "On the scenario's drawn days, with nobody expediting:"

COMPARISON = Artifact(
    "comparison",
    "A row for the plan and for each scenario. Figures are empty where it failed.",
    _SCENARIO,
    Field("description", "text", "", "What it changes."),
    "total_cost?",
    Field("safety_stock_value?", "number", "money", "Of the first period."),
    Field("mean_on_hand_value?", "number", "money", "The stock on the shelf, as a mean over the horizon."),
    Field("pipeline_stock_value?", "number", "money", "What is on its way or in work."),
    "stocked_stages?",
    Field("fill_rate?", "number", "share", "What its run says that customers get if nobody expedites."),
    Field("replanned_fill_rate?", "number", "share", f"{_DRAWN} what its own levels give."),
    Field("replanned_stock_value?", "number", "money", "The mean stock on the shelf then."),
    Field("kept_fill_rate?", "number", "share", f"{_DRAWN} what the levels of `plan` give."),
    Field("kept_stock_value?", "number", "money", "The mean stock on the shelf then."),
    Field("run", "text", "", "Its run folder, within the comparison's."),
    Field("error?", "text", "", "Why it failed."),
    key="scenario",
    since=3,
)

COMPARISON_STAGES = Artifact(
    "comparison_stages",
    "Each stage of each scenario beside the plan, with the largest move in the value of its base stock or "
    "safety stock first. A stage that only one of the two has is empty in the other.",
    _SCENARIO,
    "stage name?",
    *(
        Field(f"{name}_{side}?", "number", unit, f"In the {where}.")
        for name, unit in (
            ("service_time", "days"),
            ("safety_stock", "units"),
            ("base_stock", "units"),
            ("holding_cost", "money/year"),
        )
        for side, where in (("before", "plan"), ("after", "scenario"))
    ),
    Field("value_moved", "number", "money", "The change in the value of whichever of the two moved more."),
    Field("replanned_fill_rate?", "number", "share", f"{_DRAWN} what its customers get from the new levels."),
    Field("kept_fill_rate?", "number", "share", "And from the levels of `plan`."),
    Field("value_at_risk?", "number", "money/year", "The value of the units that only those leave late."),
    key="scenario stage",
    since=3,
)
