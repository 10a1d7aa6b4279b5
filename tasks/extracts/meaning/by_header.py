"""Whether the values bear out what a header suggests. Each function is a `test` of vocabulary.toml."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Any, Final

import numpy as np

from safetystock.tasks.extracts.formats.cells import Cells, combined
from safetystock.tasks.extracts.mapping.nesting import texts
from safetystock.tasks.extracts.meaning.unread import VALUES_SHOWN, Unread, Verdict
from safetystock.tasks.extracts.parsing import words
from safetystock.tasks.extracts.parsing.dates import are_dates
from safetystock.tasks.extracts.parsing.units import usual_spelling
from safetystock.tasks.extracts.vocabulary import (
    DOUBTFUL,
    IN_STOCK_UNIT,
    PLACES,
    TWO_WAY_PRICE,
    UNIT_WORDS,
    Meaning,
    bare,
    in_words,
    line_field,
)
from safetystock.tasks.schema.input_tables import PRICES, STOCK_TABLES
from safetystock.tasks.support.wording import first_few

_BETWEEN_PLACES: Final = re.compile("/| - ")
_NUMBERED: Final = re.compile(r"\d")


def by_header(column: Unread, meaning: Meaning) -> Verdict | None:
    # Of what is read already, a second column says nothing new.
    read = [name for name in meaning.remedy.get("columns", {}) if column.file.field(name)]
    if not column.values or (
        read and meaning.test not in ("dates", "other_unit") and "lead_time" not in read
    ):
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


def _filled(column: Unread, meaning: Meaning) -> Verdict:
    return _verdict(column, meaning, certain=True)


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


def _marked(column: Unread, meaning: Meaning) -> Verdict | None:
    void = [value for value in column.values if bare(value) in meaning.void_words]
    return _verdict(column, meaning, void, certain=True) if void else None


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


def _price_unit(column: Unread, meaning: Meaning) -> Verdict | None:
    """For how many units the price is. An ERP that leaves this at 0 means 1."""
    file, numbers = column.file, column.numbers
    prices = {name: field for name in PRICES if (field := file.field(name))}
    if not prices or (numbers is not None and set(numbers) <= {0.0, 1.0}):
        return None
    headers = [in_words(field.header) for field in prices.values()]
    if meaning.unless and all(re.search(meaning.unless, header) for header in headers):
        return None
    if meaning.of:
        is_plain = all(re.search(meaning.of, header) for header in headers)
    else:  # Odoo's price_unit is a price, and few of those are so round
        is_plain = all(re.fullmatch(r"0|[125]0*|12|25|144", f"{each:.15g}") for each in numbers or [0.5])
        is_plain |= not re.fullmatch(TWO_WAY_PRICE, bare(column.field.header))
    is_scaled = not prices.keys().isdisjoint([*file.source.multiply, *file.source.divide])
    certain = is_plain and numbers is not None and not is_scaled
    cells = column.field.cells.mapped(lambda text: text if re.search("[1-9]", text) else "1")
    options = {"divide": dict.fromkeys(prices, column.field.label)}
    return Verdict(meaning.effect, options, certain, cells=replace(column.field, cells=cells))


def _breaks(column: Unread, meaning: Meaning) -> Verdict | None:
    supplier = column.file.field("supplier")
    if supplier is None or column.numbers is None:
        return None
    values = column.lines["value"].groupby([column.lines["subject"], texts(supplier)])
    return _verdict(column, meaning, certain=True) if (values.nunique() > 1).any() else None


def _other_unit(column: Unread, meaning: Meaning) -> Verdict | None:
    """The unit that the quantity is in, beside another that is read for it."""
    quantity, unit = column.file.field("quantity"), column.file.field("unit")
    if (
        quantity is None
        or bare(quantity.header) in IN_STOCK_UNIT
        or "quantity" in column.file.source.multiply
    ):
        return None
    if unit is None:
        return _units(column, meaning) and _verdict(column, meaning)
    pairs = combined(
        [column.field.cells, unit.cells], lambda both: both[0] * (len({*map(usual_spelling, both)}) > 1)
    )
    return _verdict(column, meaning) if pairs.filled().any() else None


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
    "filled": _filled,
    "marks": _marks,
    "marked": _marked,
    "places": _places,
    "divides": _divides,
    "groups": _groups,
    "number": _number,
    "price_unit": _price_unit,
    "breaks": _breaks,
    "other_unit": _other_unit,
    "batch": _batch,
    "units": _units,
    "dates": _dates,
}
