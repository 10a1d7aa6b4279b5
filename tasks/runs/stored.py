"""Reading a run after the event."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Protocol

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from safetystock.tasks.config.change_options import FROM_MANIFEST
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.runs.manifest import MANIFEST, RunFigures, read_manifest, seal_is_broken
from safetystock.tasks.schema.definition import FORMAT_VERSION, Artifact
from safetystock.tasks.schema.storage import as_table, no_rows, read_artifact
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import sha256


class ArtifactSource(Protocol):
    """A step at work, or a stored run."""

    @property
    def settings(self) -> Settings: ...

    def read(
        self, artifact: Artifact, columns: Sequence[str] | None = None, *, stages: pd.Index | None = None
    ) -> pd.DataFrame: ...


class StoredRun:
    """A run's folder. A table is only handed out while it has the hash that the manifest records."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self._hashes = {record.path: record.sha256 for record in self.manifest.files}

    @cached_property
    def settings(self) -> Settings:
        """A setting that came after the run was written has its default, or the value for the old method."""
        values = {"lead_time_demand": "normal"} | self.manifest.settings
        try:
            return Settings.model_validate(values, context=FROM_MANIFEST)
        except ValidationError as error:
            names = ", ".join(".".join(map(str, detail["loc"])) for detail in error.errors())
            release = self.manifest.software.get("safetystock")
            remedy = f"Install safetystock {release}, which wrote it, or a later release."
            message = f"The run has settings that this release cannot read: {names}."
            raise InputError(Fault(message, remedy, str(self.folder / MANIFEST))) from None

    @cached_property
    def summary(self) -> RunFigures:
        """Raises an InputError unless the run is complete, and its manifest as it was written."""
        if self.manifest.state != "complete" or self.manifest.summary is None:
            raise self._incomplete("plan")
        if seal_is_broken(self.folder):
            message = "This file was changed after the run wrote it."
            raise InputError(Fault(message, "Restore it from a backup.", str(self.folder / MANIFEST)))
        return self.manifest.summary

    @property
    def input_format(self) -> int:
        """It read the tables and columns that this format knew."""
        return min(self.manifest.format_version, self.settings.input_format or FORMAT_VERSION)

    def has(self, artifact: Artifact) -> bool:
        return (self.folder / artifact.file_name).is_file()

    def wrote(self, artifact: Artifact) -> bool:
        """By its manifest, whatever has become of the file."""
        return artifact.file_name in self._hashes

    def read(
        self, artifact: Artifact, columns: Sequence[str] | None = None, *, stages: pd.Index | None = None
    ) -> pd.DataFrame:
        if self.manifest.format_version < artifact.since:
            return no_rows(artifact, columns)
        path = self.folder / artifact.file_name
        can_replay = all((self.folder / each.path).exists() for each in self.manifest.inputs[:1])
        remedy = "Restore it" + ", or recompute the run with `safetystock replay`" * can_replay + "."
        if not path.is_file() and artifact.file_name in self._hashes:
            raise InputError(Fault("This file is missing.", remedy, str(path)))
        if not path.is_file():
            raise self._incomplete(artifact.file_name)
        if artifact.file_name in self._hashes and sha256(path) != self._hashes[artifact.file_name]:
            raise InputError(Fault("This file was changed after the run wrote it.", remedy, str(path)))
        return read_artifact(path, artifact, columns, stages)

    def labelled(self, artifact: Artifact, *labels: str) -> pa.Table:
        """A table of a complete run in today's columns, with those of `Manifest.labels` in front."""
        _ = self.summary  # it checks the manifest
        rows = self.read(artifact)
        columns = {name: pa.repeat(self.manifest.labels[name], len(rows)) for name in labels}
        return pa.table(columns | dict(zip(rows.columns, as_table(artifact, rows).columns, strict=True)))

    def _incomplete(self, lacking: str) -> InputError:
        why = {
            "running": " yet: it is still running, or was killed.",
            "failed": f", because it failed. {self.manifest.error}",
            "complete": ".",
        }[self.manifest.state]
        remedy = "Choose another from `safetystock runs`."
        return InputError(Fault(f"This run has no {lacking}{why}", remedy, str(self.folder)))
