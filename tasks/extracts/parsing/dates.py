"""Dates in their usual spellings, read under each order of day, month and year."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from typing import Final

import numpy as np
import pyarrow.compute as pc

from safetystock.solver.arrays import Bools, Floats
from safetystock.tasks.extracts.formats.cells import STORED, Cells, matching
from safetystock.tasks.extracts.mapping.options import formatted_date, strptime_pattern
from safetystock.tasks.extracts.parsing.numerals import DASHES, NO_VALUE

ORDERS: Final = ("dmy", "mdy", "ymd")

_EPOCH: Final = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH: Final = date(1899, 12, 30).toordinal()
# What Dynamics, SQL Server, .NET and Excel store where there is no date.
_NO_DATE: Final = (date(1900, 1, 1), date(1753, 1, 1), date(1, 1, 1), date(1899, 12, 30), date(1899, 12, 31))
_TIME: Final = (
    r"(?i)(?:T|,? +(?:at )?|:|_)\d{1,2}:\d\d(?::\d\d(?:[.,:]\d+)?)?(?:\s?[ap]\.?m\.?)?"
    r"(?: ?(?:Z|[A-Z]{3,4})? ?(?:[-+]\d\d(?::?\d\d)?)?)$|T\d{6}Z?$"
)
_MONTH_NAMES: Final = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS: Final = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
QUARTER: Final = re.compile(r"(?<![a-z])q[1-4]", re.IGNORECASE)
WEEK: Final = re.compile(r"(?<![a-z])(?:[ck]?wk?|week|woche|semaine|semana) ?\d\d?(?!\d|-\d$)", re.IGNORECASE)
_WEEKDAY: Final = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


@dataclass(frozen=True)
class Dates:
    """For each distinct text of a column: days since 1970 under each order, NaN where it is no date."""

    readings: dict[str, Floats]
    empty: Bools


def without_times(cells: Cells) -> Cells:
    """A time of day is dropped as written, without moving it to another zone."""
    if matching(cells.values, r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d|^$").all():
        days = pc.utf8_slice_codeunits(cells.values, 0, 10)  # much quicker, for millions of time stamps
    else:
        days = pc.replace_substring_regex(cells.values, _TIME, "")
    return Cells(cells.codes, days).distinct()


def read_dates(texts: list[str], date_format: str | None = None) -> Dates:
    days = np.full((len(ORDERS), len(texts)), np.nan)
    empty = np.zeros(len(texts), dtype=bool)
    for index, text in enumerate(texts):
        if re.fullmatch(r"9{8}|99\D99\D9999|9999\D99\D99", text):  # "for ever"
            days[:, index] = date.max.toordinal() - _EPOCH
        elif text.lower() in NO_VALUE or text in DASHES or re.fullmatch(r"[-0./ ]*(00:00:00)?", text):
            empty[index] = True
        elif len(text) < 64:
            found = _as_formatted(text, date_format) if date_format else _candidates(text)
            empty[index] = all(day in _NO_DATE for day in found[:2])
            days[:, index] = [
                day.toordinal() - _EPOCH if day and not empty[index] else np.nan for day in found
            ]
    _complete_months(texts, days)
    return Dates(dict(zip(ORDERS, days, strict=True)), empty)


def _complete_months(texts: list[str], days: Floats) -> None:
    """A spreadsheet turns some of Jan-25, Feb-25 and so on round. Beside those, 25-Mar is a month."""
    years = {found[1] for text in texts[:500] if (found := re.fullmatch(r"[^\W\d]{3,}\W*(\d\d)", text))}
    for index in np.flatnonzero(np.isnan(days).all(axis=0)).tolist() if years else []:
        turned = re.fullmatch(r"(\d\d)\W?([^\W\d]{3,}\.?)", texts[index])
        if turned and any(abs(int(turned[1]) - int(year)) <= 1 for year in years):
            month = _candidates(f"{turned[2]} {turned[1]}")[0]
            days[:, index] = month.toordinal() - _EPOCH if month else np.nan


def are_dates(texts: list[str], date_format: str | None = None) -> Bools:
    readings = read_dates([re.sub(_TIME, "", text) for text in texts], date_format).readings
    return np.asarray(~np.isnan(list(readings.values())).all(axis=0))


def is_date(text: str, date_format: str | None = None) -> bool:
    return bool(are_dates([text], date_format)[0])


def is_month_name(word: str) -> bool:
    return word in _MONTHS


def _as_formatted(text: str, date_format: str) -> list[date | None]:
    try:
        return [formatted_date(text, strptime_pattern(date_format))] * 3
    except ValueError:
        # A workbook's real dates arrive in the first form, and the second is a month in any format.
        beyond_doubt = r"\d{4}-\d\d-\d\d|[^\W\d]{3,}\W*\d{4}"
        return _candidates(text) if re.fullmatch(beyond_doubt, text) else [None] * 3


def _candidates(text: str) -> list[date | None]:
    """The date under each of ORDERS. A spelling that leaves no doubt gives the same under all."""
    if re.fullmatch(rf"{STORED}?[0-9]{{5}}(\.[0-9]+)?|2958465", text):
        serial = int(float(text.removeprefix(STORED)))
        plausible = 25_000 < serial < 75_000 or serial == 2958465
        return [date.fromordinal(_EXCEL_EPOCH + serial) if plausible else None] * 3
    text = unicodedata.normalize("NFKD", text.lower())
    text = re.sub(r"[年月日년월일]", " ", unicodedata.normalize("NFC", re.sub(r"[\u0300-\u036f]", "", text)))
    text = re.sub(
        r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b|^=?['\"]|\"$", "", _WEEKDAY.sub("", text)
    ).strip()
    if not re.fullmatch(r"[a-z0-9\s,./'_-]+", text):
        return [None] * 3
    if week := re.fullmatch(r"(\d{4})[-/ ]?[ck]?wk? ?(\d\d?)(?:-(\d))?", text):
        return [_week(week[1], week[2], week[3] or "1")] * 3
    if week := re.fullmatch(r"(?:[ck]?wk?|week|woche|semaine|semana) ?(\d\d?)[-/., ]+(\d{4})", text):
        return [_week(week[2], week[1], "1")] * 3
    if quarter := re.fullmatch(r"(\d{4})[-/ ]?q([1-4])", re.sub(r"^(q\d)[-/ ]?(\d{4})$", r"\2\1", text)):
        return [_day(quarter[1], str(3 * int(quarter[2]) - 2), "1")] * 3
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"^(\d{4})-?m(\d\d?)$", r"\1-\2", text))
    if any(part.isalpha() for part in parts):
        return _with_month_name(parts)
    return _from_numbers(parts)


def _from_numbers(parts: list[str]) -> list[date | None]:
    match parts:
        case [digits] if len(digits) in (8, 12, 14):
            first = _day(digits[:4], digits[4:6], digits[6:8])
            if len(digits) > 8 or (first and (1900 <= first.year < 2200 or first.year == 9999)):
                return [first] * 3
            return (
                _from_numbers([digits[:2], digits[2:4], digits[4:]])
                if digits[4:6] in ("19", "20", "99")
                else [None] * 3
            )
        case [digits] if len(digits) == 6 and digits[:2] in ("19", "20"):
            return [_day(digits[:4], digits[4:], "1")] * 3
        case [one, two] if 4 in (len(one), len(two)):
            month, year = sorted(parts, key=len)
            return [_day(year, month, "1")] * 3
        case [year, month, day] if len(year) == 4:
            return [_day(year, month, day)] * 3
        case [one, two, three]:
            return [_day(three, two, one), _day(three, one, two), _day(one, two, three)]
    return [None] * 3


def _with_month_name(parts: list[str]) -> list[date | None]:
    words = [part for part in parts if part.isalpha()]
    if len(words) != 1 or words[0] not in _MONTHS:
        return [None] * 3
    month = str(_MONTHS[words[0]])
    match [part for part in parts if part.isdigit()]:
        case [year] if len(year) == 4 or parts[0].isalpha():
            return [_day(year, month, "1")] * 3
        case [year, day] if len(year) == 4:
            return [_day(year, month, day)] * 3
        case [day, year]:
            return [_day(year, month, day)] * 3
    return [None] * 3


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    if (year, month, day) == ("99", "12", "31"):
        century = 9900  # "for ever", with its century cut off
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _week(year: str, week: str, day: str) -> date | None:
    try:
        return date.fromisocalendar(int(year), int(week), int(day))
    except ValueError:
        return None
