"""From the proven placement to the levels at which customers get what is asked, for the least stock."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Final

import numpy as np

from safetystock.solver.allocation.batch import FIRST_LOOK, STAGE_DAYS_AT_ONCE, Batch
from safetystock.solver.allocation.batches import Batches, Division, Jobs, Work, one_by_one
from safetystock.solver.allocation.choosing import Choice, Menu, Prices
from safetystock.solver.allocation.history import History
from safetystock.solver.allocation.overall import Market, Solved, never_free
from safetystock.solver.allocation.search import Effort
from safetystock.solver.allocation.subnetworks import Subnetwork, any_in_part, parts_of, subnetwork
from safetystock.solver.allocation.tuned_plan import schedule_of, with_tuned_levels
from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.forecasting.past_plans import PastDemand, calibration_plans
from safetystock.solver.network import Network
from safetystock.solver.overall_target import OverallTarget, ServiceCurve
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.plan import Plan
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage

# In stages times days: one trial, and all trials. Then the fewest and the most days of a trial.
ONE_TRIAL, ALL_TRIALS, TRIAL_DAYS = 2_500_000, 250_000_000, (3_000, 40_000)
# The same for setting the levels. A stage's own target needs more days than a sum over all stages does.
SETTING, SETTING_DAYS = 120_000_000, (8_000, 500_000)
OVERALL_SETTING, OVERALL_SETTING_DAYS = 4_000_000, (1_500, 400_000)
# A high fill rate rests on rare days. They are played anew if that many late ones take clearly more days.
LATE_DAYS, MORE_DAYS = 75, 1.3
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

    part: Subnetwork
    past: PastDemand
    have_history: Bools


@dataclass(frozen=True)
class _Budget:
    """A batch's search has so many `trials` of so many `days`. Its levels are set on `setting_days`."""

    days: int
    trials: int
    setting_days: int


@dataclass(frozen=True)
class _FirstLook:
    menu: Menu
    plan: Plan  # without its targets
    goes_on: bool  # where each part has one supplier, its trials were a search already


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
        has_forecasts = bool(DemandProcess(network, usage).sales.is_forecast.any())
        division = Division([np.arange(network.size)], lambda _: (network, usage), has_forecasts)
    part = parts_of(network, usage)
    is_linked = np.bincount(part)[part] > 1
    needs_days = any_in_part(part, is_linked | network.loses_sales | StockPoints(network).has_capacity)
    chosen = any_in_part(part, network.loses_sales | (is_linked & (not expedite)) | (target is not None))
    budget = _budget(max(int((chosen & needs_days).sum()), 1), division.has_forecasts, target is not None)
    if published is not None and target is None and budget.trials >= 4 * FIRST_LOOK:
        service_time = np.where(chosen, published, service_time)
    batches = Batches(division, service_time, expedite, effort, run)
    numbers = batches.cut(part, chosen, needs_days, STAGE_DAYS_AT_ONCE // max(budget.days, TRIAL_DAYS[0]))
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

    def first_look(_: int) -> Work[_FirstLook]:
        return partial(_first_look, budget)

    history, looks = batches.beside(partial(_history, service_time, sample), numbers, first_look)
    market = Market(network, usage, target, batches.demand, run)
    market.menus = [(stages, look.menu) for stages, look in zip(places, looks, strict=True)]
    is_tried = np.zeros(network.size, np.bool_)
    if history and sample:
        for at, look in zip(places, looks, strict=True):
            own = subnetwork(network, usage, at).network
            is_tried[at] = history.can_tell(own, look.plan, sample.have_history[at])

    def solve() -> Solved:
        if history and sample:
            market.calibrate(history, sample.part.stages, is_tried)
        return market.solve()

    solved = solve()
    if (days := _days_to_tell(market.fill_rates(solved))) > MORE_DAYS * budget.setting_days:
        budget = replace(budget, setting_days=days)
        looks, market.menus = [], []  # before the next take their memory
        looks = batches.each(range(len(places)), first_look)
        market.menus = [(stages, look.menu) for stages, look in zip(places, looks, strict=True)]
        solved = solve()
    if again := [number for number, look in enumerate(looks) if look.goes_on]:
        prices = market.prices(solved.price)
        start = solved.levels

        def second_look(number: int) -> Work[Menu]:
            return partial(_second_look, budget, prices.take(places[number]), start[places[number]])

        for number, menu in zip(again, batches.each(again, second_look), strict=True):
            market.menus[number] = places[number], menu
        solved = solve()

    def closer_look(number: int) -> Work[Menu]:
        enough, lacking = (end.levels[places[number]] for end in market.ends)
        return partial(_closer_look, budget, list(np.linspace(enough, lacking, STEPS_BETWEEN + 1)[1:-1]))

    for _ in range(CLOSER_LOOKS):
        if not market.is_overshot(solved):
            break
        enough, lacking = market.ends
        jumps = [at for at in range(len(places)) if (enough.trial[at] != lacking.trial[at]).any()]
        if not jumps:
            break
        for number, menu in zip(jumps, batches.each(jumps, closer_look), strict=True):
            market.menus[number][1].extend(menu)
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


def _budget(size: int, has_forecasts: bool, is_overall: bool) -> _Budget:
    """For so many simulated stages."""
    total, limits = (OVERALL_SETTING, OVERALL_SETTING_DAYS) if is_overall else (SETTING, SETTING_DAYS)
    setting_days = int(min(np.clip(total // size, *limits), MOST_FORECAST_DAYS if has_forecasts else np.inf))
    days = int(min(np.clip(ONE_TRIAL // size, *TRIAL_DAYS), setting_days))
    return _Budget(days, int(np.clip(ALL_TRIALS // (size * days), FIRST_LOOK, 500)), setting_days)


def _days_to_tell(fill_rates: Floats) -> int:
    """No more than a stage's own target gets at the least."""
    return round(LATE_DAYS / max(1 - fill_rates.max(), LATE_DAYS / SETTING_DAYS[0]))


def _for_own_targets(
    prices: Prices, budget: _Budget, min_saving: float, batch: Batch, effort: Effort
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


def _first_look(budget: _Budget, batch: Batch, effort: Effort) -> _FirstLook:
    placement = batch.placement
    start = np.where(placement.is_free, placement.lowest, batch.levels)
    menu = batch.menu([batch.shifted(start, by) for by in FIRST_SHIFTS], budget.setting_days, effort)
    return _FirstLook(menu, replace(placement.plan, targets=None), batch.needs_search or batch.loses_sales)


def _second_look(budget: _Budget, prices: Prices, start: Floats, batch: Batch, effort: Effort) -> Menu:
    batch.levels = start
    if batch.needs_search:
        batch.search(prices, budget.days, min(budget.trials, 120), effort, None)
    return batch.menu([batch.shifted(batch.levels, by) for by in LAST_SHIFTS], budget.setting_days, effort)


def _closer_look(budget: _Budget, tried: list[Floats], batch: Batch, effort: Effort) -> Menu:
    return batch.menu(tried, budget.setting_days, effort)


def _history(service_time: Floats, sample: Sample | None) -> History | None:
    if sample is None:
        return None
    part = sample.part
    if (earlier := calibration_plans(part.network, part.usage, sample.past)) is None:
        return None
    plan = schedule_of(part.network, part.usage, service_time[part.stages], only_to_price=True).plan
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
