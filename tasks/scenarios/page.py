"""compare.html: the plan beside its scenarios, as one file with no script."""

from collections.abc import Sequence
from typing import Final

import pandas as pd

from safetystock.tasks.backtest.page import BOTTOM, HEIGHT, LEFT, RIGHT, TOP, WIDTH, Axis
from safetystock.tasks.report.page import joined_assets, template
from safetystock.tasks.report.tables import records
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.scenarios.comparison import most_at_risk, moving_most

LISTED_STAGES: Final = 15


def render_comparison(
    table: pd.DataFrame, stages: pd.DataFrame, warnings: Sequence[str], manifest: Manifest
) -> str:
    """The tables are COMPARISON and COMPARISON_STAGES, and the manifest is the plan's."""
    rows = records(table)
    for row in rows:
        own = stages[stages["scenario"] == row["scenario"]]
        row["moves"] = records(moving_most(own, LISTED_STAGES))
        row["moved"] = int((own["value_moved"] != 0).sum())
        row["risks"] = records(most_at_risk(own, LISTED_STAGES))
    chart = None
    if len(drawn := table.dropna(subset=["kept_fill_rate", "replanned_fill_rate"])):
        most = drawn[["kept_stock_value", "replanned_stock_value"]].to_numpy().max()
        least = drawn[["kept_fill_rate", "replanned_fill_rate"]].to_numpy().min()
        x = Axis.around(0, most, LEFT, WIDTH - RIGHT)
        y = Axis.around(min(least, 0.95), 1.0, HEIGHT - BOTTOM, TOP)
        chart = {"width": WIDTH, "height": HEIGHT, "x": x, "y": y, "points": records(drawn)}
    return template("compare.html").render(
        style=joined_assets(("page", "summary", "tables", "charts", "backtest", "compare"), "css"),
        manifest=manifest,
        rows=rows,
        chart=chart,
        warnings=warnings,
    )
