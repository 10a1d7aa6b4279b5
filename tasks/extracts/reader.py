"""Read one input table from its files."""

from dataclasses import replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.mapping.binding import BoundFile
from safetystock.tasks.extracts.mapping.options import Source, TableMapping
from safetystock.tasks.extracts.parsing.currency import (
    in_one_currency,
    may_be_same,
    no_rate,
    with_rates_applied,
)
from safetystock.tasks.extracts.parsing.values import TypedFile
from safetystock.tasks.extracts.pieces import IN_PIECES, Piece, Pieces, joined
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.source_reader import SourceReader
from safetystock.tasks.extracts.tally import Tally
from safetystock.tasks.schema.input_tables import TABLES, Table
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding

__all__ = ["Extract", "read_table"]

_PRICED: Final = [name for name, table in TABLES.items() if "currency" in table.names and name != "prices"]


def read_table(
    table: str, files: dict[str, Path], mapping: TableMapping, night: date | None = None
) -> Extract:
    """A table's typed rows, from `files` as `find_sources` names them. Bad input gives faults, not errors.

    With a `night`, only what was known before it.
    """
    definition, problems, sources = TABLES[table], Problems(), mapping.sections(table)
    readers = [SourceReader(definition, source, files, mapping, problems, night) for source in sources]
    tally = Tally(0 if table == IN_PIECES else (list(TABLES).index(table) + 1) * limits.MAX_DEMAND_ROWS)
    most = limits.MAX_DEMAND_ROWS if table == IN_PIECES else limits.MAX_ROWS
    found: list[Piece] = []
    with problems.collecting():
        limits.check_rows({name: files[name] for reader in readers for name in reader.names}, most)
        for reader in readers:
            with problems.collecting():
                found += reader.pieces(most - sum(piece.size for piece in found), most, tally)
    pieces = Pieces(
        tuple(found) if found and problems.readable else (Piece(partial(_no_rows, definition), 0),)
    )
    frame = (
        pieces.picked(_first_rows) if table == IN_PIECES else joined(each.load() for each in pieces.pieces)
    )
    if table == "prices":
        frame, currency = with_rates_applied(frame, mapping, problems), None
    else:
        frame, currency = in_one_currency(frame, definition, mapping, problems)
    if currency and not mapping.currency:
        problems.faults += _against_earlier(currency, table, frame, files, mapping, night)
    tally.set_aside = [
        (each.code, np.asarray(each.lines)) for each in problems.findings if each.lines is not None
    ]
    findings = _merged(problems.findings, pieces) if len(sources) > 1 else problems.findings
    return Extract(
        frame,
        present=any(reader.names or reader.source.file for reader in readers),
        readable=problems.readable,
        findings=[replace(each, lines=()) for each in findings],  # the tally has theirs
        faults=list(dict.fromkeys(problems.faults)),
        rows_read=problems.rows_read,
        columns_given={name for reader in readers for name in reader.columns_given},
        open_orders=joined([rows for each in readers for rows in each.open_orders] or [_no_rows(definition)]),
        pieces=pieces if table == IN_PIECES else Pieces(),
        currency=currency,
        tally=tally,
        joined_rows=[row for reader in readers for row in reader.joined_rows],
    )


def _no_rows(table: Table) -> pd.DataFrame:
    return _empty_frame(table.name).copy(deep=False)


@cache
def _empty_frame(table: str) -> pd.DataFrame:
    return TypedFile(BoundFile("", np.zeros(0, np.int64), {}), TABLES[table], Source()).frame()


def _first_rows(lines: pd.DataFrame) -> pd.DataFrame:
    stated = [name for name in ("site", "unit") if lines[name].notna().any()]
    return lines.drop_duplicates(["stage", *stated]) if stated else lines[:0]


def _against_earlier(
    currency: str,
    table: str,
    frame: pd.DataFrame,
    files: dict[str, Path],
    mapping: TableMapping,
    night: date | None,
) -> list[Fault]:
    """Costs from all tables are added up, so two that are each in one currency can still differ."""
    earlier = (read_table(name, files, mapping, night).currency for name in _PRICED[: _PRICED.index(table)])
    base = next(filter(None, earlier), currency)
    if may_be_same(base, currency):
        return []
    return [no_rate(currency, base, str(frame["file"].iloc[0]), int(frame["row"].iloc[0]))]


def _merged(findings: list[Finding], pieces: Pieces) -> list[Finding]:
    """Where sources share out a file, say each thing once, and call no row left out that another uses."""
    merged: dict[tuple[object, ...], Finding] = {}
    listed: dict[str | None, Ints] = {}
    for finding in findings:
        rows = np.asarray(finding.rows, dtype=np.int64)
        if finding.code == "filtered_row":
            if finding.file not in listed:
                used = [frame["row"].to_numpy() for frame in pieces if frame["file"].iloc[0] == finding.file]
                listed[finding.file] = np.concatenate([rows[:0], *used])
            rows = np.setdiff1d(rows, listed[finding.file])
            listed[finding.file] = np.concatenate([listed[finding.file], rows])
            if not len(rows):
                continue
        key = finding.code, finding.file, finding.column, finding.message
        earlier = np.asarray(merged[key].rows if key in merged else [], dtype=np.int64)
        merged[key] = replace(merged.get(key, finding), rows=np.union1d(earlier, rows))
    return list(merged.values())
