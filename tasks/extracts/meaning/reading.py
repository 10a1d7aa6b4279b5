"""Read each column whose meaning is certain, and warn of those that may have one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Final

from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.mapping.binding import named_by
from safetystock.tasks.extracts.mapping.filters_and_joins import LeaveOut, filtered
from safetystock.tasks.extracts.mapping.headers import other_names
from safetystock.tasks.extracts.mapping.options import FileOptions, Source
from safetystock.tasks.extracts.mapping.picking import picked
from safetystock.tasks.extracts.meaning.by_header import by_header
from safetystock.tasks.extracts.meaning.by_row import with_rows_qualified
from safetystock.tasks.extracts.meaning.by_values import by_values, drop_shipments
from safetystock.tasks.extracts.meaning.unread import File, Unread, Verdict, as_toml
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import (
    PRICE_FOR,
    bare,
    in_words,
    is_harmless,
    line_field,
    meaning_of,
    plain_header,
)
from safetystock.tasks.schema.input_tables import PRICES
from safetystock.tasks.support.findings import Finding

_MOST_COLUMNS: Final = 500


def with_meanings(file: File, leave_out: LeaveOut, problems: Problems) -> tuple[FileTable, Source, set[str]]:
    """The file and its source after `pick` and all that is certain, and the headers that were spoken of."""
    file = _with_prices_for_one(_with_supplier(file), problems)
    before = {each.header for each in file.grid.fields}
    file = with_rows_qualified(file, list(_unread(file)), leave_out, problems)
    judged = before - {each.header for each in file.grid.fields}
    # What is beyond doubt comes first: a row that is void must not be picked.
    for in_doubt in False, True:
        if in_doubt:
            file = replace(file, grid=picked(file.grid, file.table, file.source, file.fold_case, leave_out))
        for label in [each.label for each in _unread(file)]:
            column = Unread(next(each for each in file.grid.fields if each.label == label), file)
            verdict = _judge(column)
            if verdict and verdict.certain and verdict.in_doubt == in_doubt:
                problems.findings.append(_reading(column, verdict))
                judged.add(column.field.header)
                file = _applied(file, column.field, verdict, leave_out)
    for field in _unread(file):
        column = Unread(field, file)
        if verdict := _judge(column):
            problems.findings.append(_warning(column, verdict))
            judged.add(field.header)
    return file.grid, file.source, judged


def _unread(file: File) -> Iterator[FileColumn]:
    read = {each.label for name in file.table.names if (each := file.field(name))}
    named = named_by(file.source) | {
        plain_header(key) for join in file.source.join for key in join.on.values()
    }
    wide = file.table.may_be_wide and not file.field("quantity")
    labels = [field.label for field in file.grid.fields]
    for field in file.grid.fields[:_MOST_COLUMNS] if len(file.grid.rows) else []:
        free = field.label not in read and named.isdisjoint(
            [plain_header(field.header), plain_header(field.label)]
        )
        sound = not field.conflict and plain_header(field.header) and labels.count(field.label) == 1
        # A wide table's other columns are its stages or dates.
        if (
            free
            and sound
            and (not wide or (file.field("stage") and meaning_of(field.header, file.table.name)))
        ):
            yield field


def _judge(column: Unread) -> Verdict | None:
    header = column.field.header
    if is_harmless(in_words(line_field(header) or header), column.file.table.name):
        return None
    meaning = meaning_of(header, column.file.table.name, column.values)
    if verdict := drop_shipments(column):
        return verdict
    if column.field.prefix:
        # A joined file is about something else, such as the order. Only its marks bear on the rows.
        return by_header(column, meaning) if meaning and meaning.test not in ("units", "dates") else None
    return by_header(column, meaning) if meaning else by_values(column)


def _with_supplier(file: File) -> File:
    """Reading it can only show a change of supplier, so any usual name for it will do."""
    if "supplier" in file.table.names and not file.field("supplier"):
        for field in _unread(file):
            if bare(field.header) in other_names("supplier", file.table.name) and not field.prefix:
                return replace(
                    file, source=_with_options(file.source, {"columns": {"supplier": field.label}})
                )
    return file


def _with_prices_for_one(file: File, problems: Problems) -> File:
    """A header such as "Price per 100" has its own divisor."""
    for name in PRICES:
        field, source = file.field(name), file.source
        found = PRICE_FOR.search(in_words(field.header)) if field else None
        if field and found and name not in {*source.multiply, *source.divide}:
            message = f"{field.label} is read as the price of {found[1]} units."
            remedy = f"If it is for one, set divide = {{ {name} = 1 }} under [{file.table.name}]."
            problems.findings.append(
                Finding("read_by_meaning", message, remedy, file=file.grid.file, column=field.label)
            )
            file = replace(file, source=_with_options(source, {"divide": {name: float(found[1])}}))
    return file


def _with_options(source: Source, options: dict[str, Any]) -> Source:
    more = {name: getattr(source, name) | option for name, option in options.items()}
    if "columns" in more:
        more["columns"] = {
            name: (each,) if isinstance(each, str) else each for name, each in more["columns"].items()
        }
    return source.model_copy(update=more)


def _applied(file: File, field: FileColumn, verdict: Verdict, leave_out: LeaveOut) -> File:
    grid, source = file.grid, _with_options(file.source, verdict.options)
    if verdict.cells:
        grid = replace(grid, fields=[verdict.cells if each is field else each for each in grid.fields])
    if "drop" in verdict.options:
        grid = filtered(grid, FileOptions(drop=verdict.options["drop"]), leave_out, lambda _: True)
        source = file.source  # its other values may yet be in doubt
    if "pick" in verdict.options:
        grid = picked(grid, file.table, source, file.fold_case, leave_out)
    return replace(file, grid=grid, source=source)


def _lines(options: dict[str, Any], source: Source | None = None) -> str:
    """With what the source has under the same option, so that the line can take its place."""
    kept: dict[str, Any] = {
        name: getattr(source, name) if source and name not in ("pick", "columns") else {} for name in options
    }
    return " and ".join(f"{name} = {as_toml(kept[name] | option)}" for name, option in options.items())


def _ignoring(column: Unread) -> str:
    return f"ignore = [{', '.join(map(as_toml, [*column.file.source.ignore, column.field.label]))}]"


def _reading(column: Unread, verdict: Verdict) -> Finding:
    table, line = column.file.table.name, _lines(verdict.options)
    how = "as the opposite of hold_stock" if "hold_stock" in line else f"as if [{table}] had {line}"
    remedy = f"If it means something else, set {_ignoring(column)} under [{table}]."
    if verdict.in_doubt:
        remedy = f"If that is right, add that line. If another counts, choose it with `keep`. {remedy}"
    message = f"{column.field.label} holds {column.shares()}. It was read {how}."
    return Finding(
        "read_by_meaning",
        message,
        remedy,
        file=column.file.grid.file,
        column=column.field.label,
        severity="warning" if verdict.in_doubt else None,
    )


def _warning(column: Unread, verdict: Verdict) -> Finding:
    table, line = column.file.table.name, _lines(verdict.options, column.file.source)
    remedy = f"If it does not matter, set {_ignoring(column)} under [{table}]."
    if line:
        remedy = f"Under [{table}], set {line}, or what fits. If it does not matter, set {_ignoring(column)}."
    message = f"{column.field.label} is not read. It holds {column.shares()}. {verdict.effect}"
    return Finding(
        "unread_column", message, remedy, file=column.file.grid.file, column=column.field.label, value=line
    )
