"""The tables of service: the checks, the scorecard, a simulation, and what service costs."""

from collections.abc import Iterator, Sequence
from typing import Final

import pandas as pd

from safetystock.tasks.report.pages.listing import SITE, STAGE, Column, Listing, worded
from safetystock.tasks.report.pages.service_checks import Check, measured
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.schema.artifacts.backtest import MODE_TITLES
from safetystock.tasks.schema.artifacts.scorecard import SCORECARD, SCORECARD_TOTALS
from safetystock.tasks.schema.artifacts.solver_files import SERVICE_CURVE

MISSED: Final = "Missed"
_MEASURES: Final = {"on_time_share": "Times without a stock-out", "fill_rate": "Units on time"}

_MEASURE: Final = Column("measure", "Counts", "name")
_TARGET: Final = Column("target", "Target", "share")
_ACHIEVED: Final = Column("achieved", "Achieved", "share", alarm="below_target")
_VERDICT: Final = Column(
    "verdict",
    "Verdict",
    "text",
    "A miss is a shortfall that chance does not explain.",
    "",
    "below_target",
    True,
)
_SCORES: Final = (
    _VERDICT,
    _ACHIEVED,
    _TARGET,
    Column("achieved_low", "At least", "share", "With the next column, its 95% confidence interval."),
    Column("achieved_high", "At most", "share"),
    _MEASURE,
    Column("windows", "Windows", meaning="The stretches of covered time that were scored. They overlap."),
    Column("unknown_windows", "Left out", meaning="For unknown demand, which flatters.", is_optional=True),
    Column("spread_windows", "On spread totals", meaning="Which hides peaks.", is_optional=True),
    Column("bias", "Forecast over demand", "share", "Above 100% the forecast was too high."),
    Column("error", "Forecast error", "share", "The mean error in a window, over the mean demand."),
    Column("receipts", "Receipts", is_optional=True),
    Column("assumed_lead_time", "Lead time assumed, days"),
    Column("real_lead_time", "Real lead time, days", alarm="is_late"),
)


def service_listings(
    tables: RunTables, checks: Sequence[Check], simulation: pd.DataFrame | None
) -> Iterator[Listing]:
    if checks:
        yield _by_stage(tables, checks)
    if len(scores := tables.read(SCORECARD)):
        rows = _judged(tables.named(scores))
        yield Listing("scorecard", "Scorecard", rows, (STAGE, SITE, *_SCORES), source=SCORECARD.file_name)
        yield _scorecard_totals(tables.read(SCORECARD_TOTALS))
    if simulation is not None:
        yield _simulation(tables, simulation)
    if len(curve := tables.read(SERVICE_CURVE)):
        yield _curve(curve)


def _judged(rows: pd.DataFrame) -> pd.DataFrame:
    """In words, with the misses first and the widest of them on top."""
    gap = rows["achieved"] - rows["target"]
    verdict = (
        worded(gap >= 0, "Met", "Below, may be chance").mask(rows["below_target"], MISSED).mask(gap.isna())
    )
    rows = rows.assign(gap=gap, verdict=verdict, measure=rows["measure"].map(_MEASURES))
    return rows.sort_values(["below_target", "gap"], ascending=[False, True], kind="stable")


def _by_stage(tables: RunTables, checks: Sequence[Check]) -> Listing:
    names = ["stage", "measure", "target", "achieved", "below_target"]
    rows = pd.concat([check.rows[names].assign(check=check.title) for check in checks], ignore_index=True)
    columns = (
        STAGE,
        SITE,
        Column("check", "Check", "name", is_facet=True),
        _VERDICT,
        _ACHIEVED,
        _TARGET,
        _MEASURE,
    )
    return Listing("service", "Service by stage", _judged(tables.named(rows)), columns)


def _scorecard_totals(rows: pd.DataFrame) -> Listing:
    group = ("Site " + rows["site"]).fillna("Segment " + rows["segment"]).fillna("Others")
    rows = _judged(rows.assign(group=group.mask(rows["scope"] == "network", "The whole network")))
    rows = rows.sort_values("scope", key=lambda scope: scope != "network", kind="stable")
    columns = (Column("group", "Of", "name"), Column("stages", "Stages"), *_SCORES)
    return Listing("scorecard-totals", "Scorecard totals", rows, columns)


def _simulation(tables: RunTables, simulation: pd.DataFrame) -> Listing:
    rows = _judged(tables.named(measured(simulation)))
    rows = rows.assign(
        mode=rows["mode"].map(MODE_TITLES),
        serves=worded(rows["customer_demand"] > 0, "Customers", "Other stages"),
    )
    columns = (
        STAGE,
        Column("mode", "Mode", "name", is_facet=True),
        Column("serves", "Serves", "text", is_facet=True),
        _VERDICT,
        _ACHIEVED,
        _TARGET,
        Column("low", "At least", "share", "With the next column, its 95% confidence interval."),
        Column("high", "At most", "share"),
        _MEASURE,
        Column("average_stock", "Mean stock"),
        Column("shortage_value_caused", "Shortage caused, value a day", meaning="At any customer."),
    )
    kept = [*(column.key for column in columns), "name", "below_target"]
    return Listing("simulation", "Simulation", rows[kept], columns, source="simulation.parquet")


def _curve(rows: pd.DataFrame) -> Listing:
    own = rows["stock_value"][rows["is_plan"]].sum()
    columns = (
        Column("fill_rate", "Fill rate", "share", aside="remark"),
        Column("stock_value", "Value on hand"),
        Column("more", "Against this plan", "signed"),
        Column("total_cost", "Holding cost a year"),
    )
    rows = rows.assign(more=rows["stock_value"] - own, remark=worded(rows["is_plan"], "This plan"))
    return Listing("service-curve", "What service costs", rows, columns)
