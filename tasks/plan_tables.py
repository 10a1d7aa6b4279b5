"""A priced plan as the tables that are published."""

import numpy as np
import pandas as pd

from safetystock.solver.model import Plan, Usage, price_baselines
from safetystock.solver.network import Network
from safetystock.tasks.artifacts.published import PLAN, STOCK_KINDS

_BASELINES = {
    "every_stage": "Every stage covers its own lead time",
    "end_items": "Stock at end items only",
}
_AS_PRICED = (
    "max_replenishment_time",
    "inbound_service_time",
    "service_time",
    "net_replenishment_time",
    "order_delay",
    "base_stock",
    "reorder_point",
    "order_up_to_level",
    "holding_cost",
)


def plan_table(network: Network, plan: Plan, master: pd.DataFrame) -> pd.DataFrame:
    limit = network.policies.max_service_time
    table = master.assign(
        cumulative_cost=network.cumulative_cost,
        lead_time=network.lead_times.mean,
        max_service_time=np.where(np.isfinite(limit), limit, np.nan),
        pooled_demand_mean=plan.demand_mean,
        pooled_demand_std=plan.demand_std,
        holding_rate=network.policies.holding_rate,
        **{name: getattr(plan, name) for name in _AS_PRICED},
    )
    daily = np.where(plan.demand_mean > 0, plan.demand_mean, np.nan)
    for kind in STOCK_KINDS:
        units = getattr(plan, kind)
        table[kind], table[f"{kind}_days"] = units, units / daily
        table[f"{kind}_value"] = units * network.cumulative_cost
    return table[PLAN.column_names]


def baselines_table(network: Network, usage: Usage, plan: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (name, _BASELINES[name], priced.total_cost, int((priced.safety_stock > 0).sum()))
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
