"""Which lead time, or which service time, is worth most to change. Every figure comes from solving again."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Literal, TypeAlias

import numpy as np

from safetystock.solver.analysis.changes import (
    Saving,
    only,
    saving_against,
    with_fixed_lead_times,
    with_policy,
    with_shorter_lead_times,
)
from safetystock.solver.analysis.screening import worth_of_a_day
from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Family, Network
from safetystock.solver.optimiser import label_stages, optimise
from safetystock.solver.placement.pricing import price_plan
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.placement.tables import TableReuse
from safetystock.solver.problem import OPTIMAL_GAP, status_of
from safetystock.solver.structure.lead_times import steps_up

LeverKind: TypeAlias = Literal[
    "lead_time",
    "lead_time_std",
    "max_service_time",
    "capacity",
    "min_safety_stock",
    "max_safety_stock",
    "source",
]

# No single search may take more than this share of the time.
SEARCH_SHARE: Final = 0.1


@dataclass(frozen=True)
class Change:
    """One stage's `kind` goes from `before` to `after`, and nothing else changes."""

    stage: str
    kind: LeverKind
    before: float
    after: float


@dataclass(frozen=True)
class Lever(Change):
    total_cost: float
    saving: Saving


@dataclass(frozen=True)
class Levers:
    """The changes that save something, the largest saving first. `tried` of the `candidates` were solved."""

    total_cost: float
    gap: float
    candidates: int
    tried: int
    levers: list[Lever]
    is_tuned: bool = False  # then these are the costs with expediting, and not those of the published levels


def find_levers(solved: PlannedNetwork, *, cut: float, relax_days: float, time_limit: float) -> Levers:
    """Try each lead time shorter by the share `cut`, each random one fixed, and each service time later.

    Capacities and limits on stock are eased by the same share. The most promising come first, and no new one
    is started after `time_limit` seconds.
    """
    deadline = time.monotonic() + time_limit
    candidates = ranked_changes(solved, cut, relax_days) if solved.best_cost > 0 else []
    tried: list[Lever] = []
    for lever in _confirmed(solved, candidates, SEARCH_SHARE * time_limit):
        tried.append(lever)
        if time.monotonic() > deadline:
            break
    worthwhile = [lever for lever in tried if lever.saving.value > OPTIMAL_GAP * solved.best_cost]
    worthwhile.sort(key=lambda lever: (-lever.saving.value, lever.stage))
    return Levers(solved.best_cost, solved.gap, len(candidates), len(tried), worthwhile)


def ranked_changes(solved: PlannedNetwork, cut: float, relax_days: float) -> list[Change]:
    """Every change, with the kinds taking turns and each kind in the order of its estimated saving."""
    network, plan = solved.network, solved.plan
    times, promise = network.lead_times, network.policies.max_service_time
    upstream, downstream = worth_of_a_day(network, plan)
    elsewhere, everywhere = np.maximum(upstream, downstream), np.ones(network.size, dtype=np.bool_)
    relax_days = float(steps_up(np.array(relax_days), network.time_step)) * network.time_step

    def own_saving(changed: Network) -> Floats:
        # At fixed service times a stage's cost depends on no other's lead time, so one pricing serves all.
        return plan.holding_cost - price_plan(changed, solved.usage, plan.service_time).holding_cost

    def ranked(
        kind: LeverKind, possible: Bools, estimate: Floats, before: Floats, after: Floats
    ) -> list[Change]:
        order = np.argsort(-estimate, kind="stable")
        return [
            Change(network.stages[stage], kind, float(before[stage]), round(float(after[stage]), 9))
            for stage in order[possible[order]].tolist()
        ]

    shorter = np.maximum(
        own_saving(with_shorter_lead_times(network, everywhere, cut)), cut * times.mean * elsewhere
    )
    steadier = own_saving(with_fixed_lead_times(network, everywhere))
    covered = np.maximum(plan.net_replenishment_time, relax_days)
    later = np.maximum(plan.holding_cost * (1 - np.sqrt(1 - relax_days / covered)), relax_days * upstream)
    promised = (network.demands.family != Family.NONE) & np.isfinite(promise)
    kinds = (
        ranked(
            "lead_time",
            (times.mean > 0) & (plan.pooled_demand_mean + plan.pooled_demand_std > 0),
            shorter,
            times.mean,
            times.mean * (1 - cut),
        ),
        ranked("max_service_time", promised, later, promise, promise + relax_days),
        ranked(
            "lead_time_std",
            (times.std > 0) & (plan.holding_cost > 0),
            steadier,
            times.std,
            np.zeros(network.size),
        ),
    )
    policies, eased = network.policies, []
    factors: dict[LeverKind, float] = {
        "capacity": 1 + cut,
        "min_safety_stock": 1 - cut,
        "max_safety_stock": 1 + cut,
    }
    for kind, factor in factors.items():
        limit = getattr(policies, kind)
        eased.append(ranked(kind, np.isfinite(limit) & (limit > 0), plan.holding_cost, limit, limit * factor))
    return [change for turn in itertools.zip_longest(*kinds, *eased) for change in turn if change]


def _confirmed(solved: PlannedNetwork, changes: list[Change], time_limit: float) -> Iterator[Lever]:
    """Solve the whole network anew for each change."""
    network, arcs = solved.network, solved.network.arcs
    tables, labelling = (
        TableReuse(network, solved.usage),
        label_stages(network.size, arcs.component, arcs.parent),
    )
    for change in changes:
        stage = network.stages.index(change.stage)
        changed = _changed(network, stage, change)
        try:
            problem = tables.problem(changed, stage)
        except NetworkError:  # a shorter time can need more than max_safety_stock, where demand is counted
            continue
        solution = optimise(problem, labelling, time_limit=time_limit)
        cost = solution.cost
        if status_of(cost, solution.lower_bound) != "optimal":
            # The plan's own service times still hold, and may beat what a short search finds.
            cost = min(cost, price_plan(changed, solved.usage, solved.plan.service_time).total_cost)
        yield Lever(
            **vars(change), total_cost=cost, saving=saving_against(solved, cost, solution.lower_bound)
        )


def _changed(network: Network, stage: int, change: Change) -> Network:
    if change.kind == "lead_time":
        return with_shorter_lead_times(network, only(network, stage), 1 - change.after / change.before)
    if change.kind == "lead_time_std":
        return with_fixed_lead_times(network, only(network, stage))
    return with_policy(network, stage, change.kind, change.after)
