"""What a solve returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from safetystock.solver.placement.baselines import price_baselines
from safetystock.solver.placement.solving import PlannedNetwork

if TYPE_CHECKING:
    from safetystock.solver.allocation.allocate import Allocation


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
    pooled_demand_mean: float
    pooled_demand_std: float
    safety_factor: float
    safety_stock: float
    cycle_stock: float
    pipeline_stock: float
    early_arrival_stock: float
    base_stock: float
    reorder_point: float
    order_up_to_level: float
    holding_cost: float
    expected_on_hand: float = math.nan


def stage_plan(solved: PlannedNetwork, stage: int) -> StagePlan:
    network = solved.network
    figures = {name: column.item(stage) for name, column in solved.plan.columns.items()}
    return StagePlan(network.stages[stage], network.cumulative_cost.item(stage), **figures)


class Result:
    """A plan that has been checked against every constraint, and the bound that proves how good it is.

    `result["frame"]` is one stage's plan. Results come from `solve`.
    """

    def __init__(self, solved: PlannedNetwork, allocation: "Allocation | None" = None) -> None:
        self._solved = solved
        self._allocation = allocation

    @property
    def total_cost(self) -> float:
        """The cost of holding the safety stock and the early arrivals for a year."""
        return self._solved.total_cost

    @property
    def lower_bound(self) -> float:
        """No plan costs less than this."""
        return self._solved.lower_bound

    @property
    def gap(self) -> float:
        """The largest share of `total_cost` that a better plan could still save."""
        return self._solved.gap

    @property
    def status(self) -> str:
        """Either "optimal" or, where the search was stopped or the levels were tuned, "feasible"."""
        return self._solved.status

    @property
    def solve_seconds(self) -> float:
        return self._solved.solve_seconds

    @property
    def work(self) -> int:
        """The amount of search. As `work_limit`, it gives the same plan on any machine."""
        return self._solved.work

    @property
    def trials(self) -> int | None:
        """How many sets of levels were tried, where they were tuned. As `trial_limit`, it repeats them."""
        return self._solved.trials

    def service_without_expediting(self) -> dict[str, float]:
        """The service level or fill rate that each stage with demand gets if its components'
        shortages reach it.

        It is simulated, on days that no level was tuned on. Stages that stand alone are left out.
        """
        from safetystock.solver.allocation.service import service_without_expediting

        solved = self._solved
        found = service_without_expediting(solved.network, solved.usage, solved.plan, thorough=True)
        return {solved.network.stages[at]: found.achieved.item(at) for at in found.stage}

    def fill_rates(self) -> dict[str, float]:
        """The share of its customers' units that each stage serves on time, if nobody expedites."""
        from safetystock.solver.allocation.service import computed_short, service_without_expediting

        solved = self._solved
        short = self._allocation.short if self._allocation else None
        if short is None:
            given = solved.network, solved.usage, solved.plan
            short = service_without_expediting(*given, thorough=True).short
            short = np.where(np.isnan(short), computed_short(*given), short)
        sells = np.flatnonzero(solved.network.demands.mean > 0)
        return {solved.network.stages[at]: 1 - short.item(at) for at in sells}

    @property
    def stages(self) -> Mapping[str, StagePlan]:
        """Every stage's plan, by name."""
        return MappingProxyType(self._stages)

    def __getitem__(self, stage: str) -> StagePlan:
        return self._stages[stage]

    def __iter__(self) -> Iterator[str]:
        return iter(self._solved.network.stages)

    def __contains__(self, stage: object) -> bool:
        return stage in self._stages

    @cached_property
    def _stages(self) -> dict[str, StagePlan]:
        return {name: stage_plan(self._solved, stage) for stage, name in enumerate(self)}

    def baseline_costs(self) -> dict[str, float]:
        """The cost of holding stock at "every_stage", and at "end_items" only, under the same model."""
        plans = price_baselines(self._solved.network, self._solved.usage)
        return {name: plan.total_cost for name, plan in plans.items()}

    def summary(self, rows: int = 10) -> str:
        """The cost, its proof and the `rows` stages whose stock costs most, as text."""
        network, plan = self._solved.network, self._solved.plan
        holding = np.flatnonzero(plan.safety_stock + plan.early_arrival_stock > 0)
        dearest = holding[np.argsort(-plan.holding_cost[holding], kind="stable")][:rows]
        proof = "proven optimal" if self.status == "optimal" else f"with a gap of {self.gap:.3%}"
        if self.trials is not None:
            proof = "tuned for an overall target" if network.is_priced.any() else "tuned for no expediting"
        lines = [
            f"Holding cost {self.total_cost:,.2f} a year, {proof}.",
            f"Stages that hold stock: {len(holding):,} of {network.size:,}.",
        ]
        if len(dearest):
            columns = ("service_time", "net_replenishment_time", "safety_stock", "holding_cost")
            names = [network.stages[stage] for stage in dearest]
            names = [name if name.isprintable() else repr(name) for name in names]
            width = max(len("stage"), *map(len, names))
            lines.append("  ".join(["stage".ljust(width), *columns]))
            for name, stage in zip(names, dearest, strict=True):
                cells = [f"{getattr(plan, column)[stage]:{len(column)},.2f}" for column in columns]
                lines.append("  ".join([name.ljust(width), *cells]))
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"Result(total_cost={self.total_cost!r}, status={self.status!r})"
