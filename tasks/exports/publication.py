"""Making a complete run the latest: its database tables first, then latest.json, and then the outbox."""

from dataclasses import replace
from pathlib import Path

from safetystock.tasks.exports.loading import load_tables
from safetystock.tasks.exports.outbox import deliver, prepare_delivery
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.publications import LATEST, add_entry
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.support.errors import InputError


def make_latest(
    history: NetworkRuns, run: StoredRun, approved: bool = False, reason: str | None = None
) -> None:
    """The caller holds the lock. If a database or the disk fails, the earlier run stays the latest."""
    if not run.manifest.backfill:
        prepare_delivery(history, run)
        load_tables(run)
    add_entry(history.folder / LATEST, run.folder, approved, reason)
    deliver(history)


def publish_if_due(run_folder: Path) -> None:
    """Unless it is a what-if, is held, or has been published already."""
    run = StoredRun(run_folder)
    history = NetworkRuns(run_folder.parent.parent)
    if run.manifest.purpose == "publish":
        deliver(history)  # a publication may have been killed before it had
    if history.awaits(run.manifest):
        try:
            make_latest(history, run)
        except InputError as error:
            then = f"Then `safetystock resume {run_folder.name}` publishes the run."
            raise InputError(replace(each, remedy=f"{each.remedy} {then}") for each in error.faults) from None
