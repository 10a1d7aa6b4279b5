"""Refusing Delta Lake, Iceberg and Hudi tables. Only their logs say which rows of their files still count."""

import posixpath
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Final

from safetystock.tasks.support.errors import Fault, InputError

# The folder that marks each kind, what some name in it must match, and the way to a DataFrame.
_KINDS: Final = {
    "a Delta Lake": ("_delta_log", "", "deltalake.DeltaTable(path).to_pandas()"),
    "an Iceberg": (
        "metadata",
        r"(v\d+|\d+-[0-9a-f-]+)(\.gz)?\.metadata\.json|version-hint\.text",
        "pyiceberg's table.scan().to_pandas()",
    ),
    "a Hudi": (".hoodie", "", "Spark's toPandas()"),
}
_NEVER_IN_A_LAKE: Final = re.compile(r"\.((csv|tsv|txt)(\.gz)?|xls[xm]?)$", re.IGNORECASE)


def refuse_lake_tables(
    files: Iterable[str], names_in: Callable[[str], list[str] | None], place: str, table: str
) -> None:
    """Looks in every folder above the `files`. `names_in` lists a folder, or gives None if there is none."""
    folders: set[str] = set()
    for path in (file for file in files if not _NEVER_IN_A_LAKE.search(file)):
        # Above a bucket there are only other buckets.
        while (path := posixpath.dirname(path)).strip("/") and not path.endswith(":") and path not in folders:
            folders.add(path)
    for folder in sorted(folders):
        for kind, (mark, pattern, call) in _KINDS.items():
            names = names_in(f"{folder}/{mark}")
            if names is not None and (not pattern or any(re.match(pattern, name) for name in names)):
                message = f"{folder} is {kind} table, whose files also hold deleted and replaced rows."
                remedy = (
                    f"Read it with {call}, and pass that DataFrame to flows.run as "
                    f'tables={{"{table}": frame}}. Or export it to plain Parquet files in another folder.'
                )
                raise InputError(Fault(message, remedy, place))


def refuse_local_lake_tables(files: Iterable[Path], place: str, table: str) -> None:
    refuse_lake_tables((file.resolve().as_posix() for file in files), _local_names, place, table)


def _local_names(folder: str) -> list[str] | None:
    try:
        return [path.name for path in Path(folder).iterdir()]
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
