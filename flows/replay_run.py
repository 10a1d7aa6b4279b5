"""Recomputing a run from its snapshot, and comparing every table with the stored one."""

import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import pandas as pd

from safetystock.flows.pipeline import STEPS
from safetystock.tasks.audit.corrections import corrections_of
from safetystock.tasks.audit.table_comparison import first_difference
from safetystock.tasks.runs.branch import branch_run
from safetystock.tasks.runs.manifest import FileRecord, altered_files, read_manifest
from safetystock.tasks.runs.request import require_place_for_folder
from safetystock.tasks.runs.start import recording_failure, software_record
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import FINDINGS
from safetystock.tasks.schema.catalogue import ARTIFACTS
from safetystock.tasks.schema.storage import no_rows, read_artifact, stored_columns
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import sha256


@dataclass(frozen=True)
class TableVerdict:
    """`equal` is short of identical: the bytes differ, but no cell by more than rounding.

    `corrected` is a difference from the step on that a later release has corrected.
    """

    path: str
    verdict: Literal["identical", "equal", "corrected", "different"]
    detail: str = ""


def replay_run(folder: Path, into: Path | None = None) -> list[TableVerdict]:
    """The new run is kept only if `into` names a folder for it."""
    stored = StoredRun(folder)
    manifest = stored.manifest
    # The same amount of search, however long it takes here.
    same_work = {"work_limit": stored.summary.work, "trial_limit": stored.summary.trials}
    settings = stored.settings.model_copy(update=same_work | {"input_format": stored.input_format})
    given = [*manifest.inputs, *(manifest.previous.files if manifest.previous else [])]
    if problems := list(altered_files(folder, given)):
        raise InputError(Fault(problem, "Restore it from a backup.", str(folder)) for problem in problems)
    if into:
        require_place_for_folder(into, "Name a new folder.")
        if into.exists() and any(into.iterdir()):
            raise InputError(Fault("This folder is not empty.", "Name a new one.", str(into)))

    with tempfile.TemporaryDirectory(prefix="safetystock-") as scratch:
        run = branch_run(folder, into or Path(scratch) / manifest.run_id, settings, "replay")
        corrections = corrections_of(stored)
        corrected = min(filter(None, (each.first_step for each in corrections)), default=len(STEPS) + 1)
        changed = {artifact.file_name: column for each in corrections for artifact, column in each.tables}
        # What an earlier release misread may now be refused.
        with suppress(*[InputError] * (corrected == 1)), recording_failure(run.folder):
            for step in STEPS:
                step(run)
        written = {record.path: record for record in read_manifest(run.folder).files}
        same_release = manifest.software["safetystock"] == software_record()["software"]["safetystock"]
        verdicts = []
        for done in manifest.steps:
            for record in (each for each in done.written if each.artifact):
                compare = partial(
                    _compare, record, folder, run.folder, written.get(record.path), same_release
                )
                found = compare()
                explained = found.verdict == "different" and done.number >= corrected
                if found.verdict == "different" and record.path in changed:
                    column = changed[record.path]
                    explained |= column is None or compare(column).verdict != "different"
                verdicts.append(replace(found, verdict="corrected") if explained else found)
        return verdicts


def _compare(
    record: FileRecord,
    stored: Path,
    replayed: Path,
    again: FileRecord | None,
    same_release: bool,
    but: str = "",
) -> TableVerdict:
    path, artifact = record.path, ARTIFACTS[str(record.artifact)]
    lenient = artifact is FINDINGS and not same_release
    if not (stored / path).is_file():
        return TableVerdict(path, "different", "it is missing")
    if again is None and not lenient:
        return TableVerdict(path, "different", "the replay did not write it")
    if again and sha256(stored / path) == again.sha256:
        return TableVerdict(path, "identical")
    try:
        before = read_artifact(stored / path, artifact, stored_columns(stored / path))
        after = read_artifact(replayed / path, artifact) if again else no_rows(artifact)
        if lenient:
            before, after = _rows_set_aside(before), _rows_set_aside(after)
        detail = first_difference(before.drop(columns=but, errors="ignore"), after)
    except (InputError, ValueError, KeyError) as error:
        detail = f"it cannot be read: {error}"
    return TableVerdict(path, "different", detail) if detail else TableVerdict(path, "equal")


def _rows_set_aside(findings: pd.DataFrame) -> pd.DataFrame:
    """Another release may notice other things, in other words, but must use the same rows."""
    keys = ["step", "code", "stage", "file", "row"]
    return findings.loc[findings["set_aside"], [*keys, "rows"]].sort_values(keys, ignore_index=True)
