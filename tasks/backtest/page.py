"""backtest.html: service against stock for each policy, as one file with no script."""

import math
from dataclasses import dataclass
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.tasks.report.page import joined_assets, template
from safetystock.tasks.report.tables import records
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING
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


def render_backtest(overall: pd.DataFrame, by_date: pd.DataFrame, stages: pd.DataFrame, **facts: Any) -> str:
    """`facts` are the `measure`, `days`, `dates`, `caveats` and the `manifest`."""
    measure = facts["measure"]
    shown = overall.dropna(subset=measure)
    target = float(shown["target"].mean()) if len(shown) else 1.0
    x = Axis.around(0, float(overall["stock_value"].max()), LEFT, WIDTH - RIGHT)
    y = Axis.around(min([*shown[measure], target - 0.05]), 1.0, HEIGHT - BOTTOM, TOP)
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
        by_date=_nested(
            by_date[(by_date["scale"] == 1) & (by_date["mode"] == EXPEDITING)], "planning_date", "policy"
        ),
        stages=_costliest(stages),
        stage_count=stages["stage"].nunique(),
        chart={"width": WIDTH, "height": HEIGHT, "x": x, "y": y, "target": target, "modes": charts},
    )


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
