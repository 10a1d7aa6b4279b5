"""What moving a stage to another of its sources saves. The network changes, so steps 1 to 6 run again."""

import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from safetystock.flows.pipeline import STEPS, steps_before
from safetystock.solver.analysis.changes import Saving
from safetystock.solver.analysis.levers import SEARCH_SHARE, Lever, Levers
from safetystock.solver.fields import DAYS_A_YEAR
from safetystock.solver.problem import OPTIMAL_GAP, status_of
from safetystock.tasks.analysis.levers import levers_of_run
from safetystock.tasks.publish import publish
from safetystock.tasks.runs.branch import branch_run
from safetystock.tasks.runs.run import Step
from safetystock.tasks.runs.stored import ArtifactSource, StoredRun
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.schema.artifacts.solver_files import SEARCH
from safetystock.tasks.schema.artifacts.structure import SUPPLY
from safetystock.tasks.support.errors import InputError


@dataclass(frozen=True)
class SourceLever(Lever):
    """`source` supplies all. `before` and `after` are the mean lead time, and `saving` is of holding cost."""

    source: str
    price_before: float
    price_after: float
    extra_spend: float  # a year, on buying, making and moving the stage's demand


@dataclass(frozen=True)
class AllLevers(Levers):
    refused: tuple[str, ...] = ()  # why no plan could be made with some sources


def all_levers(folder: Path, *, cut: float, relax_days: float, time_limit: float) -> AllLevers:
    """Where there are other sources, they get half of the time, and all that the other levers leave."""
    deadline, run = time.monotonic() + time_limit, StoredRun(folder)
    moves = _moves(run)
    found = levers_of_run(
        folder, cut=cut, relax_days=relax_days, time_limit=time_limit / (1 + bool(len(moves)))
    )
    levers, refused, tried = [], [], 0
    for stage, label, demand in moves[["stage", "label", "pooled_demand_mean"]].to_numpy():
        tried += 1
        try:
            levers.append(_moved(run, found, stage, label, demand, SEARCH_SHARE * time_limit))
        except InputError as error:
            refused.append(f"{stage} from {label}: {error.faults[0].message}")
        if time.monotonic() > deadline:
            break
    least = OPTIMAL_GAP * found.total_cost
    worthwhile = [each for each in levers if each.saving.value - min(each.extra_spend, 0.0) > least]
    return AllLevers(
        **vars(
            replace(
                found,
                candidates=found.candidates + len(moves),
                tried=found.tried + tried,
                levers=sorted(
                    [*found.levers, *worthwhile], key=lambda each: (-each.saving.value, each.stage)
                ),
            )
        ),
        refused=tuple(refused),
    )


def _moves(run: StoredRun) -> pd.DataFrame:
    """The stages with the most value passing through come first."""
    if not run.has(SUPPLY):
        return pd.DataFrame(columns=["stage", "label", "pooled_demand_mean"])
    moves = (
        run.read(SUPPLY)
        .query("share < 1")
        .merge(run.read(PLAN, ["stage", "pooled_demand_mean", "cumulative_cost"]))
    )
    moves = moves.assign(flow=moves["pooled_demand_mean"] * moves["cumulative_cost"]).query("flow > 0")
    return moves.sort_values("flow", ascending=False, kind="stable")


def _moved(
    run: StoredRun, base: Levers, stage: str, label: str, demand: float, time_limit: float
) -> SourceLever:
    changes = {
        "sole_source": run.settings.sole_source | {stage: label},
        "expediting": True,
        "min_saving": 0,
        "calm": False,
        "time_limit": time_limit,
        "work_limit": None,
        "trial_limit": 0,
    }
    with tempfile.TemporaryDirectory(prefix="safetystock-") as scratch:
        trial = branch_run(run.folder, Path(scratch), run.settings.model_copy(update=changes), "what_if")
        for step in STEPS[: steps_before(publish)]:
            step(replace(trial, quiet=True))
        search, (after, price) = Step(trial).read(SEARCH).iloc[0], _terms(Step(trial), stage)
    # Like the base, it is the cost before any levels are tuned.
    names = (
        ["total_cost", "lower_bound"] if pd.isna(search["trials"]) else ["expedited_cost", "expedited_bound"]
    )
    cost, bound = (float(search[name]) for name in names)
    bound = min(bound, cost)
    base_bound = base.total_cost * (1 - base.gap)
    before, paid = _terms(run, stage)
    proven = status_of(cost, bound) == status_of(base.total_cost, base_bound) == "optimal"
    saving = Saving(base.total_cost - cost, base_bound - cost, base.total_cost - bound, proven)
    return SourceLever(
        stage,
        "source",
        before,
        after,
        cost,
        saving,
        label,
        paid,
        price,
        (price - paid) * demand * DAYS_A_YEAR,
    )


def _terms(source: ArtifactSource, stage: str) -> tuple[float, float]:
    """The stage's mean lead time over its sources, and its value."""
    costs = source.read(STAGE_COSTS, ["stage", "lead_time", "cumulative_cost"]).set_index("stage")
    used = source.read(SUPPLY).dropna(subset="source_stage")
    used = used[used["stage"] == stage]
    days = costs["lead_time"][used["source_stage"]].to_numpy() @ used["share"].to_numpy()
    return float(days), float(costs["cumulative_cost"][stage])
