"""backtest.html: service against stock for each policy."""

from typing import Any, Final

import pandas as pd

from safetystock.tasks.backtest.cases import SCALES
from safetystock.tasks.report.pages.axes import service_axes
from safetystock.tasks.report.pages.listing import MARKED_SHORTFALL, Column, Listing, worded
from safetystock.tasks.report.pages.record_listings import input_listing
from safetystock.tasks.report.pages.rendering import render
from safetystock.tasks.report.tables import records
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING, NO_EXPEDITING
from safetystock.tasks.schema.artifacts.backtest import BACKTEST_STAGES, MODE_TITLES, POLICY_TITLES
from safetystock.tasks.support.wording import figure

_MEASURE_TITLES: Final = {"fill_rate": "Fill rate", "on_time_share": "Days on time"}
_POLICY: Final = Column("policy", "Policy", "name", is_facet=True)
_STOCK: Final = Column("stock_value", "Stock held")


def render_backtest(
    overall: pd.DataFrame, by_date: pd.DataFrame, stages: pd.DataFrame, facts: dict[str, Any]
) -> str:
    """`facts` are the fields of the backtest's result, the `measure` and the `manifest`."""
    measure = facts["measure"]
    drawn = overall[_is_drawn(overall, facts["comparisons"])]
    shown = drawn.dropna(subset=measure)
    target = float(shown["target"].mean()) if shown["target"].notna().any() else None
    axes = service_axes(float(drawn["stock_value"].max()), min([*shown[measure], (target or 1.0) - 0.05]))
    charts = {
        mode: {
            policy: records(points.sort_values("scale"))
            for policy, points in rows.groupby("policy", sort=False)
        }
        for mode, rows in shown.groupby("mode")
    }
    dates_mode = NO_EXPEDITING if facts["every"] else EXPEDITING
    scale = Column("scale", "Times its safety stock")
    listings = [
        _overall("overall", "The policies", overall[overall["scale"] == 1], measure),
        _overall("scales", "The policies at other scales", overall, measure, scale),
        _rivals(facts["comparisons"]),
        _by_stage(stages, measure),
        _by_date(by_date[by_date["mode"] == dates_mode], measure),
        input_listing(facts["manifest"]),
    ]
    contents = {
        "titles": POLICY_TITLES,
        "modes": MODE_TITLES,
        "measure_title": _MEASURE_TITLES[measure],
        "dates_mode": dates_mode,
        "chart": axes | {"target": target, "modes": charts},
    }
    return render("backtest.html", facts | contents, listings, ["backtest"])


def _is_drawn(overall: pd.DataFrame, comparisons: list[dict[str, Any]]) -> "pd.Series[bool]":
    """The ends of a rival's ladder would squeeze the chart, so they show only if the verdict is there."""
    least = {policy: min(scales) for policy, scales in SCALES.items()}
    most = {policy: max(scales) for policy, scales in SCALES.items()}
    for each in comparisons:
        least[each["rival"]] = min(least[each["rival"]], each["lower_scale"])
        most[each["rival"]] = max(most[each["rival"]], each["upper_scale"])
    return overall["scale"].between(overall["policy"].map(least), overall["policy"].map(most))


def _marked(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    return rows.assign(is_short=rows[measure] < rows["target"] - MARKED_SHORTFALL)


def _overall(name: str, title: str, rows: pd.DataFrame, measure: str, *own: Column) -> Listing:
    shares = {
        "on_time_share": "Customers on time",
        "fill_rate": "Fill rate",
        "supplier_on_time_share": "Other stock on time",
    }
    columns = (
        _POLICY,
        Column("mode", "Mode", "name", is_facet=True),
        *own,
        *(Column(key, text, "share", alarm="is_short" * (key == measure)) for key, text in shares.items()),
        _STOCK,
    )
    rows = _marked(rows, measure).sort_values("mode", kind="stable")
    rows = rows.assign(policy=rows["policy"].map(POLICY_TITLES), mode=rows["mode"].map(MODE_TITLES))
    return Listing(name, title, rows, columns)


def _rivals(comparisons: list[dict[str, Any]]) -> Listing:
    lines = [("plan", "1", each["fill_rate"], each["stock_value"]) for each in comparisons[:1]]
    for each in comparisons:
        scales = " to ".join(map(figure, sorted({each["lower_scale"], each["upper_scale"]})))
        lines.append((each["rival"], scales, each["rival_fill_rate"], each["rival_stock_value"]))
    rows = pd.DataFrame(lines, columns=["policy", "scale", "fill_rate", "stock_value"])
    weight = comparisons[0]["service_weight"] if comparisons else ""
    columns = (
        Column("policy", "Policy", "name"),
        Column("scale", "Times its safety stock", "text"),
        Column("fill_rate", f"Fill rate by {weight}", "share"),
        _STOCK,
    )
    return Listing(
        "rivals", "At equal service", rows.assign(policy=rows["policy"].map(POLICY_TITLES)), columns
    )


def _by_stage(stages: pd.DataFrame, measure: str) -> Listing:
    """A row for each stage, with every policy's figures side by side."""
    cases = dict(iter(_marked(stages, measure).set_index("stage").groupby(["policy", "mode"], sort=False)))
    own = cases["plan", NO_EXPEDITING]
    rows = own[["target"]].assign(serves=worded(own["is_customer_stage"], "Customers", "Other stages"))
    columns = [
        Column("stage", "Stage", "name"),
        Column("serves", "Serves", "text", is_facet=True),
        Column("target", "Target", "share"),
    ]
    for policy in stages["policy"].unique():
        for mode in NO_EXPEDITING, EXPEDITING:
            key = f"{policy}_{mode}"
            rows[key] = cases[policy, mode][measure]
            rows[f"{key}_short"] = cases[policy, mode]["is_short"]
            title = f"{POLICY_TITLES[policy]}: {_MEASURE_TITLES[measure].lower()} {MODE_TITLES[mode].lower()}"
            columns.append(Column(key, title, "share", alarm=f"{key}_short"))
        rows[policy] = cases[policy, EXPEDITING]["stock_value"]
        columns.append(Column(policy, f"{POLICY_TITLES[policy]}: stock held"))
    rows = rows.sort_values(["serves", f"plan_{NO_EXPEDITING}"], kind="stable").reset_index()
    return Listing("stages", "By stage", rows, columns, source=BACKTEST_STAGES.file_name)


def _by_date(by_date: pd.DataFrame, measure: str) -> Listing:
    rows = pd.DataFrame(index=pd.Index(by_date["planning_date"].unique(), name="planning_date"))
    columns = [Column("planning_date", "Planned on", "text")]
    for policy, own in _marked(by_date, measure).set_index("planning_date").groupby("policy", sort=False):
        title = POLICY_TITLES[str(policy)]
        rows[f"{policy}_service"] = own[measure]
        rows[f"{policy}_short"] = own["is_short"]
        rows[policy] = own["stock_value"].where(own["on_time_share"].notna())
        service = f"{title}: {_MEASURE_TITLES[measure].lower()}"
        columns += [
            Column(f"{policy}_service", service, "share", alarm=f"{policy}_short"),
            Column(str(policy), f"{title}: stock held"),
        ]
    return Listing("dates", "By planning date", rows.reset_index(), columns)
