"""The looks that an overall target takes at all batches, each followed by the price that meets it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Final

import numpy as np

from safetystock.solver.allocation.batch import Batch
from safetystock.solver.allocation.batches import Batches, Work
from safetystock.solver.allocation.budget import DAYS_WITHOUT_LUCK, Budget
from safetystock.solver.allocation.choosing import Menu, Prices
from safetystock.solver.allocation.history import History
from safetystock.solver.allocation.overall import Market, Menus, Solved
from safetystock.solver.allocation.search import Effort
from safetystock.solver.allocation.subnetworks import Subnetwork, subnetwork
from safetystock.solver.allocation.tuned_plan import schedule_of
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.forecasting.past_plans import PastDemand, calibration_plans
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage

# What suppliers are tried with, in their own scale: at first above their least level, then beside the level
# that the search found. That search's days may have been kinder than those that the levels are set on.
FIRST_SHIFTS: Final = (0.0, 0.35, 0.7, 1.1, 1.5, 2.0, 2.7, 3.7)
LAST_SHIFTS: Final = (0.0, -1.2, -0.6, -0.2, 0.2, 0.6, 1.2, 2.2)
# Where the price makes a large part jump from one trial to another, the way between is cut into steps.
CLOSER_LOOKS, STEPS_BETWEEN = 2, 6
# A batch is not played again for a smaller share of its demand that the history has not calibrated.
LEAST_UNTRIED: Final = 0.1
# A higher price finds more luck again. Where less than so many times as much was late, that no longer shows.
LUCK_ROUNDS, LITTLE_LUCK = 3, 1.1


@dataclass(frozen=True)
class Sample:
    """Whole parts of the network, with their `past`. They stand for all stages that `have_history`."""

    part: Subnetwork
    stands_for: Floats  # so many stages, each of its own
    past: PastDemand
    have_history: Bools


@dataclass(frozen=True)
class _FirstLook:
    menu: Menu
    plan: Plan  # without its targets
    goes_on: bool  # where each part has one supplier, its trials were a search already


class Looks:
    """`needs_days` and the `doublings` of the budget's days are by stage."""

    def __init__(self, batches: Batches, budget: Budget, needs_days: Bools, doublings: Ints) -> None:
        self._batches = batches
        self._places = batches.places
        self._budget = budget
        self._needs_days = needs_days
        self._doublings = doublings
        self._calibration: tuple[History, Ints, Floats, Bools] | None = None
        self._goes_on: list[int] = []

    @property
    def is_calibrated(self) -> bool:
        return self._calibration is not None

    def take_first(
        self,
        numbers: Iterable[int],
        network: Network,
        usage: Usage,
        service_time: Floats,
        sample: Sample | None,
    ) -> Menus:
        """At those batches, as they are cut. Beside that, the sample's history is prepared."""
        history, looks = self._batches.beside(partial(_history, service_time, sample), numbers, self._first)
        if history and sample:
            is_tried = np.zeros(network.size, np.bool_)
            for at, look in zip(self._places, looks, strict=True):
                own = subnetwork(network, usage, at).network
                is_tried[at] = history.can_tell(own, look.plan, sample.have_history[at])
            self._calibration = history, sample.part.stages, sample.stands_for, is_tried
        self._goes_on = [number for number, look in enumerate(looks) if look.goes_on]
        return self._menus(looks)

    def solve(self, market: Market) -> Solved:
        """It has the menus of the first look."""
        solved = self._solved_anew(market)
        if (longer := self._budget.to_tell(market.fill_rates(solved))) != self._budget:
            self._budget = longer
            market.menus = []  # before the next take their memory
            market.menus = self._menus(self._batches.each(range(len(self._places)), self._first))
            solved = self._solved_anew(market)
        if self._goes_on:
            solved = self._after_search(market, solved)
        if self._budget.setting_days < DAYS_WITHOUT_LUCK:
            solved = self._without_luck(market, solved)
        return self._without_jumps(market, solved)

    def _budget_of(self, number: int) -> Budget:
        return self._budget.doubled(int(self._doublings[self._places[number][0]]))

    def _first(self, number: int) -> Work[_FirstLook]:
        return partial(_first_look, self._budget_of(number))

    def _menus(self, looks: list[_FirstLook]) -> Menus:
        return [(at, look.menu) for at, look in zip(self._places, looks, strict=True)]

    def _solved_anew(self, market: Market) -> Solved:
        if self._calibration:
            market.calibrate(*self._calibration)
        return market.solve()

    def _after_search(self, market: Market, solved: Solved) -> Solved:
        prices = market.prices(solved.price)

        def look(number: int) -> Work[Menu]:
            at = self._places[number]
            return partial(_second_look, self._budget_of(number), prices.take(at), solved.levels[at])

        for number, menu in zip(self._goes_on, self._batches.each(self._goes_on, look), strict=True):
            market.menus[number] = self._places[number], menu
        return self._solved_anew(market)

    def _without_luck(self, market: Market, solved: Solved) -> Solved:
        numbers = [
            number
            for number, at in enumerate(self._places)
            if self._needs_days[at].any() and market.untried_share(at) > LEAST_UNTRIED
        ]

        def look(number: int) -> Work[Floats]:
            return partial(_on_other_days, self._budget_of(number), solved.levels[self._places[number]])

        for _ in range(LUCK_ROUNDS if numbers else 0):
            short = np.full(len(solved.levels), np.nan)
            for number, own in zip(numbers, self._batches.each(numbers, look), strict=True):
                short[self._places[number]] = own
            luck = market.allow_for_luck(solved, short)
            solved = market.solve()
            if luck < LITTLE_LUCK:
                break
        return solved

    def _without_jumps(self, market: Market, solved: Solved) -> Solved:
        def look(number: int) -> Work[Menu]:
            enough, lacking = (end.levels[self._places[number]] for end in market.ends)
            between = np.linspace(enough, lacking, STEPS_BETWEEN + 1)[1:-1]
            return partial(_closer_look, self._budget_of(number), list(between))

        for _ in range(CLOSER_LOOKS):
            if not market.is_overshot(solved):
                break
            enough, lacking = market.ends
            jumps = [at for at in range(len(self._places)) if (enough.trial[at] != lacking.trial[at]).any()]
            if not jumps:
                break
            for number, menu in zip(jumps, self._batches.each(jumps, look), strict=True):
                market.menus[number][1].extend(menu)
            solved = self._solved_anew(market)
        return solved


def _first_look(budget: Budget, batch: Batch, effort: Effort) -> _FirstLook:
    placement = batch.placement
    start = np.where(placement.is_free, placement.lowest, batch.levels)
    menu = batch.menu([batch.shifted(start, by) for by in FIRST_SHIFTS], budget.setting_days, effort)
    return _FirstLook(menu, replace(placement.plan, targets=None), batch.needs_search or batch.loses_sales)


def _second_look(budget: Budget, prices: Prices, start: Floats, batch: Batch, effort: Effort) -> Menu:
    batch.levels = start
    if batch.needs_search:
        batch.search(prices, budget.days, min(budget.trials, 120), effort, None)
    return batch.menu([batch.shifted(batch.levels, by) for by in LAST_SHIFTS], budget.setting_days, effort)


def _on_other_days(budget: Budget, levels: Floats, batch: Batch, effort: Effort) -> Floats:
    return batch.short_on_other_days(levels, budget.setting_days, effort)


def _closer_look(budget: Budget, tried: list[Floats], batch: Batch, effort: Effort) -> Menu:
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
