"""Levels tried on one run of drawn days. Orders do not depend on levels, so those days serve every trial."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.model.draws import (
    Clock,
    lead_time_series,
    opening_surplus,
)
from safetystock.solver.model.orders import demand_on, ordered_so_far
from safetystock.solver.simulation import kernels as flow
from safetystock.solver.tuning import kernels
from safetystock.solver.tuning.aims import Needs, needs_of
from safetystock.solver.tuning.real_days import RealDays
from safetystock.solver.tuning.tunable import Tunable

# The days that a target this much higher or lower would turn on say what moves a stage's level.
NEAR: Final = 0.3
# A supplier that is late is so for this long. Drawn anew each day, delays would cancel.
SPELL_DAYS: Final = 30


class Days:
    """Each stage's demand and orders. They serve any placement of the same network."""

    def __init__(self, placement: Tunable, days: int, seed: int) -> None:
        network, self.seed = placement.network, seed
        self.clock = Clock(2 * placement.warm_up, days, 1)
        everywhere = np.ones(network.size, np.bool_)
        draws = RealDays(placement.model.demand, self.clock, seed)
        self.demand: dict[int, Floats] = {}
        self.orders: dict[int, Floats] = {}
        for stage, total in demand_on(network, placement.graph, everywhere, draws, seed):
            self.demand[stage] = self.orders[stage] = np.diff(total, prepend=0.0)
            if (ordered := ordered_so_far(network, stage, total, seed)) is not total:
                self.orders[stage] = np.diff(ordered, prepend=0.0)


class Trial:
    def __init__(self, placement: Tunable, days: Days) -> None:
        self.placement, self._days = placement, days
        self._behind = np.zeros((placement.network.size, days.clock.ticks), np.float32)
        self._on_time = np.zeros(days.clock.ticks)
        self._own: dict[int, Floats] = {}
        self._near: dict[int, tuple[Ints, int]] = {}
        self._gaps: dict[int, float] = {}
        self.needs: dict[int, Needs] = {}  # of the stages that sell, in the last run

    def run(self, levels: Floats, sets_levels: bool = False) -> Floats:
        """With `sets_levels`, each stage that sells gets the level that its target needs.

        Returns the levels.
        """
        placement, levels = self.placement, levels.copy()
        service, is_late = placement.plan.service_time, np.zeros(len(levels), np.bool_)
        for stage in placement.graph.order:
            late = placement.components[stage][is_late[placement.components[stage]]]
            demand = self._days.demand[stage]
            due = flow.postpone(demand, service[stage])
            if len(late):
                need = self._need(
                    stage, due, kernels.held_up(self._behind, late, service, placement.wait[stage])
                )
            else:
                need = self._own_need(stage)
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
                    self._note_deciding_days(stage, need, due, enough)
            if placement.supplies[stage]:
                noise = 1e-6 * placement.scale[stage]
                is_late[stage] = need.max() > levels[stage] + noise
                self._behind[stage] = 0.0
                if is_late[stage]:
                    net = levels[stage] + noise - need
                    self._behind[stage] = flow.ticks_behind(demand, due, net, service[stage], 0.0)
        return levels

    def worth_of_a_unit(self) -> Floats:
        """What the stages that sell would save a year, if a stage's level in the last run
        had been one higher.
        """
        placement, mean = self.placement, self.placement.plan.pooled_demand_mean
        worth, found = np.zeros(self._behind.shape, np.float32), np.zeros(len(mean))
        lead_time, service = placement.network.lead_times.mean.round(), placement.plan.service_time
        for stage in reversed(placement.graph.order):
            found[stage] = worth[stage].sum() / mean[stage] if mean[stage] else 0.0
            if stage in self._near:
                near, among = self._near[stage]
                worth[stage, near] += placement.model.unit_holding_cost[stage] * mean[stage] / among
            if len(components := placement.components[stage]):
                wait = placement.wait[stage]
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

    def needs_alone(self, stage: int) -> Needs:
        """With every component on time."""
        due = flow.postpone(self._days.demand[stage], self.placement.plan.service_time[stage])
        return self._as_needs(stage, self._own_need(stage), due)

    def gap_used(self, stage: int) -> float:
        return self._gap(stage) if self.placement.is_calibrated[stage] else 0.0

    def _gap(self, stage: int) -> float:
        if stage not in self._gaps:
            asked = self.needs_alone(stage).enough_for(self.placement.planned_risk[stage])
            self._gaps[stage] = self.placement.gap(stage, asked)
        return self._gaps[stage]

    def _note_deciding_days(self, stage: int, need: Floats, due: Floats, enough: float) -> None:
        placement, risk = self.placement, self.placement.risk[stage]
        if placement.by_fill_rate[stage]:
            deciding = (need > enough) & (need - due <= enough)
        else:
            low, high = (self.needs[stage].enough_for(risk * (1 + side * NEAR)) for side in (1, -1))
            deciding = (need >= low) & (need <= high)
        # Where many days tie at the lowest need, as at 0, only some of them are near.
        among = max(int(deciding.sum()), 1)
        if not placement.by_fill_rate[stage] and low <= placement.lowest[stage] and not placement.unit[stage]:
            among = min(among, int(2 * NEAR * risk * len(need)) + 1)
        # A level that cannot fall gains nothing from a lower need.
        floor = placement.lowest[stage] - max(placement.unit[stage] - 1e-6, -1e-6 * placement.scale[stage])
        self._near[stage] = np.flatnonzero(deciding & (need > floor)), among

    def _as_needs(self, stage: int, need: Floats, due: Floats) -> Needs:
        placement, network = self.placement, self.placement.network
        arrival = int(np.ceil(placement.wait[stage] + network.lead_times.mean[stage] - 1e-9))
        review = network.policies.review_period[stage]
        return needs_of(need, due, self._days.clock.warm_up, placement.by_fill_rate[stage], review, arrival)

    def _own_need(self, stage: int) -> Floats:
        if stage not in self._own:
            due = flow.postpone(self._days.demand[stage], self.placement.plan.service_time[stage])
            self._own[stage] = self._need(stage, due, self._on_time)
        return self._own[stage]

    def _need(self, stage: int, due: Floats, hold_up: Floats) -> Floats:
        """The level that would leave nothing overdue, on each day."""
        placement, days, network = self.placement, self._days, self.placement.network
        lead_time = lead_time_series(network.lead_times, stage, days.clock, days.seed, SPELL_DAYS)
        lag = placement.wait[stage] + lead_time
        service, capacity = placement.plan.service_time[stage], network.policies.capacity[stage]
        arrivals = flow.deliver(days.orders[stage], lag, hold_up, service, capacity)
        return flow.net_stock(
            due, arrivals, -opening_surplus(network.policies.lot_size[stage], days.seed, stage), 0.0
        )
