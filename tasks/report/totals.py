"""The plan's sums for any grouping of its stages: stock, turns, and the fill rate that customers get."""

from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.fields import DAYS_A_YEAR
from safetystock.solver.network import Network
from safetystock.solver.structure.usage import Usage, sum_over_products
from safetystock.tasks.plans.pricing import Priced
from safetystock.tasks.schema.artifacts.published import SEGMENT_TOTALS
from safetystock.tasks.schema.definition import Artifact

_NOT_SUMMED: Final = {"name": "first", "unit": "first", "sites": "nunique"}


class Totals:
    """`plan` and `fill_rates` are those tables, with the stages' places as their index."""

    def __init__(
        self, network: Network, usage: Usage, priced: Priced, plan: pd.DataFrame, fill_rates: pd.DataFrame
    ) -> None:
        assert priced.plan.targets is not None
        self._network = network
        self._usage = usage
        self._priced = priced
        weight = fill_rates["weight"].reindex(plan.index, fill_value=0.0)
        served = (fill_rates["weight"] * fill_rates["fill_rate"]).reindex(plan.index, fill_value=0.0)
        self._rows = plan.assign(
            stages=1,
            sites=plan["site"],
            stocked_stages=priced.plan.is_stocked,
            on_hand_value=plan["expected_on_hand"].round(9) * plan["cumulative_cost"],
            mean_on_hand_value=priced.plan.targets.on_hand.mean(axis=1) * network.cumulative_cost,
            weight=weight,
            served=served,
            unknown=served.isna(),
        )

    def table(self, artifact: Artifact) -> pd.DataFrame:
        """SITE_TOTALS, SEGMENT_TOTALS or ITEM_TOTALS."""
        return self._by(self._rows[artifact.key[0]], artifact)[artifact.column_names]

    def figures(self) -> dict[str, Any]:
        """The run's, for the whole network."""
        whole = self._by(pd.Series("", self._rows.index, name="segment"), SEGMENT_TOTALS).iloc[0]
        names = (
            "fill_rate",
            "on_hand_value",
            "mean_on_hand_value",
            "cycle_stock_value",
            "pipeline_stock_value",
            "turns",
        )
        return {name: None if pd.isna(whole[name]) else float(whole[name]) for name in names}

    def _by(self, group: "pd.Series[str]", artifact: Artifact) -> pd.DataFrame:
        rows = self._rows.assign(outflow_value=self._outflow(pd.factorize(group)[0]))
        summed = [name for name in artifact.column_names[1:] if name in rows] + [
            "weight",
            "served",
            "unknown",
        ]
        ways = {name: way for name, way in _NOT_SUMMED.items() if name in summed}
        groups = rows.groupby(group, dropna=False)
        totals = groups[[name for name in summed if name not in ways]].sum()
        totals = totals.assign(**{name: groups[name].agg(way) for name, way in ways.items()}).reset_index()
        held = totals["mean_on_hand_value"]
        totals["turns"] = totals["outflow_value"] / held.where(held > 0)
        is_known = (totals["weight"] > 0) & (totals["unknown"] == 0)
        totals["fill_rate"] = totals["served"] / totals["weight"].where(is_known)
        return totals.sort_values("holding_cost", ascending=False, kind="stable")

    def _outflow(self, group: Ints) -> Floats:
        """A year's value that each stage hands to its customers, and to stages of other groups."""
        network = self._network
        arcs = network.arcs
        own = self._priced.demand
        taken = (
            arcs.quantity
            * sum_over_products(self._usage, own)[arcs.parent]
            * (group[arcs.parent] != group[arcs.component])
        )
        units = own + np.bincount(arcs.component, taken, network.size)
        return np.asarray(DAYS_A_YEAR * units * network.cumulative_cost)
