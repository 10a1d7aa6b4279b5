"""`pick`: of the rows of each stage or parent, only those with the lowest or the highest value count."""

import re
from functools import reduce

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.mapping.binding import field_of
from safetystock.tasks.extracts.mapping.filters_and_joins import LeaveOut, require_column
from safetystock.tasks.extracts.mapping.nesting import texts
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.parsing import words
from safetystock.tasks.extracts.parsing.conventions import readings_of
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.errors import Fault, InputError


def subjects(grid: FileTable, table: Table, source: Source) -> "pd.Series[str] | None":
    """What each row is about. None where the file does not say, as an indented BOM does not."""
    parts = [field_of(grid, table, source, name) for name in table.subject]
    if not all(parts):
        return None
    parts += (field_of(grid, table, source, name) for name in table.narrowed_by.split())
    return reduce(lambda first, second: first + "\n" + second, (texts(part) for part in parts if part))


def picked(grid: FileTable, table: Table, source: Source, fold_case: bool, leave_out: LeaveOut) -> FileTable:
    """A row with an empty cell counts only if all of its stage's or parent's have one."""
    for end, header in source.pick.items():
        field = require_column(grid, header, "pick")
        if not len(grid.rows):
            break
        subject = subjects(grid, table, source)
        if subject is None or (table.name == "bom" and subject.str.match("\n|$").any()):
            message = f"`pick` needs the {table.subject[0]} of every row."
            raise InputError(Fault(message, "Map that column, or choose the rows with `keep`.", grid.file))
        rank = pd.Series(np.nan_to_num(_order(field) * (1 if end == "lowest" else -1), nan=np.inf))
        best = rank.groupby(subject.str.casefold() if fold_case else subject).transform("min")
        grid = leave_out(grid, (rank > best).to_numpy(), "pick", field.label)
    return grid


def _order(field: FileColumn) -> Floats:
    """As numbers, dates, or yes above no. Other texts run as revisions do: B, Z, AA, and v9, v10."""
    for kind in "number", "date":
        readings = readings_of(field, kind)
        values = readings.options[readings.best[0]]
        if not np.isnan(values[~readings.empty]).any():
            if kind == "date" and readings.differing(readings.best).any():
                message = "Nothing in the column tells day from month."
                raise InputError(Fault(message, "Set `date_format`.", field.origin.file, column=field.label))
            return values[readings.cells.codes]
    cells = field.cells.distinct()
    names = [words.identifier(text).casefold() for text in cells.texts()]
    flags = words.flags(names)
    if not np.isnan(flags[[bool(name) for name in names]]).any():
        return flags[cells.codes]
    keys = [re.sub(r"\d+|[a-z]+", lambda part: part[0].rjust(20), name) for name in names]
    place = {key: number for number, key in enumerate(sorted(set(keys)))}
    return np.array([place[key] if key else np.nan for key in keys], dtype=np.float64)[cells.codes]
