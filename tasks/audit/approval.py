"""Making a stored run the latest, on a person's word."""

import os
from pathlib import Path

from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.manifest import Manifest, read_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.support.errors import Fault, InputError


def approve(run_folder: Path) -> Manifest:
    manifest = read_manifest(run_folder)
    if manifest.purpose != "publish":
        remedy = "Put its settings in safetystock.toml, and run the network again."
        raise InputError(Fault("A what-if or a replay cannot become the latest.", remedy, str(run_folder)))
    # As given first, because runs/ may be a link to another disk.
    places = (Path(os.path.normpath(run_folder.absolute())), run_folder.resolve())
    folder = next((place for place in places if place.parts[-2:] == ("runs", manifest.run_id)), None)
    if folder is None:
        remedy = f"Move it to OUT/{manifest.network}/runs/{manifest.run_id}."
        raise InputError(Fault("This run is not among its network's runs.", remedy, str(run_folder)))
    history = NetworkRuns(folder.parent.parent)
    with history.locked():
        if problems := verify_run(folder):
            remedy = "Only a run that verifies can be published."
            raise InputError(Fault(problem, remedy, str(run_folder)) for problem in problems)
        history.make_latest(manifest, approved=True)
    return manifest
