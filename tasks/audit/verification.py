"""Whether a stored run is still what it was, and whether its plan is feasible and costs what it says."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from safetystock.solver.errors import NetworkError, PlanError
from safetystock.solver.placement.calm_levels import band_of
from safetystock.solver.plan import Plan
from safetystock.solver.problem import status_of
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.audit.changes import kept_figure
from safetystock.tasks.audit.corrections import has_other_formulas
from safetystock.tasks.audit.stored_tables import check_by_stored_tables
from safetystock.tasks.audit.table_comparison import first_difference
from safetystock.tasks.network.solver_arrays import numbers, read_usage
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.pricing import price_parts
from safetystock.tasks.report.plan_tables import plan_table, targets_tables, workings_table
from safetystock.tasks.runs.manifest import (
    MANIFEST,
    SEAL,
    DamagedManifestError,
    altered_files,
    read_manifest,
    seal_is_broken,
)
from safetystock.tasks.runs.network_runs import network_of
from safetystock.tasks.runs.publications import LATEST, log_problems
from safetystock.tasks.runs.run import PREVIOUS
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.lineage import WORKINGS
from safetystock.tasks.schema.artifacts.published import PLAN, TARGETS
from safetystock.tasks.schema.artifacts.solver_files import EDGES, SEARCH, SERVICE_TIMES, VERTICES
from safetystock.tasks.schema.artifacts.stock import STOCK_LINES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.storage import read_artifact, stored_columns
from safetystock.tasks.support.errors import InputError


def verify_run(folder: Path) -> list[str]:
    """What is wrong with the run, or with the log of publications; nothing if it verifies."""
    return [*run_problems(folder), *_log_problems(folder)]


def run_problems(folder: Path) -> list[str]:
    try:
        run = StoredRun(folder)
    except DamagedManifestError as error:
        return [error.faults[0].message]
    if run.manifest.state != "complete":
        return [
            f"The run is not complete: its state is {run.manifest.state}. {run.manifest.error or ''}".strip()
        ]
    return [*_manifest_problems(run), *altered_files(folder, run.manifest.files)] or list(_plan_problems(run))


def _log_problems(folder: Path) -> list[str]:
    """What is wrong with its network's log. A run that has been moved away from that has none."""
    try:
        history, folder = network_of(folder)
    except InputError:
        return []
    return list(log_problems(history.folder / LATEST, folder, read_manifest(folder).format_version))


def _manifest_problems(run: StoredRun) -> Iterator[str]:
    if not (run.folder / SEAL).is_file():
        yield f"{SEAL} is missing."
    elif seal_is_broken(run.folder):
        yield f"{MANIFEST} was changed: its hash is not the one in {SEAL}."
    written = {record.path: record.sha256 for record in run.manifest.files}
    for step in run.manifest.steps:
        for record in step.read:
            if written.get(record.path) != record.sha256:
                yield f"Step {step.number} read another {record.path} than the run now has."


def _plan_problems(run: StoredRun) -> Iterator[str]:
    summary = run.summary
    search = run.read(SEARCH).iloc[0]
    try:
        _check_plan(run)
    except (NetworkError, PlanError) as error:
        yield str(error)
        return
    if not math.isclose(summary.total_cost, search["total_cost"], rel_tol=1e-8, abs_tol=1e-12):
        yield (
            f"The manifest gives a cost of {summary.total_cost!r}, but "
            f"the plan costs {search['total_cost']!r}."
        )
    bound = min(search["lower_bound"], search["total_cost"])
    kept = int(run.read(SERVICE_TIMES)["kept_base_stock"].count())
    status = "feasible" if kept else status_of(summary.total_cost, bound)
    if summary.kept_levels != kept or summary.kept_levels_cost != search["kept_levels_cost"]:
        yield "The manifest's kept levels are not those of the search."
    if not math.isclose(summary.lower_bound, bound) or summary.status != status:
        yield "The manifest's lower bound or status is not that of the search."


def _check_plan(run: StoredRun) -> None:
    try:
        _check_by_pricing(run)
    except (NetworkError, PlanError):
        if not has_other_formulas(run):
            raise
        check_by_stored_tables(run)


def _check_by_pricing(run: StoredRun) -> None:
    def require_equal(artifact: Artifact, computed: pd.DataFrame, basis: str = "service times") -> None:
        stored = run.read(artifact, stored_columns(run.folder / artifact.file_name))
        if difference := first_difference(stored, computed):
            raise PlanError(f"{artifact.file_name} is not what its {basis} give: {difference}.")

    parts = NetworkParts(run.read(VERTICES), run.read(EDGES), run.settings)
    network = parts.bare
    usage = read_usage(run, parts.bare)
    priced = price_parts(run, parts, usage, parts.divided(), with_baselines=False)
    plan = plan_table(parts, priced, run.read(STAGE_MASTER), run.settings)
    require_equal(PLAN, plan)
    _check_kept_levels(run, parts, usage, priced.plan)
    if run.manifest.format_version >= TARGETS.since:
        targets = pa.concat_tables(targets_tables(network, priced, plan, run.settings.today))
        require_equal(TARGETS, targets.to_pandas(date_as_object=False))
    if run.manifest.format_version >= WORKINGS.since:
        require_equal(WORKINGS, workings_table(priced).to_pandas(date_as_object=False))
    if len(lines := run.read(STOCK_LINES)):
        from safetystock.tasks.orders.decisions import decide  # it loads the simulator

        decisions = decide(run, lines, parts, usage, priced)
        for artifact, table in decisions.tables.items():
            require_equal(artifact, table, "plan and stock")
        for name, figure in decisions.figures().items():
            if not math.isclose(getattr(run.summary, name) or 0, figure, rel_tol=1e-6, abs_tol=1e-9):
                raise PlanError(f"The manifest's {name} is not the {figure!r} that its plan and stock give.")


def _check_kept_levels(run: StoredRun, parts: NetworkParts, usage: Usage, plan: Plan) -> None:
    """Each must be the one that was published before, and lie in the band about the run's own."""
    kept = numbers(run.read(SERVICE_TIMES)["kept_base_stock"])
    if np.isnan(kept).all():
        return
    name = run.settings.kept_column
    published = np.full(len(kept), np.nan)
    if run.manifest.previous:
        earlier = read_artifact(
            run.folder / PREVIOUS / PLAN.file_name, PLAN, ["stage", name, "closure_stock"]
        )
        published = kept_figure(earlier.set_index("stage").reindex(parts.stages), name)
    own = replace(plan, base_stock=kept - plan.calm_offset, safety_stock=plan.safety_stock - plan.calm_offset)
    may_stay = np.isclose(published, kept if name == "base_stock" else plan.safety_stock, rtol=1e-9)
    for stages in parts.divided():
        band = band_of(parts.network(stages), usage_among(usage, stages), own.take(stages))
        may_stay[stages] &= band.holds(kept[stages])
    if (wrong := ~np.isnan(kept) & ~may_stay).any():
        raise PlanError(
            f"Stage {parts.stages[int(wrong.argmax())]!r} keeps a level that calm does not allow."
        )
