"""What step 2 writes: each stage's cost and lead time, and the receipts behind them."""

from safetystock.tasks.artifacts import columns as c
from safetystock.tasks.artifacts.definition import Artifact, Column

STAGE_COSTS = Artifact(
    "stage_costs",
    2,
    "Each stage's cost and lead time, and where each came from.",
    ("stage",),
    (
        c.STAGE,
        c.COST,
        c.CUMULATIVE_COST,
        Column("cost_source", "text", "", "`stages`, `unit_value` (in `stages`), `receipts` or `customers`."),
        c.LEAD_TIME,
        Column("lead_time_source", "text", "", "`stages`, `lead_times`, `receipts` or `customers`."),
        c.LEAD_TIME_STD,
        c.LEAD_TIME_DAYS,
        c.LEAD_TIME_PROBABILITY,
        Column("variability_source", "text", "", "`stages`, `lead_times`, `receipts`, or `none` if fixed."),
        Column("receipts", "integer", "", "How many usable receipts the stage has."),
    ),
)

RECEIPT_LINES = Artifact(
    "receipt_lines",
    2,
    "The usable receipts, in each stage's own unit and one currency.",
    (),
    (
        c.STAGE,
        Column("order_date", "date", "", "When it was ordered or released."),
        Column("receipt_date", "date", "", "When it arrived."),
        Column("days", "number", "days", "The time between the two."),
        Column("quantity", "number", "units", "How much arrived."),
        Column("amount", "number", "money", "What it cost in all.", optional=True),
        c.FILE,
        c.ROW,
    ),
)

LEAD_TIME_LINES = Artifact(
    "lead_time_lines",
    2,
    "The rows of `lead_times` that belong to a stage of the network.",
    (),
    (
        c.STAGE,
        Column("days", "number", "days", "A possible lead time."),
        Column("probability", "number", "share", "Its chance."),
        c.FILE,
        c.ROW,
    ),
)
