"""Each date's policies against the real days that followed, and the sums over all dates."""

from dataclasses import dataclass, field
from datetime import date
from typing import Final

import numpy as np
import pandas as pd
from scipy import special

from safetystock.solver.forecasting.history import Sales
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.episode import play
from safetystock.tasks.analysis import LEAD_TIME_SPELL
from safetystock.tasks.backtest.policies import scaled
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING, NO_EXPEDITING
from safetystock.tasks.schema.artifacts.backtest import BACKTEST, BACKTEST_PLANS, BACKTEST_STAGES
from safetystock.tasks.support.errors import Fault, InputError

# For the curves of service against stock, which a larger network would wait too long for.
SCALES: Final = {
    "plan": (0.5, 0.75, 1.0, 1.5, 2.0),
    "textbook": (0.5, 1.0, 1.5, 2.0, 3.0, 4.0),
    "current": (1.0,),
}
MOST_STAGES_WITH_CURVES: Final = 2000
LEVELS: Final = ("service_time", "net_replenishment_time", "safety_stock", "base_stock")


@dataclass
class Trials:
    """`sales` are the whole history, of `stages`. A stage is measured for `days` after each planning date."""

    sales: Sales
    stages: pd.Index
    days: int
    counts: list[pd.DataFrame] = field(default_factory=list)
    levels: list[pd.DataFrame] = field(default_factory=list)

    def add(self, day: date, network: Network, plans: dict[str, Plan]) -> None:
        stages = pd.Index(network.stages, dtype="str")
        position = stages.get_indexer(self.stages[self.sales.stage])
        start = int(np.datetime64(day).astype(np.int64) - self.sales.calendar.finest().edges[0])
        longest = max(
            (plan.max_replenishment_time + plan.service_time + plan.order_delay).max()
            for plan in plans.values()
        )
        after = self.sales.by_day()[position >= 0, start : start + 2 * int(longest) + self.days + 2]
        real = dict(zip(position[position >= 0].tolist(), after, strict=True))
        if not real:
            raise InputError(Fault("No stage of the network has a demand history yet.", "Give later dates."))
        sells = np.isin(np.arange(network.size), position) & (network.demands.family != Family.NONE)
        # An item that had ended, and stayed so, would count as perfectly served.
        sells[position[position >= 0]] &= (network.demands.mean[position[position >= 0]] > 0) | (
            after > 0
        ).any(axis=1)
        own = np.fmax(special.ndtr(network.demands.safety_factor), network.demands.fill_rate)

        for policy, plan in plans.items():
            figures = {name: getattr(plan, name) for name in LEVELS}
            self.levels.append(
                pd.DataFrame({"planning_date": day, "policy": policy, "stage": stages, **figures})
            )
            covers = (plan.net_replenishment_time > 0) & (plan.pooled_demand_mean > 0)
            facts = {
                "stage": stages,
                "sells": sells,
                "supplies": covers & (network.demands.family == Family.NONE),
                "value": network.cumulative_cost,
                "target": np.where(np.isnan(own) & covers, special.ndtr(plan.safety_factor), own),
            }
            for scale in SCALES[policy] if network.size <= MOST_STAGES_WITH_CURVES else (1.0,):
                tried = scaled(plan, scale)
                for mode in EXPEDITING, NO_EXPEDITING:
                    options = {"days": self.days, "lead_time_spell": LEAD_TIME_SPELL, "seed": day.toordinal()}
                    episode = play(network, tried, real, expedite=mode == EXPEDITING, **options)
                    keys = {"planning_date": day, "policy": policy, "mode": mode, "scale": scale}
                    self.counts.append(pd.DataFrame(keys | facts | vars(episode)))

    def plans(self) -> pd.DataFrame:
        return pd.concat(self.levels, ignore_index=True)[BACKTEST_PLANS.column_names]

    def overall(self, *keys: str) -> pd.DataFrame:
        """The rows of BACKTEST, divided further by `keys`."""
        counts, by = pd.concat(self.counts, ignore_index=True), [*keys, *BACKTEST.key]
        sells, supplies = counts["sells"], counts["supplies"]
        sums = counts[by].assign(
            cycles=counts["cycles"] * sells,
            on_time=counts["cycles_on_time"] * sells,
            aimed=counts["cycles"] * sells * counts["target"],
            due=counts["customer_due"] * counts["value"] * sells,
            short=counts["customer_short"] * counts["value"] * sells,
            other_cycles=counts["cycles"] * supplies,
            other_on_time=counts["cycles_on_time"] * supplies,
        )
        sums = sums.groupby(by, sort=False).sum()
        stock = self._stock(counts, by).groupby(by, sort=False)["stock_value"].sum()
        table = pd.DataFrame(
            {
                "target": (sums["aimed"] / sums["cycles"]).round(12),
                "on_time_share": sums["on_time"] / sums["cycles"],
                "fill_rate": 1 - sums["short"] / sums["due"],
                "supplier_on_time_share": sums["other_on_time"] / sums["other_cycles"],
                "stock_value": stock,
            }
        )
        return table.reset_index()

    def by_stage(self) -> pd.DataFrame:
        counts, by = pd.concat(self.counts, ignore_index=True), BACKTEST_STAGES.key
        counts = counts[counts["scale"] == 1]
        groups = counts.groupby(by, sort=False)
        sums = groups[["cycles", "cycles_on_time", "due", "short"]].sum()
        table = self._stock(counts, by[:-1]).assign(
            is_customer_stage=groups["sells"].any(),
            target=groups["target"].mean().round(12),
            on_time_share=sums["cycles_on_time"] / sums["cycles"],
            fill_rate=1 - sums["short"] / sums["due"],
        )
        return table.reset_index()[BACKTEST_STAGES.column_names]

    @staticmethod
    def _stock(counts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        held = counts.assign(value_days=counts["stock_days"] * counts["value"])
        sums = held.groupby([*by, "stage"], sort=False)[["days", "stock_days", "value_days"]].sum()
        days = sums["days"].clip(lower=1)
        columns = {"average_stock": sums["stock_days"] / days, "stock_value": sums["value_days"] / days}
        return pd.DataFrame({**columns, "days": sums["days"].round()})
