"""Removing old runs."""

import shutil
import stat
from pathlib import Path
from typing import Final

from safetystock.tasks.runs.manifest import MANIFEST, SEAL
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.snapshot import link_or_copy
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.schema.artifacts.scorecard import SCORECARD, SCORECARD_TOTALS
from safetystock.tasks.support.files import flush_folders

OUTLIVE_PRUNING: Final = (PLAN, SCORECARD, SCORECARD_TOTALS)


def expired(history: NetworkRuns, keep: int) -> list[Path]:
    """All but the newest `keep` of each kind, so that what-ifs never push published runs out."""
    published, latest = history.ever_published, history.latest
    kinds = (
        [run for run in history.runs if run.name in published],
        [run for run in history.runs if run.name not in published],
        history.sweeps,
        history.backtests,
    )
    old = [run for runs in kinds for run in runs[: max(len(runs) - keep, 0)] if run != latest]
    old += history.killed_sweeps
    # Whoever made a run read-only wants it kept.
    return sorted(run for run in old if run.stat().st_mode & stat.S_IWUSR)


def prune(history: NetworkRuns, keep: int) -> list[Path]:
    """Remove the expired runs and return their folders. The caller holds the lock."""
    folders = expired(history, keep)
    published = history.ever_published
    for folder in folders:
        if folder.name in published:
            _keep_for_history(folder, history.archive / folder.name)
        # Renamed first, so that no run is ever seen half removed.
        folder.rename(folder.with_name(f".{folder.name}.removed"))
    for leftover in history.folder.glob("*/.*.removed"):
        if leftover.is_symlink():  # to a run that was moved to an archive, where it stays
            leftover.unlink()
        else:
            shutil.rmtree(leftover)
    return folders


def _keep_for_history(run_folder: Path, target: Path) -> None:
    """With the manifest, so that they can still be told from altered ones."""
    for name in (*(artifact.file_name for artifact in OUTLIVE_PRUNING), SEAL, MANIFEST):
        if (run_folder / name).is_file():
            link_or_copy(run_folder / name, target / name)
    flush_folders(target)
