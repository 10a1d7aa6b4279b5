"""From the proven placement to the levels at which customers get what is asked, for the least stock."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Final, TypeAlias

import numpy as np

from safetystock.solver.allocation.batch import FIRST_LOOK, STAGE_DAYS_AT_ONCE, Batch
from safetystock.solver.allocation.choosing import Menu, Prices
from safetystock.solver.allocation.history import History
from safetystock.solver.allocation.overall import Market, Solved, never_free
from safetystock.solver.allocation.search import Effort
from safetystock.solver.allocation.subnetworks import any_in_part, in_batches, parts_of, subnetwork
from safetystock.solver.allocation.tunable import horizon_demand
from safetystock.solver.allocation.tuned_plan import schedule_of, with_tuned_levels
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.forecasting.past_plans import PastDemand, calibration_plans
from safetystock.solver.network import Network
from safetystock.solver.overall_target import OverallTarget, ServiceCurve
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.structure.usage import Usage

Jobs: TypeAlias = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]

# In stages times days: one trial, and all trials. Then the fewest and the most days of a trial.
ONE_TRIAL, ALL_TRIALS, TRIAL_DAYS = 2_500_000, 250_000_000, (3_000, 40_000)
# The same for setting the levels. A stage's own target needs more days than a sum over all stages does.
SETTING, SETTING_DAYS = 120_000_000, (8_000, 500_000)
OVERALL_SETTING, OVERALL_SETTING_DAYS = 4_000_000, (1_500, 400_000)
# A forecast's errors are not known so well that more days would say more.
MOST_FORECAST_DAYS: Final = 60_000
# What suppliers are tried with, in their own scale: at first above their least level, then beside the level
# that the search found. That search's days may have been kinder than those that the levels are set on.
FIRST_SHIFTS: Final = (0.0, 0.35, 0.7, 1.1, 1.5, 2.0, 2.7, 3.7)
LAST_SHIFTS: Final = (0.0, -1.2, -0.6, -0.2, 0.2, 0.6, 1.2, 2.2)
# Where the price makes a large part jump from one trial to another, the way between is cut into steps.
CLOSER_LOOKS, STEPS_BETWEEN = 2, 6
# With targets by stage, a product makes up for that itself, unless a limit stops it.
SPARE_SHIFTS: Final = (0.0, 0.15)


@dataclass(frozen=True)
class Allocation:
    """By stage. Levels and stock are means over the horizon, and NaN where the formulas' stay.

    `short` is each product's share of late units. It and the rest are only known under an overall target.
    """

    service_time: Floats
    levels: Floats
    on_hand: Floats
    trials: int
    was_stopped: bool
    short: Floats | None = None
    curve: ServiceCurve | None = None
    fill_rates: Floats | None = None  # of the target's groups
    is_calibrated: bool = False


@dataclass(frozen=True)
class Sample:
    """Whole parts of the network, with their `past`. They stand for all stages that `have_history`."""

    stages: Ints
    past: PastDemand
    have_history: Bools


def one_by_one(jobs: Iterable[Callable[[], Any]]) -> Iterator[Any]:
    return (job() for job in jobs)


def allocate(
    network: Network,
    usage: Usage,
    service_time: Floats,
    target: OverallTarget | None = None,
    *,
    expedite: bool = False,
    time_limit: float,
    trial_limit: int | None = None,
    min_saving: float = 0.0,
    published: Floats | None = None,
    sample: Sample | None = None,
    run: Jobs = one_by_one,
    on_progress: Callable[[], None] = lambda: None,
) -> Allocation:
    """Past `time_limit` nothing cheaper is looked for, but the targets are still met.

    Args:
        target: With one the placement stays. Without one, others are tried.
        expedite: Whether components are always on time. Then only stages that lose sales change.
        trial_limit: The `trials` of an earlier result, to repeat it whatever the clock says.
        min_saving: Stock is only moved if that saves this share.
        published: Service times to start from instead, if there are trials enough to try others.
        sample: What an overall target is calibrated on.
        run: Gives the results of jobs in their order. It may do several at once.
        on_progress: Called often.
    """
    effort = Effort(time.monotonic() + time_limit, trial_limit, on_progress)
    demand = DemandProcess(network, usage)
    part = parts_of(network, usage)
    is_linked = np.bincount(part)[part] > 1
    needs_days = any_in_part(part, is_linked | network.loses_sales | demand.stock_points.has_capacity)
    chosen = any_in_part(part, network.loses_sales | (is_linked & (not expedite)) | (target is not None))
    size = max(int((chosen & needs_days).sum()), 1)
    most = MOST_FORECAST_DAYS if demand.sales.is_forecast.any() else np.inf
    budget, limits = (SETTING, SETTING_DAYS) if target is None else (OVERALL_SETTING, OVERALL_SETTING_DAYS)
    setting_days = int(min(np.clip(budget // size, *limits), most))
    days = int(min(np.clip(ONE_TRIAL // size, *TRIAL_DAYS), setting_days))
    trials = int(np.clip(ALL_TRIALS // (size * days), FIRST_LOOK, 500))

    if published is not None and target is None and trials >= 4 * FIRST_LOOK:
        service_time = np.where(chosen, published, service_time)

    kind = needs_days * (1 + any_in_part(part, demand.moves))
    places = list(in_batches(part, chosen, kind, STAGE_DAYS_AT_ONCE // max(days, TRIAL_DAYS[0])))
    jobs = [partial(_batch, network, usage, stages, service_time, expedite) for stages in places]
    history, *batches = run([partial(_history, network, usage, service_time, sample), *jobs])

    def menus(some: list[Batch], shifts: tuple[float, ...], from_lowest: bool = False) -> list[Menu]:
        def menu(batch: Batch) -> Menu:
            start = np.where(batch.placement.is_free & from_lowest, batch.placement.lowest, batch.levels)
            own = shifts if target is not None or batch.has_limits else shifts[:1]
            return batch.menu([batch.shifted(start, by) for by in own], setting_days, effort, target is None)

        return list(run(partial(menu, batch) for batch in some))

    if target is None:
        holding = never_free(network.policies.holding_rate * network.cumulative_cost)
        prices = Prices(holding, 0 * holding, on_hand=False)
        service_time = service_time.copy()
        levels, on_hand = np.full((2, network.size), np.nan)
        for stages, batch in zip(places, batches, strict=True):
            batch.search(prices.take(stages), days, trials, effort, min_saving)
            service_time[stages] = batch.placement.plan.service_time
            if batch.loses_sales:  # the sales that are lost are best told from levels close by
                batch.levels = batch.menu([batch.levels], days, effort).choose(prices.take(stages)).levels
        for stages, menu in zip(places, menus(batches, SPARE_SHIFTS), strict=True):
            choice = menu.choose(prices.take(stages))
            levels[stages] = choice.levels
            on_hand[stages] = choice.on_hand
        return Allocation(service_time, levels, on_hand, effort.trials, effort.is_spent)

    market = Market(network, usage, target, horizon_demand(demand))
    market.menus = list(zip(places, menus(batches, FIRST_SHIFTS, from_lowest=True), strict=True))

    def solve() -> Solved:
        if history and sample:
            is_tried = np.zeros(network.size, np.bool_)
            for at, batch in zip(places, batches, strict=True):
                is_tried[at] = history.can_tell(
                    batch.part.network, batch.placement.plan, sample.have_history[at]
                )
            market.calibrate(history, sample.stages, is_tried)
        return market.solve()

    solved = solve()
    # Where each part has one supplier, its trials were a search already.
    again = [number for number, batch in enumerate(batches) if batch.needs_search or batch.loses_sales]
    for number in again:
        batches[number].levels = solved.levels[places[number]]
        prices = market.prices(solved.price).take(places[number])
        if batches[number].needs_search:
            batches[number].search(prices, days, min(trials, 120), effort, None)
    for number, menu in zip(again, menus([batches[each] for each in again], LAST_SHIFTS), strict=True):
        market.menus[number] = places[number], menu
    if again:
        solved = solve()
    for _ in range(CLOSER_LOOKS):
        if not market.is_overshot(solved):
            break
        enough, lacking = market.ends
        jumps = [at for at in range(len(batches)) if (enough.trial[at] != lacking.trial[at]).any()]
        if not jumps:
            break
        for at in jumps:
            between = np.linspace(enough.levels[places[at]], lacking.levels[places[at]], STEPS_BETWEEN + 1)
            market.menus[at][1].extend(batches[at].menu(list(between[1:-1]), setting_days, effort))
        solved = solve()
    return Allocation(
        service_time,
        solved.levels,
        solved.on_hand,
        effort.trials,
        effort.is_spent,
        solved.short,
        market.curve(solved),
        market.fill_rates(solved),
        history is not None,
    )


def _batch(network: Network, usage: Usage, stages: Ints, service_time: Floats, expedite: bool) -> Batch:
    return Batch(subnetwork(network, usage, stages), service_time, expedite)


def _history(network: Network, usage: Usage, service_time: Floats, sample: Sample | None) -> History | None:
    if sample is None:
        return None
    part = subnetwork(network, usage, sample.stages)
    if (earlier := calibration_plans(part.network, part.usage, sample.past)) is None:
        return None
    plan = schedule_of(part.network, part.usage, service_time[sample.stages]).plan
    history = History(part.network, part.usage, plan, earlier)
    return history if history.is_tried.any() else None


def allocated(
    solved: PlannedNetwork, target: OverallTarget | None = None, **options: Any
) -> tuple[PlannedNetwork, Allocation]:
    """The plan with the levels that `allocate` finds. No bound is known on their cost."""
    network = solved.network
    usage = solved.usage
    started = time.perf_counter()
    found = allocate(network, usage, solved.plan.service_time, target, **options)
    plan = with_tuned_levels(network, usage, found.service_time, found.levels, found.on_hand)
    seconds = solved.solve_seconds + time.perf_counter() - started
    return PlannedNetwork(network, usage, plan, 0.0, solved.work, seconds, trials=found.trials), found
