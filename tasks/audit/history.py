"""One table of all the published runs of a network, as one."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from safetystock.tasks.audit.row_selection import STAGE_COLUMNS
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.retention import OUTLIVE_PRUNING
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.schema.catalogue import artifact_named
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import did_you_mean
from safetystock.tasks.support.progress import progress
from safetystock.tasks.support.wording import counted


def table_history(history: NetworkRuns, name: str, wanted: Mapping[str, Sequence[str]]) -> pa.Table:
    """In the order in which the runs were made. `wanted` has the values of stage, site and item, if any."""
    artifact = artifact_named(name)
    if not (published := sorted(history.ever_published)):
        remedy = "`safetystock runs` shows what became of them."
        raise InputError(Fault("No run of this network has been published.", remedy, str(history.folder)))
    places = (_folder_with(history, run_id, artifact) for run_id in published)
    runs = [StoredRun(folder) for folder in places if folder]
    if not runs:
        remedy = "The data dictionary says which command or setting writes it."
        raise InputError(Fault("No published run has this table.", remedy, value=artifact.name))
    if lacking := len(published) - len(runs):
        progress.warning(
            f"{counted(lacking, 'published run')} had no {artifact.name}, or lost it to pruning."
        )
    for by, values in ((by, values) for by, values in wanted.items() if values):
        known = pd.concat(run.read(PLAN, [by])[by].dropna() for run in runs).unique()
        for value in (each for each in values if each not in known):
            remedy = did_you_mean(value, known) or "Check the identifier."
            raise InputError(Fault(f"No published run has this {by}.", remedy, value=value))
    return pa.concat_tables(_selected(run, artifact, wanted) for run in runs)


def _folder_with(history: NetworkRuns, run_id: str, artifact: Artifact) -> Path | None:
    kept = [history.folder / "runs" / run_id]
    if artifact in OUTLIVE_PRUNING:
        kept.append(history.archive / run_id)
    folder = next((each for each in kept if each.is_dir()), None)
    if folder and any(file.path == artifact.file_name for file in StoredRun(folder).manifest.files):
        return folder
    return None


def _selected(run: StoredRun, artifact: Artifact, wanted: Mapping[str, Sequence[str]]) -> pa.Table:
    """A stage that some night did not have is no error: it has no rows that night."""
    table = run.labelled(artifact, "network", "run_id", "as_of")
    for by, values in wanted.items():
        if not values:
            continue
        columns = [name for name in STAGE_COLUMNS if name in table.column_names]
        if columns:
            plan = run.read(PLAN, ["stage", "item", "site"])
            values = list(plan["stage"][plan[by].isin(values)])
        elif by in table.column_names:
            columns = [by]
        else:
            raise InputError(Fault(f"The table {artifact.name} names no {by}s.", f"Leave out --{by}."))
        matches = [pc.is_in(table[name], pa.array(values, pa.string())) for name in columns]
        table = table.filter(pc.or_(matches[0], matches[-1]))
    return table
