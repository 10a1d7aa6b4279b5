"""A priced plan as the tables that are published."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import special

from safetystock.solver.arrays import batches
from safetystock.solver.network import Network
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.overall import overall_target
from safetystock.tasks.network.solver_arrays import numbers, policy_columns
from safetystock.tasks.parts.network_parts import NetworkParts
from safetystock.tasks.plans.pricing import Priced
from safetystock.tasks.plans.shelf_life import waste_columns
from safetystock.tasks.report.service_statement import before_tuning
from safetystock.tasks.schema.artifacts.lineage import WORKINGS
from safetystock.tasks.schema.artifacts.published import PLAN, STOCK_KINDS, TARGETS
from safetystock.tasks.schema.storage import as_table

_BASELINES = {
    "every_stage": "Every stage covers its own lead time",
    "end_items": "Stock at end items only",
}


def plan_table(parts: NetworkParts, priced: Priced, master: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    network = parts.bare
    plan = priced.plan
    table = master.assign(
        item=master["article"],
        cumulative_cost=network.cumulative_cost,
        lead_time=network.lead_times.mean,
        **policy_columns(network.policies) | plan.columns | _targets(parts.vertices, priced, settings),
        segment=parts.vertices["segment"],
        closure_stock=plan.targets.closure_stock[:, 0] if plan.targets else 0.0,
        **waste_columns(priced.waste, network.cumulative_cost),
        calm_offset=plan.calm_offset,
        calm_cost=plan.calm_cost,
    )
    daily = np.where(plan.pooled_demand_mean > 0, plan.pooled_demand_mean, np.nan)
    for kind in STOCK_KINDS:
        units = getattr(plan, kind)
        table[f"{kind}_days"] = units / daily
        table[f"{kind}_value"] = units * network.cumulative_cost
    return table[PLAN.column_names]


def _targets(vertices: pd.DataFrame, priced: Priced, settings: Settings) -> dict[str, Any]:
    factor = numbers(vertices["safety_factor"])
    kinds = {
        overall_target(vertices, settings).name: (vertices["is_priced"], 1 - priced.short),
        "fill_rate": (vertices["fill_rate"].notna(), vertices["fill_rate"]),
        "safety_factor": (vertices["is_bounded"], factor),
        "service_level": (vertices["safety_factor"].notna(), special.ndtr(factor).round(12)),
    }
    applies, values = zip(*kinds.values(), strict=True)
    names = pd.Series(np.select(applies, list(kinds), ""), dtype="str")
    return {"target_from": names.mask(names == ""), "target": np.select(applies, values, np.nan)}


def targets_tables(network: Network, priced: Priced, table: pd.DataFrame, today: int) -> Iterator[pa.Table]:
    """The rows of TARGETS, for some stages at a time. `table` is that of the plan."""
    plan, targets = priced.plan, priced.plan.targets
    assert targets is not None
    periods = priced.forecast.shape[1]
    lot = np.where(plan.order_up_to_level > plan.base_stock, network.policies.lot_size, 0.0)
    for at in batches(np.full(network.size, periods)):
        rows, base = table[at], targets.base_stock[at]
        first = np.tile(today + targets.days * np.arange(periods), len(rows)).astype("datetime64[D]")
        by_period = {
            "safety_stock": targets.safety_stock[at],
            "base_stock": base,
            "reorder_point": base,
            "order_up_to_level": base + lot[at, None],
            "forecast": priced.forecast[at],
            "expected_demand": targets.expected[at],
            "level_changes": targets.level_changes[at],
            "closure_stock": targets.closure_stock[at],
            "expected_on_hand": targets.on_hand[at],
            "safety_stock_value": targets.safety_stock[at] * network.cumulative_cost[at, None],
        }
        each = np.repeat(np.arange(len(rows)), periods)
        columns = {name: pa.array(rows[name]).take(each) for name in ("stage", "item", "site")}
        columns |= {"period_start": first, "period_end": first + (targets.days - 1)}
        yield as_table(
            TARGETS, columns | {name: values[:, :periods].ravel() for name, values in by_period.items()}
        )


def workings_table(priced: Priced) -> pa.Table:
    table = pa.concat_tables([WORKINGS.schema.empty_table(), *priced.workings])
    return table.sort_by([(name, "ascending") for name in WORKINGS.key])


def baselines_table(priced: Priced, plan: pd.DataFrame, tuned_for: str) -> pd.DataFrame:
    caveat = f", {before_tuning(tuned_for)}" * bool(tuned_for)
    rows = [(name, _BASELINES[name] + caveat, *each) for name, each in priced.baselines.items()]
    current = plan["current_safety_stock"]
    if stated := int(current.count()):
        description = "Today's safety stock"
        if stated < len(plan):
            description += f", stated for {stated:,} of {len(plan):,} stages and none at the others"
        cost = float((current * plan["cumulative_cost"] * plan["holding_rate"]).sum())
        rows.append(("current", description, cost, int((current > 0).sum())))
    table = pd.DataFrame(rows, columns=["baseline", "description", "total_cost", "stocked_stages"])
    return table.assign(saving=table["total_cost"] - plan["holding_cost"].sum())
