"""Dividing a network where no arc joins it. The network alone decides how, and never the machine."""

import zlib
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.network import Arcs

# Far more series than the demand model needs to learn from, and few enough for a few hundred megabytes.
PART_SIZE: Final = 8_192
# A history with a forecast, events or prices takes the memory of so many without.
DRIVEN_WEIGHT: Final = 2


def divide(stages: pd.Index, arcs: Arcs, counted: Bools | Ints) -> list[Ints]:
    """The stages of each part, as even as the arcs allow. Each stage is `counted` so many times."""
    total = int(counted.sum())
    if total <= PART_SIZE:
        return [np.arange(len(stages))]
    group = linked_groups(stages, arcs)
    # An even number, as machines have of cores: the last of an odd number would be worked on alone.
    count = 2 * -(-total // (2 * PART_SIZE))
    reached, part = np.cumsum(np.bincount(group, counted)), np.zeros(group.max() + 1, np.int64)
    before = 0.0
    for end in np.searchsorted(reached, np.arange(1, count) * total / count).tolist():
        # What a large group leaves over would be too few series to learn from.
        if min(reached[end] - before, total - reached[end]) >= PART_SIZE / 4:
            part[end + 1 :] += 1
            before = reached[end]
    return np.split(np.argsort(part[group], kind="stable"), np.cumsum(np.bincount(part[group]))[:-1])


def linked_groups(stages: pd.Index, arcs: Arcs) -> Ints:
    """Each stage's group. They are numbered as if by lot, as identifiers often tell an item's age."""
    group = arcs.groups(len(stages))
    lots = [zlib.crc32(name.encode()) for name in stages[np.unique(group, return_index=True)[1]].tolist()]
    return np.argsort(np.argsort(lots, kind="stable"))[group]
