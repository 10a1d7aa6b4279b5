"""The whole fit, choice of family included, made on earlier periods and scored on the last ones."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.fitting import families, series
from safetystock.solver.fitting.diagnostics import FEWEST_PERIODS, SIGNIFICANCE, Flag
from safetystock.solver.network import Family

HELD_OUT_SHARE: Final = 0.25
# Failing is missing the bound at least this many times as often as the target allows.
LEAST_EXCESS_RISK: Final = 2.0


@dataclass(frozen=True)
class Backtest:
    periods: Ints  # 0 where the history is too short
    coverage: Floats  # NaN there
    failure: Flag


def backtest(history: Floats, wanted: Family | None, safety_factor: Floats, days: float = 1.0) -> Backtest:
    known = series.known_periods(history)
    held = np.where(known >= FEWEST_PERIODS, np.floor(HELD_OUT_SHARE * known), 0).astype(np.int64)
    if (known == history.shape[1]).all():
        split = history.shape[1] - held.max(initial=0)
        before, later = history[:, :split], history[:, split:]
    else:
        is_later = np.cumsum(~np.isnan(history), axis=1) > (known - held)[:, None]
        before, later = np.where(is_later, np.nan, history), np.where(is_later, history, np.nan)
    earlier = families.fit_candidates(before)
    family = families.choose(earlier, wanted, days)
    bound = families.bounds(family, earlier.mean, earlier.std, safety_factor)
    misses = (later > bound[:, None] * (1 + 1e-9)).sum(axis=1)
    coverage = np.where(held > 0, 1 - ratio(misses, held), np.nan)

    # The bound is itself an estimate, so misses vary more than a binomial's. As if in fewer trials:
    risk, discount = special.ndtr(-safety_factor), 1 - HELD_OUT_SHARE
    chance = special.betainc(discount * np.maximum(misses, 1), discount * (held - misses) + 1, risk)
    failed = (chance < SIGNIFICANCE) & (misses > np.maximum(LEAST_EXCESS_RISK * risk * held, 2))
    return Backtest(held, coverage, Flag(failed, coverage))
