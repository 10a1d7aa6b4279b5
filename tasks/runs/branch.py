"""A new run that starts from another's snapshot, and may take over its first steps."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.runs.manifest import read_manifest, write_manifest
from safetystock.tasks.runs.run import Run
from safetystock.tasks.runs.snapshot import link_or_copy
from safetystock.tasks.runs.start import software_record
from safetystock.tasks.schema.definition import FORMAT_VERSION


def branch_run(
    origin: Path,
    folder: Path,
    settings: Settings,
    purpose: Literal["what_if", "replay"],
    overrides: Mapping[str, Any] | None = None,
    shared_steps: int = 0,
) -> Run:
    manifest = read_manifest(origin)
    manifest = manifest.model_copy(
        update={
            "format_version": FORMAT_VERSION,
            "run_id": folder.name,
            "state": "running",
            "purpose": purpose,
            "started_at": datetime.now(UTC),
            "overrides": {**manifest.overrides, **(overrides or {})},
            "settings": settings.model_dump(mode="json"),
            **software_record(),
            "steps": manifest.steps[:shared_steps],
            "held": [],
            "wide_misses": {},
            "resumed": [],
            **dict.fromkeys(["finished_at", "summary", "error"]),
            **dict.fromkeys(["flow_run_id", "flow_run_url"] * (purpose == "replay")),
        }
    )
    for record in manifest.files:
        link_or_copy(origin / record.path, folder / record.path)
    write_manifest(folder, manifest)
    return Run(folder, settings)
