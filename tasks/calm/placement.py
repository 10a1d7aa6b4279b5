"""Whether the published placement stays: as a whole under `min_saving`, and part by part under `calm`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.placement.stability import (
    WORTH_MOVING,
    Choice,
    connected_parts,
    keep_or_move,
    keep_placement,
)
from safetystock.solver.problem import Problem, Solution, relative_gap
from safetystock.tasks.audit.changes import Side, published_side
from safetystock.tasks.calm.decisions import placed_anew
from safetystock.tasks.network.solver_arrays import read_problem
from safetystock.tasks.plans.carried_over import as_placement, as_solution, placement_rows
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.solver_files import EDGES, PLACEMENT, VERTICES
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import counted, first_few, percent


@dataclass(frozen=True)
class Placed:
    """`published` has last night's service times, in steps, where tuning is to weigh them itself."""

    solution: Solution
    published: Ints | None = None


def keep_or_move_placement(step: Step, stages: "pd.Series[str]", problem: Problem, best: Solution) -> Placed:
    """The published placement, resized, except where `best` saves enough."""
    settings = step.settings
    rows = step.read(PLACEMENT)
    if rows.empty:
        return Placed(best)
    kept = keep_placement(problem, as_placement(stages, rows), best)
    if settings.calm and (before := published_side(step)):
        part = connected_parts(problem)
        after = Side(step.read(VERTICES), step.read(EDGES), pd.DataFrame(), settings.model_dump(mode="json"))
        must_move = placed_anew(before, after)
        min_saving = settings.min_saving or WORTH_MOVING
    else:
        part = np.zeros(problem.size, np.int64)
        must_move = np.zeros(problem.size, np.bool_)
        min_saving = settings.min_saving
    choice = keep_or_move(problem, kept, best, part, min_saving, must_move)
    if settings.calm and not settings.expediting:  # these costs assume that somebody does
        is_free = np.isin(part, part[must_move])
        return Placed(choice.solution, np.where(is_free, choice.solution.service, kept.service))

    differs = kept.service != best.service
    outcomes = {
        "placement_moved": ("given up", choice.moves),
        "placement_kept": ("kept", choice.differs & ~choice.moves),
    }
    for code, (what, parts) in outcomes.items():
        if parts.any():
            where = _where(stages[differs & parts[part]], parts) if settings.calm else ""
            step.note(Finding(code, f"The published placement was {what}{where}. {_costs(choice, parts)}"))
    if (choice.differs & ~choice.moves).any():
        step.outcome += (
            f"; placement kept, as moving saves {relative_gap(choice.solution.cost, best.cost):.2%}"
        )
    return Placed(choice.solution)


def suggest_calm(step: Step, before: Side, after: Side) -> None:
    """A note if tonight moved stock for a saving that `calm` would have let go."""
    settings = step.settings
    was = before.plan.set_index("stage")["service_time"].reindex(after.plan["stage"]).to_numpy()
    retimed = np.abs(was - after.plan["service_time"].to_numpy()) > 1e-9
    # Without expediting, the cost tables do not tell what a move saves.
    if settings.calm or not settings.expediting or not retimed.any():
        return
    stages, problem = read_problem(step)
    best = as_solution(after.plan, settings.time_step)
    rows = placement_rows(before.plan, stages, settings.time_step)
    kept = keep_placement(problem, as_placement(stages, rows), best)
    part = connected_parts(problem)
    must_move = placed_anew(before, after)
    choice = keep_or_move(problem, kept, best, part, settings.min_saving or WORTH_MOVING, must_move)
    flipped = retimed & (kept.service != best.service)
    trifles = (np.bincount(part, flipped) > 0) & ~choice.moves & (choice.kept_cost >= choice.best_cost)
    if trifles.any():
        saving = relative_gap(choice.kept_cost[trifles].sum(), choice.best_cost[trifles].sum())
        where = _where(stages[flipped & trifles[part]], trifles)
        message = f"The placement changed{where}, to save {percent(saving)} of the cost there."
        remedy = "Set calm = true to keep placements and levels until a change is worth making."
        step.note(Finding("needless_move", message, remedy))


def _where(stages: "pd.Series[str]", parts: Bools) -> str:
    named = first_few([repr(stage) for stage in stages], 3)
    return f" in {counted(int(parts.sum()), 'part')} of the network, at {named}"


def _costs(choice: Choice, parts: Bools) -> str:
    kept = choice.kept_cost[parts].sum()
    best = choice.best_cost[parts].sum()
    saving = relative_gap(kept, best)
    return f"It costs {kept:,.2f} with today's data, and the best plan {best:,.2f}: {saving:.2%} less."
