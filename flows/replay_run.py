"""Recomputing a run from its snapshot, and comparing every table with the stored one."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from safetystock.flows.pipeline import STEPS
from safetystock.tasks.audit.table_comparison import first_difference
from safetystock.tasks.audit.verification import altered_files
from safetystock.tasks.runs.branch import branch_run
from safetystock.tasks.runs.manifest import FileRecord, read_manifest
from safetystock.tasks.runs.request import require_place_for_folder
from safetystock.tasks.runs.start import recording_failure, software_record
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import FINDINGS
from safetystock.tasks.schema.catalogue import ARTIFACTS
from safetystock.tasks.schema.storage import read_artifact, stored_columns
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import sha256


@dataclass(frozen=True)
class TableVerdict:
    """`equal` is short of identical: the bytes differ, but no cell by more than rounding."""

    path: str
    verdict: Literal["identical", "equal", "different"]
    detail: str = ""


def replay_run(folder: Path, into: Path | None = None) -> list[TableVerdict]:
    """The new run is kept only if `into` names a folder for it."""
    stored = StoredRun(folder)
    manifest = stored.manifest
    # The same amount of search, however long it takes here.
    same_work = {"work_limit": stored.summary.work}
    settings = stored.settings.model_copy(update=same_work)
    given = [*manifest.inputs, *(manifest.previous.files if manifest.previous else [])]
    if problems := list(altered_files(folder, given)):
        raise InputError(Fault(problem, "Restore it from a backup.", str(folder)) for problem in problems)
    if into:
        require_place_for_folder(into, "Name a new folder.")
        if into.exists() and any(into.iterdir()):
            raise InputError(Fault("This folder is not empty.", "Name a new one.", str(into)))

    with tempfile.TemporaryDirectory(prefix="safetystock-") as scratch:
        run = branch_run(folder, into or Path(scratch) / manifest.run_id, settings, "replay")
        with recording_failure(run.folder):
            for step in STEPS:
                step(run)
        written = {record.path: record for record in read_manifest(run.folder).files}
        tables = [record for step in manifest.steps for record in step.written if record.artifact]
        same_release = manifest.software["safetystock"] == software_record()["software"]["safetystock"]
        return [_compare(each, folder, run.folder, written.get(each.path), same_release) for each in tables]


def _compare(
    record: FileRecord, stored: Path, replayed: Path, again: FileRecord | None, same_release: bool
) -> TableVerdict:
    path = record.path
    if again is None or not (stored / path).is_file():
        return TableVerdict(path, "different", "it is missing" if again else "the replay did not write it")
    if sha256(stored / path) == again.sha256:
        return TableVerdict(path, "identical")
    artifact = ARTIFACTS[str(record.artifact)]
    try:
        before = read_artifact(stored / path, artifact, stored_columns(stored / path))
        after = read_artifact(replayed / path, artifact)
        if artifact is FINDINGS and not same_release:  # whose wording may change
            before = before.drop(columns=["message", "remedy"])
        detail = first_difference(before, after)
    except (InputError, ValueError, KeyError) as error:
        detail = f"it cannot be read: {error}"
    return TableVerdict(path, "different", detail) if detail else TableVerdict(path, "equal")
