"""Turning one file's cells into typed columns, and noting each cell that will not turn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.field_definition import Field
from safetystock.solver.fields import day_text
from safetystock.tasks.extracts.formats.cells import STORED, Cells, combined, matching
from safetystock.tasks.extracts.formats.file_table import FileColumn
from safetystock.tasks.extracts.mapping.binding import BoundFile
from safetystock.tasks.extracts.mapping.headers import FEW_VALUES
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.parsing import words
from safetystock.tasks.extracts.parsing.conventions import Readings, readings_of
from safetystock.tasks.extracts.parsing.currency import may_be_same
from safetystock.tasks.extracts.parsing.numerals import DASHES
from safetystock.tasks.extracts.parsing.periods import are_week_ends, as_dates, last_days
from safetystock.tasks.extracts.parsing.placeholders import are_placeholders
from safetystock.tasks.extracts.vocabulary import DAYS_IN, bare
from safetystock.tasks.schema.input_tables import DRIVER_TABLES, QUANTITY_PARTS, TEXT_KINDS, Table
from safetystock.tasks.support.findings import Finding

_EMPTY_REMEDY: Final = "If it stands for no value, list it under `empty`."


@dataclass(frozen=True)
class BadCells:
    field: FileColumn
    where: Bools
    code: str
    message: str
    remedy: str


class TypedFile:
    """`readings` need their format chosen before `frame` is called, which fills `bad` and `findings`."""

    def __init__(self, bound: BoundFile, table: Table, source: Source) -> None:
        self.bound, self._table, self._source = bound, table, source
        self.bad: list[BadCells] = []
        self.findings: list[Finding] = []
        self.readings_by_name = {
            name: readings_of(
                field, "period" if table.may_be_wide and name == "date" else table[name].notation
            )
            for name, field in bound.fields.items()
            if table[name].kind in ("number", "date", "day")
        }
        self._factors = [(name, _factor_readings(by), power) for name, by, power in bound.factors]

    @property
    def readings(self) -> Iterator[Readings]:
        yield from self.readings_by_name.values()
        yield from (readings for _, readings, _ in self._factors)

    def notation(self, name: str) -> str:
        return self._table[name].notation

    def frame(self) -> pd.DataFrame:
        count, compact = len(self.bound.rows), self._table.may_be_wide or self._table.name in DRIVER_TABLES
        columns: dict[str, Any] = {}
        for column in self._table.columns:
            field = self.bound.fields.get(column.name)
            if column.kind in TEXT_KINDS:
                columns[column.name] = _text_array(self._texts(column, field), count, compact)
                continue
            if column.kind == "day":
                columns[column.name] = _text_array(
                    self._values(column, field) if field else None, count, compact
                )
                continue
            absent = np.datetime64("NaT", "s") if column.kind == "date" else np.nan
            values = self._values(column, field) if field else np.full(count, absent)
            columns[column.name] = pd.array(values, "boolean") if column.kind == "flag" else values
        if compact and "date" in self.bound.fields:
            columns |= self._periods()
        columns["file"] = _text_array(Cells.constant(self.bound.file, count), count, compact)
        rows = self.bound.rows.astype(np.int32) if compact else self.bound.rows
        return pd.DataFrame({**columns, "row": rows, "line": np.arange(count, dtype=np.int32)}, copy=False)

    def _periods(self) -> dict[str, Any]:
        """The first and last days, where the dates' header or spelling tells more than their spacing."""
        readings = self.readings_by_name["date"]
        texts, days, codes = readings.cells.texts(), readings.values, readings.cells.codes
        if are_week_ends(readings.field.header, texts, days):
            message = "Each date is read as the last day of its week."
            self.findings.append(
                Finding("read_by_meaning", message, file=self.bound.file, column=readings.field.label)
            )
            return {"date": _as_dates(days - 6).take(codes)}
        if "end_date" in self._table.names and "end_date" not in self.bound.fields:
            return {"end_date": _as_dates(last_days(as_dates(texts), days)).take(codes)}
        return {}

    def _without_placeholders(self, column: Field, readings: Readings, values: Floats) -> Floats:
        marked = are_placeholders(values, column) & (self._source.multiply.get(column.name) != 1)
        if not marked.any():
            return values
        where, field = readings.cells.rows_where(marked), readings.field
        message = f"This {column.name} is a placeholder, and no real figure."
        remedy = f"Enter the real one. If it is real, set multiply = {{ {column.name} = 1 }} for the table."
        if column.required or column.name == "quantity":
            self._note(field, where, "out_of_range", message, remedy)
        else:
            rows, value = self.bound.rows[where], field.cells.at(int(where.argmax()))
            message += " It was read as an empty cell."
            self.findings.append(
                Finding("placeholder", message, remedy, None, self.bound.file, rows, field.label, value)
            )
        return np.where(marked, np.nan, values)

    def _note(self, field: FileColumn, where: Bools, code: str, message: str, remedy: str) -> None:
        if where.any():
            self.bad.append(BadCells(field, where, code, message, remedy))

    def _require(self, column: Field, field: FileColumn, empty: Bools) -> None:
        if column.name == "receipt_date":
            self._note(field, empty, "open_order", "An order that has not been received yet.", "")
        elif column.required and not column.optional and not (self.bound.wide and column.name == "quantity"):
            self._note(field, empty, "missing_value", f"A value for {column.name} is missing.", "Fill it in.")

    def _texts(self, column: Field, field: FileColumn | None) -> Cells | None:
        cells = None
        if field:
            cells = field.cells.distinct()
            if column.kind == "code" or matching(cells.values, words.MAY_CHANGE).any():
                cells = cells.mapped(words.code if column.kind == "code" else words.identifier)
            self._require(column, field, ~cells.filled())
        return self._with_signs(cells) if column.name == "currency" else cells

    def _with_signs(self, currency: Cells | None) -> Cells | None:
        """A sign beside an amount names the row's currency, unless something else does."""
        for readings in self.readings_by_name.values():
            if readings.numerals and (found := readings.numerals.currencies):
                signs = [found.get(index, "") for index in range(len(readings.cells.values))]
                pair = [Cells.listed(readings.cells.codes, signs)]
                pair = [pair[0] if currency is None else currency, *pair]
                clash = combined(pair, lambda both: "!" if all(both) and not may_be_same(*both) else "")
                message = "The sign is not that of the row's currency."
                self._note(
                    readings.field, clash.filled(), "unreadable_value", message, "Use one currency in a row."
                )
                currency = combined(pair, lambda both: both[0] or both[1]).distinct()
        return currency

    def _values(self, column: Field, field: FileColumn) -> Any:
        if readings := self.readings_by_name.get(column.name):
            cells, values, empty = readings.cells, readings.values, readings.empty
            if readings.numerals and column.name != "quantity" and np.isnan(values[~empty]).any():
                empty = empty | np.array([text in DASHES for text in cells.texts()])
        else:
            cells = field.cells.distinct()
            texts = cells.texts()
            values = words.flags(texts) if column.kind == "flag" else words.levels(texts)
            empty = np.array([words.is_nothing(text) for text in texts], dtype=bool)
        self._require(column, field, cells.rows_where(empty))
        unreadable = cells.rows_where(np.isnan(values) & ~empty)
        if column.kind == "date":
            lost = cells.rows_where(matching(cells.values, r"^\d\d?:\d\d([.,]\d+)?$"))
            message = "A spreadsheet has saved this date as minutes and seconds, and the day is lost."
            remedy = "Export the file again, and do not save it from a spreadsheet."
            self._note(field, lost, "unreadable_value", message, remedy)
            unreadable &= ~lost
        self._note(field, unreadable, "unreadable_value", *_unreadable(column, readings))
        if column.kind == "date":
            return _as_dates(values).take(cells.codes)
        if column.kind == "day":
            return Cells.listed(
                cells.codes, ["" if np.isnan(day) else day_text(day) for day in values.tolist()]
            )
        if readings is None:
            return values[cells.codes]
        values = self._without_placeholders(column, readings, self._as_shares(column, readings))
        numbers = self._scaled(column, values.take(cells.codes))
        if column.name == "quantity" and self.bound.credits:
            numbers = np.where(np.isin(self.bound.rows, self.bound.credits), -numbers, numbers)
        if str(column.allowed):
            outside = column.allowed.excludes(numbers)
            remedy = "Correct it."
            if not column.required and not numbers[outside].any():
                remedy = f"If 0 stands for no value, set empty = {{ {column.name} = 0 }} for the table."
            elif column.notation == "share":
                remedy = (
                    f"Write 0.95 or 95%. For a column of percentages, set divide = {{ {column.name} = 100 }}."
                )
            self._note(field, outside, "out_of_range", f"The {column.name} must be {column.allowed}.", remedy)
            numbers[outside] = np.nan
        return numbers

    def _as_shares(self, column: Field, readings: Readings) -> Floats:
        """A header such as "Scrap %" makes bare numbers percentages, if they cannot be shares already."""
        values, scaled = readings.values, column.name in {*self._source.multiply, *self._source.divide}
        if column.notation not in ("share", "days") or readings.numerals is None:
            return values
        signed = readings.numerals.percent
        if scaled:
            what = "A percent sign" if column.notation == "share" else "A time with its own unit"
            message, remedy = f"{what} in a column that is also scaled.", "Remove one or the other."
            self._note(readings.field, readings.cells.rows_where(signed), "unreadable_value", message, remedy)
        elif column.notation == "share" and "%" in readings.field.header:
            bare = ~signed & (values > 0)
            if (values[bare] > 1).any():
                return np.where(signed, values, values / 100)
            if column.name in ("scrap_rate", "holding_rate"):
                message = "Under this header, the number could be a share or a percentage."
                remedy = f"Set divide = {{ {column.name} = 100 }} for percentages, or 1 for shares."
                self._note(
                    readings.field, readings.cells.rows_where(bare), "unreadable_value", message, remedy
                )
        return values

    def _scaled(self, column: Field, numbers: Floats) -> Floats:
        """A part of the quantity is scaled as that is, unless it has a factor of its own."""
        has_own = column.name in {*self._source.multiply, *self._source.divide}
        scaled = "quantity" if column.name in QUANTITY_PARTS and not has_own else column.name
        for power, factors in ((1, self._source.multiply), (-1, self._source.divide)):
            by: float | str | Floats | None = factors.get(scaled)
            if isinstance(by, str):
                readings = next(each for name, each, sign in self._factors if (name, sign) == (scaled, power))
                by = np.where(readings.values == 0, np.nan, readings.values)[readings.cells.codes]
                message = f"The {scaled} is scaled by this, which must be a number other than 0."
                self._note(
                    readings.field,
                    np.isnan(by) & ~np.isnan(numbers),
                    "unreadable_value",
                    message,
                    "Correct it.",
                )
            if by is not None:
                numbers = numbers * by if power > 0 else numbers / by
        return numbers


def _factor_readings(by: FileColumn) -> Readings:
    """A factor may also be a percentage, or a word such as "weeks", which stands for its days."""
    cells = by.cells.distinct()
    if len(cells.values) <= FEW_VALUES:
        cells = cells.mapped(
            lambda text: (
                STORED + repr(DAYS_IN[bare(text)]) if text.isalpha() and bare(text) in DAYS_IN else text
            )
        )
    return readings_of(replace(by, cells=cells), "share" if matching(cells.values, "%").any() else "number")


def _unreadable(column: Field, readings: Readings | None) -> tuple[str, str]:
    if readings is None:
        return (
            ("This is neither yes nor no.", "Write yes or no.")
            if column.kind == "flag"
            else ("This is not a level.", "Write its depth, such as 2 or ..2.")
        )
    if column.kind == "day":
        return (
            "This is neither a weekday nor a date.",
            "Write a weekday, such as Thursday, or the date of any review.",
        )
    if column.kind == "date":
        stated = readings.field.origin.options.date_format
        message = (
            f"This is not a date in the format {stated}."
            if stated
            else "This is not a date like the column's others."
        )
        return message, f"Correct it, or set `date_format`. {_EMPTY_REMEDY}"
    decided = (np.isnan(readings.values) & readings.differing(readings.options)).any()
    message = (
        f"This is not a number with {readings.chosen!r} as its decimal mark."
        if decided
        else f"This is not a number{' of days' * (column.notation == 'days')}."
    )
    return message, f"Correct it. {_EMPTY_REMEDY}"


def _as_dates(days: Floats) -> Any:
    return days.astype("datetime64[D]").astype("datetime64[s]")


def _text_array(cells: Cells | None, count: int, compact: bool) -> Any:
    """Categories are sorted, so that nothing downstream depends on the order of the file."""
    texts = cells.values if cells is not None else pa.array([], pa.large_string())
    order = pc.sort_indices(texts)
    ordered = texts.take(order)
    is_new = pc.not_equal(ordered, pa.concat_arrays([pa.array([""], texts.type), ordered])[:-1])
    names, numbers = ordered.filter(is_new), np.empty(len(texts), np.int32)
    numbers[order.to_numpy()] = is_new.to_numpy(zero_copy_only=False).cumsum() - 1  # "" comes first, as −1
    numbers = numbers.astype(np.int8 if len(names) < 127 else np.int32)
    codes: Any = numbers.take(cells.codes) if cells is not None else np.full(count, -1, np.int8)
    categories = pd.array(names, dtype="str")
    if compact:
        return pd.Categorical.from_codes(codes, pd.Index(categories), validate=False)
    return categories.take(codes.astype(np.intp), allow_fill=True)
