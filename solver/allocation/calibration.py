"""How much more real demand missed than the model says, and how much more stock it left on the shelf."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.allocation.history import Played
from safetystock.solver.arrays import Floats, Ints, ratio

# A plan's days count half when they are this share of the played days old.
HALF_LIFE: Final = 0.5
# One plan's share of late units counts up to so many times the usual one. A single disaster would otherwise
# raise every level for a year, and buy little.
MOST_TIMES_USUAL: Final = 2.5
# The history and the model count alike once it has shown about so many independent shortages.
EVEN_SHORTAGES: Final = 3.0
# The same for the stock, in independent lead times: each strays by some 40%, and a company by 15%.
EVEN_LEAD_TIMES: Final = 7.0
STOCK_FACTORS: Final = (0.7, 1.5)
SURE: Final = 1e-9


@dataclass(frozen=True)
class Stocks:
    """By stage: the weight of a customer's unit, those units a day, its group, and the days it covers."""

    weight: Floats
    demand: Floats
    group: Ints
    covered_days: Floats


def shifted(short: Floats, shift: Floats | float) -> Floats:
    """Shares of late units, each moved by so many standard scores: they keep their order, and stay shares."""
    moved = special.ndtr(special.ndtri(np.clip(short, SURE, 1 - SURE)) + shift)
    return np.where(np.equal(shift, 0), short, moved)


def shift_to(short: Floats, weight: Floats, wanted: float) -> float:
    """The shift after which their weighted mean is that."""
    low, high = -4.0, 6.0
    for _ in range(30):
        middle = (low + high) / 2
        if weight @ shifted(short, middle + SURE) < wanted * weight.sum():
            low = middle
        else:
            high = middle
    return (low + high) / 2


def service_shifts(played: Played, days: int, stocks: Stocks, short: Floats, groups: int) -> Floats:
    """For each group. What little it has shown counts against the whole's shift, and that against none."""
    plans = played.due.shape[1]
    recency = 0.5 ** (np.arange(plans)[::-1] / (HALF_LIFE * plans))

    def shift_of(at: Ints, prior: float) -> float:
        due = stocks.weight[at] @ played.due[at]
        weight = (stocks.weight * stocks.demand)[at]
        if not (due.any() and weight.any()):
            return prior
        missed = ratio(stocks.weight[at] @ played.late[at], due)
        expected = float(weight @ shifted(short[at], prior) / weight.sum())
        # Among few stocks, shortages come rarely and all at once.
        apart = weight.sum() ** 2 / (weight**2 @ stocks.covered_days[at]) * days
        usual = max(float(np.median(missed[due > 0])), EVEN_SHORTAGES * plans / apart)
        real = float(np.average(np.minimum(missed, MOST_TIMES_USUAL * usual), weights=due * recency))
        shortages = apart * (real + expected) / 2
        wanted = (shortages * real + EVEN_SHORTAGES * expected) / (shortages + EVEN_SHORTAGES)
        return shift_to(short[at], weight, wanted)

    tried = np.flatnonzero(played.due.any(axis=1) & ~np.isnan(short))
    whole = shift_of(tried, 0.0)
    if groups == 1:
        return np.array([whole])
    return np.array([shift_of(tried[stocks.group[tried] == group], whole) for group in range(groups)])


def stock_factor(played: Played, days: int, value: Floats, covered_days: Floats) -> float:
    """Mostly above 1: stock stays when a forecast falls. What a few stocks have shown leans on 1."""
    stated = value * played.stated_on_hand.sum(axis=1)
    if not stated.any():
        return 1.0
    found = np.clip(value @ played.on_hand.sum(axis=1) / stated.sum(), *STOCK_FACTORS)
    apart = stated.sum() ** 2 / (stated**2 @ covered_days) * days
    return float(1 + (found - 1) * apart / (apart + EVEN_LEAD_TIMES))
