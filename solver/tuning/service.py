"""What customers get from given levels if nobody expedites, and the levels at which they get their target."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Family, Network
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.service import DailyNeeds
from safetystock.solver.structure.usage import Usage
from safetystock.solver.tuning.subnetworks import Subnetwork, linked_stages, subnetworks_of
from safetystock.solver.tuning.trial import Days, Trial
from safetystock.solver.tuning.tunable import Tunable

# Each use has days of its own, and `simulate` can be given none of these seeds.
SEARCH_SEED, SETTING_SEED, CHECK_SEED = (2**63 + 1000 * use for use in (1, 2, 3))
STAGE_DAYS_AT_ONCE: Final = 10_000_000
BATCHES: Final = 20
# A level is set so that this many standard errors leave it within that much of its target.
SURENESS, TOLERANCE = 2.5, 0.004
# What a look at a plan may take, in stages times days, and the fewest and the most days.
QUICK: Final = (3_000_000, 1_500, 20_000)
THOROUGH: Final = (80_000_000, 4_000, 200_000)
# The fewest and the most days that stock on hand is measured on.
STOCK_DAYS: Final = (2_000, 100_000)


@dataclass(frozen=True)
class CustomerService:
    """For each stage with demand that waits for others, or for a sample of them in a very large network."""

    stage: Ints
    by_fill_rate: Bools
    target: Floats
    achieved: Floats
    standard_error: Floats
    days: Ints

    @property
    def is_short(self) -> Bools:
        """By over a point, and beyond chance."""
        return self.achieved < self.target - np.maximum(0.01, 3 * self.standard_error)


def service_without_expediting(
    network: Network, usage: Usage, plan: Plan, *, is_tuned: bool, thorough: bool
) -> CustomerService:
    """On days that no level was set on."""
    budget, fewest, most = THOROUGH if thorough else QUICK
    groups = linked_stages(network, usage)
    days = int(np.clip(budget // max(sum(map(len, groups)), 1), fewest, most))
    groups = [groups[at] for at in np.random.default_rng(0).permutation(len(groups))]
    rows: list[tuple[float, ...]] = []
    left = 2 * budget
    for part in subnetworks_of(network, usage, groups):
        if left < budget:
            break
        placement = _as_tunable(part, plan, is_tuned)
        length = max(
            most_days(part.network, days),
            2 * BATCHES * int(part.network.policies.review_period.max()),
            5 * placement.warm_up,
        )
        if (work := len(part.stages) * (length + 2 * placement.warm_up)) > 4 * budget and not thorough:
            continue
        left -= work + 10_000  # setting a part up takes as long
        levels = placement.level
        for stage, (needs, _) in _needs(placement, levels, length, CHECK_SEED, lambda: None).items():
            missed = needs.missed(levels[stage] + 1e-5 * placement.scale[stage])
            aim = placement.by_fill_rate[stage], round(1 - placement.risk[stage], 12)
            # All who are served from one stock get its service.
            for served in stage, *placement.points.customers(stage):
                if part.network.demands.family[served] != Family.NONE:
                    rows.append(
                        (part.stages[served], *aim, 1 - missed.mean(), _standard_error(missed), length)
                    )
    at, by_fill_rate, target, achieved, error, drawn = np.array(sorted(rows), np.float64).reshape(-1, 6).T
    return CustomerService(
        at.astype(np.int64), by_fill_rate > 0, target, achieved, error, drawn.astype(np.int64)
    )


def with_stock_without_expediting(network: Network, usage: Usage, plan: Plan) -> Plan:
    """Late components leave less on the shelf than the levels alone would."""
    assert plan.targets is not None
    on_hand = plan.targets.on_hand.copy()
    groups = linked_stages(network, usage)
    days = int(np.clip(STAGE_DAYS_AT_ONCE // max(sum(map(len, groups)), 1), *STOCK_DAYS))
    for part in subnetworks_of(network, usage, groups):
        placement = _as_tunable(part, plan, is_tuned=True)
        found = np.zeros(placement.targets.on_hand.shape)
        Trial(placement, Days(placement, max(days, 5 * placement.warm_up), CHECK_SEED)).run(
            placement.level, on_hand=found
        )
        on_hand[part.stages] = found
    return replace(plan, expected_on_hand=on_hand[:, 0], targets=replace(plan.targets, on_hand=on_hand))


def _as_tunable(part: Subnetwork, plan: Plan, is_tuned: bool) -> Tunable:
    costs = StageCosts(DemandProcess(part.network, part.usage))
    plan = plan.take(part.stages)
    assert plan.targets is not None
    if not costs.engine.demand.moves.any():  # its one period may have been repeated for other stages
        plan = replace(plan, targets=plan.targets.cut(slice(None), slice(1)))
    return Tunable(costs, plan, is_tuned)


def most_days(network: Network, wanted: int) -> int:
    """A forecast's errors are not known so well that more days would say more."""
    is_forecast = network.forecasts is not None and (network.forecasts.row >= 0).any()
    return min(wanted, 60_000) if is_forecast else wanted


def with_customer_levels(
    placement: Tunable, levels: Floats, days: int, on_progress: Callable[[], None]
) -> Floats:
    """The upstream levels stay.

    Those of the stages that sell are set on far more days than the search had.
    """
    levels = levels.copy()
    for stage, (needs, alone) in _needs(placement, levels, days, SETTING_SEED, on_progress).items():
        risk = placement.risk[stage]
        noise = np.zeros(1)
        if placement.is_comparable[stage]:
            # Where these days ask for more or less than the formula, they do so with late components too.
            asked = alone.enough_for(placement.planned_risk[stage])
            noise = alone.missed(asked)
            if not placement.is_calibrated[stage]:
                needs = needs.shifted(placement.gap(stage, asked))
        # Needs of 0 differ by rounding, which grows along a run and is no error of sampling.
        rounding = 1e-6 * placement.scale[stage]
        error = _standard_error(needs.missed(needs.enough_for(risk) + rounding) - noise)
        enough = needs.enough_for(max(risk - max(SURENESS * error - TOLERANCE, 0.0), risk / 2))
        levels[stage] = placement.at_least(stage, max(enough, levels[stage] * placement.supplies[stage]))
    return np.minimum(levels, placement.highest)


def _needs(
    placement: Tunable, levels: Floats, days: int, seed: int, on_progress: Callable[[], None]
) -> dict[int, tuple[DailyNeeds, DailyNeeds]]:
    """Of each stage that sells: as they were, and with every component on time."""
    longest = max(STAGE_DAYS_AT_ONCE // placement.network.size, 10 * placement.warm_up)
    runs = -(-days // longest)
    found = defaultdict(list)
    alone = defaultdict(list)
    for run in range(runs):
        on_progress()
        trial = Trial(placement, Days(placement, days // runs, seed + run))
        trial.run(levels)
        for stage, needs in trial.needs.items():
            found[stage].append(needs)
            alone[stage].append(trial.needs_alone(stage).shifted(trial.gap_used(stage)))
    return {
        stage: (DailyNeeds.joined(found.pop(stage)), DailyNeeds.joined(alone.pop(stage)))
        for stage in list(found)
    }


def _standard_error(values: Floats) -> float:
    count = min(BATCHES, len(values))
    sizes = len(values) // count + (np.arange(count) < len(values) % count)
    means = np.add.reduceat(values, np.cumsum(sizes) - sizes, dtype=np.float64) / sizes
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))
