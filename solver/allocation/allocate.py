"""From the proven placement to the levels at which customers get what is asked, for the least stock."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Final

import numpy as np

from safetystock.solver.allocation.batch import FIRST_LOOK, STAGE_DAYS_AT_ONCE, Batch
from safetystock.solver.allocation.batches import Batches, Division, Jobs, one_by_one
from safetystock.solver.allocation.budget import TRIAL_DAYS, Budget
from safetystock.solver.allocation.choosing import Choice, Prices
from safetystock.solver.allocation.looks import Looks, Sample
from safetystock.solver.allocation.overall import Market, never_free
from safetystock.solver.allocation.search import Effort
from safetystock.solver.allocation.subnetworks import any_in_part, parts_of
from safetystock.solver.allocation.tuned_plan import with_tuned_levels
from safetystock.solver.arrays import Floats
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.overall_target import OverallTarget, ServiceCurve
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage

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
    division: Division | None = None,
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
        division: With one, `network` need not have its forecasts.
        run: Does the jobs.
        on_progress: Called often.
    """
    effort = Effort(time.time() + time_limit, trial_limit, on_progress)
    if division is None:
        sales = DemandProcess(network, usage).sales
        whole = [np.arange(network.size)]
        has_forecasts = bool(sales.is_forecast.any())
        division = Division(whole, lambda _: (network, usage), has_forecasts, sales.has_events)
    part = parts_of(network, usage)
    is_linked = np.bincount(part)[part] > 1
    lacks_formula = network.loses_sales | StockPoints(network).has_capacity | division.has_events
    needs_days = any_in_part(part, is_linked | lacks_formula)
    chosen = any_in_part(part, network.loses_sales | (is_linked & (not expedite)) | (target is not None))
    budget = Budget.of(max(int((chosen & needs_days).sum()), 1), division.has_forecasts, target is not None)
    if published is not None and target is None and budget.trials >= 4 * FIRST_LOOK:
        service_time = np.where(chosen, published, service_time)
    batches = Batches(division, service_time, expedite, effort, run)
    doublings = budget.doublings(network, part, chosen & needs_days)
    at_once = STAGE_DAYS_AT_ONCE // max(budget.days, TRIAL_DAYS[0])
    numbers = batches.cut(part, chosen, needs_days * (1 + doublings), at_once)
    places = batches.places

    if target is None:
        holding = never_free(network.policies.holding_rate * network.cumulative_cost)
        prices = Prices(holding, 0 * holding, on_hand=False)
        found = batches.each(
            numbers, lambda at: partial(_for_own_targets, prices.take(places[at]), budget, min_saving)
        )
        service_time = service_time.copy()
        levels, on_hand = np.full((2, network.size), np.nan)
        for stages, (times, choice) in zip(places, found, strict=True):
            service_time[stages] = times
            levels[stages] = choice.levels
            on_hand[stages] = choice.on_hand
        return Allocation(service_time, levels, on_hand, effort.trials, effort.is_spent)

    looks = Looks(batches, budget, needs_days, doublings)
    menus = looks.take_first(numbers, network, usage, service_time, sample)
    market = Market(network, usage, target, batches.demand, menus, run)
    del menus  # the market may give their memory back
    solved = looks.solve(market)
    return Allocation(
        service_time,
        solved.levels,
        solved.on_hand,
        effort.trials,
        effort.is_spent,
        solved.short,
        market.curve(solved),
        market.fill_rates(solved),
        looks.is_calibrated,
    )


def _for_own_targets(
    prices: Prices, budget: Budget, min_saving: float, batch: Batch, effort: Effort
) -> tuple[Floats, Choice]:
    """Its service times, and its levels."""
    batch.search(prices, budget.days, budget.trials, effort, min_saving)
    if batch.loses_sales:  # the sales that are lost are best told from levels close by
        batch.levels = batch.menu([batch.levels], budget.days, effort).choose(prices).levels
    tried = [batch.shifted(batch.levels, by) for by in SPARE_SHIFTS[: None if batch.has_limits else 1]]
    menu = batch.menu(tried, budget.setting_days, effort, sure=True)
    choice = menu.choose(prices)
    on_hand = choice.on_hand + menu.stock_of_rounding(choice)
    return batch.placement.plan.service_time, replace(choice, on_hand=on_hand)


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
