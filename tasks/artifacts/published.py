"""What step 7 writes: the plan, what it is compared with, and the findings."""

from safetystock.tasks.artifacts import columns as c
from safetystock.tasks.artifacts.definition import Artifact, Column

STOCK_KINDS = {
    "safety_stock": "Held against demand above its mean, and late deliveries.",
    "cycle_stock": "Held on average because of review periods and lot sizes.",
    "pipeline_stock": "On its way or in work, on average.",
    "early_arrival_stock": "Held on average because deliveries come before they are due.",
}


def _three_ways(kind: str) -> tuple[Column, ...]:
    return (
        Column(kind, "number", "units", STOCK_KINDS[kind]),
        Column(f"{kind}_days", "number", "days", "The same in days of mean demand.", optional=True),
        Column(f"{kind}_value", "number", "money", "The same at the cumulative cost."),
    )


PLAN = Artifact(
    "plan",
    7,
    "The plan: a row for each stage.",
    ("stage",),
    (
        c.STAGE,
        c.NAME,
        c.ROLE,
        c.UNIT,
        c.CUMULATIVE_COST,
        c.LEAD_TIME,
        Column("max_replenishment_time", "number", "days", "M: its longest chain of lead times."),
        c.INBOUND_SERVICE_TIME,
        c.SERVICE_TIME,
        c.MAX_SERVICE_TIME,
        Column(
            "net_replenishment_time",
            "number",
            "days",
            "τ = max(0, SI + t − S): the time its stock covers. It includes R − 1 and the order delay, and "
            "is a mean where the lead time is random.",
        ),
        Column("order_delay", "number", "days", "How long it waits before it orders."),
        Column("pooled_demand_mean", "number", "units/day", "Mean demand on it, from all products."),
        Column("pooled_demand_std", "number", "units/day", "The standard deviation of one day of that."),
        *(column for kind in STOCK_KINDS for column in _three_ways(kind)),
        Column("base_stock", "number", "units", "Mean demand over the time covered, plus safety stock."),
        Column("reorder_point", "number", "units", "Order when the stock position falls below this."),
        Column("order_up_to_level", "number", "units", "The most that an order brings the position to."),
        c.CURRENT_SAFETY_STOCK,
        c.HOLDING_RATE,
        Column(
            "holding_cost", "number", "money/year", "Of safety and early-arrival stock: what is minimised."
        ),
    ),
)

BASELINES = Artifact(
    "baselines",
    7,
    "Other ways to place the stock, priced under the same model.",
    ("baseline",),
    (
        Column("baseline", "text", "", "`every_stage`, `end_items` or `current`."),
        Column("description", "text", "", "The same in words."),
        Column("total_cost", "number", "money/year", "Its holding cost."),
        Column("saving", "number", "money/year", "That less the plan's."),
        Column("stocked_stages", "integer", "", "How many stages hold safety stock under it."),
    ),
)

COMPARED = {"service_time": "days", "safety_stock": "units", "holding_cost": "money/year"}

CHANGES = Artifact(
    "changes",
    7,
    "The stages whose plan differs from that of the run published before, largest change in cost first.",
    ("stage",),
    (
        c.STAGE,
        Column("change", "text", "", "`added`, `removed`, `starts_holding`, `stops_holding` or `adjusted`."),
        Column(
            "cause",
            "text",
            "",
            "Which of its inputs differ, separated by commas: `structure`, `cost`, `lead_time`, `demand`, "
            "`settings` (targets and decisions too), and `other_stages` where a change elsewhere moved it.",
        ),
        *(
            Column(f"{name}_{when}", "number", unit, f"Its `{name}` in {run}.", optional=True)
            for name, unit in COMPARED.items()
            for when, run in (("before", "the earlier run"), ("after", "this run"))
        ),
    ),
)

SWEEP = Artifact(
    "sweep",
    None,
    "Written by `sweep`: a row for each value of the setting. Figures are empty where the point failed.",
    (),
    (
        Column("setting", "text", "", "The setting that was varied."),
        Column("value", "text", "", "Its value."),
        Column("total_cost", "number", "money/year", "The holding cost of the plan.", optional=True),
        Column("lower_bound", "number", "money/year", "No plan costs less than this.", optional=True),
        Column("stocked_stages", "integer", "", "How many stages hold safety stock.", optional=True),
        Column("run", "text", "", "The point's run folder, within the sweep's."),
        Column("error", "text", "", "Why it failed.", optional=True),
    ),
)

FINDINGS = Artifact(
    "findings",
    7,
    "Every input row that was set aside, and every number that deserves a second look. Each step also "
    "keeps its own under `findings/`, so a failed run has those that it reached.",
    (),
    (
        Column("step", "integer", "", "The step that noticed it."),
        Column("severity", "text", "", "`warning` needs attention; `info` is for the record."),
        Column("code", "text", "", "The kind of finding, for scripts."),
        c.STAGE.or_empty("The stage that it concerns."),
        Column("message", "text", "", "What was noticed."),
        Column("remedy", "text", "", "What to do about it.", optional=True),
        c.FILE.or_empty("The input file that it concerns."),
        c.ROW.or_empty("The first row that it concerns."),
        c.ROWS,
        Column("count", "integer", "", "How many rows those are."),
        Column("set_aside", "flag", "", "True if those rows were left out of the result."),
        Column("column", "text", "", "The column that it concerns.", optional=True),
        Column("value", "text", "", "The value in the first of those rows.", optional=True),
    ),
)
