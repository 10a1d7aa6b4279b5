"""A priced plan as the tables that are published."""

import numpy as np
import pandas as pd

from safetystock.solver.model import Plan, Usage, price_baselines
from safetystock.solver.network import Network
from safetystock.tasks.network.solver_arrays import policy_columns
from safetystock.tasks.schema.artifacts.published import PLAN, STOCK_KINDS

_BASELINES = {
    "every_stage": "Every stage covers its own lead time",
    "end_items": "Stock at end items only",
}


def plan_table(network: Network, plan: Plan, master: pd.DataFrame) -> pd.DataFrame:
    table = master.assign(
        cumulative_cost=network.cumulative_cost,
        lead_time=network.lead_times.mean,
        **policy_columns(network.policies) | vars(plan),
    )
    daily = np.where(plan.pooled_demand_mean > 0, plan.pooled_demand_mean, np.nan)
    for kind in STOCK_KINDS:
        units = getattr(plan, kind)
        table[f"{kind}_days"] = units / daily
        table[f"{kind}_value"] = units * network.cumulative_cost
    return table[PLAN.column_names]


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
