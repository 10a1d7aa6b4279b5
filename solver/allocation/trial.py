"""Levels tried on one run of drawn days, which serves every trial."""

from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.allocation import kernels
from safetystock.solver.allocation.choosing import Choice, Outcome, Prices
from safetystock.solver.allocation.curves import MISSED, ON_HAND, corrected
from safetystock.solver.allocation.left_over import LeftOver
from safetystock.solver.allocation.real_days import RealDays
from safetystock.solver.allocation.tunable import Tunable
from safetystock.solver.arrays import Bools, Floats, ratio
from safetystock.solver.levels.drawn_days import dateless
from safetystock.solver.network import Family
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import SPELL_DAYS
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.lost_sales import with_lost_sales
from safetystock.solver.simulation.policy import Policy, level_rises
from safetystock.solver.simulation.service import DailyNeeds
from safetystock.solver.simulation.sweep import DUE, LOST, SHARE, SOLD, Sweep

# The days that a target this much higher or lower would turn on say what moves a stage's level.
NEAR: Final = 0.3
# A supplier's needs are stretched by at most this factor, up or down.
MOST_STRETCH: Final = 2.0


class Days:
    """Each product's demand. It serves any placement of the same network."""

    def __init__(self, placement: Tunable, days: int, seed: int) -> None:
        self.seed = seed
        demand = placement.model.engine.demand
        self.clock = Clock.playing(placement.targets, placement.warm_up + 7, days, bool(demand.moves.any()))
        self.clock = replace(self.clock, later=0 if demand.sales.is_forecast.any() else dateless(demand, 0))
        draws = RealDays(demand, self.clock, seed)
        products = np.flatnonzero(placement.network.demands.family != Family.NONE)
        self.outside = {stage: draws.of(stage) for stage in products.tolist()}


class Trial:
    """`computed` are the engine's curves on the `grid`, and `correction` is what these days lack of them.

    Sales that are lost never reach the stages upstream. They are those of the levels `losing`, if given.
    """

    def __init__(
        self, placement: Tunable, days: Days, grid: Floats, computed: Floats, losing: Floats | None = None
    ) -> None:
        self.placement = placement
        self._grid = grid
        demand = placement.model.engine.demand
        policy = Policy(demand, days.clock, days.seed, level_rises(placement.targets, False))
        flow = Flow(policy, placement.plan, days.outside.get, SPELL_DAYS)
        self._counted: Bools = days.clock.periods(placement.targets) >= 0
        self._facts = np.array([self._facts_of(flow, stage) for stage in placement.sellers.tolist()])
        self._facts = self._facts.reshape(-1, 5)
        moving = np.flatnonzero(demand.moves & (flow.clock.lap is not None)).tolist()
        shares = {stage: self._share(flow, stage) for stage in moving}
        # Only after an event does a level fall by much more than is sold before the next order.
        leaves_over = demand.sales.has_events & ~placement.loses_sales
        left_over = {stage: LeftOver(placement, flow, stage) for stage in moving if leaves_over[stage]}
        # One share has to serve a seller's whole grid, so it is that of the plan's own level.
        for stage, each in left_over.items():
            if placement.sells[stage]:
                each.find_shares(0.0, shares[stage])
        self._left_over = {stage: each for stage, each in left_over.items() if not placement.sells[stage]}
        self._sweep = Sweep(flow, shares)
        self._sweep.run(np.zeros(placement.network.size), expedite=True)

        alone = self._curves(with_losses=False)
        self.correction = computed - alone
        # The formula of a service level leaves a lot out.
        self.correction[MISSED, demand.orders.lot[placement.sellers] > 0] = 0.0
        if placement.loses_sales.any():
            left = np.where(alone[:ON_HAND] > 0, ratio(self._curves()[:ON_HAND], alone[:ON_HAND]), 1.0)
            self.correction[:ON_HAND] *= np.minimum(left, 1.0)
        stretches = self._stretches()
        if losing is not None and placement.loses_sales.any():
            flow = with_lost_sales(flow, placement.expedite, losing - placement.level, shares)
            self._sweep = Sweep(flow, shares)
        for stage, change in stretches.items():
            self._sweep.change(stage, change)

    def simulated(self, levels: Floats) -> Outcome:
        placement = self.placement
        sweep = self._sweep
        raised = levels - placement.level
        for stage, each in self._left_over.items():
            each.find_shares(raised[stage], sweep.series.values[sweep.series.row[stage, SHARE]])
        sweep.run(raised, placement.expedite)
        stock = np.empty((2, len(levels)))
        kernels.count_stock(sweep.series, sweep.net, raised, self._counted, stock)
        on_hand, self._stocked_share = stock / self._counted.sum()
        return Outcome(levels, on_hand, self._curves())

    def run(self, levels: Floats) -> Outcome:
        found = self.simulated(levels)
        return replace(found, curves=corrected(found.curves, self.correction))

    def missed(self, stage: int, by_fill_rate: bool) -> Floats:
        """After a run of the plan's own levels: values whose mean is the missed share of cycles or units."""
        series = self._sweep.series
        share, due, lost = (series.values[series.row[stage, kind]] for kind in (SHARE, DUE, LOST))
        counts = self._counted & (share > kernels.LEAST_SHARE)
        counts = counts if counts.any() else self._counted
        cycle = self._sweep.flow.cycle(stage)
        needs = DailyNeeds.of(lost - self._sweep.net[stage], due + lost, counts, by_fill_rate, *cycle)
        return needs.missed(series.noise[stage])

    def worth_of_a_unit(self, tried: Floats, choice: Choice, prices: Prices) -> tuple[Floats, Floats]:
        """After a run of the levels `tried`: what a unit more at each supplier would save, and cost."""
        placement = self.placement
        sweep = self._sweep
        mean = placement.model.engine.demand.sales.mean
        days = self._counted.sum()
        worth = np.zeros(sweep.net.shape)
        own = np.zeros(len(mean))
        for row, stage in enumerate(placement.sellers.tolist()):
            gain, cost = self._worth_by_day(row, stage, choice.levels[stage], prices)
            own[stage] = gain.sum() * placement.is_priced[stage] - (gain - cost).sum()
            worth[stage] = (gain - cost) * mean[stage]
        price = prices.holding
        if prices.on_hand:  # components that come sooner also leave more on the shelf
            price = price * self._stocked_share
            at = np.flatnonzero(placement.supplies & ~placement.sells)
            share = sweep.of(at, SHARE)
            is_stocked = (sweep.net[at] + (tried - placement.level)[at, None] * share > 0) & self._counted
            worth[at] = is_stocked * -(prices.holding * mean / days)[at, None]
            own[at] = prices.holding[at] * is_stocked.sum(axis=1) / days
        lead_time = placement.network.lead_times.mean.round().astype(np.int64)
        room = np.empty(len(sweep.series.component))
        kernels.pass_blame(sweep.series, sweep.behind, worth, placement.points.share, lead_time, room)
        return ratio(worth.sum(axis=1), mean) + own, price

    def _worth_by_day(self, row: int, stage: int, level: float, prices: Prices) -> tuple[Floats, Floats]:
        """Of a unit more on each day. It gains on days that decide the level, and costs where it is left."""
        placement = self.placement
        series = self._sweep.series
        share, due, sold, lost = (series.values[series.row[stage, kind]] for kind in (SHARE, DUE, SOLD, LOST))
        need = placement.level[stage] - (self._sweep.net[stage] - lost) / share
        counts = self._counted & (share > kernels.LEAST_SHARE)
        days = self._counted.sum()
        holding = prices.holding[stage]
        is_stocked = (need < level) & counts
        total = holding * (is_stocked.sum() / days if prices.on_hand else 1.0)
        risk = placement.cycle_risk[stage]
        if risk < 1:
            needs = DailyNeeds.of(need, due, counts, False, *self._sweep.flow.cycle(stage))
            low, high = (needs.enough_for(risk * (1 + side * NEAR)) for side in (1, -1))
            deciding = (need >= low) & (need <= high) & counts
        else:
            low = np.inf
            deciding = (need > level) & (need - (due + lost) / share <= level) & counts
        among = max(int(deciding.sum()), 1)
        # Where many days tie at the lowest need, as at 0, only some of them are near.
        if low <= placement.lowest[stage] and not placement.unit[stage]:
            among = min(among, int(2 * NEAR * risk * len(need)) + 1)
        each = total / among
        if min(risk, placement.fill_risk[stage], placement.floor_risk[stage]) == 1:
            # Only the price holds its level up, and a limit may keep it from where that would put it.
            by_price = prices.shortage[stage] / max((sold + lost)[counts].sum(), 1e-300)
            each = by_price if level >= placement.highest[stage] else min(each, by_price)
        else:  # a level that cannot fall gains nothing from a lower need
            least_fall = max(placement.unit[stage] - 1e-6, -1e-6 * placement.scale[stage])
            deciding &= need > placement.lowest[stage] - least_fall
        return deciding * each, is_stocked * (holding / days * prices.on_hand)

    def _curves(self, with_losses: bool = True) -> Floats:
        sweep = self._sweep
        curves = np.empty((3, *self._grid.shape))
        given = (
            sweep.series,
            sweep.net,
            self.placement.sellers,
            self._facts,
            self._grid,
            self._counted,
            curves,
        )
        kernels.count_with_backorders(*given, np.empty((self._grid.shape[1] + 1, 5)))
        if with_losses and self.placement.loses_sales.any():
            kernels.count_with_lost_sales(*given, np.empty(len(self._counted) + 1))
        return curves

    def _facts_of(self, flow: Flow, stage: int) -> list[float]:
        placement = self.placement
        sources = placement.points.sources(stage)
        days = (placement.plan.start_delay + placement.network.lead_times.mean)[sources]
        lead = round(float(placement.points.share[sources] @ days)) * placement.loses_sales[stage]
        return [placement.level[stage], *flow.cycle(stage), lead, placement.fill_risk[stage] < 1]

    def _share(self, flow: Flow, stage: int) -> Floats:
        """What a unit more of the stage's level puts on the shelf each day, by its order's period."""
        placement = self.placement
        assert flow.clock.lap is not None
        shares = placement.period_share[stage]
        ordered = flow.clock.lap + 1 - placement.days_to_shelf(stage)
        period = np.clip(ordered // placement.targets.days, 0, len(shares) - 1)
        return np.tile(np.maximum(shares[period], kernels.LEAST_SHARE), flow.clock.ticks // len(period))

    def _stretches(self) -> dict[int, Floats]:
        """What to add to the net stock of suppliers for which the formula knows better than drawn days.

        Their needs are stretched about their mean, so that the planned risk asks for the formula's level.
        """
        placement = self.placement
        sweep = self._sweep
        demand = placement.model.engine.demand
        found = {}
        for stage in np.flatnonzero(placement.formula_safety > 0).tolist():
            share, due = (sweep.series.values[sweep.series.row[stage, kind]] for kind in (SHARE, DUE))
            above = placement.safety_stock[stage] - sweep.net[stage] / share
            counts = self._counted & (share > kernels.LEAST_SHARE)
            by_fill_rate = bool(demand.by_fill_rate[stage])
            needs = DailyNeeds.of(above, due / share, counts, by_fill_rate, *sweep.flow.cycle(stage))
            if counts.any() and (asked := needs.enough_for(placement.planned_risk[stage])) > 0:
                stretch = np.clip(placement.formula_safety[stage] / asked, 1 / MOST_STRETCH, MOST_STRETCH)
                found[stage] = (1 - stretch) * above * share
        return found
