"""Today's levels tried on the history: what would have been late, and what would have been on hand."""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.allocation.past_levels import PastLevels
from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.forecasting.past_plans import PLAN_DAYS, PastPlans
from safetystock.solver.levels.on_hand import SEED
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import SPELL_DAYS, DemandDraws
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.lost_sales import with_lost_sales
from safetystock.solver.simulation.policy import Policy
from safetystock.solver.simulation.sweep import DUE, LOST, SOLD, Sweep
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import build_topology
from safetystock.solver.structure.usage import Usage, serves_any

# A product counts once it has sold for so long. No level can be blamed for a launch that nobody announced.
KNOWN_DAYS: Final = 56
# Levels that are carried back through sharper events than these no longer give today's service, or its stock.
# Two days of tenfold demand have a sharpness of 1.5, and a week of threefold demand one of 1.25.
SHARPEST_FOR_SERVICE, SHARPEST_FOR_STOCK = 1.35, 1.1


@dataclass(frozen=True)
class Played:
    """Stocks by plans: customers' units, due and late; and the stock on hand, real and as stated."""

    due: Floats
    late: Floats
    on_hand: Floats
    stated_on_hand: Floats


class History:
    """`is_tried` are the stocks whose service it can tell: they sell, and cover one of its periods at least.

    A history by week does not say on which day a unit was wanted, so there the week's end counts. What is
    made ahead of a peak cannot be carried back, so such a stage plays without that stock and its capacity.
    """

    def __init__(self, network: Network, usage: Usage, plan: Plan, earlier: PastPlans) -> None:
        assert plan.targets is not None
        builds_ahead = np.isfinite(network.policies.capacity) & network.moves
        safety = plan.targets.safety_stock
        self._not_ahead = np.where(builds_ahead, ratio(safety.min(axis=1), safety.mean(axis=1)), 1.0)
        capacity = np.where(builds_ahead, np.inf, network.policies.capacity)
        self._network = network = replace(network, policies=replace(network.policies, capacity=capacity))
        self._plan = plan
        self._demand = demand = DemandProcess(network, usage)
        self.covered_days: Floats = np.maximum(plan.net_replenishment_time, 1.0)
        past = earlier.past
        periods = past.sales.calendar.finest()
        self._period_days = periods.days
        first_day = int(periods.edges[-1 - earlier.behind[0]])
        self._starts: Ints = np.append(periods.edges[-1 - earlier.behind], periods.edges[-1]) - first_day
        self.days = int(self._starts[-1])
        has_history = np.isin(np.arange(network.size), past.sales.stage[past.fitted])
        self.is_tried = self.can_tell(network, plan, has_history)
        if not self.is_tried.any():
            return
        self._clock = Clock(0, self.days, later=first_day - network.today)
        is_by_week = (periods.days == 7) & (demand.orders.review == 1)
        self._counted_over: Ints = np.where(is_by_week, 7, 1)

        plans = [then for then, _ in earlier.networks]
        self._past = PastLevels(demand, plan, plans, np.diff(self._starts))
        self.is_tried &= self._past.sharpness < SHARPEST_FOR_SERVICE

        real = past.sales.by_day()
        self._outside = self._real_days(past.sales.stage, real[:, -self.days :], plans)
        has_sold = running_total(real > 0)[
            :, np.maximum(real.shape[1] - self.days + self._starts[:-1] - KNOWN_DAYS, 1)
        ]
        counts = np.repeat(has_sold > 0, np.diff(self._starts), axis=1) & ~np.isnan(real[:, -self.days :])
        self._counts = np.zeros((network.size, self.days), np.bool_)
        np.logical_or.at(self._counts, demand.stock_points.holder[past.sales.stage], counts)
        self._is_settled = np.arange(self.days) >= _settling_days(network, plan)[:, None]
        self._counts &= self._is_settled & self.is_tried[:, None]
        tried = np.isin(demand.stock_points.holder, np.flatnonzero(self.is_tried))
        self._counts_stock = serves_any(usage, tried) & ~builds_ahead
        self._counts_stock &= ~serves_any(usage, self._past.sharpness > SHARPEST_FOR_STOCK)

    def can_tell(self, network: Network, plan: Plan, has_history: Bools) -> Bools:
        """The stocks that would be tried, in any network with such a history."""
        is_seen = plan.net_replenishment_time >= self._period_days * (self._period_days > 1)
        is_seen &= _settling_days(network, plan) + PLAN_DAYS <= self.days
        return np.asarray(StockPoints(network).any_member(has_history) & is_seen)

    def play(self, safety: Floats, on_hand: Floats) -> Played:
        """Both are by stage, as means over today's horizon."""
        levels = self._past.levels(safety * self._not_ahead)
        rises = np.diff(levels, axis=1, append=levels[:, -1:])
        moving = np.flatnonzero(rises.any(axis=1)).tolist()
        policy = Policy(self._demand, self._clock, SEED, {stage: rises[stage] for stage in moving})
        plan = replace(self._plan, base_stock=levels[:, 0])
        sweep = Sweep(with_lost_sales(Flow(policy, plan, self._outside.get, SPELL_DAYS), expedite=False))
        sweep.run(np.zeros(len(safety)))

        at = np.flatnonzero(self.is_tried)
        due, sold, lost = (np.maximum(sweep.of(at, kind), 0.0) for kind in (DUE, SOLD, LOST))
        overdue = np.maximum(-sweep.net[at], 0.0)
        late = np.minimum(overdue, due)
        if len(weekly := np.flatnonzero(self._counted_over[at] > 1)):
            in_week = due[weekly].reshape(len(weekly), -1, 7)
            at_end = np.minimum(ratio(overdue[weekly, 6::7], in_week.sum(axis=2)), 1.0)
            late[weekly] = (in_week * at_end[..., None]).reshape(len(weekly), -1)
        found = np.zeros((4, len(safety), len(self._starts) - 1))
        found[0, at] = self._by_plan((sold + lost) * self._counts[at])
        found[1, at] = self._by_plan((late * ratio(sold, due) + lost) * self._counts[at])
        counts = self._is_settled & self._counts_stock[:, None]
        found[2] = self._by_plan(np.maximum(sweep.net, 0.0) * counts)
        found[3] = self._by_plan(self._past.stock(on_hand) * counts)
        return Played(*found)

    def _real_days(self, stages: Ints, real: Floats, plans: list[Network]) -> dict[int, Floats]:
        """An unknown day, which is not counted, has the mean demand.

        A product without a history is drawn. If it has a forecast, then along that of the plan in force,
        which cannot know of today's.
        """
        found = {
            stage: np.where(np.isnan(days), np.nanmean(np.append(days, 0.0)), days)
            for stage, days in zip(stages.tolist(), real, strict=True)
        }
        products = self._network.demands.family != Family.NONE
        others = np.setdiff1d(np.flatnonzero(products), stages)
        moves = self._network.moves[others]
        steady = DemandDraws(self._demand, self._clock, SEED, products)
        found |= {stage: steady.of(stage) for stage in others[~moves].tolist()}
        if moves.any():
            draws = [
                DemandDraws(DemandProcess(then, self._demand.usage), Clock(0, days), SEED + at, products)
                for at, (then, days) in enumerate(zip(plans, np.diff(self._starts).tolist(), strict=True))
            ]
            for stage in others[moves].tolist():
                found[stage] = np.concatenate([each.of(stage) for each in draws])
        return {stage: found[stage] for stage in np.flatnonzero(products).tolist()}

    def _by_plan(self, daily: Floats) -> Floats:
        return np.add.reduceat(daily, self._starts[:-1], axis=1)


def _settling_days(network: Network, plan: Plan) -> Floats:
    """Until the stock that a stage opened with no longer shows."""
    own = network.lead_times.mean + network.policies.review_period - 1 + plan.order_delay
    return build_topology(network.stages, network.arcs).longest_paths(own, plan.service_time)
