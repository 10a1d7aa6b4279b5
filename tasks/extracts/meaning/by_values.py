"""What a column's values suggest when its header, perhaps in a language that we do not know, says nothing."""

from typing import Final

import numpy as np

from safetystock.tasks.extracts.mapping.headers import FEW_VALUES
from safetystock.tasks.extracts.meaning.by_header import named
from safetystock.tasks.extracts.meaning.unread import Unread, Verdict
from safetystock.tasks.extracts.parsing.dates import are_dates
from safetystock.tasks.extracts.parsing.units import usual_spelling
from safetystock.tasks.extracts.vocabulary import (
    DAYS_IN,
    DOUBTFUL,
    DROP_SHIPPED,
    HARMLESS,
    PLACES,
    REAL,
    UNIT_WORDS,
    VOID,
    bare,
    in_words,
    line_field,
    meaning_of,
)

# A column sorts the rows into kinds if it has no more values than this.
MOST_KINDS: Final = 6


def by_values(column: Unread) -> Verdict | None:
    if not column.values:
        return None
    harmless = HARMLESS.search(in_words(line_field(column.field.header) or column.field.header))
    few = len(column.values) <= FEW_VALUES
    tests = (
        [_periods, _known_words] * few
        + [_versions, _snapshots]
        + [_units] * few
        + [_batch, _kinds] * (not harmless)
    )
    return next(filter(None, (test(column) for test in tests)), None)


def drop_shipments(column: Unread) -> Verdict | None:
    """Under whatever header, such as a route or a delivery type."""
    if column.file.table.name not in ("demand", "backlog", "open_orders") or len(column.values) > FEW_VALUES:
        return None
    marked = tuple(value for value in column.values if bare(value) in DROP_SHIPPED)
    effect = "What goes straight from the supplier to the customer counts as passing through stock."
    return Verdict(effect, {"drop": {column.field.label: marked}}, certain=True) if marked else None


def _all_among(column: Unread, known: "frozenset[str] | dict[str, float]") -> bool:
    return all(bare(value) in known for value in column.values)


def _periods(column: Unread) -> Verdict | None:
    """Certain if the header has that of the time in it, as "Lead time unit" has."""
    file = column.file
    times = {
        c.name: field for c in file.table.columns if c.notation == "days" and (field := file.field(c.name))
    }
    if (
        not times
        or not _all_among(column, DAYS_IN)
        or all(DAYS_IN[bare(value)] == 1 for value in column.values)
    ):
        return None
    meant = [name for name, field in times.items() if bare(field.header) in bare(column.field.header)]
    names = [name for name in times if name.startswith(tuple(meant or [next(iter(times))]))]
    if any(name in file.source.multiply for name in names):
        return None
    stated = column.field.cells.filled()
    certain = len(meant) == 1 and all(stated[times[name].cells.filled()].all() for name in names)
    effect = "Times in these units are all read as days."
    return Verdict(effect, {"multiply": dict.fromkeys(names, column.field.label)}, certain)


def _known_words(column: Unread) -> Verdict | None:
    status = meaning_of("status", column.file.table.name)
    known = (status.void_words | DOUBTFUL) - status.real_words if status else VOID | DOUBTFUL
    odd = tuple(value for value in column.values if bare(value) in known)
    if not odd or len(column.values) > 2 * MOST_KINDS or _describes_the_item(column):
        return None
    if column.file.table.name == "stages" and not any(
        bare(value) in VOID or meaning_of(value, "stages") for value in odd
    ):
        return None
    return Verdict("Rows count whatever it says.", {"drop": {column.field.label: odd}})


def _versions(column: Unread) -> Verdict | None:
    if column.file.table.name != "bom" or column.divided.empty:
        return None
    divided, harmless = column.divided, HARMLESS.search(in_words(column.field.header))
    sizes = divided.groupby(["subject", "value"])["component"].transform("size")
    # Positions and descriptions differ from line to line. Versions are whole lists, and much alike.
    alike = (column.overlaps & (sizes > 1)).mean() >= (0.75 if harmless else 0.4)
    if column.field.header not in column.file.headings and not alike:
        return None
    effect = "If they are versions of one BOM, their lines are all added up."
    return named(Verdict(effect, {"pick": {"highest": column.field.label}}), column)


def _snapshots(column: Unread) -> Verdict | None:
    """Most stages under each of two dates. The dates of bins' last movements are scattered."""
    if (
        column.file.table.name != "stock"
        or column.file.field("date")
        or not are_dates(column.values[:50]).all()
    ):
        return None
    pairs = column.lines[column.lines["value"] != ""].drop_duplicates(["subject", "value"])
    if (pairs["value"].value_counts() > pairs["subject"].nunique() / 2).sum() < 2:
        return None
    effect = "If they are the days of several counts, those are all added up."
    return Verdict(effect, {"columns": {"date": column.field.label}})


def _units(column: Unread) -> Verdict | None:
    if "unit" not in column.file.table.names or not _all_among(column, UNIT_WORDS):
        return None
    # One letter is as likely a size or a class.
    if all(len(value) == 1 for value in column.values) or {usual_spelling(v) for v in column.values} == {
        "EA"
    }:
        return None
    if column.file.field("unit"):
        return None
    return Verdict(
        "It names units, and quantities in different ones are taken to be in one.",
        {"columns": {"unit": column.field.label}},
    )


def _batch(column: Unread) -> Verdict | None:
    if (
        column.field.header not in column.file.headings
        or column.file.table.name != "bom"
        or column.file.field("parent_quantity")
    ):
        return None
    if column.numbers is None or set(column.numbers) <= {0.0, 1.0}:
        return None
    effect = "It stands only on a BOM's first line. If it is the batch, quantities are that much too high."
    return Verdict(effect, {"columns": {"parent_quantity": column.field.label}})


def _kinds(column: Unread) -> Verdict | None:
    counts, table = column.counts, column.file.table
    if not 1 < len(counts) <= MOST_KINDS or _all_among(column, PLACES) or _all_among(column, REAL):
        return None
    if column.flags is None or len(column.flags) > 2:
        rows_each = 5 if table.dated_by else 2
        measured = column.numbers is not None and any(number % 1 for number in column.numbers)
        prose = max(map(len, column.values)) > 30 or are_dates(column.values).all()
        if (
            table.name not in ("bom", "demand", "forecast", "receipts")
            or counts.sum() < rows_each * len(counts)
            or measured
            or prose
        ):
            return None
        if table.name == "bom" and column.divided.empty:
            return None
    if _describes_the_item(column):
        return None
    effect = "It divides the rows into kinds, such as a status or type would, and all of them count."
    return Verdict(effect, {"keep": {column.field.label: tuple(counts.index[:1])}})


def _describes_the_item(column: Unread) -> bool:
    """Whether each item, on many rows, always has the same value. Then it has no rows of two kinds."""
    if column.field.is_partition:
        return False
    lines = column.lines
    item = lines["component" if column.file.table.name == "bom" else "subject"]
    values = lines["value"].groupby(item)
    return bool((item != "").all() and np.all(values.nunique() == 1) and len(lines) >= 3 * values.ngroups)
