"""From the plan and `stock_lines` to the tables of positions and orders, part by part."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.orders.outlook import days_to_reach, risk_of
from safetystock.solver.orders.proposals import propose
from safetystock.solver.orders.stocks import Stocks
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.orders.findings import findings_of, flagged_lines
from safetystock.tasks.orders.orders_table import orders_table
from safetystock.tasks.orders.positions_table import positions_table, projection_table
from safetystock.tasks.orders.real_stock import counted_stock
from safetystock.tasks.orders.suppliers import by_supplier, next_purchases
from safetystock.tasks.orders.ways import PURCHASE, stage_labels
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.pricing import Priced
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.orders import ORDERS, POSITIONS, PROJECTED_STOCK, SUPPLIER_ORDERS
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.workers import results_of_parts


@dataclass(frozen=True)
class Decisions:
    tables: dict[Artifact, pd.DataFrame]
    findings: list[Finding]

    def figures(self) -> dict[str, Any]:
        """Those of `RunFigures`."""
        positions = self.tables[POSITIONS]
        orders = self.tables[ORDERS]
        moving = numbers(positions["freed_value"] + positions["to_buy_value"])
        return {
            "counted_stages": len(positions),
            "counted_value": float(positions["on_hand_value"].sum()),
            **{name: float(positions[name].sum()) for name in ("freed_value", "idle_value", "to_buy_value")},
            "weeks_to_plan": days_to_reach(numbers(positions["days_to_plan"].fillna(0.0)), moving) / 7,
            "proposed_orders": len(orders),
            "purchase_value": float(orders["value"][orders["kind"] == PURCHASE].sum()),
            "stages_running_out": int(positions["stockout_date"].notna().sum()),
            "stages_in_doubt": int(positions["doubt"].notna().sum()),
        }


def decide(
    source: ArtifactSource, lines: pd.DataFrame, parts: NetworkParts, usage: Usage, priced: Priced
) -> Decisions:
    """`lines` are those of `stock_lines`."""
    labels = stage_labels(source, parts.bare.arcs)
    division = parts.divided()
    days = priced.plan.targets.days if priced.plan.targets else 1
    jobs = (
        partial(
            _of_part,
            parts.loader(at),
            usage_among(usage, at),
            priced.plan.take(at),
            priced.forecast[at].mean(axis=1) / days,
            _lines_of(lines, parts.stages[at]),
            labels.iloc[at],
            source.settings.as_of,
        )
        for at in division
    )
    found = results_of_parts(jobs, "proposing orders", len(division))
    positions, projected, orders, coming, flagged = (
        pd.concat(each, ignore_index=True) for each in zip(*found, strict=True)
    )
    positions = positions.iloc[parts.stages.get_indexer(positions["stage"]).argsort()]
    projected = projected.iloc[parts.stages.get_indexer(projected["stage"]).argsort(kind="stable")]
    suppliers, orders = by_supplier(most_urgent_first(orders, "value"), coming, labels)
    tables = {POSITIONS: positions, PROJECTED_STOCK: projected, ORDERS: orders, SUPPLIER_ORDERS: suppliers}
    return Decisions(
        {artifact: rows[artifact.column_names].reset_index(drop=True) for artifact, rows in tables.items()},
        list(findings_of(flagged, suppliers)),
    )


def most_urgent_first(rows: pd.DataFrame, money: str) -> pd.DataFrame:
    """By the day on which it runs out, the chance of that in whole points, and the stage's money."""
    keys = rows.assign(
        chance=-rows["stockout_chance"].round(2),
        money=-rows.groupby("stage")[money].transform("sum").round(2),
    )
    return rows.loc[keys.sort_values(["stockout_date", "chance", "money", "stage"], kind="stable").index]


def _lines_of(lines: pd.DataFrame, stages: pd.Index) -> pd.DataFrame:
    """Their own, and the orders that they are to send."""
    return lines[is_among(lines["stage"], stages) | is_among(lines["from_stage"], stages)]


def _of_part(
    load: Callable[[], Network],
    usage: Usage,
    plan: Plan,
    mean: Floats,
    lines: pd.DataFrame,
    labels: pd.DataFrame,
    as_of: date,
) -> tuple[pd.DataFrame, ...]:
    stocks = Stocks(DemandProcess(load(), usage), plan)
    counted = counted_stock(lines, labels, stocks, as_of)
    proposals = propose(stocks, counted.real)
    risk = risk_of(proposals)
    positions = positions_table(proposals, risk, counted, labels, mean, as_of)
    return (
        positions[proposals.positions.is_known],
        projection_table(risk, labels.index, as_of),
        orders_table(proposals, positions, labels, as_of),
        next_purchases(proposals, labels, as_of),
        flagged_lines(proposals, counted),
    )
