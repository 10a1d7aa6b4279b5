"""A network's runs, one line each."""

from typing import Any

from safetystock.tasks.runs.manifest import SEAL, Manifest, read_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.support.errors import InputError
from safetystock.tasks.support.progress import progress


def list_runs(history: NetworkRuns) -> list[dict[str, Any]]:
    """Oldest first. `state` is latest, published, held, what_if, unpublished, running, failed or damaged."""
    try:
        latest, published = (
            history.latest,
            {entry["run_id"]: entry for entry in reversed(history.publications)},
        )
    except InputError as error:  # the list is what is needed to mend that
        progress.warning(str(error))
        latest, published = None, {}
    sealed = (seal.parent for seal in history.folder.glob(f"runs/[!.]*/{SEAL}"))
    rows = []
    for folder in sorted({*history.runs, *sealed}):
        row: dict[str, Any] = {
            "network": history.folder.name,
            "run_id": folder.name,
            "run_dir": str(folder.absolute()),
        }
        row |= dict.fromkeys(["started_at", "state", "total_cost", "status", "warnings", "note", "as_of"])
        row |= {name: published.get(folder.name, {}).get(name) for name in ("approved_by", "reason")}
        try:
            manifest = read_manifest(folder)
        except InputError as error:
            rows.append(row | {"state": "damaged", "note": error.faults[0].message})
            continue
        except PermissionError as error:
            rows.append(row | {"state": "damaged", "note": error.strerror})
            continue
        state = (
            "latest" if folder == latest else "published" if folder.name in published else _state(manifest)
        )
        changed = ", ".join(f"{name}={value}" for name, value in manifest.overrides.items())
        note = manifest.error or " ".join(manifest.held) or changed or None
        note = "It is complete. `safetystock resume` publishes it." if state == "unpublished" else note
        row |= {"started_at": manifest.started_at.isoformat(timespec="seconds"), "state": state, "note": note}
        row["as_of"] = manifest.settings.get("as_of")
        if manifest.summary:
            row |= {name: getattr(manifest.summary, name) for name in ("total_cost", "status", "warnings")}
        rows.append(row)
    return rows


def _state(manifest: Manifest) -> str:
    if manifest.state != "complete":
        return manifest.state
    return "held" if manifest.held else "what_if" if manifest.is_what_if else "unpublished"
