"""The paper's Algorithms 2 to 4: the dynamic programme over the stages that have a label.

Stage i has two times: number 2i is its SI, and 2i + 1 its S. Here SI may exceed the largest S among the
components. That gains nothing, as no table falls, and `settle` takes the excess off again.
"""

from typing import NamedTuple

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.optimiser.convolution import (
    DOWNSTREAM,
    UPSTREAM,
    Tables,
    convolve,
    look_up,
    scratch_for,
)
from safetystock.solver.optimiser.layout import starts
from safetystock.solver.optimiser.stages import Stages
from safetystock.solver.problem import NO_PARENT, Labelling

# An arc costs nothing, and forbids its component to quote later than its parent waits.
_ARC = Tables(np.zeros(1, dtype=np.int64), np.arange(2, dtype=np.int64), np.zeros(1))


class Folded(NamedTuple):
    """What each value of each time costs in the stages that hang from it."""

    order: Ints  # the labelled stages
    tree_parent: Ints
    direction: Ints  # where each stage's tree parent lies
    start: Ints  # time t's costs are cost[start[t]:start[t + 1]], from its earliest value on
    cost: Floats


def fold_trees(stages: Stages, labelling: Labelling) -> tuple[Folded, float]:
    """Pass each labelled stage's best costs on to its tree parent. Also returns what whole trees cost."""
    tree_parent = np.array(labelling.tree_parent, dtype=np.int64)
    labelled = np.flatnonzero(labelling.label)
    order = np.empty_like(labelled)
    order[labelling.label[labelled] - 1] = labelled
    direction = np.full(len(tree_parent), DOWNSTREAM, dtype=np.int64)
    direction[stages.parent[tree_parent[stages.parent] == stages.component]] = UPSTREAM
    start = starts(stages.latest - stages.earliest + 1)
    folded = Folded(order, tree_parent, direction, start, np.zeros(start[-1]))
    width = int(stages.latest.max(initial=0)) + 1
    settled = _fold(stages, folded, np.arange(width), _ARC, np.empty(width), scratch_for(width))
    return folded, settled


@kernel
def _fold(stages: Stages, folded: Folded, grid: Ints, arc: Tables, least: Floats, scratch: Floats) -> float:
    settled = 0.0
    earliest, latest, start = stages.earliest, stages.latest, folded.start
    for stage in folded.order:
        direction, parent = folded.direction[stage], folded.tree_parent[stage]
        side = 1 if direction == DOWNSTREAM else 0
        source, target = 2 * stage + 1 - side, 2 * stage + side
        tables, table = stages.tables, stage
        # Across the stage to the time that faces its tree parent, then across the arc.
        for _ in range(1 if parent == NO_PARENT else 2):
            times = grid[earliest[source] : latest[source] + 1]
            targets = grid[earliest[target] : latest[target] + 1]
            convolve(times, folded.cost[start[source] :], tables, table, direction, targets, least, scratch)
            cost = folded.cost[start[target] :]
            for k in range(len(targets)):
                cost[k] += least[k]
            source, target, tables, table = target, 2 * parent + 1 - side, arc, 0
        if parent == NO_PARENT:
            best = np.inf
            for k in range(start[source], start[source + 1]):
                best = min(best, folded.cost[k])
            settled += best
    return settled


@kernel
def unfold_trees(stages: Stages, folded: Folded, time: Ints) -> None:
    """Backtrack: given the core's times, fill in the best times of the labelled stages."""
    for position in range(len(folded.order) - 1, -1, -1):
        stage = folded.order[position]
        direction, parent = folded.direction[stage], folded.tree_parent[stage]
        side = 1 if direction == DOWNSTREAM else 0
        facing, far = 2 * stage + side, 2 * stage + 1 - side
        for this in (facing, far):
            best = np.inf
            for value in range(stages.earliest[this], stages.latest[this] + 1):
                cost = folded.cost[folded.start[this] + value - stages.earliest[this]]
                if this == far:
                    cost += look_up(stages.tables, stage, direction * (value - time[facing]))
                elif parent != NO_PARENT and direction * (value - time[2 * parent + 1 - side]) > 0:
                    continue
                if cost < best:
                    best, time[this] = cost, value
