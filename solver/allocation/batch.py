"""The search in some parts of a network, which are simulated together."""

from dataclasses import dataclass
from functools import cache
from typing import Final

import numpy as np

from safetystock.solver.allocation.choosing import Menu, Outcome, Prices
from safetystock.solver.allocation.curves import ON_HAND, SHORT, computed_curves, corrected
from safetystock.solver.allocation.placements import other_placements
from safetystock.solver.allocation.search import Effort, LevelSearch
from safetystock.solver.allocation.subnetworks import Subnetwork
from safetystock.solver.allocation.trial import Days, Trial
from safetystock.solver.allocation.tunable import Tunable
from safetystock.solver.allocation.tuned_plan import schedule_with
from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.placement.grid import checked_model
from safetystock.solver.placement.pricing import on_grid, price_steps
from safetystock.solver.placement.targets import priced_for_schedule

# Each use has days of its own, and `simulate` can be given none of these seeds.
SEARCH_SEED, SETTING_SEED, CHECK_SEED, LUCK_SEED = (2**63 + 1000 * use for use in (1, 2, 3, 4))
# A run of days takes about 60 bytes for each of these.
STAGE_DAYS_AT_ONCE: Final = 5_000_000
# The trials that give a first idea of a placement, and the least that it must then save.
FIRST_LOOK: Final = 8
LEAST_SAVING: Final = 0.002
# A stage's own target is set so that this many standard errors leave it within that much. They are found from
# at least so many runs of days.
SURENESS, TOLERANCE, FEWEST_RUNS = 2.5, 0.004, 8


@dataclass(frozen=True)
class Found:
    """Service times in steps, and levels."""

    service: Ints
    levels: Floats


class Batch:
    def __init__(self, part: Subnetwork, service_time: Floats, expedite: bool) -> None:
        self.part = part
        self._expedite = expedite
        self._grid, self._model = checked_model(part.network, part.usage)
        self.service = on_grid(part.network, service_time)
        self.placement = self._tunable(self.service)
        self._computed = computed_curves(self.placement, self.placement.grid)
        self.levels = self.placement.nearest(self.placement.level)

    @property
    def is_simulated(self) -> bool:
        return bool(self.placement.is_simulated.any())

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.placement.highest[self.placement.sellers]).any())

    @property
    def loses_sales(self) -> bool:
        return bool(self.placement.loses_sales.any())

    @property
    def needs_search(self) -> bool:
        """Whether trying all suppliers with more or less alike falls short of finding their best levels."""
        placement = self.placement
        is_open = placement.is_free & placement.sells
        return bool(is_open.any() or np.bincount(placement.part, placement.is_free).max() > 1)

    def menu(self, tried: list[Floats], days: int, effort: Effort, sure: bool = False) -> Menu:
        """Of those levels, on that many days. With `sure` the curves allow for their error of sampling."""
        placement = self.placement
        if not self.is_simulated:
            return Menu(placement, [Outcome(self.levels, 0 * self.levels, self._computed)])
        tried = list({each.tobytes(): each for each in map(placement.nearest, tried)}.values())
        runs, days = self._runs(days, FEWEST_RUNS * sure)
        on_hand = np.zeros((len(tried), placement.network.size))
        curves, squares = np.zeros((2, len(tried), *self._computed.shape))
        for run in range(runs):
            effort.on_trial()
            drawn = Days(placement, days, SETTING_SEED + run)
            trial = Trial(placement, drawn, placement.grid, self._computed, self.levels)
            for number, levels in enumerate(tried):
                outcome = trial.simulated(levels)
                found = outcome.curves + np.nan_to_num(trial.correction)
                on_hand[number] += outcome.on_hand / runs
                curves[number] += found / runs
                if sure:
                    squares[number] += found**2 / runs
        if sure:
            error = np.sqrt(np.maximum(squares - curves**2, 0.0) / (runs - 1))[:, :ON_HAND]
            curves[:, :ON_HAND] += np.clip(SURENESS * error - TOLERANCE, 0.0, np.abs(curves[:, :ON_HAND]))
        rows = zip(tried, on_hand, curves, strict=True)
        return Menu(
            placement, [Outcome(levels, stock, corrected(each, 0 * each)) for levels, stock, each in rows]
        )

    def short_on_other_days(self, levels: Floats, days: int, effort: Effort) -> Floats:
        """By stage: the share of late units that the levels give on days which they were not chosen on."""
        placement = self.placement
        grid = levels[placement.sellers, None]
        computed = computed_curves(placement, grid)
        runs, days = self._runs(days, 1)
        short = np.zeros(len(levels))
        for run in range(runs):
            effort.on_trial()
            trial = Trial(placement, Days(placement, days, LUCK_SEED + run), grid, computed, levels)
            found = trial.simulated(levels).curves + np.nan_to_num(trial.correction)
            short[placement.sellers] += found[SHORT, :, 0] / runs
        return short

    def shifted(self, levels: Floats, by: float) -> Floats:
        """The suppliers that cover time or hold stock get so much more, in their own scale."""
        placement = self.placement
        holds = (placement.plan.net_replenishment_time > 0) | (self.levels > placement.lowest)
        return np.asarray(levels + by * placement.scale * (placement.is_free & holds))

    def search(
        self, prices: Prices, days: int, trials: int, effort: Effort, min_saving: float | None
    ) -> None:
        """Improves its levels. Unless `min_saving` is None, other placements are tried too."""
        first = self.placement
        if not first.is_free.any():
            return
        drawn = Days(first, self._enough(days), SEARCH_SEED)
        best = LevelSearch(
            Trial(first, drawn, first.grid, self._computed, self.levels), prices, self.levels, effort
        )
        left = trials - best.follow_slopes(min(trials, FIRST_LOOK + trials // 20))
        if min_saving is not None and left > max(trials // 4, 2 * FIRST_LOOK):
            found, left = self._best_placement(best, prices, drawn, trials, left, effort, min_saving)
            if not np.array_equal(found.service, self.service):
                self.service = found.service
                self.placement = placement = self._tunable(found.service)
                self._computed = computed_curves(placement, placement.grid)
                trial = Trial(placement, drawn, placement.grid, self._computed, found.levels)
                best = LevelSearch(trial, prices, found.levels, effort)
        left -= best.follow_slopes(min(left, 30))
        best.move_one_at_a_time(left)
        self.levels = best.levels

    def _best_placement(
        self,
        own: LevelSearch,
        prices: Prices,
        drawn: Days,
        trials: int,
        left: int,
        effort: Effort,
        saving: float,
    ) -> tuple[Found, int]:
        """Each part takes the placement that did best in it. Also returns the trials that are left."""
        first = self.placement
        best = Found(self.service, own.levels)
        to_beat = own.cost * (1 - max(saving, LEAST_SAVING))
        priced = cache(
            lambda key: price_steps(first.network, self._grid, self._model, np.frombuffer(key, np.int64))
        )
        others = other_placements(first, lambda: priced(best.service.tobytes()))
        tried = {self.service.tobytes()}
        while left > max(trials // 4, 2 * FIRST_LOOK) and not effort.is_spent:
            if (service := next(others, None)) is None:
                break
            if service.tobytes() in tried:
                continue
            tried.add(service.tobytes())
            other = self._tunable(service)
            waiting = np.maximum(other.waiting_cost - first.waiting_cost, 0.0)
            left -= 1
            if (waiting < to_beat).any():
                trial = Trial(other, drawn, other.grid, computed_curves(other, other.grid), other.level)
                search = LevelSearch(trial, prices, other.level, effort)
                left -= search.follow_slopes(FIRST_LOOK + trials // 20)
                wins = (search.cost + waiting < to_beat)[first.part]
                best = Found(
                    np.where(wins, service, best.service), np.where(wins, search.levels, best.levels)
                )
                to_beat = np.minimum(to_beat, search.cost + waiting)
        return best, left

    def _tunable(self, service: Ints) -> Tunable:
        priced = priced_for_schedule(self._model, self._grid, service)
        return Tunable(self._model, schedule_with(self._model, priced).plan, self._expedite)

    def _runs(self, days: int, fewest: int) -> tuple[int, int]:
        """Those days as runs that fit the memory: how many, and the days of each."""
        days = self._enough(days)
        longest = max(STAGE_DAYS_AT_ONCE // self.placement.network.size, 10 * self.placement.warm_up)
        runs = max(-(-days // longest), fewest)
        return runs, max(days // runs, self._enough(0) // 3)

    def _enough(self, days: int) -> int:
        placement = self.placement
        return int(max(days, 10 * placement.warm_up, 100 * placement.network.policies.review_period.max()))
