"""Reading a run after the event."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Protocol

import pandas as pd

from safetystock.tasks.artifacts.definition import Artifact
from safetystock.tasks.artifacts.storage import read_artifact
from safetystock.tasks.errors import Fault, InputError
from safetystock.tasks.files import sha256
from safetystock.tasks.runs.manifest import Summary, read_manifest
from safetystock.tasks.settings import Settings


class ArtifactSource(Protocol):
    """A step at work, or a stored run."""

    @property
    def settings(self) -> Settings: ...

    def read(self, artifact: Artifact, columns: Sequence[str] | None = None) -> pd.DataFrame: ...


class StoredRun:
    """A run's folder. A table is only handed out while it has the hash that the manifest records."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self._hashes = {record.path: record.sha256 for record in self.manifest.files}

    @cached_property
    def settings(self) -> Settings:
        return Settings.model_validate(self.manifest.settings)

    @property
    def summary(self) -> Summary:
        """Raises an InputError unless the run is complete."""
        if self.manifest.state != "complete" or self.manifest.summary is None:
            message = f"This run has no plan: its state is {self.manifest.state}."
            raise InputError(
                Fault(message, "Choose a complete one from `safetystock runs`.", str(self.folder))
            )
        return self.manifest.summary

    def has(self, artifact: Artifact) -> bool:
        return (self.folder / artifact.file_name).is_file()

    def read(self, artifact: Artifact, columns: Sequence[str] | None = None) -> pd.DataFrame:
        path = self.folder / artifact.file_name
        if not path.is_file():
            message = f"This run, whose state is {self.manifest.state}, has no {artifact.file_name}."
            raise InputError(Fault(message, "Choose another from `safetystock runs`.", str(self.folder)))
        if artifact.file_name in self._hashes and sha256(path) != self._hashes[artifact.file_name]:
            remedy = "Restore it, or recompute the run with `safetystock replay`."
            raise InputError(Fault("This file was changed after the run wrote it.", remedy, str(path)))
        return read_artifact(path, artifact, columns)
