"""Step 6: choose every stage's service time, and prove how good the choice is."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from safetystock.solver.errors import NetworkError
from safetystock.solver.placement.stability import Placement, keep_placement, without_idle_waits
from safetystock.solver.problem import (
    NO_PARENT,
    Labelling,
    Problem,
    Progress,
    Solution,
    relative_gap,
    status_of,
)
from safetystock.solver.structure.lead_times import without_noise
from safetystock.tasks.network.solver_arrays import positions, read_problem
from safetystock.tasks.plans.chosen import purpose_of_tuning
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.solver_files import (
    PLACEMENT,
    SEARCH,
    SERVICE_CURVE,
    SERVICE_TIMES,
    SPANNING_TREE,
)
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.progress import announce_compilation, progress


def run_dynamic_programme(step: Step) -> None:
    """Reads `cost_tables`, `edges`, `spanning_tree` and `placement`, and to tune levels also the network.

    Writes `service_times`, `search` and `service_curve`.
    """
    from safetystock.solver.optimiser import optimise, warm_up

    settings = step.settings
    stages, problem = read_problem(step)
    tree = _labelling(step.read(SPANNING_TREE))
    warm_up(announce_compilation, tree)
    started = time.perf_counter()
    try:
        best = optimise(
            problem,
            tree,
            time_limit=settings.time_limit,
            work_limit=settings.work_limit,
            on_progress=_progress_lines(),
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
    chosen = without_idle_waits(problem, _keep_or_move_placement(step, stages, problem, best))

    times = pd.DataFrame(
        {
            "stage": stages,
            "inbound_service_time": without_noise(chosen.inbound.astype(float) * settings.time_step),
            "service_time": without_noise(chosen.service.astype(float) * settings.time_step),
            **dict.fromkeys(
                ["proven_service_time", "tuned_base_stock", "tuned_on_hand", "tuned_fill_rate"], np.nan
            ),
        }
    )
    # A kept placement can beat a search that was stopped.
    cheapest = min(chosen.cost, best.cost)
    figures = {"total_cost": chosen.cost, "optimum_cost": cheapest, "lower_bound": best.lower_bound}
    search: dict[str, float | None] = {
        **figures,
        "work": best.work,
        "is_calibrated": False,
        **dict.fromkeys(["trials", "expedited_cost", "expedited_bound"]),
    }
    if purpose := purpose_of_tuning(step):
        from safetystock.tasks.plans.tuning import tune_levels

        times, tuned = tune_levels(step, times)
        search |= tuned | {"expedited_cost": chosen.cost, "expedited_bound": best.lower_bound}
        step.outcome = f"tuned for {purpose}"
        step.solve_seconds = time.perf_counter() - started
    else:
        step.write_empty(SERVICE_CURVE)
    step.write(SERVICE_TIMES, times)
    step.write(SEARCH, pd.DataFrame([search]))


def _labelling(tree: pd.DataFrame) -> Labelling:
    linked = tree["tree_parent"].notna().to_numpy()
    tree_parent = np.full(len(tree), NO_PARENT, dtype=np.int64)
    tree_parent[linked] = positions(tree["stage"], tree["tree_parent"][linked])
    label = tree["label"].fillna(0).to_numpy(np.int64, copy=True)
    return Labelling(label, tree_parent, tree["in_core"].to_numpy(np.bool_, copy=True))


def _progress_lines() -> Callable[[Progress], None]:
    """After 1, 2, 4, 8 and 16 s, and then every 10 s."""
    due = 1.0

    def show(state: Progress) -> None:
        nonlocal due
        stop_if_interrupted()
        if state.seconds >= due:
            due = state.seconds + min(state.seconds, 10.0)
            gap = relative_gap(state.cost, state.lower_bound)
            figures = f"cost {state.cost:,.0f}, bound {state.lower_bound:,.0f}, gap {gap:.3%}"
            progress.info(f"      after {state.seconds:.0f} s: {figures}")

    return show


def _keep_or_move_placement(
    step: Step, stages: "pd.Series[str]", problem: Problem, best: Solution
) -> Solution:
    """The published placement, resized, unless `best` saves more than min_saving."""
    published = step.read(PLACEMENT)
    if published.empty:
        return best
    placement = Placement(
        stage=positions(stages, published["stage"]),
        service=published["service_steps"].to_numpy(np.int64),
        covered_time=published["covered_time"].to_numpy(np.bool_),
    )
    kept = keep_placement(problem, placement, best)
    saving = relative_gap(kept.cost, best.cost)
    costs = (
        f"It costs {kept.cost:,.2f} with today's data, and the best plan {best.cost:,.2f}: {saving:.2%} less."
    )
    if saving > step.settings.min_saving:
        step.note(Finding("placement_moved", f"The published placement was given up. {costs}"))
        return best
    if not np.array_equal(kept.service, best.service):
        step.note(Finding("placement_kept", f"The published placement was kept. {costs}"))
        step.outcome += f"; placement kept, as moving saves {saving:.2%}"
    return kept
