"""What step 7 writes: the plan, what it is compared with, and the findings."""

from dataclasses import replace

from safetystock.solver.field_definition import Field
from safetystock.solver.fields import POLICIES
from safetystock.tasks.schema.definition import Artifact

STOCK_KINDS = {
    "safety_stock": "Held against demand above its mean, and late deliveries.",
    "cycle_stock": "Held on average because of review periods and lot sizes.",
    "pipeline_stock": "On its way or in work, on average.",
    "early_arrival_stock": "Held on average because deliveries come before they are due.",
}


def _three_ways(kind: str) -> tuple[Field, ...]:
    return (
        Field(kind, "number", "units", STOCK_KINDS[kind]),
        Field(f"{kind}_days?", "number", "days", "The same in days of mean demand."),
        Field(f"{kind}_value", "number", "money", "The same at the cumulative cost."),
    )


PLAN = Artifact(
    "plan",
    "The plan: a row for each stage.",
    "stage name? role unit? cumulative_cost lead_time",
    Field("max_replenishment_time", "number", "days", "M: its longest chain of lead times."),
    "inbound_service_time service_time max_service_time?",
    Field(
        "net_replenishment_time",
        "number",
        "days",
        "τ = max(0, SI + t − S): the time its stock covers. It includes R − 1 and the order delay, and is a"
        " mean where the lead time is random.",
    ),
    Field("order_delay", "number", "days", "How long it waits before it orders."),
    Field(
        "pooled_demand_mean",
        "number",
        "units/day",
        "Mean demand on it from all products, over the time covered.",
    ),
    Field("pooled_demand_std", "number", "units/day", "The standard deviation of one day of that."),
    *(column for kind in STOCK_KINDS for column in _three_ways(kind)),
    Field(
        "base_stock",
        "number",
        "units",
        "Mean demand over the time covered, safety stock, and any `level_changes` and `closure_stock`.",
    ),
    Field("reorder_point", "number", "units", "Order when the inventory position falls below this."),
    Field("order_up_to_level", "number", "units", "The most that an order brings the position to."),
    "current_safety_stock? holding_rate",
    Field(
        "holding_cost",
        "number",
        "money/year",
        "Of safety and early-arrival stock, as a mean over the horizon: what is minimised.",
    ),
    "min_service_time? hold_stock? review_period? lot_size? capacity? min_safety_stock? max_safety_stock?",
    "whole_units? item? site?",
    Field(
        "expected_on_hand?",
        "number",
        "units",
        "The mean stock on the shelf. Backorders make it more than safety, cycle and early-arrival stock.",
    ),
    *(f"{name}?" for name in POLICIES),
    "segment?",
    Field(
        "target_from?",
        "text",
        "",
        "What sets the level of a stage with demand: a `service_level`, `safety_factor` or `fill_rate`, or "
        "the `overall_fill_rate`, `stock_budget` or `shortage_cost`.",
    ),
    Field(
        "target?",
        "number",
        "share or z",
        "The value of one of the first three, or the fill rate that the others give it.",
    ),
    Field("closure_stock?", "number", "units", "The part of `base_stock` that is built up for closures."),
    "shelf_life?",
    Field("expected_waste?", "number", "units/year", "What expires at it, if its goods have a shelf life."),
    Field("expected_waste_value?", "number", "money/year", "The same at the cumulative cost."),
    Field(
        "calm_offset",
        "number",
        "units",
        "Where `calm` kept the published level: how much more that is than tonight's own. It is part of "
        "`safety_stock`.",
        default=0.0,
    ),
    Field(
        "calm_cost", "number", "money/year", "The part of `holding_cost` that is due to that.", default=0.0
    ),
)

FILL_RATES = Artifact(
    "fill_rates",
    "What the customers of each stage with demand get if nobody expedites. With a history it is calibrated "
    "on that, in sum: one stage's figure is an estimate.",
    "stage",
    Field("demand", "number", "units/day", "Its independent demand, as a mean over the horizon."),
    Field("weight", "number", "", "What that counts for in a sum: its units, or their value."),
    Field(
        "fill_rate?", "number", "share", "Of units, those served on time. Empty if it could not be simulated."
    ),
    since=3,
)

_SUMS = (
    Field("stages", "integer", "", "How many stages it has."),
    Field("stocked_stages", "integer", "", "How many of them hold safety stock."),
    *(PLAN.fields[name] for name in ("holding_cost", *(f"{kind}_value" for kind in STOCK_KINDS))),
)
_OUTCOMES = (
    Field("on_hand_value?", "number", "money", "Its `expected_on_hand` at the cumulative cost."),
    Field(
        "outflow_value?", "number", "money/year", "What it hands to customers and to other stages, likewise."
    ),
    Field("mean_on_hand_value?", "number", "money", "The same value on hand, as a mean over the horizon."),
    Field("turns?", "number", "1/year", "The outflow over that mean."),
    Field("fill_rate?", "number", "share", "Its customers' `fill_rates`, as `service_weight` counts them."),
)
SITE_TOTALS = Artifact(
    "site_totals",
    "The plan's sums for each site, the costliest first.",
    "site?",
    *_SUMS,
    *_OUTCOMES,
    key="site",
    since=2,
)
SEGMENT_TOTALS = Artifact(
    "segment_totals",
    "The plan's sums for each segment, the costliest first.",
    "segment?",
    *_SUMS,
    *_OUTCOMES,
    key="segment",
    since=3,
)
ITEM_TOTALS = Artifact(
    "item_totals",
    "The plan's sums for each item, over its sites, sources and customers. The costliest comes first.",
    "item name? unit?",
    Field("sites", "integer", "", "How many sites it is at."),
    PLAN.fields["safety_stock"],
    *_SUMS,
    *_OUTCOMES,
    key="item",
    since=2,
)

TARGETS = Artifact(
    "targets",
    "Every stage's levels in each period of the horizon. The first period's are those of `plan`.",
    "stage",
    Field(
        "period_start",
        "date",
        "",
        "The first day that the levels are for. Order up to them from the day before.",
    ),
    Field("period_end", "date", "", "The last such day."),
    *(PLAN.fields[name] for name in ("safety_stock", "base_stock", "reorder_point", "order_up_to_level")),
    Field("forecast", "number", "units", "The demand expected in the period, from all products."),
    Field("expected_demand", "number", "units", "The demand expected over the time covered."),
    Field(
        "level_changes",
        "number",
        "units",
        "What the stages that it supplies take in that time to raise their levels. Below 0 as they fall, or "
        "where stock is left from a higher level of its own.",
    ),
    PLAN.fields["safety_stock_value"],
    "item? site?",
    replace(PLAN.fields["expected_on_hand"], name="expected_on_hand?"),
    replace(PLAN.fields["closure_stock"], name="closure_stock?"),
    key="stage period_start",
    since=2,
)

BASELINES = Artifact(
    "baselines",
    "Other ways to place the stock, priced under the same model.",
    Field("baseline", "text", "", "`every_stage`, `end_items` or `current`."),
    Field("description", "text", "", "The same in words."),
    "total_cost",
    Field("saving", "number", "money/year", "That less the plan's."),
    "stocked_stages",
    key="baseline",
)

COMPARED = {"service_time": "days", "safety_stock": "units", "holding_cost": "money/year"}
SPLIT = {"base_stock": "units", "holding_cost": "money/year"}
CAUSES = {
    "demand": "the demand that is expected",
    "forecast_error": "the spread of demand about that",
    "lead_time": "its own lead time, or one that is passed on to it",
    "cost": "its value or holding rate",
    "target": "service targets and other decisions, such as lots, reviews, capacities and limits",
    "placement": "other service times",
    "calm": "what `calm` holds back or lets go",
    "correction": "formulas that were corrected since the earlier run's release",
}

CHANGES = Artifact(
    "changes",
    "The stages whose plan differs from that of the run published before, largest change in cost first.",
    "stage",
    Field("change", "text", "", "`added`, `removed`, `starts_holding`, `stops_holding` or `adjusted`."),
    Field(
        "cause",
        "text",
        "",
        "Which of its inputs differ, separated by commas: `structure`, `cost`, `lead_time`, `demand`, "
        "`settings` (targets and decisions too), and `other_stages` where a change elsewhere moved it.",
    ),
    *(
        Field(f"{name}_{when}?", "number", unit, f"Its `{name}` in {run}.")
        for name, unit in COMPARED.items()
        for when, run in (("before", "the earlier run"), ("after", "this run"))
    ),
    Field("base_stock_before?", "number", "units", "Its `base_stock` in the earlier run."),
    Field("base_stock_after?", "number", "units", "Its `base_stock` in this run."),
    Field("because?", "text", "", "The main parts of that move in words. If it stayed, those of its cost."),
    *(
        Field(f"{name}_by_{cause}?", "number", unit, f"The part of its move in `{name}` from {meaning}.")
        for name, unit in SPLIT.items()
        for cause, meaning in CAUSES.items()
    ),
)

EXPORTED = Artifact(
    "exported",
    "For each export of `plan`: what the ERP system holds, if it has taken every file so far.",
    Field("file", "text", "", "The export."),
    Field("layout", "text", "", "A digest of its columns. If they change, every row is sent again."),
    "stage",
    Field(
        "numbers", "numbers", "", "Its numbers as last exported, in their order. −1 stands for an empty cell."
    ),
    Field("is_sent", "flag", "", "True if they are in this run's file."),
    key="file stage",
    since=2,
)

SWEEP = Artifact(
    "sweep",
    "Written by `sweep`: a row for each value of the setting. Figures are empty where the point failed.",
    Field("setting", "text", "", "The setting that was varied."),
    Field("value", "text", "", "Its value."),
    "total_cost? lower_bound? stocked_stages?",
    Field("run", "text", "", "The point's run folder, within the sweep's."),
    Field("error?", "text", "", "Why it failed."),
    key="",
)

FINDINGS = Artifact(
    "findings",
    "Every input row that was set aside, and every number that deserves a second look. Each step also keeps"
    " its own under `findings/`, so a failed run has those that it reached.",
    Field("step", "integer", "", "The step that noticed it."),
    Field("severity", "text", "", "`warning` needs attention; `info` is for the record."),
    Field("code", "text", "", "The kind of finding, for scripts."),
    "stage?",
    Field("message", "text", "", "What was noticed."),
    Field("remedy?", "text", "", "What to do about it."),
    "file? row? rows",
    Field("count", "integer", "", "How many rows those are."),
    Field("set_aside", "flag", "", "True if those rows were left out of the result."),
    Field("column?", "text", "", "The column that it concerns."),
    Field("value?", "text", "", "The value in the first of those rows."),
    Field(
        "money_at_stake?",
        "number",
        "money/year",
        "The holding cost that depends on the stage: its own, and its share of its components'. Only in the "
        "run's whole list, which it orders.",
    ),
    key="",
)
