"""A plan as arrays: each stage's times, stock and cost, and its levels in each period."""

import math
from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, taken


@dataclass(frozen=True)
class Targets:
    """Stages by periods of `days`, or by one where no demand moves.

    base stock = expected demand + safety stock + level changes + closure stock
    """

    days: int
    expected: Floats  # the demand over the time covered
    safety_stock: Floats
    level_changes: Floats  # what the stages below take in that time to move their own levels
    base_stock: Floats
    on_hand: Floats
    closure_stock: Floats  # what it builds up for closures

    @property
    def columns(self) -> dict[str, Floats]:
        return {name: column for name, column in vars(self).items() if name != "days"}

    def cut(self, stages: Ints | slice, periods: slice) -> "Targets":
        return Targets(self.days, *(column[stages][:, periods] for column in self.columns.values()))


@dataclass(frozen=True)
class Plan:
    """One value a stage, in the network's order. Times are days, stocks are units, demand is a day's.

    Without `targets` the figures are means over the horizon, and `expected_on_hand` is NaN. With them only
    the cost is a mean, and the rest is that of the first period.
    """

    max_replenishment_time: Floats  # M, at mean lead times and with R − 1 for each review period
    inbound_service_time: Floats  # SI
    service_time: Floats  # S
    net_replenishment_time: Floats  # τ, or E[W] with a random lead time; after the order delay
    net_replenishment_std: Floats  # √Var[W]
    order_delay: Floats  # how long the stage waits before it starts work that it could start
    pooled_demand_mean: Floats
    pooled_demand_std: Floats
    safety_factor: Floats  # the z of its products' targets, pooled
    safety_stock: Floats
    cycle_stock: Floats
    pipeline_stock: Floats
    early_arrival_stock: Floats
    base_stock: Floats
    reorder_point: Floats  # order when the inventory position is below this
    order_up_to_level: Floats  # the position after ordering; with lots, the most it can be
    holding_cost: Floats  # a year, of safety stock and early arrivals: the objective
    expected_on_hand: Floats
    expected_demand: Floats  # over the time covered
    simulated_service: Floats  # only where no formula tells it; elsewhere NaN
    for_shorter_wait: Floats  # the part of its levels that only a shorter wait for components would need
    # Five columns, which are NaN unless closures keep it from its target: the first and the last day of that,
    # its mean service on those days, the day at whose close the build-up has to begin, and 1 if a limit on
    # its stock is to blame.
    closure_shortfall: Floats
    calm_offset: Floats  # what a kept level in force has more than tonight's own
    calm_cost: Floats  # the part of the holding cost that is due to that
    targets: Targets | None = None

    @property
    def is_stocked(self) -> Bools:
        """In any period."""
        return np.asarray(
            self.safety_stock > 0 if self.targets is None else self.targets.safety_stock.any(axis=1)
        )

    @property
    def columns(self) -> dict[str, Floats]:
        """Those that are published."""
        internal = "expected_demand", "simulated_service", "for_shorter_wait", "closure_shortfall", "targets"
        return {
            name: column for name, column in vars(self).items() if name not in internal and "calm" not in name
        }

    @property
    def ordinary(self) -> "Plan":
        """With the levels of days that no closure bears on."""
        if self.targets is None or not self.targets.closure_stock.any():
            return self
        return self.with_closure_stock(-self.targets.closure_stock)

    def with_closure_stock(self, more: Floats) -> "Plan":
        """`more` is by stages and periods."""
        assert self.targets is not None
        levels = self.targets.base_stock + more
        return replace(
            self,
            base_stock=levels[:, 0],
            reorder_point=levels[:, 0].copy(),
            order_up_to_level=levels[:, 0] + (self.order_up_to_level - self.base_stock),
            targets=replace(self.targets, base_stock=levels, closure_stock=self.targets.closure_stock + more),
        )

    @property
    def total_cost(self) -> float:
        return math.fsum(self.holding_cost.tolist())

    @property
    def start_delay(self) -> Floats:
        """The days from an order to the start of work on it."""
        return np.round(self.inbound_service_time + self.order_delay, 9)

    def take(self, stages: Ints) -> "Plan":
        targets = self.targets and self.targets.cut(stages, slice(None))
        return replace(taken(replace(self, targets=None), stages), targets=targets)
