"""From the proven placement to the cheapest plan that we can find in which customers get
their target unaided.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.network import Network
from safetystock.solver.optimiser import label_stages, optimise
from safetystock.solver.placement.grid import checked_model
from safetystock.solver.placement.pricing import price_plan, price_steps
from safetystock.solver.placement.stability import Placement, keep_placement, without_idle_waits
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.placement.targets import LevelSchedule
from safetystock.solver.plan import Plan
from safetystock.solver.problem import Problem, Solution
from safetystock.solver.structure.usage import Usage
from safetystock.solver.tuning.search import Effort, LevelSearch
from safetystock.solver.tuning.service import SEARCH_SEED, most_days, with_customer_levels
from safetystock.solver.tuning.subnetworks import Subnetwork, linked_stages, subnetworks_of
from safetystock.solver.tuning.trial import Days, Trial
from safetystock.solver.tuning.tunable import Tunable

# In stages times days: one trial, all trials, and setting the customers' levels.
ONE_TRIAL, ALL_TRIALS, SETTING = 2_500_000, 250_000_000, 120_000_000
# Other placements are the optima if stock upstream cost this many times as much.
WEIGHTS: Final = (2.0, 0.5, 5.0, 1.3, 0.75, 0.25)
CHANGES: Final = (1.0, 0.5, 0.2, 0.0)
WORK_FOR_A_PLACEMENT: Final = 20_000_000
# The trials that give a first idea of a placement, and the least that it must then save.
FIRST_LOOK: Final = 8
LEAST_SAVING: Final = 0.002
RETRY_STEP: Final = 0.05


@dataclass(frozen=True)
class Tuned:
    service_time: Floats
    base_stock: Floats
    trials: int
    was_stopped: bool


def tune(
    network: Network,
    usage: Usage,
    service_time: Floats,
    *,
    time_limit: float,
    trial_limit: int | None = None,
    min_saving: float = 0.0,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Tuned:
    """Past `time_limit` nothing cheaper is looked for, but customers still get their target.

    Args:
        trial_limit: The `trials` of an earlier result, to repeat it whatever the clock says.
        min_saving: Stock is only moved if that saves this share.
        on_progress: Called often, with about the share of the work that is done.
    """
    service_time, levels = service_time.copy(), price_plan(network, usage, service_time).base_stock
    groups = linked_stages(network, usage)
    size = sum(map(len, groups))
    done = 0
    steps = 0

    def note_step() -> None:
        nonlocal steps
        steps += 1
        on_progress((done + len(part.stages) * min(steps / (trials + 15), 1.0)) / size)

    effort = Effort(time.monotonic() + time_limit, trial_limit, note_step)
    for part in subnetworks_of(network, usage, groups):
        days = int(np.clip(ONE_TRIAL // size, 3_000, 40_000))
        trials = int(np.clip(ALL_TRIALS // (size * days), FIRST_LOOK, 500))
        steps = 0
        best = _best_placement(
            part, service_time[part.stages], days, trials, max(min_saving, LEAST_SAVING), effort
        )
        days = max(
            int(np.clip(SETTING // size, 8_000, most_days(part.network, 500_000))),
            _enough_days(best.placement),
        )
        levels[part.stages] = _settled(best, days, SETTING // (size * days), effort)
        service_time[part.stages] = best.placement.plan.service_time
        done += len(part.stages)
    return Tuned(service_time, levels, effort.trials, effort.is_spent)


def _settled(best: LevelSearch, days: int, retries: int, effort: Effort) -> Floats:
    """The search's days may have been kinder than these, so a little more stock upstream is tried as well."""
    placement = best.placement
    levels = with_customer_levels(placement, best.levels, days, effort.on_trial)
    can_rise = placement.scale * (placement.is_free & (levels > placement.lowest))
    start = levels
    # It matters where customers' levels had to rise much further than in the search. They may fall back all
    # at once, so a step that gains nothing is followed by a longer one.
    for retry in range(min(retries, 4)):
        if placement.cost(levels) <= 1.02 * best.cost or not effort.allows():
            break
        more = placement.nearest(start + RETRY_STEP * 2**retry * can_rise)
        levels = min(levels, with_customer_levels(placement, more, days, effort.on_trial), key=placement.cost)
    return levels


def _enough_days(placement: Tunable) -> int:
    return int(max(10 * placement.warm_up, 100 * placement.network.policies.review_period.max()))


def _best_placement(
    part: Subnetwork, service_time: Floats, days: int, trials: int, least_saving: float, effort: Effort
) -> LevelSearch:
    network = part.network
    grid, model = checked_model(network, part.usage)
    start = np.round(service_time / network.time_step).astype(np.int64)

    def tunable(service: Ints) -> Tunable:
        return Tunable(model, LevelSchedule(model, price_steps(network, grid, model, service)).plan)

    first = tunable(start)
    drawn = Days(first, max(days, _enough_days(first)), SEARCH_SEED)
    best = own = LevelSearch(first, effort)
    left = trials - best.follow_slopes(Trial(first, drawn), min(trials, FIRST_LOOK + trials // 20))

    def more_waiting(search: LevelSearch) -> float:
        return max(search.placement.waiting_cost - first.waiting_cost, 0.0)

    tried = {start.tobytes()}
    others = _other_placements(part, start, lambda: best.placement.plan)
    while (
        left > max(trials // 4, 2 * FIRST_LOOK)
        and not effort.is_spent
        and (service := next(others, None)) is not None
    ):
        if service.tobytes() not in tried:
            tried.add(service.tobytes())
            other = LevelSearch(tunable(service), effort)
            to_beat = min(best.cost + more_waiting(best), own.cost * (1 - least_saving)) - more_waiting(other)
            left -= 1
            if to_beat > 0:
                left -= other.follow_slopes(Trial(other.placement, drawn), FIRST_LOOK + trials // 20)
                best = other if other.cost < to_beat else best
    left -= best.follow_slopes(trial := Trial(best.placement, drawn), min(left, 30))
    best.move_one_at_a_time(trial, left)
    return best


def _other_placements(part: Subnetwork, start: Ints, best_so_far: Callable[[], Plan]) -> Iterator[Ints]:
    """First the optima at other prices. Then the best so far, with one quote changed."""
    network = part.network
    arcs = part.network.arcs
    problem = build_problem(network, part.usage)
    labelling = label_stages(network.size, arcs.component, arcs.parent)
    supplies: Bools = np.bincount(arcs.component, minlength=network.size) > 0
    solution = Solution(start, start, 0.0, 0.0, 0)
    for weight in WEIGHTS:
        costs = problem.costs * np.repeat(np.where(supplies, weight, 1.0), np.diff(problem.table_start))
        solution = optimise(
            replace(problem, costs=costs), labelling, time_limit=math.inf, work_limit=WORK_FOR_A_PLACEMENT
        )
        yield without_idle_waits(problem, solution).service
    searched = None
    while (plan := best_so_far()) is not searched:
        searched = plan
        dearest = np.argsort(-plan.holding_cost, kind="stable")
        for change in CHANGES:
            for stage in dearest[supplies[dearest]].tolist():
                yield from _changed(problem, best_so_far(), network.time_step, stage, change, solution)


def _changed(
    problem: Problem, plan: Plan, time_step: float, stage: int, change: float, any_solution: Solution
) -> Iterator[Ints]:
    """The stage quotes later or sooner, by that share of the time that it could cover but at least a step."""
    service = np.round(plan.service_time / time_step).astype(np.int64)
    latest = round(plan.inbound_service_time[stage] / time_step) - problem.table_first[stage]
    for sign in -1, 1:
        quotes = service.copy()
        covers = plan.net_replenishment_time > 0
        quotes[stage] = np.clip(service[stage] + sign * max(round(change * latest), 1), 0, latest)
        covers[stage] = quotes[stage] < latest
        placement = Placement(np.arange(problem.size), quotes, covers)
        yield keep_placement(problem, placement, any_solution).service
