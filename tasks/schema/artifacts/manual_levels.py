"""The planners' own levels: the periods that step 4 gives them, and what step 7 finds that they do."""

from dataclasses import replace

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact

IN_FORCE, LATER, UNUSED, EXPIRED = "in_force", "later", "unused", "expired"

MANUAL_LINES = Artifact(
    "manual_lines",
    "The rows of `manual_levels` that name a stage of the network, and the periods that each holds in.",
    "stage",
    Field("safety_stock", "number", "units", "The level that was entered."),
    Field("from_date?", "date", "", "Its first day."),
    Field("to_date?", "date", "", "Its last day."),
    "reason by?",
    Field(
        "state",
        "text",
        "",
        "`in_force` today, in a `later` period, `expired`, or `unused` as no period begins within its dates.",
    ),
    Field("first_period", "integer", "", "The first period of `targets` that it holds in, from 0."),
    Field("periods", "integer", "", "In how many it holds."),
    "file row",
    key="",
    since=3,
)

MANUAL_LEVELS = Artifact(
    "manual_levels",
    "Those rows with the service that each leaves and what it costs. Both are empty if no period has it.",
    *(replace(field, name=field.name + "?" * field.optional) for field in MANUAL_LINES.columns),
    Field("measure?", "text", "", "`service_level` or `fill_rate`."),
    Field(
        "target?", "number", "share", "The stage's. It has none where tuning or an overall target sets it."
    ),
    Field("service?", "number", "share", "What it gives while its components are on time, over its periods."),
    Field("least_service?", "number", "share", "The same in the worst of them."),
    Field("is_short", "flag", "", "True if that misses the target, which a finding then says."),
    Field("needed?", "number", "units", "The most safety stock that the target asks for in those periods."),
    Field("holding_cost?", "number", "money/year", "Of the level itself, as a mean over the horizon."),
    Field(
        "extra_cost?",
        "number",
        "money/year",
        "The optimum with all manual levels, less that without this one. Empty where levels are tuned, or "
        "there was too much to solve.",
    ),
    key="",
    since=3,
)
