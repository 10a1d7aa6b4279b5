"""vocabulary.toml, ready for use: the words that ERP systems put in headers, file names and cells."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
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


def _set(text: str) -> frozenset[str]:
    return frozenset(map(bare, _listed(text)))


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
    remedy: dict[str, Any] = field(default_factory=dict)

    def fits(self, table: str, words: str) -> bool:
        """Some systems run the words together."""
        pattern = self.header.replace(" ", " ?")
        forms = words, words.replace(" ", "")
        return table in _listed(self.tables) and any(re.search(pattern, form) for form in forms)

    def is_certain(self, table: str) -> bool:
        return table in _listed(self.certain)


_HEADERS: Final = _WORDS["headers"]
OTHER_NAMES: Final = {
    column: tuple(map(bare, _listed(names.replace("ITEM", _HEADERS["stage"]))))
    for column, names in _HEADERS.items()
}
SITE_NAMES, PER_CENT, PRICE_UNITS = (
    _set(_WORDS["names"][name]) for name in ("site", "per_cent", "price_unit")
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
VOID, DOUBTFUL, REAL, PLACES = (
    _set(_WORDS["values"][name]) for name in ("void", "doubtful", "real", "places")
)
DAYS_IN: Final = {word: float(days) for days, words in _WORDS["periods"].items() for word in _set(words)}
ALPHABETS: Final[dict[str, list[set[str]]]] = {
    page: [set(letters) for letters in _listed(text)] for page, text in _WORDS["alphabets"].items()
}

ALWAYS_HARMLESS, HARMLESS = (
    re.compile(_WORDS["harmless"][name].replace("\n", "")) for name in ("always", "otherwise")
)
MEANINGS: Final = tuple(Meaning(**entry) for entry in _WORDS["meaning"])


def meaning_of(header: str, table: str) -> Meaning | None:
    words = in_words(line_field(header) or header)
    return (
        None if ALWAYS_HARMLESS.search(words) else next((m for m in MEANINGS if m.fits(table, words)), None)
    )
