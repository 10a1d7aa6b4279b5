"""What step 2 writes: each stage's cost and lead time, and the receipts behind them."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact

STAGE_COSTS = Artifact(
    "stage_costs",
    "Each stage's cost and lead time, and where each came from.",
    "stage cost cumulative_cost",
    Field("cost_source", "text", "", "The input table, or `unit_value` for that column of `stages`."),
    "lead_time",
    Field("lead_time_source", "text", "", "The input table."),
    "lead_time_std lead_time_days lead_time_probability",
    Field("variability_source", "text", "", "The input table, or `none` if it is fixed."),
    Field("receipts", "integer", "", "How many usable receipts the stage has."),
    Field("supplier?", "text", "", "Who delivered the last of them that names one.", since=3),
)

RECEIPT_LINES = Artifact(
    "receipt_lines",
    "The usable receipts, in each stage's own unit and one currency.",
    "stage order_date receipt_date days",
    Field("quantity", "number", "units", "How much arrived."),
    "amount? file row",
    key="",
)

LEAD_TIME_LINES = Artifact(
    "lead_time_lines",
    "The rows of `lead_times` that belong to a stage of the network.",
    "stage days probability file row",
    key="",
)
