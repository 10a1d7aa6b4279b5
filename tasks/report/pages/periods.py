"""What the page shows of the periods ahead."""

from functools import cached_property
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.schema.artifacts.lineage import WORKINGS
from safetystock.tasks.schema.artifacts.published import TARGETS

MOST_PERIODS: Final = 200_000  # of all stages together
_DRAWN: Final = (
    *("forecast", "expected_demand", "safety_stock", "level_changes"),
    *("closure_stock", "base_stock", "expected_on_hand"),
)


class Periods:
    """The table `targets`, as arrays of the plan's stages by periods. Format 1 has the plan alone."""

    def __init__(self, tables: RunTables) -> None:
        self._tables = tables
        self._plan = plan = tables.plan
        self._dates = tables.read(TARGETS, "period_start", "period_end", stages=pd.Index(plan["stage"][:1]))
        self.count = len(self._dates)
        self.days = (
            (self._dates["period_end"][0] - self._dates["period_start"][0]).days + 1 if self.count else 0
        )
        self._safety = self._of_all("safety_stock")
        self._base = self._of_all("base_stock")

    def _of_all(self, name: str) -> Floats:
        if self.count:
            column = self._tables.read(TARGETS, name)[name]
        else:
            expected = self._plan["base_stock"] - self._plan["safety_stock"]
            column = self._plan.assign(expected_demand=expected, level_changes=0.0)[name]
        return column.to_numpy().reshape(len(self._plan), -1)

    def first(self, name: str) -> Floats:
        return self._of_all(name)[:, 0].copy()

    @property
    def is_stocked(self) -> Bools:
        return np.asarray(self._safety.any(axis=1))

    @cached_property
    def moves(self) -> Bools:
        return np.asarray(np.ptp(self._base, axis=1) + np.ptp(self._safety, axis=1) > 1e-9)

    def value_by_month(self) -> pd.DataFrame:
        """The network's mean levels in each month, or nothing if none moves."""
        if not self.moves.any():
            return pd.DataFrame()
        value = self._plan["cumulative_cost"].to_numpy()
        by_period = {"safety_stock": value @ self._safety, "base_stock": value @ self._base}
        by_day = pd.DataFrame({name: each.repeat(self.days) for name, each in by_period.items()})
        days = pd.date_range(self._dates["period_start"][0], periods=len(by_day))
        return by_day.groupby(days.strftime("%Y-%m").rename("month")).mean().reset_index()

    def levels(self, ranked: Ints) -> pd.DataFrame:
        """A row of lists for each of those stages whose levels move, as far as there is room."""
        at = np.sort(ranked[self.moves[ranked]][: MOST_PERIODS // max(self.count, 1)])
        if not len(at):
            return pd.DataFrame()
        stages = pd.Index(self._plan["stage"].iloc[at])
        rows = self._tables.read(TARGETS, *_DRAWN, stages=stages).fillna({"closure_stock": 0.0})
        lists = {name: list(rows[name].to_numpy().reshape(len(at), -1)) for name in _DRAWN}
        return pd.DataFrame({"stage": stages, **lists, **self._adjustments(stages)})

    def _adjustments(self, stages: pd.Index) -> dict[str, Any]:
        """What a capacity and the like add to the safety stock. A large run has that for one period only."""
        rows = self._tables.read(
            WORKINGS, "stage", "period_start", "adjustment", "adjusted_for", stages=stages
        )
        rows = rows.dropna(subset="adjusted_for").drop_duplicates(["stage", "period_start"])
        rows = rows[rows["adjusted_for"].str.contains("capacity|manual")]
        own = {stage: each.to_numpy() for stage, each in rows.groupby("stage")["adjustment"]}
        whole = {stage: each for stage, each in own.items() if len(each) == self.count}
        return {
            "adjustment": [whole.get(stage, np.zeros(0)) for stage in stages.tolist()],
            "adjusted_for": rows.groupby("stage")["adjusted_for"].first().reindex(stages).array,
        }
