"""Noticing extracts that nobody has refreshed."""

from datetime import datetime, timedelta
from pathlib import Path

from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.runs.run import INPUTS
from safetystock.tasks.runs.stored import StoredRun


def unchanged_since(manifest: Manifest) -> datetime | None:
    """Since when published runs have read this very `demand`, or without that table these very inputs."""
    if (previous := manifest.previous) is None:
        return None
    if not (files := manifest.file_rows.get("demand")):
        return previous.inputs_since if previous.input_hashes == manifest.input_hashes else None
    now = {manifest.input_hashes[f"{INPUTS}/{name}"] for name in files}
    return previous.inputs_since if now <= set(previous.input_hashes.values()) else None


def why_stale(run_folder: Path) -> str | None:
    """None unless that is for longer than the settings allow."""
    run = StoredRun(run_folder)
    manifest, since = run.manifest, unchanged_since(run.manifest)
    if since is None or manifest.started_at - since < timedelta(days=run.settings.unchanged_days):
        return None
    what = "The table `demand` has" if manifest.file_rows.get("demand") else "The extracts have"
    return f"{what} not changed since {since:%Y-%m-%d %H:%M} UTC. Check the export, or raise unchanged_days."
