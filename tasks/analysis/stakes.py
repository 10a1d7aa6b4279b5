"""How much money depends on each stage, so that findings about the weightiest come first."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import ratio
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.topology import build_topology
from safetystock.solver.structure.usage import Usage, sum_over_products

ONLY_WITH_DEMAND: Final = ("cost_differs", "few_receipts", "stale_receipts", "value_below_parts")


def ranked(findings: pd.DataFrame, network: Network, usage: Usage, plan: Plan) -> pd.DataFrame:
    """Warnings first. Those about no one stage may bear on all, and lead."""
    graph, quantity = build_topology(network.stages, network.arcs), network.arcs.quantity.tolist()
    demand = sum_over_products(usage, network.demands.mean)
    # The cost of all the stock behind one unit a day of each stage's demand.
    for_a_unit: list[float] = ratio(plan.holding_cost, demand).tolist()
    for stage in graph.order:
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            for_a_unit[stage] += quantity[arc] * for_a_unit[graph.component[arc]]
    stakes = pd.Series(
        np.maximum(demand * for_a_unit, plan.holding_cost), pd.Index(network.stages, dtype="str")
    )
    money = stakes.reindex(findings["stage"]).to_numpy()
    rank = np.where(findings["stage"].isna(), np.inf, np.nan_to_num(money))
    # A doubt about the cost or time of a stage that no demand reaches has no bearing on the plan.
    idle = pd.Series(np.diff(usage.indptr) == 0, stakes.index).reindex(findings["stage"], fill_value=False)
    harmless = idle.to_numpy() & findings["code"].isin(ONLY_WITH_DEMAND)
    findings = findings.assign(severity=findings["severity"].mask(harmless, "info"))
    order = np.lexsort((-rank, findings["severity"] != "warning"))
    return findings.assign(money_at_stake=money).iloc[order].reset_index(drop=True)
