"""Read one input table from its files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from safetystock.tasks.errors import Fault, InputError
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.binding import Bound, bind
from safetystock.tasks.extracts.currency import in_one_currency
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.formats import choose_formats
from safetystock.tasks.extracts.locate import names_of
from safetystock.tasks.extracts.mapping import Mapping, Source
from safetystock.tasks.extracts.opening import read_grid
from safetystock.tasks.extracts.overlap import without_repeats
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.rejects import cell_faults, without_bad_rows
from safetystock.tasks.extracts.shaping import Lookup, expected_headers, shaped
from safetystock.tasks.extracts.tables import TABLES, Table
from safetystock.tasks.extracts.values import TypedFile
from safetystock.tasks.findings import Finding

__all__ = ["Extract", "read_table"]


def read_table(table: str, files: dict[str, Path], mapping: Mapping) -> Extract:
    """The table's typed rows, from `files` as `find_sources` names them. Bad input gives faults, not errors."""
    definition, problems = TABLES[table], Problems()
    frames: list[pd.DataFrame] = []
    given: set[str] = set()
    present = False
    for source in mapping.sources(table):
        names = names_of(source.file, table, files)
        present = present or bool(names or source.file)
        with problems.collecting():
            if source.file and not names:
                raise InputError(
                    Fault("There is no such file.", f"Correct `file` under [{table}].", source.file)
                )
            typed = _typed_files(definition, source, names, files, problems)
            given.update(*(file.bound.fields for file in typed))
            read = [_frame(file, definition, mapping, problems) for file in typed]
            del typed
            frames += without_repeats(read, definition, source.overlap, problems)
            limits.check_limit(
                sum(map(len, frames)), limits.MAX_ROWS, "rows in a table", source.file or table
            )
    frame, currency = in_one_currency(
        _joined(frames if problems.readable else [], definition), definition, mapping, problems
    )
    findings = (
        _not_used_elsewhere(problems.findings, frame)
        if len(mapping.sources(table)) > 1
        else problems.findings
    )
    faults = list(dict.fromkeys(problems.faults))
    return Extract(frame, present, problems.readable, findings, faults, problems.rows_read, given, currency)


def _typed_files(
    table: Table, source: Source, names: list[str], files: dict[str, Path], problems: Problems
) -> list[TypedFile]:
    expected = expected_headers(table, source)
    lookups = [Lookup(join, source, files, expected, problems) for join in source.join]
    typed: list[TypedFile] = []
    for name in names:
        with problems.collecting():
            grid = read_grid(files[name], name, source, expected, problems)
            if grid.headers:
                typed.append(
                    TypedFile(
                        bind(shaped(grid, source, lookups, problems), table, source, problems), table, source
                    )
                )
            if not len(grid.rows) and table.name != "bom":
                finding = Finding(
                    "empty_file", "warning", "The file has no rows.", "Check the export.", file=name
                )
                problems.findings.append(finding)
        limits.check_limit(
            sum(len(file.bound.rows) for file in typed), limits.MAX_ROWS, "rows in a table", name
        )
    columns = [(readings, file.bound.file, file.bound.rows) for file in typed for readings in file.readings]
    choose_formats(columns, table.name, problems)
    return typed


def _frame(file: TypedFile, table: Table, mapping: Mapping, problems: Problems) -> pd.DataFrame:
    frame = file.frame()
    if table.dated_by:
        return without_bad_rows(frame, file.bound, file.bad, mapping.max_rejected_share, problems)
    problems.faults += [fault for bad in file.bad for fault in cell_faults(file.bound, bad)]
    return frame


def _joined(frames: list[pd.DataFrame], table: Table) -> pd.DataFrame:
    if not frames:
        return TypedFile(Bound("", np.zeros(0, np.int64), {}), table, Source()).frame()
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    columns = {
        name: union_categoricals([frame[name] for frame in frames], sort_categories=True)
        if isinstance(dtype, pd.CategoricalDtype)
        else pd.concat([frame[name] for frame in frames], ignore_index=True)
        for name, dtype in frames[0].dtypes.items()
    }
    return pd.DataFrame(columns, copy=False)


def _not_used_elsewhere(findings: list[Finding], frame: pd.DataFrame) -> list[Finding]:
    """Where sources share out a file between them, a row that one filters out may be another's."""
    kept: list[Finding] = []
    listed: dict[str | None, np.ndarray] = {}
    for finding in findings:
        if finding.code == "filtered_row":
            if finding.file not in listed:
                listed[finding.file] = frame.loc[frame["file"] == finding.file, "row"].to_numpy()
            rows = np.setdiff1d(finding.rows, listed[finding.file])
            listed[finding.file] = np.concatenate([listed[finding.file], rows])
            kept += [replace(finding, rows=rows)] if len(rows) else []
        else:
            kept.append(finding)
    return kept
