"""A shop and its warehouse through half a year of moving demand, played day by day from the targets.

The simulation shares nothing with the model: it counts orders and deliveries.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tests.networks import run_network
from tests.solver.judge import WEEKDAYS

TODAY, PAST, AHEAD, HORIZON = pd.Timestamp("2026-01-05"), 728, 280, 182
DAYS = np.arange(-PAST, AHEAD)
COURSES = {
    "flat": np.ones(len(DAYS)),
    "peak": np.interp(DAYS, [63, 84, 112, 126], [1, 2.5, 2.5, 1]),
    "yearly peak": np.interp(DAYS % 364, [63, 84, 112, 126], [1, 2.5, 2.5, 1]),
    "sudden peak": np.where((DAYS >= 80) & (DAYS < 108), 2.5, 1.0),
    "launch": np.interp(DAYS, [58, 59, 115], [0, 0.4, 1]),
    "phase-out": np.interp(DAYS, [56, 126], [1, 0]),
}
NOISES = {
    "poisson": lambda random, mean: random.poisson(mean),
    "lumpy": lambda random, mean: random.poisson(random.gamma(mean / 4, 4)),
    "proportional": lambda random, mean: mean * random.gamma(11, 1 / 11, mean.shape),
}


@dataclass(frozen=True)
class Case:
    course: str
    noise: str = "proportional"
    usual: float = 40.0
    has_record: bool = True
    weekdays: tuple = (1.0,) * 7
    shop: dict = field(default_factory=dict)
    warehouse: dict = field(default_factory=dict)
    settings: str = ""

    @property
    def stages(self):
        return {
            "shop": {"cost": 1, "lead_time": 4, "max_service_time": 0} | self.shop,
            "warehouse": {"cost": 2, "lead_time": 21, "max_service_time": 0} | self.warehouse,
        }

    def means(self, course=None):
        return self.usual * COURSES[course or self.course] * np.resize(self.weekdays, len(DAYS))

    def plan(self, folder, with_forecast=True, seed=0):
        """Beside them stands another item, which sells all the time."""
        random, dates = np.random.default_rng(seed), TODAY + pd.to_timedelta(DAYS, "D")
        lines = pd.concat(
            pd.DataFrame({"stage": stage, "date": dates, "quantity": means})
            for stage, means in (("shop", self.means()), ("other", self.means("flat")))
        )
        sold = lines[lines["date"] < TODAY]
        sold = sold.assign(quantity=NOISES[self.noise](random, sold["quantity"].to_numpy()).round(2))
        forecast = lines if self.has_record else lines[lines["date"] >= TODAY]
        stages = pd.DataFrame(self.stages | {"other": {"cost": 1, "lead_time": 4}}).T
        return run_network(
            folder,
            f"as_of = {TODAY.date()}\n{self.settings}",
            bom="parent,component,quantity\nshop,warehouse,1\n",
            stages=stages.to_csv(index_label="stage"),
            demand=sold[sold["quantity"] > 0].to_csv(index=False),
            forecast=forecast.to_csv(index=False) if with_forecast else None,
        )

    def play(self, levels, expedite=True, paths=3000):
        """`levels` are by stage and day. Returns each one's share on time, and mean stock, by day."""
        random = np.random.default_rng(1)
        means = np.broadcast_to(self.means()[PAST : PAST + HORIZON], (paths, HORIZON))
        asked = {"shop": NOISES[self.noise](random, means).astype(float)}
        asked["warehouse"] = self._orders("shop", asked["shop"], levels["shop"])
        made = self._orders("warehouse", asked["warehouse"], levels["warehouse"])
        queue, capacity = np.zeros(paths), self.stages["warehouse"].get("capacity", np.inf)
        for day in range(HORIZON):
            queue += made[:, day]
            made[:, day] = np.minimum(queue, capacity)
            queue -= made[:, day]
        had = {"warehouse": levels["warehouse"][0] + self._later("warehouse", made.cumsum(axis=1))}
        shipped = asked["warehouse"].cumsum(axis=1)
        shipped = shipped if expedite else np.minimum(shipped, had["warehouse"])
        had["shop"] = levels["shop"][0] + self._later("shop", shipped)
        net = {stage: had[stage] - asked[stage].cumsum(axis=1) for stage in had}
        return {
            stage: ((each > -1e-6).mean(axis=0), np.maximum(each, 0).mean(axis=0))
            for stage, each in net.items()
        }

    def _orders(self, stage, demand, levels):
        review, lot = self.stages[stage].get("review_period", 1), self.stages[stage].get("lot_size", 0)
        first = pd.Timestamp(2001, 1, 1 + WEEKDAYS.index(self.stages[stage].get("review_day", "Monday")))
        position, orders = np.full(len(demand), float(levels[0])), np.zeros(demand.shape)
        for day in range(HORIZON):
            position -= demand[:, day]
            if (day + 1 + (TODAY - first).days) % review == 0:
                missing = np.maximum(levels[min(day + 1, HORIZON - 1)] - position, 0)
                orders[:, day] = np.ceil(missing / lot - 1e-9) * lot if lot else missing
                position += orders[:, day]
        return orders

    def _later(self, stage, total):
        return np.pad(total, ((0, 0), (self.stages[stage]["lead_time"], 0)))[:, :HORIZON]


def levels_by_day(result):
    targets = result.table("targets")
    days = (targets["period_end"] - targets["period_start"]).dt.days + 1
    by_day = targets.loc[targets.index.repeat(days)]
    return {stage: own["base_stock"].to_numpy() for stage, own in by_day.groupby("stage")}


def worst_four_weeks(on_time):
    return np.convolve(on_time, np.ones(28) / 28, "valid").min()
