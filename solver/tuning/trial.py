"""Levels tried on one run of drawn days. Orders do not depend on levels, so those days serve every trial."""

from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.levels.drawn_days import dateless
from safetystock.solver.levels.on_hand import SPELL_DAYS, mean_by_period
from safetystock.solver.network import Family
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.kernels import ticks_behind
from safetystock.solver.simulation.policy import Policy, level_rises
from safetystock.solver.simulation.service import DailyNeeds
from safetystock.solver.tuning import kernels
from safetystock.solver.tuning.real_days import RealDays
from safetystock.solver.tuning.tunable import Tunable

# The days that a target this much higher or lower would turn on say what moves a stage's level.
NEAR: Final = 0.3
# Periods with a smaller share of the mean error than this have too little demand to tell a level by.
LEAST_SHARE: Final = 0.05


class Days:
    """Each product's demand. It serves any placement of the same network."""

    def __init__(self, placement: Tunable, days: int, seed: int) -> None:
        self.seed = seed
        self.clock = Clock.playing(placement.targets, 2 * placement.warm_up, days)
        demand = placement.model.engine.demand
        self.clock = replace(self.clock, later=0 if demand.sales.is_forecast.any() else dateless(demand, 0))
        draws = RealDays(demand, self.clock, seed)
        products = np.flatnonzero(placement.network.demands.family != Family.NONE)
        self.outside = {stage: draws.of(stage) for stage in products.tolist()}


class Trial:
    """A stage's need on a day is the level that would have left nothing overdue."""

    def __init__(self, placement: Tunable, days: Days) -> None:
        self.placement = placement
        clock = days.clock
        policy = Policy(
            placement.model.engine.demand, clock, days.seed, level_rises(placement.targets, False)
        )
        self._flow = Flow(policy, placement.plan, days.outside.get, SPELL_DAYS)
        self._period = clock.periods(placement.targets)
        self._behind = np.zeros((placement.network.size, clock.ticks), np.float32)
        self._own: dict[int, Floats] = {}
        self._near: dict[int, tuple[Ints, int]] = {}
        self._gaps: dict[int, float] = {}
        self.needs: dict[int, DailyNeeds] = {}  # of the stages that sell, in the last run

    def run(self, levels: Floats, sets_levels: bool = False, on_hand: Floats | None = None) -> Floats:
        """With `sets_levels`, each stage that sells gets the level that its target needs. Returns the levels.

        `on_hand` is filled with the stock of each stage in each period.
        """
        placement = self.placement
        flow = self._flow
        levels = levels.copy()
        is_late = np.zeros(len(levels), np.bool_)
        for stage in placement.graph.order:
            if placement.points.is_merged[stage]:
                continue
            due = flow.due(stage)
            held_up = self._held_up(stage, is_late)
            need = self._need(stage, due, held_up) if held_up else self._own_need(stage)
            if on_hand is not None:
                on_hand[stage] = mean_by_period(
                    np.maximum(levels[stage] - need, 0.0) * self._share(stage), self._period
                )
            # Only while levels are set is the noise of these days worth taking out everywhere.
            shifts = placement.is_calibrated[stage] or (sets_levels and placement.sells[stage])
            if shifts and placement.is_comparable[stage]:
                need = need + self._gap(stage)
            if placement.sells[stage]:
                self.needs[stage] = needs = self._as_needs(stage, need, due)
                if sets_levels:
                    enough = needs.enough_for(placement.risk[stage])
                    levels[stage] = placement.at_least(
                        stage, max(enough, levels[stage] * placement.is_free[stage])
                    )
                    self._note_deciding_days(stage, need, due / self._share(stage), enough)
            if placement.supplies[stage]:
                noise = 1e-6 * placement.scale[stage]
                is_late[stage] = need.max() > levels[stage] + noise
                self._behind[stage] = 0.0
                if is_late[stage]:
                    net = (levels[stage] + noise - need) * self._share(stage)
                    self._behind[stage] = ticks_behind(flow.demand[stage], due, net, flow.service[stage], 0.0)
        return levels

    def worth_of_a_unit(self) -> Floats:
        """What the stages that sell would save a year, if a stage's level in the last run
        had been one higher.
        """
        placement = self.placement
        mean = self.placement.model.engine.demand.sales.mean
        worth = np.zeros(self._behind.shape, np.float32)
        found = np.zeros(len(mean))
        lead_time = placement.network.lead_times.mean.round()
        service = placement.plan.service_time
        for stage in reversed(placement.graph.order):
            found[stage] = worth[stage].sum() / mean[stage] if mean[stage] else 0.0
            if stage in self._near:
                near, among = self._near[stage]
                worth[stage, near] += placement.model.unit_holding_cost[stage] * mean[stage] / among
            components = placement.components[stage]
            wait = self._flow.wait[stage]
            if placement.points.has_sources[stage]:
                worth[components] = placement.points.share[components, None] * worth[stage]
            elif len(components):
                kernels.pass_blame(
                    self._behind,
                    worth,
                    stage,
                    components,
                    service,
                    wait,
                    int(lead_time[stage]),
                    np.empty(len(components)),
                )
        return found

    def needs_alone(self, stage: int) -> DailyNeeds:
        """With every component on time."""
        return self._as_needs(stage, self._own_need(stage), self._flow.due(stage))

    def gap_used(self, stage: int) -> float:
        return self._gap(stage) if self.placement.is_calibrated[stage] else 0.0

    def _gap(self, stage: int) -> float:
        if stage not in self._gaps:
            asked = self.needs_alone(stage).enough_for(self.placement.planned_risk[stage])
            self._gaps[stage] = self.placement.gap(stage, asked)
        return self._gaps[stage]

    def _note_deciding_days(self, stage: int, need: Floats, due: Floats, enough: float) -> None:
        placement = self.placement
        risk = self.placement.risk[stage]
        if placement.by_fill_rate[stage]:
            deciding = (need > enough) & (need - due <= enough)
        else:
            low, high = (self.needs[stage].enough_for(risk * (1 + side * NEAR)) for side in (1, -1))
            deciding = (need >= low) & (need <= high)
        if self._flow.clock.lap is not None:
            deciding &= self._counts(stage)
        # Where many days tie at the lowest need, as at 0, only some of them are near.
        among = max(int(deciding.sum()), 1)
        if not placement.by_fill_rate[stage] and low <= placement.lowest[stage] and not placement.unit[stage]:
            among = min(among, int(2 * NEAR * risk * len(need)) + 1)
        # A level that cannot fall gains nothing from a lower need.
        floor = placement.lowest[stage] - max(placement.unit[stage] - 1e-6, -1e-6 * placement.scale[stage])
        self._near[stage] = np.flatnonzero(deciding & (need > floor)), among

    def _as_needs(self, stage: int, need: Floats, due: Floats) -> DailyNeeds:
        by_fill_rate = bool(self.placement.by_fill_rate[stage])
        due = due / self._share(stage)
        return DailyNeeds.of(need, due, self._counts(stage), by_fill_rate, *self._flow.cycle(stage))

    def _counts(self, stage: int) -> Bools:
        counts = (self._period >= 0) & (self._share(stage) > LEAST_SHARE)
        return np.asarray(counts if counts.any() else self._period >= 0)

    def _share(self, stage: int) -> Floats | float:
        """What a unit more of the stage's level puts on the shelf each day, by its order's period."""
        placement = self.placement
        flow = self._flow
        if flow.clock.lap is None or not placement.model.engine.demand.moves[stage]:
            return 1.0
        shares = placement.error_share[stage]
        lag = round(placement.plan.net_replenishment_time[stage] + placement.plan.service_time[stage])
        period = np.clip((flow.clock.lap + 1 - lag) // placement.targets.days, 0, len(shares) - 1)
        return np.tile(np.maximum(shares[period], LEAST_SHARE), flow.clock.ticks // len(period))

    def _held_up(self, stage: int, is_late: Bools) -> dict[int, Floats]:
        flow = self._flow
        found = {}
        for source in self.placement.points.sources(stage).tolist():
            components = self.placement.components[source]
            if len(late := components[is_late[components]]):
                found[source] = kernels.held_up(self._behind, late, flow.service, flow.wait[source])
        return found

    def _own_need(self, stage: int) -> Floats:
        if stage not in self._own:
            self._own[stage] = self._need(stage, self._flow.due(stage), {})
        return self._own[stage]

    def _need(self, stage: int, due: Floats, held_up: dict[int, Floats]) -> Floats:
        return np.asarray(
            self.placement.level[stage] - self._flow.net_stock(stage, due, held_up) / self._share(stage)
        )
