"""Whose levels were in force on which day, by the log of publications."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Final

from safetystock.tasks.runs.manifest import FileRecord, InForce, Manifest, read_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.publications import Entry
from safetystock.tasks.runs.run import PREVIOUS, describe_file
from safetystock.tasks.runs.snapshot import link_or_copy
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.scorecard import PUBLISHED_LEVELS
from safetystock.tasks.support.errors import InputError

# Each is a table to keep with the run. Before them, the oldest one's own record is taken on trust.
MOST_PUBLICATIONS: Final = 5


def copy_levels_in_force(history: NetworkRuns, run_folder: Path) -> tuple[list[InForce], list[FileRecord]]:
    """Oldest first. Usually the latest run's record has all that was published before it.

    One that was approved on a later day, or gone back to, lacks what was in force since it was made.
    """
    found: list[InForce] = []
    files: dict[str, FileRecord] = {}
    for run, since in _publications(history):
        later = "" if run.folder == history.latest else f"{run.folder.name}/"
        path = f"{PREVIOUS}/{later}{PUBLISHED_LEVELS.file_name}"
        rows = len(run.read(PUBLISHED_LEVELS, ["first_date"]))
        link_or_copy(run.folder / PUBLISHED_LEVELS.file_name, run_folder / path)
        files[path] = describe_file(run_folder, path, rows, PUBLISHED_LEVELS)
        found.insert(0, InForce(path=path, as_of=_as_of(run.manifest), since=since))
    return found, list(files.values())


def _publications(history: NetworkRuns) -> Iterator[tuple[StoredRun, date]]:
    """Newest first, as far back as is needed and kept, each with the day on which it took effect."""
    entries = history.publications
    for number, entry in enumerate(entries[:MOST_PUBLICATIONS]):
        before = entries[number + 1]["run_id"] if entries[number + 1 :] else None
        try:
            run = StoredRun(history.folder / "runs" / entry["run_id"])
            if not run.wrote(PUBLISHED_LEVELS):
                return  # an earlier release wrote it
            if number:
                run.read(PUBLISHED_LEVELS, ["first_date"])
        except InputError:  # it was pruned or damaged, which loses the days that only it knew
            return
        since = _took_effect(history, entry, run.manifest, before)
        yield run, since
        if since == _as_of(run.manifest) and _follows(run.manifest) == before:
            return


def _took_effect(history: NetworkRuns, entry: Entry, manifest: Manifest, before: str | None) -> date:
    """Its `as_of`, and as many days more as it waited. A later night that found it unpublished tells too."""
    published_at = datetime.fromisoformat(entry["published_at"])
    waited = 0 if manifest.backfill else max((published_at - manifest.started_at).days, 0)
    days = [_as_of(manifest) + timedelta(waited)]
    for folder in (each for each in history.runs if each.name > manifest.run_id):
        with suppress(InputError, PermissionError):
            later = read_manifest(folder)
            is_witness = before is not None and before in (later.run_id, _follows(later))
            if (
                is_witness
                and later.purpose == "publish"
                and later.started_at.replace(microsecond=0) <= published_at
            ):
                days.append(_as_of(later))
    return max(days)


def _as_of(manifest: Manifest) -> date:
    return date.fromisoformat(manifest.settings["as_of"])


def _follows(manifest: Manifest) -> str | None:
    return manifest.previous.run_id if manifest.previous else None
