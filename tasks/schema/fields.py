"""The registry: the model's fields, and the others that stand in an input table or in several artifacts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

from safetystock.solver.field_definition import Field, Range
from safetystock.solver.fields import FROM_ZERO, MODEL_FIELDS, POSITIVE, SHARE
from safetystock.solver.network import SCORES, SPANS

_OF_FILES: Final = (
    Field("stage", "text", "", "The stage's identifier, exactly as in the input."),
    Field("name", "text", "", "Its description."),
    Field("role", "text", "", "`supplying` (no components), `delivering` (no parent) or `assembling`."),
    Field("unit", "code", "", "The unit that it is counted in."),
    Field("currency", "code", "", "The currency of the row's money."),
    Field("customer", "text", "", "The customer, spelt the same in `demand` and `customers`."),
    Field("item", "text", "", "The item that the stage holds, without its site or customer."),
    Field("site", "text", "", "The plant, warehouse or shop."),
    Field("segment", "text", "", "Any class of items, for an `overall_fill_rate` and for totals.", since=3),
    Field("like", "text", "", "The item, site or `item@site` whose history a new stage borrows.", since=3),
    Field(
        "like_factor",
        "number",
        "",
        "How many times as much as that it is to sell.",
        Range(above=0),
        1.0,
        since=3,
    ),
    Field("shelf_life", "number", "days", "How long goods can be used once they arrive.", Range(1), since=3),
    Field("from_site", "text", "", "The site that sends."),
    Field("to_site", "text", "", "The site that receives."),
    Field(
        "supplier", "text", "", "Who delivers it. In `sources`, `make` stands for the site's own production."
    ),
    Field(
        "min_order_value",
        "number",
        "money",
        "The least that the supplier accepts, for all that it is sent on one day.",
        FROM_ZERO,
        since=3,
    ),
    Field("order", "text", "", "The order's number."),
    Field("share", "number", "share", "Its part of each order, among those of one priority.", SHARE),
    Field("priority", "number", "", "The lowest supplies, and the others are in reserve."),
    Field("substitute_group", "text", "", "A parent's lines with the same value stand in for each other."),
    Field("parent", "text", "", "The stage that uses the component."),
    Field("component", "text", "", "The stage that is used."),
    Field("level", "level", "", "The line's depth in an indented BOM: `2`, `..2`, `L2` or `1.4`."),
    Field("parent_quantity", "number", "units", "The batch that `quantity` is for.", POSITIVE),
    Field("scrap_rate", "number", "share", "The loss, as `scrap_basis` defines it.", Range(0, below=1)),
    Field("valid_from", "date", "", "The row counts if `as_of` is not before this."),
    Field("valid_to", "date", "", "The row counts if `as_of` is not after this."),
    Field("order_date", "date", "", "When it was ordered or released."),
    Field("receipt_date", "date", "", "When it arrived."),
    Field("amount", "number", "money", "What the row cost in all."),
    Field("unit_cost", "number", "money/unit", "What one unit cost, if there is no `amount`.", FROM_ZERO),
    Field("days", "number", "days", "A lead time.", FROM_ZERO),
    Field("date", "date", "", "The day of the order, or a day of the period that it totals."),
    Field("made_on", "date", "", "When the forecast was made. Without it, there is one for each period."),
    Field("from_date", "date", "", "The first day whose demand is unknown."),
    Field("to_date", "date", "", "The last such day; empty if it is still out of stock."),
    Field("current_safety_stock", "number", "units", "The safety stock held today.", FROM_ZERO),
    Field("reason", "text", "", "Why a planner has set the level."),
    Field("by", "text", "", "Who has set it."),
    Field("file", "text", "", "The input file that it came from, under the run's `inputs/`."),
    Field("row", "integer", "", "Its row in that file, counted from 1 as an editor does."),
    Field("rows", "integers", "", "Its rows in that file, counted from 1 as an editor does."),
    Field("lead_time_days", "numbers", "days", "The lead time's possible values; none if fixed or normal."),
    Field("lead_time_probability", "numbers", "share", "The chance of each of those."),
    Field("distribution", "text", "", "Of demand: `normal`, `gamma`, `poisson` or `negative_binomial`."),
    Field("demand_loadings", "numbers", "", "Its dot product with another stage's is their correlation."),
    Field("demand_model", "text", "", "`adaptive`, `stationary` or, where it is not from history, `stated`."),
    Field("forecast_of", "text", "", "The stage whose forecast it follows, if its demand differs by day."),
    Field("forecast_distribution", "text", "", "Of demand about that forecast, as `distribution`."),
    Field(
        "forecast_basis", "number", "units/day", "A stage takes the forecast times its mean demand over this."
    ),
    Field("forecast", "numbers", "units", "The demand expected on each day from `as_of`. The list repeats."),
    Field("forecast_cycle", "integer", "days", "The length of its rhythm: 1, 7 or a month's."),
    Field(
        "forecast_dispersion",
        "numbers",
        "units",
        f"Over {', '.join(map(str, SPANS))} days: the variance that noise gives each unit expected.",
    ),
    Field("forecast_drift", "numbers", "share", "Over those times: the standard error of the level."),
    Field("forecast_margin", "numbers", "", "Over those times: what past errors add to the stage's z."),
    Field(
        "forecast_tail",
        "numbers",
        "",
        f"For each of those times in turn: what they add to a z of {', '.join(map(str, SCORES))}.",
    ),
    Field("forecast_noise", "numbers", "", "For each day, a factor on that dispersion. None stands for 1."),
    Field(
        "forecast_at_stake", "numbers", "units", "For each day, the part of `forecast` that rests on events."
    ),
    Field(
        "forecast_event_error",
        "numbers",
        "share",
        "Over each of those times: the standard error of that part.",
    ),
    Field("forecast_horizon", "integer", "days", "How far ahead the levels are planned and priced."),
    Field("period", "text", "", "The history's bucket: `day`, `week`, `month` or the table's `interval`."),
    Field("period_days", "number", "days", "Its length; a month counts as 30.4375."),
    Field(
        "fit_distance", "number", "share", "Kolmogorov's distance from fit to history; 0 is a perfect fit."
    ),
    Field("inbound_service_time", "number", "days", "SI: the longest service time among its components."),
    Field("service_time", "number", "days", "S: the time within which it delivers to all its customers."),
    Field("total_cost", "number", "money/year", "The holding cost of that plan."),
    Field("lower_bound", "number", "money/year", "No plan costs less than this."),
    Field("stocked_stages", "integer", "", "How many stages hold safety stock in it."),
)
FIELDS: Final = MODEL_FIELDS | {field.name: field for field in _OF_FILES}
# What the solver is told of forecasts. All but the first are empty unless the stage is its own `forecast_of`.
FORECAST_COLUMNS: Final = (
    "forecast_of? forecast_distribution? forecast_basis? forecast forecast_cycle? forecast_dispersion "
    "forecast_drift forecast_margin forecast_noise forecast_horizon?"
)
EVENT_COLUMNS: Final = "forecast_at_stake forecast_event_error"
FORECAST_NAMES: Final = f"{FORECAST_COLUMNS} forecast_tail {EVENT_COLUMNS}".replace("?", "").split()


def columns(*entries: str | Field) -> Iterator[Field]:
    """A table's columns: names from the registry, with spaces between them, and fields of its own.

    A `?` after a name allows empty cells.
    """
    for entry in entries:
        for field in entry.split() if isinstance(entry, str) else [entry]:
            name = field if isinstance(field, str) else field.name
            field = FIELDS[name.removesuffix("?")] if isinstance(field, str) else field
            yield replace(field, name=name.removesuffix("?"), optional=name.endswith("?"))
