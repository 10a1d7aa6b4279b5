"""The stages on which a large network's service is tried, and how many others each of them stands for."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.network import Arcs
from safetystock.tasks.parts.division import linked_groups

SAMPLED_STAGES: Final = 2000
FEWEST_GROUPS: Final = 10
# So much of a group's chance goes with its weight, and the rest with its stages. A company's fill rate rests
# on a few dear items, but the tests of the bounds and a cheap segment need the others too.
BY_WEIGHT: Final = 0.9


def sample(stages: pd.Index, arcs: Arcs, weight: Floats, size: int = SAMPLED_STAGES) -> tuple[Ints, Floats]:
    """About that many stages, with all that are linked to them; and 1 over the chance that each had.

    A group with the stake s and the lot u has the priority s/u. Those above the first that is left out, τ,
    had the chance min(s/τ, 1): Duffield, Lund and Thorup, Journal of the ACM 54(6), 2007. The lots follow
    from the names, so the sample hardly changes from night to night.
    """
    group = linked_groups(stages, arcs)
    sizes = np.bincount(group)
    stake = BY_WEIGHT * ratio(np.bincount(group, weight), weight.sum()) + (1 - BY_WEIGHT) * sizes / len(group)
    priority = stake * len(sizes) / (np.arange(len(sizes)) + 0.5)
    order = np.argsort(-priority, kind="stable")
    count = max(int(np.searchsorted(sizes[order].cumsum(), size, side="right")), FEWEST_GROUPS)
    threshold = priority[order[count]] if count < len(order) else 0.0
    chosen = np.flatnonzero(np.isin(group, order[:count]))
    return chosen, np.maximum(threshold / stake[group[chosen]], 1.0)
