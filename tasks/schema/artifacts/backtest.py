"""What `backtest` writes: plans made on past dates, and the service that they went on to give."""

from typing import Final

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING, NO_EXPEDITING
from safetystock.tasks.schema.definition import Artifact

POLICY_TITLES: Final = {"plan": "This plan", "textbook": "Textbook z·σ·√L", "current": "Today's stock"}
MODE_TITLES: Final = {EXPEDITING: "With expediting", NO_EXPEDITING: "Without expediting"}
_POLICY: Final = Field("policy", "text", "", "`plan`, `textbook` (z·σ·√L at every stage) or `current`.")
_MODE: Final = Field("mode", "text", "", "`expediting` or `no_expediting`, as in `simulation`.")
_TARGET: Final = Field(
    "target?", "number", "share", "The service level or fill rate planned for, unless overall."
)

BACKTEST = Artifact(
    "backtest",
    "The whole network's service and stock over all planning dates: a row for each policy, mode and scale.",
    _POLICY,
    _MODE,
    Field("scale", "number", "", "What the policy's safety stock was multiplied by. Its own result has 1."),
    _TARGET,
    Field("on_time_share?", "number", "share", "Of customer stages' days, those with nothing overdue."),
    Field("fill_rate?", "number", "share", "Of their demand by value, the part that left on time."),
    Field(
        "supplier_on_time_share?", "number", "share", "As `on_time_share`, of other stages that cover time."
    ),
    Field("stock_value", "number", "money", "The average stock on hand at all stages."),
    Field("unit_fill_rate?", "number", "share", "As `fill_rate`, by units."),
    key="policy mode scale",
)

BACKTEST_STAGES = Artifact(
    "backtest_stages",
    "The same for each stage, at a scale of 1.",
    _POLICY,
    _MODE,
    "stage",
    Field("is_customer_stage", "flag", "", "True if it has independent demand with a history."),
    _TARGET,
    Field("on_time_share?", "number", "share", "Of its days or review cycles, those with nothing overdue."),
    Field("fill_rate?", "number", "share", "Of its units, those that left on time."),
    Field("average_stock", "number", "units", "Its stock on hand."),
    Field("stock_value", "number", "money", "The same at the cumulative cost."),
    Field("days", "integer", "days", "How many days were measured."),
    key="policy mode stage",
)

BACKTEST_PLANS = Artifact(
    "backtest_plans",
    "The levels of each policy on each planning date, made from what was known before that date.",
    Field("planning_date", "date", "", "The plan's `as_of`."),
    _POLICY,
    "stage service_time",
    Field("net_replenishment_time", "number", "days", "τ: the time that its stock covers."),
    Field("safety_stock", "number", "units", "As in `plan`."),
    Field("base_stock", "number", "units", "As in `plan`."),
    key="planning_date policy stage",
)

BACKTEST_VERDICT = Artifact(
    "backtest_verdict",
    "The plan's stock against each rival's at the plan's fill rate, from `backtest` without expediting.",
    Field("rival", "text", "", "`textbook` or `current`."),
    Field(
        "outcome",
        "text",
        "",
        "`matched`; `rival_above` if it serves better at a scale of 0; `rival_below` if no scale is enough.",
    ),
    Field("service_weight", "text", "", "What the fill rates count: `value` or `units`."),
    Field("fill_rate", "number", "share", "The plan's."),
    Field("stock_value", "number", "money", "The plan's."),
    Field(
        "rival_fill_rate", "number", "share", "The plan's if `matched`, and else the nearest that it gave."
    ),
    Field("rival_stock_value", "number", "money", "What the rival holds for that fill rate."),
    Field(
        "stock_ratio?", "number", "", "`stock_value` over `rival_stock_value`. Below 1 the plan holds less."
    ),
    Field("lower_scale", "number", "", "The rival's figures lie between those of this scale and the next."),
    Field("upper_scale", "number", "", "The same as `lower_scale`, unless `matched`."),
    key="rival",
)
