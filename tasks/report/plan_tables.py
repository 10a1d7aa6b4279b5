"""A priced plan as the tables that are published."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from safetystock.solver.model import Plan, Usage, price_baselines
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.pricing import Targets
from safetystock.solver.network import Network
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.solver_arrays import policy_columns
from safetystock.tasks.schema.artifacts.published import PLAN, STOCK_KINDS
from safetystock.tasks.schema.definition import Artifact

_BASELINES = {
    "every_stage": "Every stage covers its own lead time",
    "end_items": "Stock at end items only",
}


def plan_table(network: Network, plan: Plan, master: pd.DataFrame) -> pd.DataFrame:
    table = master.assign(
        item=master["article"],
        cumulative_cost=network.cumulative_cost,
        lead_time=network.lead_times.mean,
        **policy_columns(network.policies) | plan.columns,
    )
    daily = np.where(plan.pooled_demand_mean > 0, plan.pooled_demand_mean, np.nan)
    for kind in STOCK_KINDS:
        units = getattr(plan, kind)
        table[f"{kind}_days"] = units / daily
        table[f"{kind}_value"] = units * network.cumulative_cost
    return table[PLAN.column_names]


def targets_table(
    network: Network, usage: Usage, plan: Plan, table: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    """The columns of TARGETS. `table` is that of the plan."""
    outlook, length = network.outlook, settings.target_days
    periods = -(-settings.horizon_days // length) if outlook is None else outlook.periods
    steady = (
        plan.pooled_demand_mean * plan.net_replenishment_time,
        plan.safety_stock,
        0 * plan.base_stock,
        plan.base_stock,
    )
    targets = plan.targets or Targets(length, *(np.repeat(each[:, None], periods, axis=1) for each in steady))
    demand = PooledDemand(network, usage)
    forecast = np.repeat(length * demand.demand_mean[:, None], periods, axis=1)
    if len(at := np.flatnonzero(demand.is_forecast)):
        daily = demand.forecast.daily(at).take(np.arange(periods * length), axis=1, mode="wrap")
        forecast[at] = daily.reshape(len(at), periods, length).sum(axis=2)
    first = np.tile(settings.today + length * np.arange(periods), network.size).astype("datetime64[D]")
    by_period = {
        "safety_stock": targets.safety_stock,
        "base_stock": targets.base_stock,
        "reorder_point": targets.base_stock,
        "order_up_to_level": targets.base_stock
        + np.where(plan.order_up_to_level > plan.base_stock, network.policies.lot_size, 0.0)[:, None],
        "forecast": forecast,
        "expected_demand": targets.expected,
        "level_changes": targets.level_changes,
        "safety_stock_value": targets.safety_stock * network.cumulative_cost[:, None],
    }
    return {
        **{
            name: pa.array(table[name]).take(np.repeat(np.arange(network.size), periods))
            for name in ("stage", "item", "site")
        },
        "period_start": first,
        "period_end": first + (length - 1),
        **{name: values[:, :periods].ravel() for name, values in by_period.items()},
    }


def totals_table(plan: pd.DataFrame, artifact: Artifact) -> pd.DataFrame:
    """SITE_TOTALS or ITEM_TOTALS. `stocked_stages` marks those of `plan` that hold stock."""
    rows = plan.assign(stages=1, sites=plan["site"])
    ways = {
        name: {"name": "first", "unit": "first", "sites": "nunique"}.get(name, "sum")
        for name in artifact.column_names[1:]
    }
    totals = rows.groupby(artifact.key, dropna=False).agg(ways).reset_index()
    return totals.sort_values("holding_cost", ascending=False, kind="stable")


def baselines_table(network: Network, usage: Usage, plan: pd.DataFrame, is_tuned: bool) -> pd.DataFrame:
    rows = [
        (
            name,
            _BASELINES[name] + ", with expediting" * is_tuned,
            priced.total_cost,
            int((priced.safety_stock > 0).sum()),
        )
        for name, priced in price_baselines(network, usage).items()
    ]
    current = plan["current_safety_stock"]
    if stated := int(current.count()):
        description = "Today's safety stock"
        if stated < len(plan):
            description += f", stated for {stated:,} of {len(plan):,} stages and none at the others"
        cost = float((current * plan["cumulative_cost"] * plan["holding_rate"]).sum())
        rows.append(("current", description, cost, int((current > 0).sum())))
    table = pd.DataFrame(rows, columns=["baseline", "description", "total_cost", "stocked_stages"])
    return table.assign(saving=table["total_cost"] - plan["holding_cost"].sum())
