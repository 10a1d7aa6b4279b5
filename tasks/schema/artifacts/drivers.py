"""What step 3 keeps of events, holidays and prices."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact

EVENT_LINES = Artifact(
    "event_lines",
    "The rows of `events` that count, and the holidays. A row that holds for many stages stands once.",
    Field("event", "text", "", "Its kind."),
    Field(
        "stage?", "text", "", "A stage, or an item for all its sites and customers. If empty, `site` says."
    ),
    Field("site?", "text", "", "Without a `stage`: the site whose stages it holds for. If empty, all."),
    Field("from_date", "date", "", "Its first day."),
    Field("to_date", "date", "", "Its last day."),
    Field("size", "number", "", "How large it is, beside others of its kind."),
    Field("uplift?", "number", "share", "What it is stated to add to demand."),
    Field("made_on?", "date", "", "When it became known."),
    "file row?",
    key="",
    since=3,
)

PRICE_LINES = Artifact(
    "price_lines",
    "The rows of `prices` that change a price, in order of stage and date.",
    Field("stage", "text", "", "A stage, or an item for all its sites and customers."),
    "site?",
    Field("from_date", "date", "", "The first day on which it holds."),
    Field("price", "number", "money/unit", "The selling price, converted where there is a rate."),
    "currency?",
    Field("made_on?", "date", "", "When it became known."),
    "file row",
    key="",
    since=3,
)

EVENT_EFFECTS = Artifact(
    "event_effects",
    "Each kind of event that moves a stage's own demand, and its price if that does.",
    "stage",
    Field("event?", "text", "", "The kind. It is empty for the price."),
    Field("size?", "number", "", "The mean size of the stage's events of that kind."),
    Field("stated_uplift?", "number", "share", "For those that state an uplift: its geometric mean."),
    Field("uplift?", "number", "share", "What such an event is planned to add, at an unchanged price."),
    Field("elasticity?", "number", "", "Demand goes as the price to this power."),
    Field("quarters", "integer", "", "In how many it was measured at this stage. With 0, others' stand in."),
    key="",
    since=3,
)
