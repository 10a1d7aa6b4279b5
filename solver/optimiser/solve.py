"""The whole optimisation: fold the trees, search the core's parts side by side, and backtrack."""

import time
from collections.abc import Callable

import numpy as np

from safetystock.solver.compiled import announcing_compilation
from safetystock.solver.optimiser.core import build_core
from safetystock.solver.optimiser.labelling import label_stages
from safetystock.solver.optimiser.reduction import reduce_graph
from safetystock.solver.optimiser.search import Search
from safetystock.solver.optimiser.stages import prepare_stages, settle
from safetystock.solver.optimiser.trees import fold_trees, unfold_trees
from safetystock.solver.problem import Labelling, Problem, Progress, Solution


def optimise(
    problem: Problem,
    labelling: Labelling,
    *,
    time_limit: float,
    work_limit: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    threads: int | None = None,
) -> Solution:
    started = time.perf_counter()
    stages = prepare_stages(problem)
    folded = fold_trees(stages, labelling)
    times = np.zeros(2 * problem.size, dtype=np.int64)
    gap, work = 0.0, 0
    if labelling.in_core.any():
        core = build_core(stages, folded, labelling.in_core)
        reduced = reduce_graph(core.graph, core.tables, core.graph.cost.copy())
        assert reduced is not None
        reduction, parts = reduced
        searches = [Search(part.graph, core.tables) for part in parts]
        while not all(search.finished for search in searches):
            if time.perf_counter() - started >= time_limit if work_limit is None else work >= work_limit:
                break
            for search in searches:
                search.advance(2_000_000)
            work += 1
        plan = np.empty(core.graph.size, dtype=np.int64)
        for part, search in zip(parts, searches, strict=True):
            plan[part.variables] = part.values[search.plan]
            gap += search.cost - search.bound
        reduction.complete(core.tables, plan)
        core.write_times(stages, plan, times)
    unfold_trees(stages, folded, times)
    before = sum(
        problem.costs[
            problem.table_start[:-1] + np.maximum(times[::2] - times[1::2] - problem.table_first, 0)
        ].tolist()
    )
    service, inbound, cost = settle(stages, times)
    return Solution(service, inbound, cost, min(cost, before - gap) if gap else cost, work)


def warm_up(on_compile: Callable[[], None] | None = None, labelling: Labelling | None = None) -> None:
    """Load or compile the kernels; with a `labelling`, only those that its network needs."""
    with announcing_compilation(on_compile):
        arcs = 4 if labelling is None or labelling.in_core.any() else 1
        component, parent = np.array([[0, 1, 0, 1], [2, 2, 3, 3]])[:, :arcs]
        costs = np.sqrt(np.tile(np.arange(6.0), 4))
        problem = Problem(
            component,
            parent,
            np.zeros(4, int),
            np.array([9, 9, 0, 0]),
            np.full(4, -2),
            6 * np.arange(5),
            costs,
        )
        optimise(problem, label_stages(4, component, parent), time_limit=np.inf)
