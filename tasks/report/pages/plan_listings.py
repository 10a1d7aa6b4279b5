"""The tables of the plan: its stages, their demand, their totals, and what it costs."""

from collections.abc import Iterator
from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.report.manual_levels import manual_rows
from safetystock.tasks.report.pages.listing import SITE, STAGE, UNIT, Column, Listing, worded
from safetystock.tasks.report.pages.periods import Periods
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.schema.artifacts.analyses import COST_CURVE
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT, FORECAST_ACCURACY
from safetystock.tasks.schema.artifacts.manual_levels import MANUAL_LEVELS
from safetystock.tasks.schema.artifacts.published import (
    FILL_RATES,
    ITEM_TOTALS,
    SEGMENT_TOTALS,
    SITE_TOTALS,
)
from safetystock.tasks.schema.artifacts.solver_files import VERTICES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER

_COST: Final = Column(
    "holding_cost",
    "Holding cost a year",
    meaning="Of safety stock and early arrivals, over all periods ahead.",
)
_FILL_RATE: Final = Column(
    "fill_rate", "Fill rate", "share", "What customers get on time if nobody expedites."
)
_VIEWS: Final = {
    "Overview": "safety_stock current_safety_stock reorder_point safety_stock_value net_replenishment_time "
    "fill_rate holding_cost",
    "Reorder point": "pooled_demand_mean net_replenishment_time expected_demand safety_stock level_changes "
    "closure_stock reorder_point lot_size order_up_to_level",
    "Times": "inbound_service_time order_delay lead_time review_period service_time max_service_time "
    "net_replenishment_time",
    "Value of stock": "cumulative_cost safety_stock_value cycle_stock_value pipeline_stock_value "
    "early_arrival_stock_value expected_waste_value holding_cost",
}
_STAGE_COLUMNS: Final = (
    STAGE,
    SITE,
    Column("segment", "Segment", "name", is_facet=True),
    Column("holds", "Holds stock", "text", "Whether it has safety stock in any period.", is_facet=True),
    UNIT,
    Column("pooled_demand_mean", "Demand a day", meaning="From all products, in the time that it covers."),
    Column("inbound_service_time", "Waits for components, days"),
    Column("order_delay", "Delays orders, days", is_optional=True),
    Column("lead_time", "Lead time, days"),
    Column("review_period", "Review period, days"),
    Column("service_time", "Service time, days", meaning="The time within which it delivers."),
    Column("max_service_time", "Longest service time, days"),
    Column("net_replenishment_time", "Covers, days", meaning="The time that its stock has to bridge."),
    Column("expected_demand", "Expected demand", meaning="In the time that it covers."),
    Column("safety_stock", "Safety stock"),
    Column("current_safety_stock", "Safety stock before", meaning="Your current_safety_stock."),
    Column(
        "level_changes",
        "Level changes",
        "signed",
        "What is taken to move the levels below.",
        is_optional=True,
    ),
    Column("closure_stock", "For closures", is_optional=True),
    Column("reorder_point", "Reorder point", meaning="Order when the position is below it."),
    Column("lot_size", "Lot", is_optional=True),
    Column("order_up_to_level", "Order up to"),
    Column("cumulative_cost", "Value of a unit"),
    Column("safety_stock_value", "Value of safety stock"),
    Column("cycle_stock_value", "Value of cycle stock", is_optional=True),
    Column("pipeline_stock_value", "Value in the pipeline"),
    Column("early_arrival_stock_value", "Value of early arrivals", is_optional=True),
    Column("expected_waste_value", "Waste a year"),
    _FILL_RATE,
    _COST,
)
# What only a stage's own page shows.
_FURTHER: Final = (
    "name item holding_rate capacity calm_offset pooled_demand_std hold_stock "
    "lead_time_std cost_source lead_time_source review_day moves has_demand supplies sold_from"
)


def stage_rows(tables: RunTables, periods: Periods) -> pd.DataFrame:
    """In the plan's order. Levels are those of the first period."""
    plan = tables.plan
    stages = pd.Index(plan["stage"])
    others = (
        tables.read(VERTICES, "stage", "lead_time_std", "review_period", "hold_stock"),
        tables.read(STAGE_COSTS, "stage", "cost_source", "lead_time_source"),
        tables.read(FILL_RATES, "stage", "fill_rate"),
        tables.read(STAGE_MASTER, "stage", "supplies", "item").rename(columns={"item": "sold_from"}),
        tables.read(DEMAND_FIT, "stage").assign(has_demand=1.0),
    )
    joined = (other.set_index("stage").reindex(stages) for other in others)
    rows = plan.assign(
        **{name: other[name].array for other in joined for name in other.columns},
        holds=worded(pd.Series(periods.is_stocked), "Yes", "No"),
        expected_demand=periods.first("expected_demand"),
        level_changes=periods.first("level_changes"),
        moves=periods.moves,
    )
    return rows[[*(column.key for column in _STAGE_COLUMNS), *_FURTHER.split()]]


def plan_listings(tables: RunTables, stages: pd.DataFrame, periods: Periods) -> Iterator[Listing]:
    """`stages` are the `stage_rows` that the page has room for."""
    views = {name: keys.split() for name, keys in _VIEWS.items()}
    yield Listing("plan", "Plan", stages, _STAGE_COLUMNS, views, total="holding_cost")
    yield _demand(tables)
    yield _months(periods.value_by_month())
    yield _cost_curve(tables.read(COST_CURVE))
    if len(manual := tables.read(MANUAL_LEVELS)):
        yield _manual_levels(tables, manual)
    if tables.has_segments:
        yield _totals(tables.read(SEGMENT_TOTALS), Column("segment", "Segment", "name"))
    if tables.has_sites:
        yield _totals(tables.read(SITE_TOTALS), Column("site", "Site", "site"))
        first = Column("item", "Item", "item", aside="name")
        yield _totals(tables.read(ITEM_TOTALS), first, Column("safety_stock", "Safety stock"), UNIT)


def _totals(rows: pd.DataFrame, first: Column, *own: Column) -> Listing:
    columns = (
        first,
        Column("stages", "Stages"),
        Column("stocked_stages", "With safety stock"),
        *own,
        Column("safety_stock_value", "Value of safety stock"),
        Column("cycle_stock_value", "Value of cycle stock", is_optional=True),
        Column("pipeline_stock_value", "Value in the pipeline"),
        Column("on_hand_value", "Planned value on hand"),
        Column("turns", "Turns a year"),
        _FILL_RATE,
        _COST,
    )
    name = f"{first.key}s"
    return Listing(name, name.capitalize(), rows, columns, source=f"{first.key}_totals.parquet")


def _demand(tables: RunTables) -> Listing:
    names = ("source", "distribution", "demand_mean", "demand_std", "history_mean", "demand_model", "flags")
    rows = tables.named(tables.read(DEMAND_FIT, "stage", *names))
    accuracy = tables.read(
        FORECAST_ACCURACY, "stage", "bias", "weight", "forecast_error", "own_error", "blended_error"
    )
    rows = rows.merge(accuracy, "left").merge(tables.read(FILL_RATES, "stage", "demand"), "left")
    is_forecast = rows["demand_model"] == "adaptive"
    origin = np.select(
        [rows["weight"].notna(), is_forecast, rows["source"] == "demand"],
        ["Your forecast", "Our forecast", "The history"],
        "Stated",
    )
    rows = rows.assign(
        origin=origin,
        demand=rows["demand"].fillna(rows["demand_mean"]),
        distribution=rows["distribution"].str.replace("_", " "),
        flags=rows["flags"].str.replace("_", " ").mask(is_forecast | (rows["flags"] == "")),
    )
    columns = (
        STAGE,
        SITE,
        Column("origin", "From", "text", is_facet=True),
        Column("history_mean", "A day, in the history"),
        Column("demand", "A day, over all periods ahead"),
        Column("demand_std", "Standard deviation of a day"),
        Column("distribution", "Distribution", "text"),
        Column("bias", "Your forecast over demand", "share", "It is divided by this."),
        Column("weight", "Its weight", "share", "Over the next four weeks. Ours has the rest."),
        Column("forecast_error", "Its past error, uncorrected", meaning="Before the division by its bias."),
        Column("own_error", "Our past error"),
        Column("blended_error", "That of the blend", meaning="Which the levels rest on."),
        Column("flags", "Doubts", "name"),
    )
    rows = rows.sort_values("demand", ascending=False, kind="stable").drop(columns="demand_mean")
    return Listing("demand", "Demand", rows, columns, source=DEMAND_FIT.file_name)


def _months(rows: pd.DataFrame) -> Listing:
    columns = (
        Column("month", "Month", "text"),
        Column("safety_stock", "Value of safety stock", meaning="It includes what is built ahead of a peak."),
        Column("base_stock", "Value of the reorder points", meaning="It includes what is on order."),
    )
    return Listing("months", "Stock by month", rows, columns)


def _cost_curve(rows: pd.DataFrame) -> Listing:
    columns = (
        Column("max_service_time", "Longest service time, days", aside="remark"),
        Column("total_cost", "Holding cost a year"),
        Column(
            "unproven", "No plan costs less than", meaning="Only where that cost is not proven the least."
        ),
        Column("stocked_stages", "Stages with stock"),
    )
    rows = rows.sort_values("max_service_time").assign(
        unproven=rows["lower_bound"].where(rows["lower_bound"] < rows["total_cost"] * (1 - 1e-6)),
        remark=worded(rows["is_plan"], "This plan's limit"),
    )
    return Listing("cost-curve", "Cost by service time", rows[: len(rows) * (len(rows) > 1)], columns)


def _manual_levels(tables: RunTables, table: pd.DataFrame) -> Listing:
    columns = (
        STAGE,
        Column("safety_stock", "Safety stock"),
        Column("status", "When", "name", aside="dates", is_facet=True),
        Column("service", "Service", "share", "While its components come on time.", alarm="is_short"),
        Column("target", "Target", "share"),
        Column("holding_cost", "Its cost a year"),
        Column(
            "extra_cost", "Effect a year", "signed", "On the whole plan, against the best plan without it."
        ),
        Column("by", "By", "name", is_facet=True),
        Column("reason", "Reason", "prose"),
    )
    rows = tables.named(pd.DataFrame(manual_rows(table)))
    return Listing("manual-levels", "Manual levels", rows, columns, source=MANUAL_LEVELS.file_name)
