"""compare.html: the plan beside its scenarios."""

from collections.abc import Sequence
from typing import Final

import pandas as pd

from safetystock.tasks.report.pages.axes import service_axes
from safetystock.tasks.report.pages.listing import MARKED_SHORTFALL, Column, Listing
from safetystock.tasks.report.pages.record_listings import BEFORE_AND_AFTER, input_listing
from safetystock.tasks.report.pages.rendering import render
from safetystock.tasks.report.tables import records
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.scenarios.comparison import most_at_risk, moving_most

_SOURCE: Final = "comparison_stages.parquet"
_SCENARIO: Final = Column("scenario", "Scenario", "name")
_OF_STAGES: Final = (
    Column("stage", "Stage", "name", aside="name"),
    Column("scenario", "Scenario", "name", is_facet=True),
)
_KEPT: Final = Column("kept_fill_rate", "Fill rate with today's levels", "share", alarm="falls")
_REPLANNED: Final = Column("replanned_fill_rate", "Fill rate with its own", "share")


def render_comparison(
    table: pd.DataFrame, stages: pd.DataFrame, warnings: Sequence[str], manifest: Manifest
) -> str:
    """The tables are COMPARISON and COMPARISON_STAGES, and the manifest is the plan's."""
    drawn = _with_falls(table.dropna(subset=["kept_fill_rate", "replanned_fill_rate"]))
    chart = None
    if len(drawn):
        most = drawn[["kept_stock_value", "replanned_stock_value"]].to_numpy().max()
        least = drawn[["kept_fill_rate", "replanned_fill_rate"]].to_numpy().min()
        chart = service_axes(most, min(least, 0.95)) | {"points": records(drawn)}
    doing_nothing = (
        _SCENARIO,
        _KEPT,
        Column("kept_stock_value", "On hand with today's levels"),
        _REPLANNED,
        Column("replanned_stock_value", "On hand with its own"),
    )
    risks = (*_OF_STAGES, _KEPT, _REPLANNED, Column("value_at_risk", "Value late a year, on top"))
    moves = (
        *_OF_STAGES,
        Column("value_moved", "Value moved", "signed"),
        *BEFORE_AND_AFTER,
        Column("holding_cost_before", "Cost a year before"),
        Column("holding_cost_after", "Cost a year after"),
    )
    moving = moving_most(stages, len(stages)).sort_values(
        "value_moved", key=abs, ascending=False, kind="stable"
    )
    listings = [
        _scenarios(table),
        Listing("doing-nothing", "If you do nothing", drawn, doing_nothing),
        Listing(
            "risks", "Most at risk", _with_falls(most_at_risk(stages, len(stages))), risks, source=_SOURCE
        ),
        Listing("moves", "The stages that move", moving, moves, source=_SOURCE),
        input_listing(manifest),
    ]
    contents = {"manifest": manifest, "plan": table["scenario"].iloc[0], "chart": chart, "warnings": warnings}
    return render("compare.html", contents, listings, ["backtest"])


def _with_falls(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(falls=rows["kept_fill_rate"] < rows["replanned_fill_rate"] - MARKED_SHORTFALL)


def _scenarios(table: pd.DataFrame) -> Listing:
    columns = (
        _SCENARIO,
        Column("error", "No plan", "prose", alarm="error"),
        Column("total_cost", "Cost a year"),
        Column("more_cost", "Against the plan", "signed"),
        Column("safety_stock_value", "Safety stock"),
        Column("mean_on_hand_value", "On hand"),
        Column("pipeline_stock_value", "On its way"),
        Column("stocked_stages", "Stages with stock"),
        Column("fill_rate", "Fill rate", "share", alarm="falls"),
        Column("description", "What it changes", "prose"),
        Column("run", "Its whole run is in", "name"),
    )
    plan = table.iloc[0]
    rows = table.assign(
        more_cost=(table["total_cost"] - plan["total_cost"]).round(6),
        falls=table["fill_rate"] < plan["fill_rate"] - MARKED_SHORTFALL,
    )
    return Listing("scenarios", "Scenarios", rows, columns)
