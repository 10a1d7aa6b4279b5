"""One unbroken stretch of history, in which each plan is followed until the next."""

from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.plan import Plan, Targets
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import outside_demand
from safetystock.solver.simulation.episode import first_measured_day
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.simulation.projection import Projection
from safetystock.solver.simulation.succession import Succession, daily_levels, play_succession
from safetystock.tasks.analysis import LEAD_TIME_SPELL
from safetystock.tasks.backtest.cases import Case, cases_of
from safetystock.tasks.backtest.policies import scaled
from safetystock.tasks.backtest.real_days import RealDays, days_since_1970
from safetystock.tasks.backtest.start import Start
from safetystock.tasks.backtest.sums import Roles, Sums
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING
from safetystock.tasks.support.interruption import stop_if_interrupted


@dataclass(frozen=True)
class _Night:
    """What was planned on one date, by policy."""

    day: date
    plans: dict[str, Plan]
    roles: dict[str, Roles]
    projection: Projection

    def rows(self, stages: pd.Index) -> tuple[Ints, Bools]:
        """Where it has those stages, and which of them were in use."""
        rows = self.roles["plan"].stages.get_indexer(stages).astype(np.int64)
        return rows, (rows >= 0) & (self.plans["plan"].pooled_demand_mean[rows] > 0)


@dataclass
class Stretch:
    """It is played until the day before `end`, on the lead times that the last plan knew.

    Where stages or arcs change, the new network is played from the start as well, and counts from the change.
    So the stages that stay carry their stock and backlog over, and a new one is already supplied.
    """

    real: RealDays
    end: date
    _sums: Sums = field(default_factory=Sums)
    _nights: list[_Night] = field(default_factory=list)
    _daily: dict[str, Floats] = field(default_factory=dict)
    _demand: DemandProcess | None = None  # of the last night
    _first: tuple[Start, dict[str, Plan]] | None = None
    _played: int = 0  # the nights whose days have been counted

    def add(self, day: date, start: Start, plans: dict[str, Plan]) -> None:
        demand = start.demand
        network = demand.network
        days = (self.end - day).days
        real, sells = self.real.after(day, network, days)
        self._first = self._first or (start, plans)
        if self._demand is not None:
            last = self._nights[-1]
            kept = {policy: _until(plan, (day - last.day).days) for policy, plan in last.plans.items()}
            self._nights[-1] = replace(
                last, plans=kept, projection=_cut(last.projection, (day - last.day).days)
            )
            if not _has_same_structure(self._demand, demand):
                self._play(self._demand, day)
        self._demand = demand
        self._nights.append(_Night(day, plans, Roles.of(network, plans, sells), start.projection))
        self._sums.add_plans(day, network, plans)
        # Unknown days are drawn as the plan in force expects them.
        length = (self.end - self._nights[0].day).days
        for stage, units in outside_demand(demand, Clock(0, days), day.toordinal(), real).items():
            self._daily.setdefault(network.stages[stage], np.zeros(length))[-days:] = units

    def finish(self) -> Sums:
        assert self._demand is not None
        self._play(self._demand, self.end)
        return self._sums

    def _play(self, demand: DemandProcess, end: date) -> None:
        """Counts the nights that have not been counted, all of which have that network."""
        network = demand.network
        nights = self._nights[self._played :]
        stages = nights[0].roles["plan"].stages
        edges = np.array([*(days_since_1970(night.day) for night in self._nights), days_since_1970(end)])
        daily = {stage: self._daily[name] for stage, name in enumerate(network.stages) if name in self._daily}
        # All policies are measured on the same days.
        first = {
            expedite: np.max(
                [first_measured_day(network, each, expedite) for each in nights[0].plans.values()], 0
            )
            for expedite in (True, False)
        }
        policies = [name for name in nights[0].plans if all(name in each.plans for each in self._nights)]
        projection = self._projection(stages, edges)
        for case in cases_of(policies, network.size):
            stop_if_interrupted()
            expedite = case.mode == EXPEDITING
            episodes = play_succession(
                demand,
                nights[-1].plans[case.policy],
                self._succession(case, stages, edges),
                daily,
                first[expedite],
                expedite=expedite,
                lead_time_spell=LEAD_TIME_SPELL,
                seed=self._nights[0].day.toordinal(),
                projection=projection if case.policy == "plan" else None,
                opening=self._opening(case, stages),
            )
            for number, night in enumerate(nights, self._played):
                days = int(edges[number + 1] - edges[number])
                self._sums.add(night.day, days, case, night.roles[case.policy], episodes[number])
        self._played = len(self._nights)

    def _opening(self, case: Case, stages: pd.Index) -> Opening | None:
        assert self._first is not None
        start, plans = self._first
        if (opening := start.opening(case, scaled(plans[case.policy], case.scale))) is None:
            return None
        rows, was_used = self._nights[0].rows(stages)
        is_known = opening.is_known[rows] & was_used
        return Opening(is_known, opening.course[rows] * is_known[:, None])

    def _projection(self, stages: pd.Index, edges: Ints) -> Projection:
        """Each day as the plan in force expected it. Under one that did not project, nothing is held back."""
        last = self._nights[-1].projection
        after = int(last.lead.max(initial=0)) + 2
        pieces = []
        for night, days in zip(self._nights, np.diff([*edges[:-1], edges[-1] + after]).tolist(), strict=True):
            own = _cut(night.projection, days)
            rows = night.roles["plan"].stages[own.stage].get_indexer(stages[last.stage])
            pieces.append([np.vstack([each, np.zeros(days)])[rows] for each in (own.expected, own.allowance)])
        expected, allowance = map(np.hstack, zip(*pieces, strict=True))
        return replace(last, expected=expected, allowance=allowance)

    def _succession(self, case: Case, stages: pd.Index, edges: Ints) -> Succession:
        """A stage that an earlier network did not use has its first level and times from the start."""
        opening = scaled(self._nights[self._played].plans[case.policy], case.scale)
        stand_ins = opening.base_stock[:, None], opening.service_time[:, None], opening.start_delay[:, None]
        pieces = []
        for number, (start, end) in enumerate(pairwise(edges.tolist())):
            night = self._nights[number]
            plan = scaled(night.plans[case.policy], case.scale)
            piece = [daily_levels(plan, end - start), plan.service_time[:, None], plan.start_delay[:, None]]
            if number < self._played:
                rows, was_used = night.rows(stages)
                piece = [
                    np.where(was_used[:, None], own[rows], stand_in)
                    for own, stand_in in zip(piece, stand_ins, strict=True)
                ]
            pieces.append(piece)
        return Succession(edges, *map(np.hstack, zip(*pieces, strict=True)))


def _until(plan: Plan, days: int) -> Plan:
    """Without the periods after those days, which would fill the memory."""
    if (targets := plan.targets) is None:
        return plan
    periods = -(-days // targets.days)
    columns = (column[:, :periods].copy() for column in targets.columns.values())
    return replace(plan, targets=Targets(targets.days, *columns))


def _cut(projection: Projection, days: int) -> Projection:
    expected, allowance = (
        each.take(np.arange(days), axis=1, mode="wrap")
        for each in (projection.expected, projection.allowance)
    )
    return replace(projection, expected=expected, allowance=allowance)


def _has_same_structure(one: DemandProcess, other: DemandProcess) -> bool:
    arcs = zip(vars(one.network.arcs).values(), vars(other.network.arcs).values(), strict=True)
    return (
        one.network.stages == other.network.stages
        and all(np.array_equal(*pair) for pair in arcs)
        and np.array_equal(one.stock_points.holder, other.stock_points.holder)
    )
