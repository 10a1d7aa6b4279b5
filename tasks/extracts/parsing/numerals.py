"""Numbers as people and programs write them, read under both decimal marks."""

import re
from dataclasses import dataclass
from math import nan
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from safetystock.solver.arrays import Bools, Floats
from safetystock.tasks.extracts.formats.cells import MANY_VALUES, STORED, matching
from safetystock.tasks.extracts.parsing.currency import currency_named
from safetystock.tasks.extracts.vocabulary import DAYS_IN, bare

NO_VALUE: Final = frozenset({"", "null", "(null)", "none", "nan", "nat", "na", "n/a", "n.a.", "<na>", "\\n"})
DASHES: Final = frozenset({"-", "–", "—", "--"})

OWN_PERIOD: Final = "period"
_SPACES: Final = " '’`´_\xa0\u2009\u202f"
_PARTS: Final = re.compile(
    rf"(\D*?)([.,]?[0-9](?:[0-9.,{_SPACES}]*[0-9])?[.,]?)(?:[eE]([-+]?[0-9]{{1,3}}))?(\D*)"
)
_TO_ASCII: Final = str.maketrans("−–‒‐－０１２３４５６７８９．，％", "-----0123456789.,%")
_ABSURD: Final = 1e100  # so that no product of a cell and its factors overflows
_CLOCK: Final = re.compile(r"(?:(\d+)(?: days?,?)? +)?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_ISO_DURATION: Final = re.compile(r"P(?=.*\d)(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?")


def _digits_pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{group}{_SPACES}])(?:\d{{3}}(?P=g))*\d{{3}}"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(rf"(?P<whole>\d*|{grouped}{indian})(?:[{mark}](?P<fraction>\d*))?")


_DIGITS: Final = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


@dataclass(frozen=True)
class Numerals:
    """For each distinct text of a column. A reading is NaN where the text is no number under that mark."""

    readings: dict[str, Floats]
    empty: Bools
    percent: Bools  # or a time that names its own period: either is scaled already
    currencies: dict[int, str]
    ungrouped_thousands: bool  # whether the column writes 1000 or more without grouping


def read_numerals(values: pa.Array, kind: str) -> Numerals:
    point, comma = np.full(len(values), nan), np.full(len(values), nan)
    empty, percent = np.zeros(len(values), dtype=bool), np.zeros(len(values), dtype=bool)
    currencies: dict[int, str] = {}
    simple = np.zeros(len(values), dtype=bool)
    for start in range(0, len(values), MANY_VALUES) if len(values) > 200 else ():
        some = slice(start, start + MANY_VALUES)
        simple[some] = _read_simple(values[some], point[some], comma[some])
    thousands = bool((np.abs(point[simple]) >= 1000).any())
    others = np.flatnonzero(~simple)
    for index, text in zip(others.tolist(), values.take(others).to_pylist(), strict=True):
        if text.startswith(STORED):
            point[index] = comma[index] = (
                float(text[1:]) if re.fullmatch(r".-?\d+(\.\d+)?([eE][-+]?\d+)?", text) else nan
            )
        elif text.lower() in NO_VALUE:
            empty[index] = True
        elif number := read_number(text, kind):
            point[index], comma[index], sign = number
            percent[index] = sign in ("%", OWN_PERIOD)
            thousands = thousands or bool(re.fullmatch(r"-?[1-9]\d{3,}", text))
            if sign and kind == "money":
                currencies[index] = sign
    for reading in (point, comma):
        reading[np.abs(reading) >= _ABSURD] = nan
    return Numerals({".": point + 0.0, ",": comma + 0.0}, empty, percent, currencies, thousands)


def _read_simple(values: pa.Array, point: Floats, comma: Floats) -> Bools:
    """Fill in the texts that need no thought, all at once."""
    fraction = r"(?:\d{1,2}|\d{4,30})"
    simple = np.zeros(len(values), dtype=bool)
    for pattern, readings in (
        (rf"^(?:-?\d{{1,30}}|{STORED}-?\d+\.\d+)$", (point, comma)),
        (rf"^-?\d{{1,30}}\.{fraction}$", (point,)),
        (rf"^-?\d{{1,30}},{fraction}$", (comma,)),
    ):
        found = matching(values, pattern)
        texts = pc.replace_substring(pc.utf8_ltrim(values.filter(found), STORED), ",", ".")
        numbers = texts.cast(pa.float64()).to_numpy()
        for reading in readings:
            reading[found] = numbers
        simple |= found
        if simple.all():
            break
    return simple


def read_number(text: str, kind: str) -> tuple[float, float, str] | None:
    """The number if the mark is a point, if it is a comma, and the percent or currency sign beside it."""
    if len(text) > 64:
        return None
    text = re.sub(r'^="(.*)"$|^\'(?=.)', r"\1", text).translate(_TO_ASCII)
    if kind == "money":
        text = re.sub(r"(?<=\d[.,])--?$", "00", text)  # 12,- is a round price
        text = re.sub(r"(?<=[A-Za-z]{2})\.(?=\s*\d)", "", text)  # Rs.500
        if (rest := text.strip("- ")) != text and currency_named(rest):
            return 0.0, 0.0, currency_named(rest)  # how accounting formats show zero
    if kind == "days" and (duration := _duration(text)) is not None:
        return duration, duration, OWN_PERIOD
    parts = _PARTS.fullmatch(text)
    if not parts:
        return None
    before, digits, exponent, after = parts.groups()
    signs = re.sub(r"[^-+()]", "", before) + "0" + re.sub(r"[^-+()]", "", after)
    word = re.sub(r"[-+()\s]", "", before + after)
    if signs not in ("0", "+0", "0+", "-0", "0-", "(0)"):
        return None
    if kind == "money" and word.upper().endswith(("CR", "DR")) and not currency_named(word) and signs == "0":
        signs, word = "-0" if word.upper().endswith("CR") else "0", word[:-2]
    sign = "%" if kind == "share" and word == "%" else currency_named(word) if kind == "money" else ""
    days = DAYS_IN.get(bare(word)) if kind == "days" and word.isalpha() else None
    if word and not sign and not days:
        return None
    power = int(exponent or 0) - 2 * (sign == "%")
    minus = "-" if signs in ("-0", "0-", "(0)") else ""

    def under(mark: str) -> float:
        match = _DIGITS[mark].fullmatch(digits)
        if not match or (kind == "share" and match["g"]):  # no share runs to thousands
            return nan
        whole = re.sub(r"\D", "", match["whole"])
        return float(f"{minus}0{whole}.{match['fraction'] or 0}e{power}")

    if days and days != 1:
        return under(".") * days, under(",") * days, OWN_PERIOD
    return under("."), under(","), sign


def _duration(text: str) -> float | None:
    """In days, from 480:00:00, "20 days, 0:00:00" or P20D."""
    for pattern, lengths in (_CLOCK, (86400, 3600, 60, 1)), (_ISO_DURATION, (604800, 86400, 3600, 60, 1)):
        if found := pattern.fullmatch(text):
            return (
                sum(float(part or 0) * length for part, length in zip(found.groups(), lengths, strict=True))
                / 86400
            )
    return None
