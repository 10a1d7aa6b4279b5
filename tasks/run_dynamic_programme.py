"""Step 6: choose every stage's service time, and prove how good the choice is."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from safetystock.solver.errors import NetworkError
from safetystock.solver.placement.stability import without_idle_waits
from safetystock.solver.problem import (
    NO_PARENT,
    Labelling,
    Progress,
    relative_gap,
    status_of,
)
from safetystock.solver.structure.lead_times import without_noise
from safetystock.tasks.calm.levels import keep_levels
from safetystock.tasks.calm.placement import keep_or_move_placement
from safetystock.tasks.network.solver_arrays import positions, read_problem
from safetystock.tasks.plans.chosen import purpose_of_tuning
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.solver_files import (
    SEARCH,
    SERVICE_CURVE,
    SERVICE_TIMES,
    SPANNING_TREE,
)
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.progress import Phase, announce_compilation, phase_of, progress


def run_dynamic_programme(step: Step) -> None:
    """Reads `cost_tables`, `edges`, `spanning_tree` and `placement`, and to tune or keep levels the network.

    Writes `service_times`, `search` and `service_curve`.
    """
    from safetystock.solver.optimiser import optimise, warm_up

    settings = step.settings
    stages, problem = read_problem(step)
    tree = _labelling(step.read(SPANNING_TREE))
    warm_up(announce_compilation, tree)
    started = time.perf_counter()
    try:
        with phase_of("searching until time_limit at most", settings.time_limit) as phase:
            best = optimise(
                problem,
                tree,
                time_limit=settings.time_limit,
                work_limit=settings.work_limit,
                on_progress=_progress_lines(phase),
            )
    except NetworkError as error:  # the optimiser knows no names
        slowest = int(problem.table_first.argmin())
        days = -problem.table_first[slowest] * settings.time_step
        message = f"{error.message} Stage {stages[slowest]!r} takes longest, with up to {days:g} days."
        raise InputError(Fault(message, error.remedy, column=error.field)) from None
    step.solve_seconds = time.perf_counter() - started
    gap = relative_gap(best.cost, best.lower_bound)
    step.outcome = "proven optimal"
    if status_of(best.cost, best.lower_bound) != "optimal":
        step.outcome = f"within {gap:.3%} of the optimum"
        message = f"The search was stopped. A plan up to {gap:.3%} cheaper than its best may exist."
        step.note(Finding("search_stopped", message, "Raise time_limit, or time_step."))
    placed = keep_or_move_placement(step, stages, problem, best)
    chosen = without_idle_waits(problem, placed.solution)

    times = pd.DataFrame(
        {
            "stage": stages,
            "inbound_service_time": without_noise(chosen.inbound.astype(float) * settings.time_step),
            "service_time": without_noise(chosen.service.astype(float) * settings.time_step),
            **dict.fromkeys(
                ["proven_service_time", "tuned_base_stock", "tuned_on_hand", "tuned_fill_rate"], np.nan
            ),
            **dict.fromkeys(["kept_base_stock", "lowest_kept", "highest_kept"], np.nan),
        }
    )
    # A kept placement can beat a search that was stopped.
    cheapest = min(chosen.cost, best.cost)
    figures = {"total_cost": chosen.cost, "optimum_cost": cheapest, "lower_bound": best.lower_bound}
    search: dict[str, float | None] = {
        **figures,
        "work": best.work,
        "is_calibrated": False,
        "kept_levels_cost": 0.0,
        **dict.fromkeys(["trials", "expedited_cost", "expedited_bound"]),
    }
    if purpose := purpose_of_tuning(step):
        from safetystock.tasks.plans.tuning import tune_levels

        times, tuned = tune_levels(step, times, placed.published)
        search |= tuned | {"expedited_cost": chosen.cost, "expedited_bound": best.lower_bound}
        step.outcome = f"tuned for {purpose}"
        step.solve_seconds = time.perf_counter() - started
    else:
        step.write_empty(SERVICE_CURVE)
    times, search = keep_levels(step, times, search)
    step.write(SERVICE_TIMES, times)
    step.write(SEARCH, pd.DataFrame([search]))


def _labelling(tree: pd.DataFrame) -> Labelling:
    linked = tree["tree_parent"].notna().to_numpy()
    tree_parent = np.full(len(tree), NO_PARENT, dtype=np.int64)
    tree_parent[linked] = positions(tree["stage"], tree["tree_parent"][linked])
    label = tree["label"].fillna(0).to_numpy(np.int64, copy=True)
    return Labelling(label, tree_parent, tree["in_core"].to_numpy(np.bool_, copy=True))


def _progress_lines(phase: Phase) -> Callable[[Progress], None]:
    """After 1, 2, 4, 8 and 16 s, and then every 10 s."""
    due = 1.0

    def show(state: Progress) -> None:
        nonlocal due
        stop_if_interrupted()
        phase.count(state.seconds)
        if state.seconds >= due:
            due = state.seconds + min(state.seconds, 10.0)
            gap = relative_gap(state.cost, state.lower_bound)
            figures = f"cost {state.cost:,.0f}, bound {state.lower_bound:,.0f}, gap {gap:.3%}"
            progress.info(f"      after {state.seconds:.0f} s: {figures}")

    return show
