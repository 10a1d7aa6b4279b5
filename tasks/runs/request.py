"""What a caller asks to have run, and whether its folders can be used."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.runs.manifest import FlowRun
from safetystock.tasks.runs.network_runs import NetworkRuns, runs_of
from safetystock.tasks.support.errors import Fault, InputError, without_secrets

PathArgument: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Request:
    """What to run, and how."""

    folder: Path
    out: Path
    overrides: Mapping[str, Any] = field(default_factory=dict)
    config: Path | None = None
    guard: bool = False
    tables: Mapping[str, Path] = field(default_factory=dict)  # Parquet files in place of the folder's
    night: date | None = None  # in a backfill
    flow_run: FlowRun | None = None

    @classmethod
    def of(
        cls,
        folder: PathArgument,
        out: PathArgument,
        overrides: Mapping[str, Any] | None = None,
        config: PathArgument | None = None,
        guard: bool = False,
        tables: Mapping[str, PathArgument] | None = None,
    ) -> Self:
        """With absolute paths, because workers and scheduled runs have working folders of their own."""
        settings = None if config is None else Path(config).absolute()
        given = {name: plain_value(value) for name, value in (overrides or {}).items()}
        for name, value in given.items():  # they are recorded before they are checked
            if without_secrets(str(value)) != str(value):
                remedy = "Put it in the environment, and name the variable with connection_env."
                raise InputError(
                    Fault(
                        "A run stores its settings, so a URL in them can have no password.",
                        remedy,
                        "--set",
                        column=name,
                    )
                )
        files = {table: Path(file) for table, file in (tables or {}).items()}
        return cls(Path(folder).absolute(), Path(out).absolute(), given, settings, guard, files)

    @property
    def history(self) -> NetworkRuns:
        return runs_of(self.folder, self.out)

    @property
    def network(self) -> str:
        return self.history.folder.name

    @property
    def settings_path(self) -> str:
        return str(self.config or self.folder / SETTINGS_FILE)

    def require_folder(self) -> None:
        if not self.folder.is_dir() and (self.folder.exists() or not self.tables):
            remedy = "Name the folder that holds the bom table; `safetystock init FOLDER` makes one."
            raise InputError(Fault("There is no such folder.", remedy, str(self.folder)))
        require_text(str(self.folder))
        require_text(str(self.out))

    def require_folders(self) -> None:
        """Both the one to read and the one to keep runs in."""
        self.require_folder()
        require_place_for_folder(self.history.folder, "Name a folder with --out.")


def require_text(path: str) -> None:
    """Linux allows any bytes in a name, but a manifest and Parquet's library take only text."""
    if path != (text := path.encode(errors="replace").decode()):
        raise InputError(Fault("This name is not valid UTF-8.", "Rename it.", text))


def require_place_for_folder(folder: Path, remedy: str) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        what = "a file" if nearest.exists() else "a link that leads nowhere"
        raise InputError(Fault(f"This is {what}, so no run can be kept in it.", remedy, str(nearest)))


def plain_value(value: Any) -> Any:
    """A manifest cannot hold numpy's numbers."""
    return value.item() if isinstance(value, np.generic) else value
