"""How many days and trials the tuning plays. They follow from the network alone, and never from the clock."""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.allocation.batch import FIRST_LOOK
from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.network import Network

# In stages times days: one trial, and all trials. Then the fewest and the most days of a trial.
ONE_TRIAL, ALL_TRIALS, TRIAL_DAYS = 2_500_000, 250_000_000, (3_000, 40_000)
# The same for setting the levels. A stage's own target needs more days than a sum over all stages does.
SETTING, SETTING_DAYS = 120_000_000, (8_000, 500_000)
OVERALL_SETTING, OVERALL_SETTING_DAYS = 4_000_000, (1_500, 400_000)
# A high fill rate rests on rare days. They are played anew if that many late ones take clearly more days.
LATE_DAYS, MORE_DAYS = 75, 1.3
# A forecast's errors are not known so well that more days would say more.
MOST_FORECAST_DAYS: Final = 60_000
# Levels that are chosen on so many days owe about a tenth of a point of their fill rate to luck.
DAYS_WITHOUT_LUCK: Final = 20_000
# A part plays twice the days for each of these multiples of the mean that its sales exceed, by value.
DEAR: Final = (1.2, 4.8)


@dataclass(frozen=True)
class Budget:
    """A batch's search has so many `trials` of so many `days`. Its levels are set on `setting_days`."""

    days: int
    trials: int
    setting_days: int

    @staticmethod
    def of(size: int, has_forecasts: bool, is_overall: bool) -> "Budget":
        """For so many simulated stages."""
        total, limits = (OVERALL_SETTING, OVERALL_SETTING_DAYS) if is_overall else (SETTING, SETTING_DAYS)
        most = MOST_FORECAST_DAYS if has_forecasts else np.inf
        setting_days = int(min(np.clip(total // size, *limits), most))
        days = int(min(np.clip(ONE_TRIAL // size, *TRIAL_DAYS), setting_days))
        return Budget(days, int(np.clip(ALL_TRIALS // (size * days), FIRST_LOOK, 500)), setting_days)

    def to_tell(self, fill_rates: Floats) -> "Budget":
        """With the days that those take, but no more than a stage's own target gets at the least."""
        days = round(LATE_DAYS / max(1 - fill_rates.max(), LATE_DAYS / SETTING_DAYS[0]))
        return replace(self, setting_days=days) if days > MORE_DAYS * self.setting_days else self

    def doublings(self, network: Network, part: Ints, simulated: Bools) -> Ints:
        """By stage: how often the days of its part are doubled.

        A part of value v loses about v/n by having only n days. For so many days in all, the sum is least
        where n goes with √v (Neyman, Journal of the Royal Statistical Society 97(4), 1934).
        """
        if not simulated.any() or self.doubled(1) == self:
            return np.zeros(network.size, np.int64)
        sold = network.cumulative_cost * network.demands.mean
        value = ratio(np.bincount(part, sold), np.bincount(part))[part] * simulated
        return np.searchsorted(np.multiply(DEAR, value[simulated].mean()), value)

    def doubled(self, times: int) -> "Budget":
        """Up to what a stage's own target gets at the least."""
        days = min(self.setting_days * 2**times, SETTING_DAYS[0])
        return replace(self, setting_days=max(days, self.setting_days))
