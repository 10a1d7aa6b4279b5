"""What the page shows of the periods ahead."""

from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints
from safetystock.tasks.report.tables import RunTables, records

MOST_DRAWN: Final = 60_000  # periods of all stages together
DRAWN: Final = ("forecast", "safety_stock", "base_stock")


def value_by_month(tables: RunTables) -> list[dict[str, Any]]:
    """The network's mean stock in each month, or nothing if no level moves."""
    targets, plan = tables.targets, tables.plan
    if not len(targets) or not (_by_period(tables, "base_stock").std(axis=1) > 1e-9).any():
        return []
    values = {name: plan["cumulative_cost"].to_numpy() @ _by_period(tables, name) for name in DRAWN[1:]}
    days = pd.date_range(targets["period_start"].iloc[0], targets["period_end"].iloc[-1])
    by_day = pd.DataFrame({name: np.repeat(each, len(days) // len(each)) for name, each in values.items()})
    return records(by_day.groupby(days.strftime("%Y-%m").rename("month")).mean().reset_index())


def drawn_targets(tables: RunTables, rows: Ints) -> dict[str, Any]:
    """Of the costliest of the plan's `rows` whose demand or level moves. `stage` is the place among them."""
    if not len(targets := tables.targets):
        return {"stage": [], "days": 0}
    values = {name: _by_period(tables, name)[rows] for name in DRAWN}
    at = np.flatnonzero(np.any([each.std(axis=1) > 1e-9 for each in values.values()], axis=0))
    at = at[np.argsort(-tables.plan["holding_cost"].to_numpy()[rows][at], kind="stable")]
    at = at[: MOST_DRAWN * len(tables.plan) // len(targets)]
    days = (targets["period_end"].iloc[0] - targets["period_start"].iloc[0]).days + 1
    return {
        "stage": at.tolist(),
        "days": days,
        **{name: each[at].round(2).tolist() for name, each in values.items()},
    }


def _by_period(tables: RunTables, name: str) -> Floats:
    return tables.targets[name].to_numpy().reshape(len(tables.plan), -1)
