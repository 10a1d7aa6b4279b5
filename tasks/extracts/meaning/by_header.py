"""Whether the values bear out what a header suggests. Each function is a `test` of vocabulary.toml."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Any, Final

import numpy as np

from safetystock.tasks.extracts.formats.cells import Cells, combined
from safetystock.tasks.extracts.meaning.unread import VALUES_SHOWN, Unread, Verdict
from safetystock.tasks.extracts.parsing import words
from safetystock.tasks.extracts.parsing.dates import are_dates
from safetystock.tasks.extracts.parsing.units import usual_spelling
from safetystock.tasks.extracts.vocabulary import (
    DOUBTFUL,
    PLACES,
    UNIT_WORDS,
    Meaning,
    bare,
    line_field,
)
from safetystock.tasks.schema.input_tables import STOCK_TABLES
from safetystock.tasks.support.wording import first_few

_BETWEEN_PLACES: Final = re.compile("/| - ")
_NUMBERED: Final = re.compile(r"\d")


def by_header(column: Unread, meaning: Meaning) -> Verdict | None:
    # Of what is read already, a second column says nothing new.
    read = [name for name in meaning.remedy.get("columns", {}) if column.file.field(name)]
    if not column.values or (read and meaning.test != "dates" and "lead_time" not in read):
        return None
    return _TESTS[meaning.test](column, meaning)


def _verdict(column: Unread, meaning: Meaning, values: Sequence[str] = (), certain: bool = False) -> Verdict:
    def filled(part: Any) -> Any:
        if isinstance(part, dict):
            return {filled(key): filled(item) for key, item in part.items()}
        return {"HEADER": column.field.label, "VALUES": tuple(values)}.get(part, part)

    return Verdict(
        meaning.effect, filled(meaning.remedy), certain and meaning.is_certain(column.file.table.name)
    )


def _can_drop(column: Unread, values: list[str]) -> bool:
    """Where reversals are negative lines, the mark may be on those, which cancel their originals.

    A history is never all void, but a list of orders may well have nothing open.
    """
    if column.file.table.name in STOCK_TABLES:
        return True
    return (column.field.is_partition or len(values) < len(column.counts)) and not column.file.has_reversals


def _status(column: Unread, meaning: Meaning) -> Verdict | None:
    void = [value for value in column.values if bare(value) in meaning.void_words]
    if void and _can_drop(column, void) and meaning.is_certain(column.file.table.name):
        return _verdict(column, meaning, void, certain=True)
    doubtful = DOUBTFUL - meaning.real_words
    known = [value for value in column.values if bare(value) in meaning.void_words | doubtful]
    unknown = [value for value in column.values if bare(value) not in meaning.real_words]
    # A state is more likely a place, unless any of its values is known as a status.
    place = bare(column.field.header) in PLACES and len(unknown) == len(column.values)
    if not known and (not column.varies or not unknown or place):
        return None
    return _verdict(column, meaning, known or unknown[-1:])


def _flag(column: Unread, meaning: Meaning) -> Verdict | None:
    if column.flags is None:
        return _divides(column, meaning) and _verdict(column, meaning, column.counts.index[-1:].tolist())
    marked = [value for value, flag in column.flags.items() if flag == meaning.when]
    # In a column of only X and empty cells, empty means no.
    marked += [""] * ("" in column.counts and not meaning.when and all(column.flags.values()))
    if not marked:
        return None
    if "columns" in meaning.remedy and meaning.when:
        opposite = column.field.cells.mapped(lambda text: "no" if words.identifier(text) in marked else "")
        return replace(_verdict(column, meaning, certain=True), cells=replace(column.field, cells=opposite))
    return _verdict(column, meaning, marked, certain="" not in marked and _can_drop(column, marked))


def _marks(column: Unread, meaning: Meaning) -> Verdict | None:
    """SAP marks with letters. Numbers may be quantities, of which only a part is meant."""
    if column.numbers is not None and not any(column.numbers):
        return None
    marked = [
        value for value, flag in zip(column.values, words.flags(column.values), strict=True) if flag != 0
    ]
    certain = column.flags is not None or all(len(value) == 1 and value.isalpha() for value in marked)
    return (
        _verdict(column, meaning, marked if certain else marked[:VALUES_SHOWN], certain) if marked else None
    )


def _places(column: Unread, meaning: Meaning) -> Verdict | None:
    """Such as "Virtual Locations/Scrap" and "Goods In Transit - AC". Numbered bins say nothing."""
    parts = set(_BETWEEN_PLACES.split("/".join(column.values)))
    void = {part for part in filterfalse(_NUMBERED.search, parts) if bare(part) in meaning.void_words}
    odd = [value for value in column.values if void and not void.isdisjoint(_BETWEEN_PLACES.split(value))]
    return _verdict(column, meaning, odd, certain=True) if odd else None


def _divides(column: Unread, meaning: Meaning) -> Verdict | None:
    return _verdict(column, meaning, column.counts.index[:1].tolist()) if column.varies else None


def _groups(column: Unread, meaning: Meaning) -> Verdict | None:
    divided = column.divided
    if divided.empty:
        return None
    verdict = named(_verdict(column, meaning), column)
    if not meaning.is_certain(column.file.table.name):
        return verdict
    # Each component may have a revision of its own. Versions of a whole BOM have components in common.
    common = column.overlaps.groupby([divided["subject"], divided["value"]]).any()
    whole = column.field.header in column.file.headings
    if (whole or common.all()) and not column.file.source.pick and not (divided["value"] == "").any():
        return replace(verdict, certain=True, in_doubt=True)
    return verdict if common.any() or divided.duplicated(["subject", "value"]).mean() >= 0.5 else None


def named(verdict: Verdict, column: Unread) -> Verdict:
    subjects = column.divided["subject"].drop_duplicates().tolist()
    effect = f"It has several values for {first_few([repr(each) for each in subjects], 3)}. {verdict.effect}"
    return replace(verdict, effect=effect)


def _number(column: Unread, meaning: Meaning) -> Verdict | None:
    neutral = [word.strip() for word in meaning.neutral.split(",")]
    if column.numbers is None:
        matters = any(value.lower() not in neutral for value in column.values)
    else:
        matters = not np.isin(column.numbers, [float(word) for word in neutral if word.isdigit()]).all()
    return _verdict(column, meaning) if matters else None


def _batch(column: Unread, meaning: Meaning) -> Verdict | None:
    quantity = column.file.field("quantity")
    if column.numbers is None or set(column.numbers) <= {0.0, 1.0} or quantity is None:
        return None
    if column.field.header in column.file.headings:
        return _verdict(
            column, meaning, certain=bool(line_field(quantity.header)) and 0 not in column.numbers
        )
    return _verdict(column, meaning) if column.divided.empty else None


def _units(column: Unread, meaning: Meaning) -> Verdict | None:
    if all(bare(value) in UNIT_WORDS for value in column.values):
        return _verdict(column, meaning, certain=True)
    return _verdict(column, meaning) if {usual_spelling(value) for value in column.values} != {"EA"} else None


def _dates(column: Unread, meaning: Meaning) -> Verdict | None:
    """Where a row has such a date, it takes the place of ours."""
    (name,) = meaning.remedy["columns"]
    ours = column.file.field(name)
    if not are_dates(column.values[:200]).all() or (ours is None and column.file.table[name].required):
        return None
    if ours is None:
        return _verdict(column, meaning, certain=True)
    cells: Cells = combined([column.field.cells, ours.cells], lambda both: both[words.is_nothing(both[0])])
    return replace(_verdict(column, meaning, certain=True), cells=replace(column.field, cells=cells))


_TESTS: Final[dict[str, Callable[[Unread, Meaning], Verdict | None]]] = {
    "status": _status,
    "flag": _flag,
    "marks": _marks,
    "places": _places,
    "divides": _divides,
    "groups": _groups,
    "number": _number,
    "batch": _batch,
    "units": _units,
    "dates": _dates,
}
