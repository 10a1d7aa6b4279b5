"""The one writer and reader of artifacts. Nothing reaches the disk unless it fits its definition."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Final, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import ARROW_TYPES, FORMAT_VERSION, Artifact
from safetystock.tasks.schema.long_lists import LISTS, LONG_LISTS, ListFile
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import writing

# A frame, or each column's name with its values: a list, or a numpy, pandas or Arrow array.
Columns: TypeAlias = pd.DataFrame | pa.Table | Mapping[str, Any]
BATCH_ROWS: Final = 50_000
THREADED_ROWS: Final = 5_000  # with fewer, waking threads takes longer than the work
GROUP_BYTES: Final = 2**22
# A run reads its tables again and again. So many of the small ones are kept, each of up to so many bytes.
KEPT_TABLES: Final = 128
KEPT_BYTES: Final = 2**16
_NO_VALUES = np.empty(0)


class ArtifactError(RuntimeError):
    """A step produced a table that breaks its definition. This is a fault in the program, not the input."""


def write_artifact(path: Path, artifact: Artifact, columns: Columns) -> int:
    """Write the table and return its number of rows. NaN is stored as an empty cell."""
    if not isinstance(columns, pd.DataFrame | pa.Table) or len(columns) <= BATCH_ROWS:
        batches: Iterable[Columns] = [columns]
    else:  # its copies are then never in memory all at once
        batches = (columns[start : start + BATCH_ROWS] for start in range(0, len(columns), BATCH_ROWS))
        _require_distinct(artifact, pa.table({name: columns[name] for name in artifact.key}))
    rows = 0
    with appending(path, artifact) as append:
        for batch in batches:
            table = as_table(artifact, batch)
            append(table)
            rows += table.num_rows
    return rows


@contextmanager
def appending(path: Path, artifact: Artifact) -> Iterator[Callable[[pa.Table], None]]:
    def leaves(*kinds: str) -> list[str]:
        chosen = (column for column in artifact.columns if column.kind in kinds)
        return [each.name + ".list.element" * pa.types.is_list(ARROW_TYPES[each.kind]) for each in chosen]

    def append(table: pa.Table) -> None:
        # Small groups of rows, so that a few stages' histories can be read without the others.
        if table.num_rows:
            writer.write_table(table, max(GROUP_BYTES * table.num_rows // max(table.nbytes, 1), 1))

    options = {
        "use_dictionary": leaves("text", "day", "number", "integer", "date"),
        "column_encoding": dict.fromkeys(leaves("integers"), "DELTA_BINARY_PACKED"),
        "write_statistics": leaves("text", "date"),
    }
    with (
        writing(path) as draft,
        pq.ParquetWriter(draft, artifact.schema, compression="zstd", **options) as writer,
    ):
        yield append


def read_artifact(
    path: Path,
    artifact: Artifact,
    columns: Sequence[str] | None = None,
    stages: pd.Index | None = None,
    lean: bool = False,
) -> pd.DataFrame:
    """A column that came after the file was written is empty, or has its default if it may not be.

    With `stages`, only their rows. With `lean`, the forecasts of a large table are `FiledList`s.
    """
    try:
        file = pq.ParquetFile(path)
    except pa.ArrowInvalid as error:
        raise InputError(Fault("This file is damaged.", "Restore it from a backup.", str(path))) from error
    with file:
        schema = file.schema_arrow
        metadata, stored = schema.metadata or {}, set(schema.names)
        if metadata.get(b"safetystock.artifact") != artifact.name.encode():
            message = f"This is not the {artifact.name} table that safetystock wrote."
            raise InputError(Fault(message, "Restore the file, or run the network again.", str(path)))
        require_known_format(int(metadata[b"safetystock.format_version"]), path)
        wanted = list(columns or artifact.column_names)
        present = [name for name in wanted if name in stored]
        if stages is not None:
            return _as_frame(_rows_of(file, present, stages), artifact, wanted)
        if file.metadata.num_rows <= THREADED_ROWS and path.stat().st_size <= KEPT_BYTES:
            return _small_frame(path.read_bytes(), artifact, tuple(wanted)).copy()
        if file.metadata.num_rows <= BATCH_ROWS or "numbers" not in {
            artifact.fields[name].kind for name in present
        }:
            return _as_frame(
                file.read(present, use_threads=file.metadata.num_rows > THREADED_ROWS), artifact, wanted
            )
        batches = (pa.table(batch) for batch in file.iter_batches(BATCH_ROWS // 5, columns=present))
        as_frame = partial(_as_lean_frame, ListFile()) if lean else _as_frame
        return pd.concat([as_frame(batch, artifact, wanted) for batch in batches], ignore_index=True)


@lru_cache(KEPT_TABLES)
def _small_frame(content: bytes, artifact: Artifact, wanted: tuple[str, ...]) -> pd.DataFrame:
    """It is kept by the file's content, so a changed file cannot pass for what it was."""
    file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    return _as_frame(file.read(wanted, use_threads=False), artifact, list(wanted))


def _as_frame(table: pa.Table, artifact: Artifact, wanted: list[str]) -> pd.DataFrame:
    present = set(table.column_names)
    for field in (artifact.fields[name] for name in wanted if name not in present):
        default = [] if pa.types.is_list(ARROW_TYPES[field.kind]) else field.default
        filler = pa.scalar(None if field.optional else default, ARROW_TYPES[field.kind])
        # Arrow cannot repeat a list 0 times.
        table = table.append_column(field.name, pa.repeat(filler, table.num_rows + 1)[1:])
    frame: pd.DataFrame = table.select(wanted).to_pandas(
        date_as_object=False, use_threads=table.num_rows > THREADED_ROWS
    )
    return frame


def _as_lean_frame(aside: ListFile, table: pa.Table, artifact: Artifact, wanted: list[str]) -> pd.DataFrame:
    long = [
        name for name in table.column_names if name in LONG_LISTS and artifact.fields[name].kind == "numbers"
    ]
    frame = _as_frame(table, artifact, [name for name in wanted if name not in long])
    return frame.assign(**{name: as_lists(aside.put(table[name].combine_chunks())) for name in long})[wanted]


def _rows_of(file: pq.ParquetFile, columns: list[str], stages: pd.Index) -> pa.Table:
    wanted = pc.is_in(file.read(["stage"])["stage"], pa.array(stages, pa.string())).to_numpy()
    ends = np.cumsum(
        [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)], dtype=int
    )
    found = [
        file.read_row_group(group, columns).filter(own)
        for group, own in enumerate(np.split(wanted, ends[:-1]))
        if own.any()
    ]
    return pa.concat_tables([file.schema_arrow.empty_table().select(columns), *found])


def stored_rows(path: Path) -> int:
    return int(pq.read_metadata(path).num_rows)


def no_rows(artifact: Artifact, columns: Sequence[str] | None = None) -> pd.DataFrame:
    table = artifact.schema.empty_table().select(list(columns or artifact.column_names))
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame


def stored_columns(path: Path) -> list[str]:
    return list(pq.read_schema(path).names)


def require_known_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        message = f"It has format version {version}, and this release reads up to {FORMAT_VERSION}."
        raise InputError(Fault(message, "Upgrade safetystock.", str(path)))


def list_column(start: Ints, values: Floats | Ints) -> pa.Array:
    """A list column whose row i is `values[start[i]:start[i + 1]]`."""
    return pa.ListArray.from_arrays(pa.array(start, pa.int32()), pa.array(values))


def as_lists(cells: Iterable[Any]) -> "pd.Series[Any]":
    """A list column in which the cells that a join left empty are empty lists."""
    cells = cells.tolist() if isinstance(cells, pd.Series) else cells
    return pd.Series([cell if isinstance(cell, LISTS) else _NO_VALUES for cell in cells], dtype=object)


def flatten(column: Iterable[Floats], least: type = np.float64) -> tuple[Ints, Floats]:
    """The `start` and `values` of a list column that was read."""
    rows = column.tolist() if isinstance(column, pd.Series) else list(column)
    start = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return start, np.concatenate([np.empty(0, least), *filter(len, rows)])


def as_table(artifact: Artifact, columns: Columns) -> pa.Table:
    if isinstance(columns, pa.Table):
        columns = dict(zip(columns.column_names, columns.columns, strict=True))
    if differing := set(map(str, columns.keys())) ^ set(artifact.column_names):
        raise ArtifactError(f"{artifact.name}: missing or undefined columns {sorted(differing)}")
    arrays = [_as_array(artifact, column, columns[column.name]) for column in artifact.columns]
    table = pa.Table.from_arrays(arrays, schema=artifact.schema)
    _require_distinct(artifact, table)
    return table


def _require_distinct(artifact: Artifact, table: pa.Table) -> None:
    keys = artifact.key
    if not keys or table.num_rows < 2:
        return
    if table.select(keys).group_by(keys, use_threads=False).aggregate([]).num_rows < table.num_rows:
        raise ArtifactError(f"{artifact.name}: two rows have the same {', '.join(keys)}")


def _as_array(artifact: Artifact, column: Field, values: Any) -> pa.Array:
    place = f"{artifact.name}.{column.name}"
    wanted = ARROW_TYPES[column.kind]
    if not len(values):
        return pa.nulls(0, wanted)
    if (
        pa.types.is_list(wanted)
        and isinstance(values, pd.Series)
        and set(map(type, values.tolist())) <= set(LISTS)
    ):
        values = list_column(
            *flatten(values, np.int64 if column.kind == "integers" else np.float64)
        )  # quicker
    try:
        array = (
            values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values, from_pandas=True)
        )
        if isinstance(array, pa.ChunkedArray):
            array = array.combine_chunks()
        if array.null_count == len(array):
            array = pa.nulls(len(array), wanted)
        elif _is_text(array.type) != pa.types.is_string(wanted):
            raise ArtifactError(f"{place}: {array.type} is not {column.kind}")
        if array.type != wanted:
            array = array.cast(wanted)
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError) as error:
        raise ArtifactError(f"{place}: {error}") from error

    if array.null_count and not column.optional:
        raise ArtifactError(f"{place}: {array.null_count} cells are empty")
    if column.kind == "number" and not pc.all(pc.is_finite(array), min_count=0).as_py():
        raise ArtifactError(f"{place}: a number is infinite")
    if column.kind == "numbers" and not np.isfinite(array.flatten().to_numpy(zero_copy_only=False)).all():
        raise ArtifactError(f"{place}: a number is missing or infinite")
    return array


def _is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))
