"""Tables that a Python caller gives as DataFrames."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.fetching.columns import as_column
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import Fault, InputError


@contextmanager
def as_files(frames: Mapping[str, pd.DataFrame] | None) -> Iterator[dict[str, Path]]:
    """Each table as a Parquet file, so that only paths pass through Prefect."""
    with tempfile.TemporaryDirectory(prefix="safetystock-") as scratch:
        files = {}
        for table, frame in (frames or {}).items():
            if table not in TABLES:
                raise InputError(
                    Fault("There is no such table.", f"Choose from: {', '.join(TABLES)}.", value=str(table))
                )
            files[table] = Path(scratch, f"{table}.parquet")
            pq.write_table(_as_table(frame, table), files[table], compression="zstd")
        yield files


def _as_table(frame: object, table: str) -> pa.Table:
    if not isinstance(frame, pd.DataFrame) or frame.columns.nlevels > 1:
        message = "This is not a pandas DataFrame with one row of headers."
        raise InputError(Fault(message, "Convert it to one.", table, value=type(frame).__name__))
    limits.check_limit(len(frame), limits.MAX_ROWS, "rows in a table", table)
    # An index of dates or identifiers is a column. One of row numbers is not.
    is_column = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    levels = [at for at, name in enumerate(frame.index.names) if name not in frame.columns]
    if is_column and levels:
        frame = frame.rename_axis([name or "" for name in frame.index.names])
        frame = frame.reset_index(levels, allow_duplicates=True)
    headers = [str(name.date() if isinstance(name, pd.Timestamp) else name) for name in frame.columns]
    return pa.table([_as_array(values) for _, values in frame.items()], headers)


def _as_array(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.categories.dtype != "str":
        values = values.astype(object)
    if values.dtype == object:
        return as_column(values.where(values.notna(), None).tolist())
    return pa.array(values, from_pandas=True)


def with_frames(settings: Settings, tables: Mapping[str, Path]) -> tuple[Settings, dict[str, Path]]:
    """Settings that read each of those files in place of the table's own, and the files by their names."""
    sections, files = {}, {}
    for table, path in tables.items():
        own: tuple[Source, ...] = getattr(settings, table) or (Source(),)
        if len({(each.file, each.sheet, each.query) for each in own}) > 1:
            message = (
                f"The mapping reads {table} from several places, so one DataFrame cannot stand for them."
            )
            raise InputError(Fault(message, f"Give it one section [{table}], in another `config`.", table))
        files[name := f"frames/{table}.parquet"] = path
        sections[table] = tuple(each.model_copy(update={"file": name, "query": None}) for each in own)
    return settings.model_copy(update=sections), files
