import numpy as np

from safetystock.solver.optimiser import label_stages
from safetystock.solver.problem import NO_PARENT
from tests.solver.optimiser.problems import forest_arcs, shared_arcs


def labelling_of(size, arcs):
    return label_stages(size, *np.array(arcs, dtype=int).reshape(-1, 2).T)


def as_in_the_paper(size, arcs):
    label, tree_parent = [0] * size, [NO_PARENT] * size
    links = arcs + [arc[::-1] for arc in arcs]
    for given in range(1, size + 1):
        for stage in range(size):
            unlabelled = [b for a, b in links if a == stage and not label[b]]
            if not label[stage] and len(unlabelled) <= 1:
                label[stage], tree_parent[stage] = given, [*unlabelled, NO_PARENT][0]
                break
    return label, tree_parent


def test_labels_follow_the_papers_algorithm_with_ties_to_the_lowest_number():
    for seed in range(400):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 12))
        arcs = (forest_arcs if seed % 2 else shared_arcs)(rng, size)
        labelling = labelling_of(size, arcs)
        assert (labelling.label.tolist(), labelling.tree_parent.tolist()) == as_in_the_paper(size, arcs)
        assert not (seed % 2 and labelling.in_core.any())


def test_the_core_is_the_diamond_without_what_hangs_from_it():
    labelling = labelling_of(7, [(0, 1), (1, 2), (1, 3), (2, 4), (3, 4), (4, 5)])
    assert np.flatnonzero(labelling.in_core).tolist() == [1, 2, 3, 4]
    assert labelling.label.tolist() == [1, 0, 0, 0, 0, 2, 3]
