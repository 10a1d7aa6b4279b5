"""backtest.html: service against stock for each policy, as one file with no script."""

import math
from dataclasses import dataclass
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.tasks.backtest.cases import SCALES
from safetystock.tasks.report.page import joined_assets, template
from safetystock.tasks.report.tables import records
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING, NO_EXPEDITING
from safetystock.tasks.schema.artifacts.backtest import MODE_TITLES, POLICY_TITLES

LISTED_STAGES: Final = 200
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 580, 330, 48, 24, 12, 42


@dataclass(frozen=True)
class Axis:
    """Round values from at most the least to at least the most, laid from pixel `start` to `end`."""

    ticks: list[float]
    start: float
    end: float

    @classmethod
    def around(cls, least: float, most: float, start: float, end: float) -> "Axis":
        rough = (most - least or most or 1.0) / 6
        power = 10 ** math.floor(math.log10(rough))
        step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
        first = math.floor(least / step)
        return cls(
            [n * step for n in range(first, max(math.ceil(most / step - 1e-9), first + 1) + 1)], start, end
        )

    def __call__(self, value: float) -> float:
        return round(float(np.interp(value, [self.ticks[0], self.ticks[-1]], [self.start, self.end])), 1)


def render_backtest(
    overall: pd.DataFrame, by_date: pd.DataFrame, stages: pd.DataFrame, facts: dict[str, Any]
) -> str:
    """`facts` are the fields of the backtest's result, the `measure` and the `manifest`."""
    measure = facts["measure"]
    drawn = overall[_is_drawn(overall, facts["comparisons"])]
    shown = drawn.dropna(subset=measure)
    target = float(shown["target"].mean()) if shown["target"].notna().any() else None
    x = Axis.around(0, float(drawn["stock_value"].max()), LEFT, WIDTH - RIGHT)
    y = Axis.around(min([*shown[measure], (target or 1.0) - 0.05]), 1.0, HEIGHT - BOTTOM, TOP)
    dates_mode = NO_EXPEDITING if facts["every"] else EXPEDITING
    charts = {
        mode: {
            policy: records(points.sort_values("scale"))
            for policy, points in rows.groupby("policy", sort=False)
        }
        for mode, rows in shown.groupby("mode")
    }
    return template("backtest.html").render(
        facts,
        style=joined_assets(("page", "summary", "tables", "charts", "backtest"), "css"),
        titles=POLICY_TITLES,
        modes=MODE_TITLES,
        results=_nested(overall[overall["scale"] == 1], "policy", "mode"),
        dates_mode=dates_mode,
        by_date=_nested(by_date[by_date["mode"] == dates_mode], "planning_date", "policy"),
        stages=_costliest(stages),
        stage_count=stages["stage"].nunique(),
        chart={"width": WIDTH, "height": HEIGHT, "x": x, "y": y, "target": target, "modes": charts},
    )


def _is_drawn(overall: pd.DataFrame, comparisons: list[dict[str, Any]]) -> "pd.Series[bool]":
    """The ends of a rival's ladder would squeeze the chart, so they show only if the verdict is there."""
    least = {policy: min(scales) for policy, scales in SCALES.items()}
    most = {policy: max(scales) for policy, scales in SCALES.items()}
    for each in comparisons:
        least[each["rival"]] = min(least[each["rival"]], each["lower_scale"])
        most[each["rival"]] = max(most[each["rival"]], each["upper_scale"])
    return overall["scale"].between(overall["policy"].map(least), overall["policy"].map(most))


def _nested(table: pd.DataFrame, outer: str, inner: str) -> dict[Any, dict[Any, dict[str, Any]]]:
    nested: dict[Any, dict[Any, dict[str, Any]]] = {}
    for row in records(table):
        nested.setdefault(row[outer], {})[row[inner]] = row
    return nested


def _costliest(stages: pd.DataFrame) -> dict[Any, dict[Any, dict[str, Any]]]:
    own = stages[(stages["policy"] == "plan") & (stages["mode"] == EXPEDITING)]
    listed = own.sort_values("stock_value", ascending=False, kind="stable")["stage"].head(LISTED_STAGES)
    rows = listed.to_frame().merge(stages, "left", "stage")
    return _nested(rows.assign(case=rows["policy"] + " " + rows["mode"]), "stage", "case")
