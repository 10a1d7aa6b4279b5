"""Parquet files, as cells of text like any other."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from pathlib import Path
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats.cells import stored_numbers
from safetystock.tasks.extracts.formats.file_table import Block, Sheet
from safetystock.tasks.extracts.mapping.headers import Expected
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import raise_if_passing

_BATCH_CELLS: Final = 4_000_000
_SAMPLE_ROWS: Final = 20_000


def open_parquet(path: Path, name: str, expected: Expected) -> Sheet:
    """Rows count from 1, as a Parquet file has no header row."""
    try:
        metadata = pq.read_metadata(path)
        headers = list(metadata.schema.to_arrow_schema().names)
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged(name, error) from error
    limits.check_limit(metadata.num_rows, limits.MAX_ROWS, "rows in a table", name)
    unpacked = sum(group.total_byte_size for group in groups)
    limits.check_limit(unpacked, limits.MAX_FILE_BYTES, "bytes in a file, once unpacked", name)
    headers = [header for header in headers if not header.startswith("__index_level_")]
    wide = expected.may_be_wide(headers)
    loaded = [headers[index] for index in expected.loads(headers)]
    limits.check_limit(metadata.num_rows * len(loaded) * wide, limits.MAX_ROWS, "rows in a table", name)
    loaded += _watched(path, name, [header for header in headers if header not in loaded], expected)
    return Sheet(headers, _blocks(path, name, headers, loaded), decimal=".")


def _watched(path: Path, name: str, others: list[str], expected: Expected) -> list[str]:
    """Those that the first rows show to be worth loading."""
    others = [header for header in others if others.count(header) == 1 and expected.most_values(header) > 0]
    watched = []
    try:
        with pq.ParquetFile(path) as file:
            for first, header in product(islice(file.iter_batches(_SAMPLE_ROWS, columns=others), 1), others):
                with suppress(InputError):
                    if (
                        len(_as_text(first[header], header, name).dictionary)
                        <= expected.most_values(header) + 1
                    ):
                        watched.append(header)
    except (pa.ArrowException, OSError) as error:
        raise_if_passing(error)
    return watched


def _blocks(path: Path, name: str, headers: list[str], loaded: list[str]) -> Iterator[Block]:
    if len(set(loaded)) < len(loaded):
        raise InputError(Fault("Two columns have the same name.", "Rename or remove one.", name))
    row = 1
    try:
        with pq.ParquetFile(path, read_dictionary=_flat_texts(path, loaded)) as file:
            for batch in file.iter_batches(_BATCH_CELLS // max(4, len(loaded)), columns=loaded):
                batch.validate(full=True)
                texts = {header: _as_text(batch[header], header, name) for header in loaded}
                unread = pa.DictionaryArray.from_arrays(np.zeros(len(batch), np.int32), [""])
                columns = [texts.get(header, unread) for header in headers]
                yield Block(columns, np.arange(row, row + len(batch), dtype=np.int64))
                row += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(name, error) from error


def _flat_texts(path: Path, loaded: list[str]) -> list[str]:
    """Text stays a dictionary: a long value repeated in every row would not fit in memory otherwise."""
    schema, wanted = pq.read_schema(path), set(loaded)
    return [
        each.name for each in schema if each.name in wanted and each.type in (pa.string(), pa.large_string())
    ]


def _as_text(column: pa.Array, header: str, name: str) -> pa.Array:
    try:
        if pa.types.is_null(column.type):
            column = column.cast(pa.string())
        elif pa.types.is_timestamp(column.type):
            column = column.cast(pa.date32())  # the day in its own time zone
        elif pa.types.is_duration(column.type):
            column = pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"))
        encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        values = encoded.dictionary
        texts = values.cast(pa.string())
    except pa.ArrowException as error:
        message = f"A column of type {column.type} cannot be read."
        raise InputError(
            Fault(message, "Export it as text, numbers or dates.", name, column=header)
        ) from error
    if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        texts = stored_numbers(pc.fill_null(texts, ""))
    texts = pa.concat_arrays(
        [pc.fill_null(texts, ""), pa.array([""] * bool(encoded.null_count), pa.string())]
    )
    return pa.DictionaryArray.from_arrays(pc.fill_null(encoded.indices.cast(pa.int32()), len(values)), texts)


def _damaged(name: str, error: Exception) -> InputError:
    raise_if_passing(error)
    return InputError(Fault("The Parquet file is cut off or damaged.", "Export it again.", name))
