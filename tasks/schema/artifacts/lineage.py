"""For auditors: what became of the input rows, and how each level is worked out."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.artifacts.published import TARGETS
from safetystock.tasks.schema.definition import Artifact

_TABLE = Field("table", "text", "", "The input table.")

RECONCILIATION = Artifact(
    "reconciliation",
    "What became of every row that was read. A file's outcomes add up to all its rows but the header and "
    "blank lines, and to the sums of its columns.",
    _TABLE,
    "file",
    Field("outcome", "text", "", "`used`, or the code of the first finding that set the rows aside."),
    Field("rows", "integer", "", "How many. A row of a wide table is used if any of its cells is."),
    Field("quantity?", "number", "", "Their sum as the file has it, before any scaling or change of unit."),
    Field(
        "value?", "number", "", "Likewise their `amount`, or else quantity × `unit_cost`, in any currency."
    ),
    key="table file outcome",
    since=3,
)

JOINED_ROWS = Artifact(
    "joined_rows",
    "Where the mapping's joins found their cells.",
    _TABLE,
    "file",
    Field("rows", "integers", "", "Rows of that file."),
    Field("joined_file", "text", "", "The file that they were looked up in."),
    Field("joined_rows", "integers", "", "For each of them, the row there."),
    Field("columns", "text", "", "Our columns that came from there, separated by commas."),
    key="",
    since=3,
)

# Of each component of a mixture: its unit and meaning.
MOMENTS = {
    "weights": ("share", "The chance of each component"),
    "means": ("units", "Each one's mean"),
    "variances": ("units²", "Each one's variance"),
    "thirds": ("units³", "Each one's third central moment"),
}

WORKINGS = Artifact(
    "workings",
    "How each level is [worked out](../auditors/levels.md). A stage whose level does not move has only the "
    "first period, as have all stages where `targets` has over 100,000 rows.",
    "stage",
    TARGETS.fields["period_start"],
    Field("over_month", "flag", "", "True on a second row, for the reviews of a whole monthly rhythm."),
    Field("measure", "text", "", "`service_level` or `fill_rate`."),
    Field("safety_factor", "number", "", "z: the target is Φ(z)."),
    Field("margin", "number", "", "What the forecast's past errors add to z."),
    Field("first_days", "numbers", "days", "When the reviews' windows begin, after `as_of`."),
    Field("days_covered", "numbers", "days", "The times that a window may last."),
    Field("chances", "numbers", "share", "The chance of each."),
    Field("days_variances", "numbers", "days²", "The variance of a time that stands for a narrow range."),
    Field(
        "forecast_scale?", "number", "", "Its demand over the forecast that it follows. Empty behind batches."
    ),
    *(
        Field(name, "numbers", unit, f"{what} of X, the demand covered.")
        for name, (unit, what) in MOMENTS.items()
    ),
    Field("count_unit", "number", "units", "X comes in multiples of this, unless it is 0."),
    Field("step", "number", "units", "The level is a multiple of this, unless it is 0."),
    *(
        Field(f"earlier_{name}", "numbers", unit, f"For a fill rate: `{name}` of X₀.")
        for name, (unit, _) in MOMENTS.items()
    ),
    Field(
        "cycle_demand?", "number", "units", "For a fill rate: the mean demand from one review to the next."
    ),
    Field("lot", "number", "units", "For a fill rate: the lot that the position is spread over."),
    Field("lot_step", "number", "units", "The steps in which it is spread, or 0."),
    Field("quantile", "number", "units", "The least level that meets the target against X."),
    Field("for_lead_time", "number", "units", "z·μ·√Var[W], where X leaves a random lead time out."),
    Field("for_shorter_wait", "number", "units", "What a shorter wait for components would need on top."),
    Field("adjustment", "number", "units", "What X leaves out. It is 0 unless the next column says why."),
    Field("adjusted_for?", "text", "", "A capacity, several sources or customers, tuning and the like."),
    Field("on_event_days", "flag", "", "True on a further row, for the windows that end on an event's day."),
    key="stage period_start over_month on_event_days",
    since=3,
)
