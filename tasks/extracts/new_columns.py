"""Columns that the first releases did not know, and that a folder may have had all along for its own ends."""

from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools
from safetystock.solver.field_definition import Field
from safetystock.tasks.extracts.mapping.binding import BoundFile
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.parsing.conventions import Readings, readings_of
from safetystock.tasks.extracts.parsing.words import flags
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.findings import Finding

# With more of its cells unreadable than this, a column only happens to bear the name. Fewer are typos.
MOST_UNREADABLE: Final = 0.5


def with_known_columns(
    bound: BoundFile, table: Table, source: Source, input_format: int | None, problems: Problems
) -> BoundFile:
    """Without those that came after `input_format`, or that hold something else. A mapped one is meant."""
    fields = dict(bound.fields)
    for name, field in bound.fields.items():
        if input_format is not None and table[name].since > input_format:
            del fields[name]
        elif table[name].since > 1 and name not in source.columns:
            readings = readings_of(field, table[name].notation)
            unreadable = _not_ours(readings, table[name])
            filled = readings.counts[~readings.empty].sum()
            # One number among flags shows a column of quantities, even if most of them are 0.
            has_numbers = table[name].kind == "flag" and (unreadable & _is_value(readings, table[name])).any()
            if has_numbers or readings.counts[unreadable].sum() > MOST_UNREADABLE * filled:
                del fields[name]
                message = f"The column is not read, as it does not hold our {name}: {table[name].meaning}"
                remedy = "Correct its cells if it is meant to, or else rename it."
                value = readings.cells.at(int(readings.cells.rows_where(unreadable).argmax()))
                finding = Finding("unread_column", message, remedy, file=bound.file, value=value)
                problems.findings.append(replace(finding, column=field.label))
            elif filled:
                message = f"The column is read as {name}, which earlier releases did not know."
                problems.findings.append(Finding("new_column", message, file=bound.file, column=field.label))
    return replace(bound, fields=fields)


def _not_ours(readings: Readings, column: Field) -> Bools:
    """For each distinct cell."""
    if column.kind == "text":
        return np.zeros(len(readings.empty), np.bool_)
    if column.kind == "flag":
        return np.asarray(np.isnan(flags(readings.cells.texts())) & ~readings.empty)
    return ~_is_value(readings, column) & ~readings.empty


def _is_value(readings: Readings, column: Field) -> Bools:
    values = np.array(list(readings.options.values()))
    return np.asarray((~np.isnan(values) & ~column.allowed.excludes(values)).any(axis=0))
