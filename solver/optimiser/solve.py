"""The whole optimisation: fold the trees, search the core's parts side by side, and backtrack."""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Final

import numpy as np

from safetystock.solver.arrays import Ints
from safetystock.solver.compiled import announcing_compilation
from safetystock.solver.optimiser.core import build_core
from safetystock.solver.optimiser.labelling import label_stages
from safetystock.solver.optimiser.messages import Relaxation
from safetystock.solver.optimiser.search import Search
from safetystock.solver.optimiser.stages import prepare_stages, settle
from safetystock.solver.optimiser.trees import fold_trees, unfold_trees
from safetystock.solver.problem import Labelling, Problem, Progress, Solution

SEARCH_MEMORY: Final = 2**30  # bytes for open branches, shared by the unfinished parts by their size
PROGRESS_SECONDS: Final = 0.5

_LEAST_MEMORY = 2**22  # for a part that is small beside the others
_TURN = 3_000_000  # the work between looks at the clock
_WORTH_A_THREAD = 5_000  # in a part with less effort, threads mostly wait for Python's lock


def optimise(
    problem: Problem,
    labelling: Labelling,
    *,
    time_limit: float,
    work_limit: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    threads: int | None = None,
) -> Solution:
    """Find the cheapest plan, or the best one within the limit, and a lower bound on all plans.

    Args:
        labelling: From `label_stages` for the same arcs.
        time_limit: Seconds after which the search of the core stops. Trees are always solved in full.
        work_limit: The `work` of an earlier solution, to repeat it exactly. The clock is then ignored.
        on_progress: Called on this thread, about twice a second once the search has run that long.
        threads: The most threads to search on; by default one for each core. It never changes a result.

    Raises:
        NetworkError: The core is too large for memory.
        ValueError: The arcs form a cycle, or no plan meets the limits.
    """
    started = time.perf_counter()
    stages = prepare_stages(problem)
    folded, settled = fold_trees(stages, labelling)
    times = np.zeros(2 * problem.size, dtype=np.int64)
    bound, work = math.inf, 0
    if labelling.in_core.any():
        core = build_core(stages, folded, labelling.in_core)
        settled += core.constant
        searches = [Search(part.graph, core.tables, _LEAST_MEMORY) for part in core.parts]
        due = PROGRESS_SECONDS

        def carry_on() -> bool:
            nonlocal due
            seconds = time.perf_counter() - started
            if on_progress is not None and seconds >= due:
                due = seconds + PROGRESS_SECONDS
                on_progress(Progress(*_standing(searches, settled), seconds))
            return seconds < time_limit if work_limit is None else _work(searches) < work_limit

        _take_turns(searches, carry_on, threads or _cores())
        core.write_times(stages, [search.plan for search in searches], times)
        if searches:
            _, bound, work = _standing(searches, settled)
    unfold_trees(stages, folded, times)
    service, inbound, cost = settle(stages, times)
    return Solution(service, inbound, cost, min(cost, bound), work)


def _take_turns(searches: list[Search], carry_on: Callable[[], bool], threads: int) -> None:
    """Advance all searches, a turn at a time. Their state after a turn depends on no clock or thread."""
    goals = dict.fromkeys(searches, 0)
    with ThreadPoolExecutor(threads) as pool:
        while goals and carry_on():
            effort = sum(search.graph.effort for search in goals)
            several = threads > 1 and sum(search.graph.effort >= _WORTH_A_THREAD for search in goals) > 1
            elsewhere = []
            for search in reversed(goals):  # the largest first
                goals[search] += max(_TURN, 2 * effort) * search.graph.effort // effort
                memory = max(_LEAST_MEMORY, SEARCH_MEMORY * search.graph.effort // effort)
                if several and search.graph.effort >= _WORTH_A_THREAD:
                    elsewhere.append(pool.submit(search.advance, goals[search], memory))
                else:
                    search.advance(goals[search], memory)
            for turn in elsewhere:
                turn.result()
            goals = {search: goal for search, goal in goals.items() if not search.finished}
    for search in goals:
        search.stop()


def _standing(searches: list[Search], settled: float) -> tuple[float, float, int]:
    cost = math.fsum([settled, *(search.cost for search in searches)])
    return cost, math.fsum([settled, *(search.bound for search in searches)]), _work(searches)


def _work(searches: list[Search]) -> int:
    return sum(search.work for search in searches)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def warm_up(on_compile: Callable[[], None] | None = None, labelling: Labelling | None = None) -> None:
    """Load or compile the kernels, so that a solve can be timed without that.

    Args:
        on_compile: Called once beforehand if any kernel is not in the cache and must be compiled.
        labelling: If it has no core, only the kernels for trees are loaded.
    """
    # Three parts, and three products that each use two of them: the smallest core without twins.
    component, parent = np.array([[0, 1, 1, 2, 2, 0], [3, 3, 4, 4, 5, 5]], dtype=np.int64)
    zero: Ints = np.zeros(6, dtype=np.int64)
    limit = np.repeat([2, 0], 3)
    ring = Problem(component, parent, zero, limit, zero - 2, 5 * np.arange(7), np.tile(np.arange(5.0), 6))
    with announcing_compilation(on_compile):
        ring_labelling = label_stages(6, component, parent)
        stages = prepare_stages(ring)
        folded, _ = fold_trees(stages, ring_labelling)
        unfold_trees(stages, folded, stages.earliest.copy())
        settle(stages, stages.earliest)
        if labelling is None or labelling.in_core.any():
            optimise(ring, ring_labelling, time_limit=math.inf)
            core = build_core(stages, folded, ring_labelling.in_core)
            relaxation = Relaxation(core.parts[0].graph, core.tables)
            relaxation.improve(0)
            relaxation.plan()
            relaxation.choose_split(1.0)
