"""Step 5: label the stages in the order in which the dynamic programme takes them, and mark the core."""

import time

import numpy as np
import pyarrow as pa

from safetystock.solver.problem import NO_PARENT, Labelling
from safetystock.tasks.network.solver_arrays import as_arcs
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.solver_files import EDGES, SPANNING_TREE, VERTICES
from safetystock.tasks.support.progress import announce_compilation
from safetystock.tasks.support.wording import counted


def run_spanning_tree(step: Step) -> None:
    """Reads `vertices` and `edges`. Writes `spanning_tree`."""
    # Imported here so that bad input is refused without waiting for numba.
    from safetystock.solver.optimiser import label_stages, warm_up

    stages = step.read(VERTICES, ["stage"])["stage"]
    arcs = as_arcs(stages, step.read(EDGES))
    # Only the kernels that every network needs; step 6 loads the others if there is a core.
    none = np.empty(0, dtype=np.int64)
    warm_up(announce_compilation, Labelling(none, none, none > 0))
    started = time.perf_counter()
    tree = label_stages(len(stages), arcs.component, arcs.parent)
    step.solve_seconds = time.perf_counter() - started

    names = pa.array(stages.tolist(), pa.string())
    step.write(
        SPANNING_TREE,
        {
            "stage": names,
            "label": pa.array(tree.label, mask=tree.in_core),
            "tree_parent": names.take(pa.array(tree.tree_parent, mask=tree.tree_parent == NO_PARENT)),
            "in_core": tree.in_core,
        },
    )
    core = int(tree.in_core.sum())
    step.outcome = f"a core of {counted(core, 'stage')}" if core else "a tree, with no core"
