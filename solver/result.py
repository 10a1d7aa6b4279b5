"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from types import MappingProxyType

import numpy as np

from safetystock.solver.model import Plan, Usage, price_baselines
from safetystock.solver.network import Network
from safetystock.solver.problem import relative_gap, status_of


@dataclass(frozen=True)
class StagePlan:
    """One stage's part of a plan. Times are days, stocks are units, and demand is a day's."""

    stage: str
    cumulative_cost: float
    max_replenishment_time: float
    inbound_service_time: float
    service_time: float
    net_replenishment_time: float
    net_replenishment_std: float
    order_delay: float
    demand_mean: float
    demand_std: float
    safety_factor: float
    safety_stock: float
    cycle_stock: float
    pipeline_stock: float
    early_arrival_stock: float
    base_stock: float
    reorder_point: float
    order_up_to_level: float
    holding_cost: float


@dataclass(frozen=True, eq=False)
class Result:
    """A plan that has been checked against every constraint, and the bound that proves how good it is.

    `result["frame"]` is one stage's plan, and `plan` holds the same figures as arrays in the order of
    `network.stages`. Solving again with `work_limit=result.work` gives the same plan on any machine.
    """

    total_cost: float
    lower_bound: float
    solve_seconds: float
    work: int
    plan: Plan = field(repr=False)
    network: Network = field(repr=False)
    usage: Usage = field(repr=False)

    @property
    def gap(self) -> float:
        """The largest share of `total_cost` that a better plan could still save."""
        return relative_gap(self.total_cost, self.lower_bound)

    @property
    def status(self) -> str:
        """Either "optimal" or, where the search was stopped with a gap left, "feasible"."""
        return status_of(self.total_cost, self.lower_bound)

    @property
    def stages(self) -> Mapping[str, StagePlan]:
        """Every stage's plan, by name."""
        return MappingProxyType(self._stages)

    def __getitem__(self, stage: str) -> StagePlan:
        return self._stages[stage]

    def __contains__(self, stage: object) -> bool:
        return stage in self._stages

    @cached_property
    def _stages(self) -> dict[str, StagePlan]:
        columns = {column.name: getattr(self.plan, column.name).tolist() for column in fields(Plan)}
        columns["cumulative_cost"] = self.network.cumulative_cost.tolist()
        return {
            name: StagePlan(name, **{key: values[index] for key, values in columns.items()})
            for index, name in enumerate(self.network.stages)
        }

    def baseline_costs(self) -> dict[str, float]:
        """The cost of holding stock at "every_stage", and at "end_items" only, under the same model."""
        return {name: plan.total_cost for name, plan in price_baselines(self.network, self.usage).items()}

    def summary(self, rows: int = 10) -> str:
        """The cost, its proof and the `rows` stages whose stock costs most, as text."""
        plan = self.plan
        holding = np.flatnonzero(plan.safety_stock + plan.early_arrival_stock > 0)
        dearest = holding[np.argsort(-plan.holding_cost[holding], kind="stable")][:rows]
        proof = "proven optimal" if self.status == "optimal" else f"at most {self.gap:.3%} above the optimum"
        lines = [
            f"Holding cost {self.total_cost:,.2f} a year, {proof}.",
            f"Stages that hold stock: {len(holding):,} of {self.network.size:,}.",
        ]
        if len(dearest):
            columns = ("service_time", "net_replenishment_time", "safety_stock", "holding_cost")
            names = [self.network.stages[stage] for stage in dearest]
            names = [name if name.isprintable() else repr(name) for name in names]
            width = max(len("stage"), *map(len, names))
            lines.append("  ".join(["stage".ljust(width), *columns]))
            for name, stage in zip(names, dearest, strict=True):
                cells = [f"{getattr(plan, column)[stage]:{len(column)},.2f}" for column in columns]
                lines.append("  ".join([name.ljust(width), *cells]))
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()
