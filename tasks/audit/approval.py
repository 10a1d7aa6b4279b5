"""Making a stored run the latest, on a person's word."""

from contextlib import suppress
from pathlib import Path

from safetystock.tasks.audit.verification import run_problems
from safetystock.tasks.exports.publication import make_latest
from safetystock.tasks.runs.manifest import Manifest, read_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns, network_of
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import retrying


def approve(run_folder: Path, reason: str | None = None) -> Manifest:
    manifest = read_manifest(run_folder)
    if manifest.purpose != "publish":
        remedy = "Put its settings in safetystock.toml, and run the network again."
        raise InputError(Fault("A what-if or a replay cannot become the latest.", remedy, str(run_folder)))
    history, folder = network_of(run_folder)
    reason = (reason or "").strip() or None
    with history.locked():
        if problems := run_problems(folder):
            remedy = "Only a run that verifies can be published."
            raise InputError(Fault(problem, remedy, str(run_folder)) for problem in problems)
        run = StoredRun(folder)
        if reason is None and _needs_reason(history, run):
            message = "This network's approvals need a reason, as require_reason is set."
            raise InputError(Fault(message, 'Say why with --reason "…".', str(run_folder)))
        retrying(lambda: make_latest(history, run, True, reason))
    return manifest


def _needs_reason(history: NetworkRuns, run: StoredRun) -> bool:
    """Going back to a run from before the setting needs one too."""
    with suppress(InputError, PermissionError):
        if history.latest and StoredRun(history.latest).settings.require_reason:
            return True
    return run.settings.require_reason
