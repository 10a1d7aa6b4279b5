"""How wrong the part of a forecast that rests on events has been."""

from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, groups
from safetystock.solver.demand.families import Parametric
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.network import SCORES, Family

TRIED: Final = np.geomspace(0.02, 2.5, 12)
# The standard scores at which the misses are to come out right: targets of 79%, 95% and 99%.
MATCHED: Final = slice(1, 4)
IMPORTANCE: Final = np.array([0.2, 0.6, 0.2])
MOST_WINDOWS: Final = 1500


def event_error(
    sold: Floats,
    expected: Floats,
    variance: Floats,
    at_stake: Floats,
    family: Ints,
    worth: Floats,
    month: Ints,
    margin: Floats,
    prior: float,
) -> float:
    """The least ε with which windows miss as often as they should, at the variance + (ε·at_stake)².

    The errors of events have a longer tail than others, so their squares would understate it. With few
    windows, ε stays near the `prior`.
    """
    total = worth.cumsum()
    if not total[-1] > 0:
        return prior
    some, count = np.unique(
        total.searchsorted(total[-1] * (np.arange(MOST_WINDOWS) + 0.5) / MOST_WINDOWS), return_counts=True
    )
    z = np.array(SCORES)[MATCHED]
    allowed = special.ndtr(-z - margin[MATCHED])
    is_missed = np.zeros((len(some), len(TRIED), len(z)))
    for kind, own in groups(family[some]):
        at = np.repeat(some[own, None], len(TRIED), axis=1)
        demand = Parametric.fitted(Family(kind), expected[at], variance[at] + (TRIED * at_stake[at]) ** 2)
        above, step = np.array(demand.chances(sold[at]))[..., None]
        # A count that the bound falls on is missed in part.
        is_missed[own] = np.clip((allowed - above) / (step + 1e-12), 0.0, 1.0)
    weight = count / MOST_WINDOWS
    missed = np.tensordot(weight, is_missed, 1)
    achieved = -special.ndtri(np.clip(missed, 1e-3, 0.9))
    # The standard error of that, with each month's windows as one cluster.
    by_month = np.tensordot(weight * (month[some] == np.unique(month[some])[:, None]), is_missed - missed, 1)
    doubt = np.sqrt((by_month**2).sum(axis=0) * 2 * np.pi) * np.exp(achieved**2 / 2)
    caution = np.minimum(TUNED.event_caution * doubt, TUNED.most_event_caution)
    surplus = np.maximum.accumulate((achieved - caution - z) @ IMPORTANCE)
    found = np.interp(0.0, surplus + 1e-9 * TRIED, TRIED)
    share = total[-1] / (total[-1] + TUNED.prior_events)
    return float(np.sqrt(share * found**2 + (1 - share) * prior**2))
