"""Opening a run's folder, and recording how the run ended if it did not reach the end."""

import hashlib
import os
import platform
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any, Final

from safetystock.tasks.config.change_options import Change
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.settings_file import SETTINGS_FILE, parse_settings, read_settings_file
from safetystock.tasks.config.watching import WatchedSettings
from safetystock.tasks.extracts.locate import find_sources, passed_over
from safetystock.tasks.fetching.frames import with_frames
from safetystock.tasks.fetching.objects import fetch_objects
from safetystock.tasks.fetching.public_holidays import fetch_holidays
from safetystock.tasks.fetching.queries import fetch_queries, require_export_databases
from safetystock.tasks.runs.freshness import unchanged_since
from safetystock.tasks.runs.in_force import copy_levels_in_force
from safetystock.tasks.runs.manifest import FileRecord, Manifest, Previous, read_manifest, write_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.request import Request, require_text
from safetystock.tasks.runs.retention import prune
from safetystock.tasks.runs.run import INPUTS, PREVIOUS, Run, describe_file
from safetystock.tasks.runs.snapshot import store, take_snapshot
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import EXPORTED, PLAN
from safetystock.tasks.schema.artifacts.scorecard import MEAN_STOCK
from safetystock.tasks.schema.artifacts.solver_files import EDGES, VERTICES
from safetystock.tasks.support.errors import Fault, InputError, describe_error
from safetystock.tasks.support.files import retrying, writing
from safetystock.tasks.support.progress import progress

PACKAGES: Final = ("safetystock", "numba", "numpy", "pandas", "prefect", "pyarrow", "scipy")
# How many of the newest runs are searched for inputs to share and for runs that were killed.
RECENT_RUNS: Final = 20


def new_id() -> str:
    return datetime.now(UTC).strftime("%Y%m%d-%H%M%S-%f")


@contextmanager
def opened_run(request: Request) -> Iterator[Run]:
    """A new run, while no other of its network is under way."""
    request.require_folders()
    history = request.history
    with history.locked():
        if history.is_backfill not in (None, request.night is not None):
            message = "Backfilled nights and live runs of a network cannot share a folder."
            raise InputError(Fault(message, "Give another --out.", str(history.folder)))
        mark_interrupted(history)
        with under_way(prepare_run(request, history.folder / "runs" / new_id()), history) as run:
            if not (request.overrides or request.night):
                require_export_databases(run.settings)
            yield run


@contextmanager
def under_way(run: Run, history: NetworkRuns) -> Iterator[Run]:
    """A run that is left before its end has failed. Old runs are pruned once it is published."""
    with recording_failure(run.folder):
        yield run
    _mark_failed(run.folder, "The run was left before its last step.")
    try:
        if run.settings.keep_runs and history.latest == run.folder and not history.is_backfill:
            prune(history, run.settings.keep_runs)
    except (OSError, InputError) as error:  # the run is complete, so this must not fail it
        progress.warning(f"Old runs could not be removed: {error}")


def prepare_run(
    request: Request,
    run_folder: Path,
    watched: bool = False,
    with_previous: bool = True,
    changes: tuple[Change, ...] = (),
) -> Run:
    """Write the first manifest, then take in the settings, the inputs and the published run's tables.

    If `watched`, the run's settings note which of them are read, from the snapshot on. `changes` are the
    request's own, with the stages that their segments were found to have.
    """
    night = {"as_of": str(request.night), "look_back": True} if request.night else {}
    manifest = Manifest(
        run_id=run_folder.name,
        network=request.network,
        source_folder=os.path.normpath(request.folder.absolute()),
        started_at=datetime.now(UTC),
        purpose="what_if" if request.overrides and not night else "publish",
        overrides=dict(request.overrides),
        backfill=bool(night),
        flow_run_id=request.flow_run.id if request.flow_run else None,
        flow_run_url=request.flow_run.url if request.flow_run else None,
        settings={},
        **software_record(),
        guard=request.guard,
    )
    write_manifest(run_folder, manifest)
    with recording_failure(run_folder), tempfile.TemporaryDirectory(prefix="safetystock-") as empty:
        folder = request.folder if request.folder.is_dir() else Path(empty)
        saved = retrying(lambda: read_settings_file(folder, request.config))
        name = request.config.name if request.config else SETTINGS_FILE
        settings, given = with_frames(
            parse_settings(saved, {**request.overrides, **night}, name), request.tables
        )
        settings = settings.model_copy(update={"change": changes or settings.change})
        manifest.settings = settings.model_dump(mode="json")
        settings = WatchedSettings.of(settings) if watched else settings
        stored = _stored_inputs(request.history)
        locate = partial(_sources, folder, settings, given, request.history)
        manifest.inputs = retrying(lambda: take_snapshot(locate, run_folder, settings.settle_seconds, stored))
        manifest.inputs += _fetched(settings, given, run_folder, stored)
        read = [record.path.removeprefix(f"{INPUTS}/") for record in manifest.inputs]
        manifest.passed_over = retrying(lambda: passed_over(folder, settings, read))
        if saved:
            with writing(run_folder / INPUTS / SETTINGS_FILE) as draft:
                draft.write_bytes(saved)
            manifest.inputs.append(describe_file(run_folder, f"{INPUTS}/{SETTINGS_FILE}"))
        write_manifest(
            run_folder, take_previous(request.history, run_folder, manifest) if with_previous else manifest
        )
    return Run(run_folder, settings, quiet=bool(night))


def take_previous(history: NetworkRuns, run_folder: Path, manifest: Manifest) -> Manifest:
    """Copy the published run's tables, and note in the manifest which run that was."""
    try:
        manifest.previous = _copy_published(history, run_folder)
    except (InputError, PermissionError) as error:
        manifest.previous_problem = describe_error(error)
    return manifest


def _fetched(
    settings: Settings, given: dict[str, Path], run_folder: Path, stored: dict[str, Path]
) -> list[FileRecord]:
    """What is no file on this machine becomes one first, and is then stored as any other."""
    with tempfile.TemporaryDirectory(".draft", ".", run_folder) as scratch:
        files = given | fetch_queries(settings, Path(scratch)) | fetch_objects(settings, Path(scratch))
        files |= fetch_holidays(settings, Path(scratch))
        return [store(path, run_folder, name, stored) for name, path in sorted(files.items())]


def _sources(
    folder: Path, settings: Settings, given: Collection[str], history: NetworkRuns
) -> dict[str, Path]:
    sources = find_sources(folder, settings, given)
    for name in sources:
        require_text(name)
    own = [(history.folder / name).resolve() for name in ("runs", "sweeps", "backtests")]
    # Running a stored run's inputs/ again is fine.
    if not any(map(folder.resolve().is_relative_to, own)):
        for name, path in sources.items():
            if any(map(path.resolve().is_relative_to, own)):
                message = "This file belongs to a run of this network, and would be read as an extract."
                raise InputError(Fault(message, "Keep the runs in another folder, with --out.", name))
    return sources


@contextmanager
def recording_failure(run_folder: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # On a full disk not even this can be written; the next run then marks this one as interrupted.
        with suppress(OSError, InputError):
            _mark_failed(run_folder, describe_error(error))
        raise


def mark_interrupted(history: NetworkRuns) -> None:
    """With the network's lock held, a run that still counts as running was killed."""
    for folder in history.runs[-RECENT_RUNS:]:
        with suppress(InputError, PermissionError):
            _mark_failed(folder, "The run was interrupted.")


def _mark_failed(run_folder: Path, error: str) -> None:
    manifest = read_manifest(run_folder)
    if manifest.state == "running":
        for draft in list(run_folder.rglob(".*.draft")):
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink(missing_ok=True)
        manifest.state, manifest.error, manifest.finished_at = "failed", error, datetime.now(UTC)
        write_manifest(run_folder, manifest)


@cache
def software_record() -> dict[str, Any]:
    """The manifest's versions, and its digest of our source, which also tells apart edits of one version."""
    versions = {"python": platform.python_version(), **{name: metadata.version(name) for name in PACKAGES}}
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for file in sorted(
        file for layer in ("flows", "solver", "tasks") for file in (root / layer).rglob("*.*")
    ):
        if file.suffix in (".py", ".js", ".css", ".html", ".toml"):
            content = file.read_bytes().replace(b"\r\n", b"\n")
            digest.update(file.relative_to(root).as_posix().encode() + hashlib.sha256(content).digest())
    return {"software": versions, "source_digest": digest.hexdigest()}


def _stored_inputs(history: NetworkRuns) -> dict[str, Path]:
    stored: dict[str, Path] = {}
    for folder in history.runs[-RECENT_RUNS:]:
        with suppress(InputError, PermissionError):
            stored |= {record.sha256: folder / record.path for record in read_manifest(folder).inputs}
    return stored


def follows_on(history: NetworkRuns, published: Manifest) -> bool:
    """Whether the latest run's changes were counted from the one that was published before it."""
    earlier = [entry["run_id"] for entry in history.publications[1:2]]
    return earlier == ([published.previous.run_id] if published.previous else [])


def _copy_published(history: NetworkRuns, run_folder: Path) -> Previous | None:
    if history.latest is None:
        return None
    published = StoredRun(history.latest)
    total_cost = published.summary.total_cost
    in_force, files = copy_levels_in_force(history, run_folder)
    for artifact in (
        VERTICES,
        EDGES,
        PLAN,
        *[MEAN_STOCK] * published.wrote(MEAN_STOCK),
        *[EXPORTED] * (bool(published.settings.export) and follows_on(history, published.manifest)),
    ):
        rows = len(published.read(artifact, artifact.key))
        path = f"{PREVIOUS}/{artifact.file_name}"
        with writing(run_folder / path) as draft:
            shutil.copyfile(published.folder / artifact.file_name, draft)
        files.append(describe_file(run_folder, path, rows, artifact))
    return Previous(
        run_id=published.manifest.run_id,
        source_folder=published.manifest.source_folder,
        total_cost=total_cost,
        settings=published.manifest.settings,
        table_rows=published.manifest.table_rows,
        file_rows=published.manifest.file_rows,
        input_hashes=published.manifest.input_hashes,
        inputs_since=unchanged_since(published.manifest) or published.manifest.started_at,
        forecast_until=published.summary.forecast_until,
        files=files,
        in_force=in_force,
        wide_misses=list(published.manifest.wide_misses),
        step_seconds={step.number: step.seconds for step in published.manifest.steps},
    )
