"""What step 2 makes of the table `closures`."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact

CLOSURE_LINES = Artifact(
    "closure_lines",
    "The rows of `closures` that count, once for each stage that they close.",
    "stage",
    Field("from_date", "date", "", "The first day on which it is closed."),
    Field("to_date", "date", "", "The last such day."),
    Field("is_shut", "flag", "", "True if nothing leaves its stock, and it sells nothing."),
    Field("is_idle", "flag", "", "True if the work on its orders stands still, here or at its supplier."),
    "supplier?",
    Field("made_on?", "date", "", "When the closure became known."),
    "file row",
    key="",
    since=3,
)
