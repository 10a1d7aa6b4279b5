"""Opening a run again that did not reach its end."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from safetystock.tasks.runs.manifest import (
    MANIFEST,
    FlowRun,
    Manifest,
    Resumption,
    altered_files,
    read_manifest,
    seal_is_broken,
    write_manifest,
)
from safetystock.tasks.runs.network_runs import NetworkRuns, network_of
from safetystock.tasks.runs.run import Run
from safetystock.tasks.runs.start import mark_interrupted, software_record, take_previous, under_way
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.support.errors import Fault, InputError


@contextmanager
def reopened_run(run_folder: Path, flow_run: FlowRun | None = None) -> Iterator[Run]:
    """The run as it was left. One that has nothing left to do is not touched."""
    history, folder = network_of(run_folder)
    with history.locked():
        mark_interrupted(history)
        manifest = read_manifest(folder)
        if manifest.state != "complete" or history.awaits(manifest):
            if problems := list(_obstacles(folder, manifest)):
                raise InputError(Fault(each, "Run the network again.", str(folder)) for each in problems)
            _reopen(history, folder, manifest, flow_run)
        with under_way(Run(folder, StoredRun(folder).settings), history) as run:
            yield run


def _obstacles(folder: Path, manifest: Manifest) -> Iterator[str]:
    """Steps that were done with other code, settings or files would not fit those that follow."""
    if not manifest.settings:
        yield "The run stopped before it had copied its inputs, so there is nothing to go on from."
        return
    now = software_record()
    if manifest.source_digest != now["source_digest"]:
        yield "The run was begun with other code than is installed now."
    for name, version in now["software"].items():
        if manifest.software.get(name) != version:
            yield f"The run was begun with {name} {manifest.software.get(name)}, and this is {version}."
    has_other_settings = any(
        step.settings_sha256 not in (None, manifest.settings_sha256) for step in manifest.steps
    )
    if has_other_settings or (manifest.state == "complete" and seal_is_broken(folder)):
        yield f"{MANIFEST} was changed after the run wrote it."
    finished = manifest.model_copy(update={"steps": manifest.finished_steps})
    yield from altered_files(folder, finished.files)


def _reopen(history: NetworkRuns, folder: Path, manifest: Manifest, flow_run: FlowRun | None) -> None:
    is_ahead = manifest.backfill and manifest.state != "complete" and not manifest.previous
    if is_ahead and history.latest and history.latest.name < manifest.run_id:  # it had not had its turn
        take_previous(history, folder, manifest)
    newer = history.published_since(manifest) if manifest.purpose == "publish" else None
    overtaken = f"Run {newer} was published while this one stood unfinished."
    if manifest.state == "complete":
        _ = history.latest  # a damaged log cannot tell whether it was published, and is refused
        if newer:
            remedy = "To go back to this one all the same, use `safetystock publish`."
            raise InputError(Fault(overtaken, remedy, str(folder)))
        return
    manifest.steps = manifest.finished_steps
    manifest.resumed.append(
        Resumption(
            at=datetime.now(UTC), step=len(manifest.steps) + 1, after=manifest.error, flow_run=flow_run
        )
    )
    manifest.state = "running"
    manifest.error = manifest.finished_at = None
    manifest.held = [overtaken] if newer else []
    write_manifest(folder, manifest)
