"""From night to night: the levels that were published, and how they held."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.artifacts.published import TARGETS
from safetystock.tasks.schema.definition import Artifact

ON_TIME_SHARE, FILL_RATE, NO_MEASURE = "on_time_share", "fill_rate", "none"

_MEASURE = Field(
    "measure",
    "text",
    "",
    "`on_time_share`, `fill_rate`, or `none` where the level is no bound on the demand of one window.",
)
_SCORES = (
    _MEASURE,
    Field("first_date?", "date", "", "The first day of the first window that was scored."),
    Field("last_date?", "date", "", "The last day of the last."),
    Field("windows", "integer", "", "How many were scored. They overlap."),
    Field("unknown_windows", "integer", "", "How many were not, for stock-outs or other unknown demand."),
    Field(
        "spread_windows", "integer", "", "Of those scored, how many rest on totals spread over their days."
    ),
    Field("target?", "number", "share", "The service level or fill rate that the plans stated."),
    Field("achieved?", "number", "share", "Of windows within the level, or of demand for a fill rate."),
    Field("achieved_low?", "number", "share", "The low end of its 95% confidence interval."),
    Field("achieved_high?", "number", "share", "The high end of that interval."),
    Field("below_target", "flag", "", "True if chance does not explain a miss, lately or in all."),
    Field("bias?", "number", "", "How many times too high the forecast was: expected over real demand."),
    Field(
        "error?", "number", "share", "The forecast's mean absolute error in a window, over the mean demand."
    ),
    Field("receipts", "integer", "", "How many receipts came in the last 91 days, under a published plan."),
    Field("assumed_lead_time?", "number", "days", "The mean of what the plans assumed for them."),
    Field("real_lead_time?", "number", "days", "The mean of what they took."),
    Field("is_late", "flag", "", "True if they took clearly longer, and chance does not explain it."),
)

SCORECARD = Artifact(
    "scorecard",
    "How each stage's [published levels held](../planners/scorecard.md) in the last 91 days. A stage has no "
    "row until one of its windows has ended or a receipt has come.",
    "stage item? site? segment?",
    *_SCORES,
    since=3,
)

SCORECARD_TOTALS = Artifact(
    "scorecard_totals",
    "The same for the network, each site and each segment, with a row for each measure that it has.",
    Field("scope", "text", "", "`network`, `site` or `segment`."),
    "site? segment?",
    Field("stages", "integer", "", "How many rows of `scorecard` it sums up."),
    *_SCORES,
    key="scope site segment measure",
    since=3,
)

PUBLISHED_LEVELS = Artifact(
    "published_levels",
    "The windows behind the scorecard: a row for each review of a stage, with the level that was in force. "
    "It ends with this run's own levels for the coming days, which count once it is published.",
    "stage",
    Field("first_date", "date", "", "The day of the review, and the first of the window."),
    Field("days", "number", "days", "The time covered. Windows take a random lead time's outcomes in turn."),
    Field("planned_on", "date", "", "The `as_of` of the run that published the level."),
    _MEASURE,
    Field("target?", "number", "share", "Its service level or fill rate."),
    *(TARGETS.fields[name] for name in ("base_stock", "level_changes", "expected_demand")),
    "review_period lot_size lead_time lead_time_std unit?",
    Field("products", "number", "", "A digest of the products that it served when `demand` was counted."),
    Field("demand?", "number", "units", "What came in the window. Empty if that is open or unknown."),
    Field("due?", "number", "units", "What came in its last review period."),
    Field("short?", "number", "units", "What lay beyond the level. For a fill rate, of what was due."),
    Field("is_spread", "flag", "", "True if those rest on totals that were spread evenly over their days."),
    key="",
    since=3,
)

MEAN_STOCK = Artifact(
    "mean_stock",
    "Each stage's `expected_on_hand` as a mean over the horizon, which the guard watches.",
    "stage",
    Field("mean_on_hand", "number", "units", "That mean."),
    Field("mean_on_hand_value", "number", "money", "The same at the cumulative cost."),
    since=3,
)
