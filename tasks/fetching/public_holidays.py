"""Public holidays from the package `holidays`, as a file among a run's inputs, which `replay` reads."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from datetime import date
from difflib import get_close_matches
from importlib import metadata
from pathlib import Path
from typing import Final

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.support.errors import Fault, InputError

HOLIDAYS_FILE: Final = "public-holidays/dates.csv"
DAY_OFF: Final = "Day off in lieu"
# Where the history begins is not known before it is read, and a backtest moves `as_of` back.
FIRST_YEAR: Final = 1970
YEARS_AHEAD: Final = 3
# With a language that a country lacks, or with none, the package would follow the machine's locale.
_LANGUAGE: Final = "en_US"
_ESTIMATED: Final = re.compile(r" \(estimated\)$")
_SUBSTITUTED: Final = re.compile(r"\(substituted from ")


def calendars_of(settings: Settings) -> list[str]:
    setting = settings.holidays
    return sorted(set(setting.values())) if isinstance(setting, dict) else [setting] if setting else []


def fetch_holidays(settings: Settings, scratch: Path) -> dict[str, Path]:
    if not settings.holidays:
        return {}
    path = scratch / "public-holidays.csv"
    path.write_bytes(listed_holidays(settings).encode())
    return {HOLIDAYS_FILE: path}


def listed_holidays(settings: Settings) -> str:
    """As CSV, a row for each calendar, day and holiday."""
    source = f"holidays {metadata.version('holidays')}"
    text, years = io.StringIO(), range(FIRST_YEAR, settings.as_of.year + YEARS_AHEAD + 1)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["calendar", "country", "date", "holiday", "source"])
    for calendar in calendars_of(settings):
        country, region = _country_and_region(calendar)
        for day, name in sorted(set(_named_days(country, region, years))):
            writer.writerow([calendar, country, day, name, source])
    return text.getvalue()


def _named_days(country: str, region: str | None, years: range) -> Iterator[tuple[date, str]]:
    """A feast keeps its own date, which is what shoppers go by. All days off for one are of one name."""
    import holidays

    with warnings.catch_warnings(action="ignore"):  # of years for which it has no lunar calendar
        feasts, days_off = (
            holidays.country_holidays(country, region, years, observed=observed, language=_LANGUAGE)
            for observed in (False, True)
        )
    for day in list(feasts):
        for name in feasts.get_list(day):
            yield day, DAY_OFF if _SUBSTITUTED.search(name) else _ESTIMATED.sub("", name)
    yield from ((day, DAY_OFF) for day in set(days_off) - set(feasts))


def _country_and_region(calendar: str) -> tuple[str, str | None]:
    import holidays
    from holidays.registry import COUNTRIES

    country, _, region = calendar.strip().upper().partition("-")
    # Each country has a name, its code of two letters, and other codes.
    codes = {name.upper(): names[1] for names in COUNTRIES.values() for name in names}
    if country not in codes:
        near = get_close_matches(country.replace(" ", ""), codes, 5, 0.5)
        names = {names[1]: names[0] for names in COUNTRIES.values()}
        nearest = ", ".join(dict.fromkeys(f"{codes[each]} ({names[codes[each]]})" for each in near))
        remedy = 'Give an ISO 3166 code, such as "DE" or "DE-BY".' + f" Nearest: {nearest}." * bool(near)
        raise InputError(Fault("`holidays` names an unknown country.", remedy, value=calendar))
    country = codes[country]
    regions = {name.upper(): name for name in holidays.country_holidays(country).subdivisions}
    if region and region not in regions:
        remedy = f'Write "{country}"' + f", or add one of {', '.join(regions.values())}" * bool(regions) + "."
        raise InputError(Fault("`holidays` names an unknown subdivision.", remedy, value=calendar))
    return country, regions.get(region)
