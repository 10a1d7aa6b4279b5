"""vocabulary.toml, ready for use: the words that ERP systems put in headers, file names and cells."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Final

_WORDS: Final = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


@lru_cache(maxsize=4096)
def plain_header(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


@lru_cache(maxsize=4096)
def in_words(text: str) -> str:
    """ "IsActive", "is_active" and "Is active" alike, and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text).casefold()
    letters = unicodedata.normalize("NFKD", spaced.replace("ł", "l"))
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def bare(text: str) -> str:
    return in_words(text).replace(" ", "")


def line_field(header: str) -> str | None:
    """Where documents come with their lines: the field in "Order Lines/Quantity" or "Qty (Items)"."""
    found = re.fullmatch(
        r"(?i)[^/.]*(?:lines?|ligne|zeile|línea|items)[^/.]*[/.]([^/]+)(?:/.*)?|(.+) \(items\)", header
    )
    return found and (found[1] or found[2])


def _listed(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


_LISTS: Final[dict[str, str]] = _WORDS["lists"] | {
    "ITEM": _WORDS["headers"]["stage"],
    "SUPPLIER": _WORDS["headers"]["supplier"],
    "DATE": _WORDS["headers"]["date"],
}


@cache
def _bare_words(text: str) -> tuple[str, ...]:
    return tuple(bare(each) for word in _listed(text) for each in _listed(_LISTS.get(word, word)))


def _set(text: str) -> frozenset[str]:
    return frozenset(_bare_words(text))


@dataclass(frozen=True)
class Meaning:
    """vocabulary.toml explains the fields."""

    header: str
    test: str
    effect: str
    tables: str = "bom, stages, receipts, demand, forecast, lead_times, customers, lanes, sources"
    certain: str = ""
    when: bool = True
    neutral: str = ""
    void: str = ""
    real: str = ""
    beside: str = ""
    of: str = ""
    unless: str = ""
    remedy: dict[str, Any] = field(default_factory=dict)

    def fits(self, table: str, words: str) -> bool:
        """Some systems run the words together."""
        pattern = self.header.replace(" ", " ?")
        forms = words, words.replace(" ", "")
        return table in _listed(self.tables) and any(re.search(pattern, form) for form in forms)

    def is_certain(self, table: str) -> bool:
        return table in _listed(self.certain)

    @property
    def void_words(self) -> frozenset[str]:
        return VOID | _set(self.void)

    @property
    def real_words(self) -> frozenset[str]:
        return _set(self.real) or REAL


OTHER_NAMES: Final = {column: _bare_words(names) for column, names in _WORDS["headers"].items()}
NAMES_IN_TABLE: Final = {
    (table, column): _bare_words(names)
    for table, columns in _WORDS["headers_of"].items()
    for column, names in columns.items()
}
CONVERSIONS: Final = [{part: _set(names) for part, names in each.items()} for each in _WORDS["conversion"]]
CHOICES: Final = [
    (each["column"], _set(each["by"]), {value: _set(names) for value, names in each["cases"].items()})
    for each in _WORDS["choice"]
]
TWO_MEANINGS: Final = {
    (column, header): doubt
    for column, doubts in _WORDS["two_meanings"].items()
    for headers, doubt in doubts.items()
    for header in _set(headers)
}
(
    IN_STOCK_UNIT,
    IN_SALES_UNIT,
    LEDGER_SIGNS,
    ADDED_TIME,
    SCRAP_ON_TOP,
    MOVEMENT_DATES,
    MOVEMENT_SIGNS,
    AS_ORDERED,
) = (
    _set(_WORDS["names"][name])
    for name in (
        "in_stock_unit",
        "in_sales_unit",
        "ledger_signs",
        "added_time",
        "scrap_on_top",
        "movement_dates",
        "movement_signs",
        "as_ordered",
    )
)
(
    WORKING_DAYS,
    PERIOD_END,
    NO_MONTH,
    ALL_OF_THEM,
    ARRIVED_FLAG,
    TWO_WAY_PRICE,
    HEADER_ENDING,
    PRICE_FOR,
    _MONEY,
) = (
    re.compile(_WORDS["patterns"][name])
    for name in (
        "working_days",
        "period_end",
        "no_month",
        "all_of_them",
        "arrived_flag",
        "two_way_price",
        "header_ending",
        "price_for",
        "money",
    )
)
CALENDAR_DAYS: Final = 1.4  # to a working day, in a week of five
HEADINGS: Final[list[dict[str, Any]]] = _WORDS["heading"]
SITE_NAMES, PER_CENT, ZERO_IS_EMPTY = (
    _set(_WORDS["names"][name]) for name in ("site", "per_cent", "zero_is_empty")
)
KEY_ENDINGS: Final = tuple(_listed(_WORDS["names"]["key_endings"]))
ZERO_DISABLES: Final[str] = _WORDS["names"]["zero_disables"]
CODE_IN_LABEL: Final[str] = _WORDS["names"]["code_in_label"]
DECISIVE: Final = frozenset(_listed(_WORDS["names"]["decisive"]))
FILE_WORDS: Final[dict[str, str]] = _WORDS["files"]
LAYOUTS: Final[list[dict[str, Any]]] = _WORDS["layout"]

USUAL_UNIT: Final[dict[str, str]] = {
    spelling: unit for unit, spellings in _WORDS["units"].items() for spelling in _listed(spellings)
}
UNIT_WORDS: Final = _set(_WORDS["values"]["other_units"]) | set(map(bare, [*USUAL_UNIT, *_WORDS["units"]]))
VOID, DOUBTFUL, REAL, PLACES, ARRIVED, DROP_SHIPPED = (
    _set(_WORDS["values"][name]) for name in ("void", "doubtful", "real", "places", "arrived", "drop_shipped")
)
DAYS_IN: Final = {word: float(days) for days, words in _WORDS["periods"].items() for word in _set(words)}
ALPHABETS: Final[dict[str, list[set[str]]]] = {
    page: [set(letters) for letters in _listed(text)] for page, text in _WORDS["alphabets"].items()
}

ALWAYS_HARMLESS, HARMLESS = (
    re.compile(_WORDS["harmless"][name].replace("\n", "")) for name in ("always", "otherwise")
)
MEANINGS: Final = tuple(Meaning(**entry) for entry in _WORDS["meaning"])


def is_harmless(words: str, table: str) -> bool:
    """Whatever else the header says. An event, though, may be for one customer only."""
    return table != "events" and bool(ALWAYS_HARMLESS.search(words))


def meaning_of(header: str, table: str, values: Iterable[str] = ()) -> Meaning | None:
    words = in_words(line_field(header) or header)
    for meaning in () if is_harmless(words, table) else MEANINGS:
        if meaning.fits(table, words) and not (
            meaning.beside and _set(meaning.beside).isdisjoint(map(bare, values))
        ):
            return meaning
    return None


def is_money(header: str) -> bool:
    """Whether it is a line's value or price, whose sign is that of the sale."""
    return bool(_MONEY.fullmatch(in_words(re.sub(r"[(\[].*", "", line_field(header) or header))))


def date_part(header: str) -> str | None:
    """Which of "year", "quarter", "month", "week" and "day" a column holds, if it holds only that."""
    return next((part for part, names in _WORDS["date_parts"].items() if bare(header) in _set(names)), None)


def is_without(part: str, header: str) -> bool:
    """Whether a quantity under this header leaves that part out, as SAP's LABST does what is blocked."""
    return bare(line_field(header) or header) in _set(_WORDS["without"].get(part, ""))
