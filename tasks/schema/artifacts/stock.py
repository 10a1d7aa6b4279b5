"""The stock that is really there, which step 2 collects, and what step 7 makes of it."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact

STOCK_LINES = Artifact(
    "stock_lines",
    "The rows of `stock`, `open_orders` and `backlog` that count, in each stage's own unit. The stock of a "
    "stage without an `on_hand` line is unknown.",
    "stage",
    Field(
        "kind",
        "text",
        "",
        "`on_hand`, which can be used; `reserved`, a part of that; `blocked`, which is none; `arrived`, a "
        "receipt since the count; `on_order`; or `backlog`.",
    ),
    Field("quantity", "number", "units", "How much. Of an order, what is still to come."),
    Field("date?", "date", "", "The day of the count or the receipt, or the day on which it is due."),
    Field("shipped?", "number", "units", "Of an order's quantity, what has left the sender, if it says."),
    Field("from_stage?", "text", "", "For a transfer: the stage that sends it."),
    "supplier?",
    Field("order?", "text", "", "The order's number."),
    Field("doubt?", "text", "", "The code of a finding that makes the stage's position uncertain."),
    "file? row?",
    key="",
    since=3,
)
