"""Hive partitions: columns that stand in the names of folders, such as status=cancelled/."""

from collections.abc import Iterable
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa

from safetystock.tasks.extracts.formats.cells import PADDING, Cells
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.locate import split_place
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.support.errors import Fault, InputError


def partitions_of(name: str, headers: Iterable[str] = (), place: str | None = None) -> dict[str, str]:
    """The columns that a file's own `headers` lack. Values stay text, and so keep their leading zeros.

    `place` is the mapping's `file`. The name of a file from elsewhere lacks that path's upper folders.
    """
    above = split_place(place)[0].split("/")[:-1] if place else []
    folders = [folder for folder in [*above, *name.split("/")[:-1]] if "=" in folder]
    found = {plain_header(key): (key, value) for key, value in (_parsed(each, name) for each in folders)}
    own = {"", *map(plain_header, headers)} if found else set()
    return dict(column for plain, column in found.items() if plain not in own)


def with_partitions(grid: FileTable, place: str | None) -> FileTable:
    columns = partitions_of(grid.file, grid.headers, place) if grid.headers else {}
    if not columns:
        return grid
    # With an origin of their own, they are not taken for the stages of a wide table.
    origin = replace(grid.origin, decimal=".")
    chosen = partitions_of(f"{split_place(place)[0]}/") if place else {}
    fields = [
        FileColumn(key, Cells.constant(value, len(grid.rows)), origin, is_partition=key not in chosen)
        for key, value in columns.items()
    ]
    return replace(grid, headers=[*grid.headers, *columns], fields=[*grid.fields, *fields])


def _parsed(folder: str, name: str) -> tuple[str, str]:
    import pyarrow.dataset as ds

    key = unquote(folder.partition("=")[0])
    try:
        condition = ds.HivePartitioning(pa.schema({key: pa.string()})).parse(f"{folder}/")
    except (pa.ArrowException, UnicodeError) as error:
        message = "The partition's name is not URL-encoded UTF-8."
        raise InputError(
            Fault(message, "Rename the folder, with %25 for a %.", name, value=folder)
        ) from error
    return key, (ds.get_partition_keys(condition).get(key) or "").strip(PADDING)
