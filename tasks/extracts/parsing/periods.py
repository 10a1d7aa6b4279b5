"""Dates that name periods: with a word beside them, by their last day, or of several lengths."""

import re
from collections import defaultdict

import numpy as np

from safetystock.solver.arrays import Bools, Floats
from safetystock.tasks.extracts.parsing.dates import QUARTER, WEEK, are_dates, is_month_name, read_dates
from safetystock.tasks.extracts.vocabulary import NO_MONTH, PERIOD_END, bare, in_words


def as_dates(texts: list[str], date_format: str | None = None) -> list[str]:
    """ "Sold May 2025" and "05/25" as dates are written, if others beside them have the same form."""
    if are_dates(texts, date_format).sum() > 1:
        return texts
    by_word: dict[str, dict[str, str]] = defaultdict(dict)
    for text in texts:
        word, rest = _word_and_rest(text)
        # Beside a word for a week or a fiscal period, 07.2025 is no month.
        if re.search(r"\d", rest) and not (NO_MONTH.search(word) and len(re.findall(r"[^\W_]+", rest)) < 3):
            by_word[word][text] = rest
    forms = []
    for rests in by_word.values():
        dated = _with_centuries(list(rests.values()))
        if (is_dated := are_dates(dated, date_format)).sum() > 1:
            forms.append(
                {text: date for text, date, fits in zip(rests, dated, is_dated, strict=True) if fits}
            )
    # Of "Sold May" and "Revenue May", nothing says which is meant.
    return [forms[0].get(text, text) for text in texts] if len(forms) == 1 else texts


def _word_and_rest(text: str) -> tuple[str, str]:
    def is_word(part: str) -> bool:
        return part.isalpha() and not is_month_name(bare(part))

    parts = re.findall(rf"(?i)(?:{WEEK.pattern}|{QUARTER.pattern})(?!\d|[./]\d\d?[./])|[^\W\d_]+|.", text)
    rest = "".join(part for part in parts if not is_word(part))
    return in_words(" ".join(filter(is_word, parts))), re.sub(r"^[\W_]+|[\W_]+$", "", rest)


def _with_centuries(texts: list[str]) -> list[str]:
    """07/25 could be a day, but not beside 08/25 and 09/25."""
    pairs = {text: found for text in texts if (found := re.fullmatch(r"(\d\d?)[-/.](\d\d?)", text))}
    for month, year in (1, 2), (2, 1):
        months = {text: (int(found[year]), int(found[month])) for text, found in pairs.items()}
        steps = np.diff(sorted(12 * y + m for y, m in months.values()))
        if len(steps) and np.median(steps) == 1 and all(y > 12 >= m > 0 for y, m in months.values()):
            return ["20{}-{:02}".format(*months[text]) if text in months else text for text in texts]
    return texts


def are_week_ends(header: str, texts: list[str], days: Floats) -> bool:
    """Whether the header, or every date's own words, say that these weekly dates are last days."""
    dated = ~np.isnan(days)
    if not dated.any() or np.ptp(days[dated] % 7):
        return False
    own = [text for text, is_dated in zip(texts, dated, strict=True) if is_dated]
    is_said = PERIOD_END.search(in_words(header)) or all(PERIOD_END.search(in_words(text)) for text in own)
    steps = np.diff(np.unique(days[dated]))
    return bool(is_said) and not any(map(WEEK.search, own)) and len(steps) > 0 and steps.min() == 7


def last_days(texts: list[str], days: Floats) -> Floats:
    """Of the quarters, months and weeks that begin on `days`. NaN unless they are of several lengths."""
    lengths = np.array([_months_or_weeks(text) for text in texts], dtype=float)
    named = ~np.isnan(days + lengths)
    last = np.full(len(texts), np.nan)
    if len({str(each) for each in lengths[~np.isnan(days)]}) > 1:
        first = days[named].astype("datetime64[D]")
        after = (first.astype("datetime64[M]") + lengths[named].astype(np.int64)).astype("datetime64[D]")
        last[named] = np.where(lengths[named] > 0, after.astype(np.int64) - 1, days[named] + 6)
    return last


def are_subtotals(texts: list[str]) -> Bools:
    """The quarters that stand beside all three of their months."""
    days = read_dates(texts).readings["dmy"]
    lengths = np.array([_months_or_weeks(text) for text in texts], dtype=float)
    last, months = last_days(texts, days), days[lengths == 1]
    inside = (months >= days[:, None]) & (months <= last[:, None])
    return np.asarray((lengths == 3) & (inside.sum(axis=1) == 3))


def _months_or_weeks(text: str) -> float:
    """Its length in months, 0 for a week, and NaN for a day."""
    if QUARTER.search(text):
        return 3
    if WEEK.search(text):
        return 0
    is_month = len(re.findall(r"[^\W\d_]+|\d+", text)) == 2 or re.fullmatch(r"\d{6}|\d{4}-?[Mm]\d\d?", text)
    return 1 if is_month and not re.fullmatch(r"\W?\d{5}\.\d+", text) else np.nan
