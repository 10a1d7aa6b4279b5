"""Cells that are neither numbers nor dates: identifiers, codes, yes and no, weekdays and BOM levels."""

import re
import unicodedata
from math import nan
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.fields import FIRST_MONDAY
from safetystock.tasks.extracts.formats.cells import STORED
from safetystock.tasks.extracts.parsing.numerals import DASHES, NO_VALUE

_FLAGS: Final = {
    **dict.fromkeys(["1", "1.0", "y", "yes", "t", "true", "x", "on", "j", "ja", "wahr", "oui", "vrai"], 1.0),
    **dict.fromkeys(["si", "sí", "sì", "sim", "verdadero", "tak", "ano", "evet", "да", "是", "✓", "✔"], 1.0),
    **dict.fromkeys(["0", "0.0", "n", "no", "f", "false", "off", "nein", "falsch", "non", "faux"], 0.0),
    **dict.fromkeys(["nee", "não", "falso", "nie", "nej", "ne", "hayır", "нет", "否"], 0.0),
}
# From Monday on. The first three letters of an English one will do as well.
_WEEKDAY_NAMES: Final = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "mon tue wed thu fri sat sun",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miércoles jueves viernes sábado domingo",
    "lunedì martedì mercoledì giovedì venerdì sabato domenica",
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
)
_WEEKDAYS: Final = {name: day for names in _WEEKDAY_NAMES for day, name in enumerate(names.split())}
_WEEKDAYS.update(tues=1, thur=3, thurs=3)
# The texts that `identifier` may not leave as they are.
MAY_CHANGE: Final = r"^=|[^\x00-\x7f]"
_INDENT: Final = r"[.*_+>…\s-]"


def identifier(text: str) -> str:
    """The text as typed. ="0010" is how exports keep a spreadsheet from dropping the zeros."""
    if text.startswith('="') and text.endswith('"') and '"' not in text[2:-1]:
        text = text[2:-1].strip()
    return (
        text
        if text.isascii()
        else unicodedata.normalize("NFC", text.removeprefix(STORED).replace("\xa0", " "))
    )


def code(text: str) -> str:
    return (
        "" if is_nothing(text) else unicodedata.normalize("NFKC", identifier(text)).upper().removesuffix(".")
    )


def is_nothing(text: str) -> bool:
    return text.lower() in NO_VALUE or text in DASHES


def flags(texts: list[str]) -> Floats:
    return np.array([_FLAGS.get(identifier(text).lower(), nan) for text in texts], dtype=float)


def weekdays(texts: list[str]) -> Floats:
    """Each as its date in the week from which reviews count. Numbers are not read: 1 could be Sunday."""
    found = [_WEEKDAYS.get(identifier(text).lower().removesuffix("."), nan) for text in texts]
    return np.array([FIRST_MONDAY + day for day in found], dtype=float)


def levels(texts: list[str]) -> Floats:
    """Depths, from 2, "..2" or "L2", or from an outline in which "1.4" lies under "1"."""
    texts = [re.sub(r"(?i)^(level|lvl|l)\s*", "", identifier(text)).replace(",", ".") for text in texts]
    outline = any(re.fullmatch(r"\d+(\.\d+)*\.0*[1-9]\d*[.0]*", text) for text in texts)
    # A spreadsheet turns ".1" into 0.1 and leaves "..2" alone.
    outline = outline and not any(re.match(_INDENT, text) for text in texts if not is_nothing(text))
    return np.array([_outline_depth(text) if outline else _depth(text) for text in texts], dtype=float)


def _depth(text: str) -> float:
    if number := re.fullmatch(r"0\.(1)|" + _INDENT + r"*(\d{1,3})(?:\.0*|\*)?", text):
        return float(number[1] or number[2])
    return len(text) if re.fullmatch(r"\.+", text) else nan


def _outline_depth(text: str) -> float:
    if not re.fullmatch(r"\d+(\.\d+)*\.?", text):
        return nan
    return sum(bool(part.strip("0")) for part in text.split("."))
