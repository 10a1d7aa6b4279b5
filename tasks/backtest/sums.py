"""The counts of all that a backtest plays, added up into its tables."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Final

import numpy as np
import pandas as pd
from scipy import special

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.episode import Episode
from safetystock.solver.structure.usage import product_usage, sum_over_products
from safetystock.tasks.backtest.cases import Case
from safetystock.tasks.schema.artifacts.backtest import BACKTEST, BACKTEST_PLANS, BACKTEST_STAGES

LEVELS: Final = ("service_time", "net_replenishment_time", "safety_stock", "base_stock")


@dataclass(frozen=True)
class Roles:
    """How each stage counts under one policy's plan."""

    stages: pd.Index
    sells: Bools
    supplies: Bools
    value: Floats
    target: Floats

    @staticmethod
    def of(network: Network, plans: dict[str, Plan], sells: Bools) -> dict[str, "Roles"]:
        """By policy. What serves an overall target has none of its own."""
        stages = pd.Index(network.stages, dtype="str")
        own = np.fmax(special.ndtr(network.demands.safety_factor), network.demands.fill_rate)
        serves_priced = network.is_priced
        if serves_priced.any():
            serves_priced = sum_over_products(product_usage(network), serves_priced.astype(np.float64)) > 0
        is_nominal = np.where(np.isnan(own), serves_priced, network.is_priced)
        roles = {}
        for policy, plan in plans.items():
            covers = (plan.net_replenishment_time > 0) & (plan.pooled_demand_mean > 0)
            supplies = covers & (network.demands.family == Family.NONE)
            target = np.where(np.isnan(own) & covers, special.ndtr(plan.safety_factor), own)
            target[is_nominal] = np.nan
            roles[policy] = Roles(stages, sells, supplies, network.cumulative_cost, target)
        return roles


@dataclass
class Sums:
    _by_case: dict[Case, pd.DataFrame] = field(default_factory=dict)
    _days: Counter[Case] = field(default_factory=Counter)
    _by_date: list[dict[str, Any]] = field(default_factory=list)
    _levels: list[pd.DataFrame] = field(default_factory=list)

    def add_plans(self, day: date, network: Network, plans: dict[str, Plan]) -> None:
        stages = pd.Index(network.stages, dtype="str")
        for policy, plan in plans.items():
            figures = {name: getattr(plan, name) for name in LEVELS}
            self._levels.append(
                pd.DataFrame({"planning_date": day, "policy": policy, "stage": stages, **figures})
            )

    def add(self, day: date, days: int, case: Case, roles: Roles, episode: Episode) -> None:
        """The plan of that `day` was in force for `days`."""
        self._days[case] += days
        has_target = ~np.isnan(roles.target)
        target = np.nan_to_num(roles.target)
        columns = vars(episode) | {
            "days_planned": np.full(len(target), days),
            "dates_selling": roles.sells,
            "dates_aimed": has_target,
            "targets": target,
            "customer_cycles": episode.cycles * roles.sells,
            "customer_on_time": episode.cycles_on_time * roles.sells,
            "aimed_cycles": episode.cycles * roles.sells * has_target,
            "aimed_on_time": episode.cycles * roles.sells * target,
            "customer_due": episode.customer_due * roles.sells,
            "customer_short": episode.customer_short * roles.sells,
            "value_due": episode.customer_due * roles.value * roles.sells,
            "value_short": episode.customer_short * roles.value * roles.sells,
            "other_cycles": episode.cycles * roles.supplies,
            "other_on_time": episode.cycles_on_time * roles.supplies,
            "value_days": episode.stock_days * roles.value,
        }
        counts = pd.DataFrame(np.column_stack(list(columns.values())), roles.stages, list(columns))
        if case.scale == 1:
            self._by_date.append({"planning_date": day, **case._asdict(), **_overall(counts, days)})
        before = self._by_case.get(case)
        self._by_case[case] = counts if before is None else before.add(counts, fill_value=0.0)

    def plans(self) -> pd.DataFrame:
        return pd.concat(self._levels, ignore_index=True)[BACKTEST_PLANS.column_names]

    def overall(self) -> pd.DataFrame:
        rows = [case._asdict() | _overall(counts, self._days[case]) for case, counts in self._by_case.items()]
        return pd.DataFrame(rows)[BACKTEST.column_names]

    def by_date(self) -> pd.DataFrame:
        """As `overall` at a scale of 1, for each `planning_date`."""
        return pd.DataFrame(self._by_date)

    def by_stage(self) -> pd.DataFrame:
        own = {case[:2]: counts for case, counts in self._by_case.items() if case.scale == 1}
        sums = pd.concat(own, names=BACKTEST_STAGES.key)
        days = sums["days"].clip(lower=1)
        columns = {
            "is_customer_stage": sums["dates_selling"] > 0,
            "target": (sums["targets"] / sums["dates_aimed"]).round(12),
            "on_time_share": sums["cycles_on_time"] / sums["cycles"],
            "fill_rate": 1 - sums["short"] / sums["due"],
            "average_stock": sums["stock_days"] / days,
            "stock_value": sums["value_days"] / days,
            "days": sums["days"].round(),
        }
        return pd.DataFrame(columns).reset_index()


def _overall(counts: pd.DataFrame, days: int) -> dict[str, float]:
    """A stage holds nothing on those of the `days` whose plan does not have it."""
    sums = counts.sum()
    stage_days = counts["days"] + days - counts["days_planned"]

    def share(part: str, whole: str) -> float:
        return float(sums[part] / sums[whole]) if sums[whole] > 0 else np.nan

    return {
        "target": round(share("aimed_on_time", "aimed_cycles"), 12),
        "on_time_share": share("customer_on_time", "customer_cycles"),
        "fill_rate": 1 - share("value_short", "value_due"),
        "supplier_on_time_share": share("other_on_time", "other_cycles"),
        "stock_value": float((counts["value_days"] / stage_days.clip(lower=1)).sum()),
        "unit_fill_rate": 1 - share("customer_short", "customer_due"),
    }
