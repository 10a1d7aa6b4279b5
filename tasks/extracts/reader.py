"""Read one input table from its files."""

from dataclasses import replace
from pathlib import Path
from typing import Final

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from safetystock.solver.arrays import Ints
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.mapping.binding import BoundFile
from safetystock.tasks.extracts.mapping.options import Source, TableMapping
from safetystock.tasks.extracts.parsing.currency import in_one_currency, may_be_same, no_rate
from safetystock.tasks.extracts.parsing.values import TypedFile
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.source_reader import SourceReader
from safetystock.tasks.schema.input_tables import TABLES, Table
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding

__all__ = ["Extract", "read_table"]

_PRICED: Final = [name for name, table in TABLES.items() if "currency" in table.names]


def read_table(table: str, files: dict[str, Path], mapping: TableMapping) -> Extract:
    """A table's typed rows, from `files` as `find_sources` names them. Bad input gives faults, not errors."""
    definition, problems, sources = TABLES[table], Problems(), mapping.sections(table)
    readers = [SourceReader(definition, source, files, mapping, problems) for source in sources]
    frames: list[pd.DataFrame] = []
    for reader in readers:
        with problems.collecting():
            frames += reader.frames()
            limits.check_limit(sum(map(len, frames)), limits.MAX_ROWS, "rows in a table", reader.source.file)
    frame = _joined(frames if problems.readable else [], definition)
    frame, currency = in_one_currency(frame, definition, mapping, problems)
    if currency and not mapping.currency:
        problems.faults += _against_earlier(currency, table, frame, files, mapping)
    return Extract(
        frame,
        present=any(reader.names or reader.source.file for reader in readers),
        readable=problems.readable,
        findings=_merged(problems.findings, frame) if len(sources) > 1 else problems.findings,
        faults=list(dict.fromkeys(problems.faults)),
        rows_read=problems.rows_read,
        columns_given={name for reader in readers for name in reader.columns_given},
        open_orders=_joined([rows for reader in readers for rows in reader.open_orders], definition),
        currency=currency,
    )


def _joined(frames: list[pd.DataFrame], table: Table) -> pd.DataFrame:
    if not frames:
        return TypedFile(BoundFile("", np.zeros(0, np.int64), {}), table, Source()).frame()
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    columns = {
        name: union_categoricals([frame[name] for frame in frames], sort_categories=True)
        if isinstance(dtype, pd.CategoricalDtype)
        else pd.concat([frame[name] for frame in frames], ignore_index=True)
        for name, dtype in frames[0].dtypes.items()
    }
    return pd.DataFrame(columns, copy=False)


def _against_earlier(
    currency: str, table: str, frame: pd.DataFrame, files: dict[str, Path], mapping: TableMapping
) -> list[Fault]:
    """Costs from all tables are added up, so two that are each in one currency can still differ."""
    earlier = (read_table(name, files, mapping).currency for name in _PRICED[: _PRICED.index(table)])
    base = next(filter(None, earlier), currency)
    if may_be_same(base, currency):
        return []
    return [no_rate(currency, base, str(frame["file"].iloc[0]), int(frame["row"].iloc[0]))]


def _merged(findings: list[Finding], frame: pd.DataFrame) -> list[Finding]:
    """Where sources share out a file, say each thing once, and call no row left out that another uses."""
    merged: dict[tuple[object, ...], Finding] = {}
    listed: dict[str | None, Ints] = {}
    for finding in findings:
        rows = np.asarray(finding.rows, dtype=np.int64)
        if finding.code == "filtered_row":
            if finding.file not in listed:
                listed[finding.file] = frame.loc[frame["file"] == finding.file, "row"].to_numpy()
            rows = np.setdiff1d(rows, listed[finding.file])
            listed[finding.file] = np.concatenate([listed[finding.file], rows])
            if not len(rows):
                continue
        key = finding.code, finding.file, finding.column, finding.message
        earlier = np.asarray(merged[key].rows if key in merged else [], dtype=np.int64)
        merged[key] = replace(merged.get(key, finding), rows=np.union1d(earlier, rows))
    return list(merged.values())
