"""The paper's Algorithm 1: the order in which the dynamic programme takes the stages."""

import numpy as np

from safetystock.solver.arrays import Ints
from safetystock.solver.compiled import kernel
from safetystock.solver.optimiser.layout import integers
from safetystock.solver.problem import NO_PARENT, Labelling


def label_stages(size: int, component: Ints, parent: Ints) -> Labelling:
    """Repeatedly label the lowest-numbered stage that has at most one unlabelled neighbour."""
    label, degree, neighbours = np.zeros((3, size), dtype=np.int64)
    tree_parent = np.full(size, NO_PARENT, dtype=np.int64)
    _label(integers(component), integers(parent), degree, neighbours, label, tree_parent)
    return Labelling(label, tree_parent, label == 0)


@kernel
def _label(
    component: Ints, parent: Ints, degree: Ints, neighbours: Ints, label: Ints, tree_parent: Ints
) -> None:
    # `neighbours` is the exclusive or of a stage's unlabelled neighbours: with one left, it is that one.
    for arc in range(len(component)):
        degree[component[arc]] += 1
        degree[parent[arc]] += 1
        neighbours[component[arc]] ^= parent[arc]
        neighbours[parent[arc]] ^= component[arc]
    given = 0
    # No stage before `scanned` can take a label, except the neighbour of the one just labelled.
    for scanned in range(len(label)):
        stage = scanned
        while stage <= scanned and label[stage] == 0 and degree[stage] <= 1:
            given += 1
            label[stage] = given
            if degree[stage] == 1:
                following = neighbours[stage]
                tree_parent[stage] = following
                degree[following] -= 1
                neighbours[following] ^= stage
                stage = following
