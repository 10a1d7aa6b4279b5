"""Removing old runs."""

import shutil
from pathlib import Path

from safetystock.tasks.runs.history import History


def expired(history: History, keep: int) -> list[Path]:
    """All but the newest `keep` of each kind, so that what-ifs never push published runs out."""
    published, latest = history.ever_published, history.latest
    kinds = (
        [run for run in history.runs if run.name in published],
        [run for run in history.runs if run.name not in published],
        history.sweeps,
    )
    return sorted(run for runs in kinds for run in runs[: max(len(runs) - keep, 0)] if run != latest)


def prune(history: History, keep: int) -> list[Path]:
    """Remove the expired runs and return their folders. The caller holds the lock."""
    folders = expired(history, keep)
    for folder in folders:
        # Renamed first, so that no run is ever seen half removed.
        folder.rename(folder.with_name(f".{folder.name}.removed"))
    for leftover in history.folder.glob("*/.*.removed"):
        shutil.rmtree(leftover)
    return folders
