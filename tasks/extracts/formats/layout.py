"""Telling a report's rules, titles and totals from its data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Final, Literal, TypeAlias

from safetystock.tasks.extracts.formats.cells import STORED
from safetystock.tasks.extracts.mapping.headers import Expected
from safetystock.tasks.extracts.vocabulary import ALL_OF_THEM, in_words, plain_header

RowKind: TypeAlias = Literal["blank", "title", "total"]

_TOTAL_WORD: Final = (
    r"(?:(?:grand|sub|overall|report)[ -]?)?totals?|sum|(?:gesamt|zwischen|end)?summe|gesamt|"
    r"(?:gesamt)?ergebnis|totaal|totale|totalt|summa|suma|somme|sous-total|total général|"
    r"razem|итого|合计|合計"
)
_TOTAL: Final = rf"\*+$|[*\s]*(?:{_TOTAL_WORD})(?:$|[\s:*(])|.*\s(?:total|ergebnis):?$"
_RULE: Final = r"```\w*$|[-=_+|:~─━═┼\s]{3,}$"
_NOTE: Final = (
    r"#$|#[^0-9]|//|[-*=(\s]*(?:end of |(?:page|seite) \d|"
    r"[\d.,]+ (?:rows?|records?|lines?|items?|entries|zeilen)\b|"
    r"(?:rows?|records?|row count|record count|count|source|notes?|filters?|applied filters|user)\s?:|"
    r"(?:report |data )?(?:generated|exported|printed|created|extracted|erstellt|gedruckt)[\s:]|"
    r"completion time|confidential|run (?:on|date|by))"
)


_is_total = re.compile(_TOTAL, re.IGNORECASE).match
_is_note = re.compile(_NOTE, re.IGNORECASE).match
_is_number = re.compile(rf"{STORED}?[-+(]?[\d.,' ]+\)?").fullmatch
is_rule = re.compile(_RULE).match
is_total_word = re.compile(rf"[*\s]*(?:{_TOTAL_WORD})[\s:*]*", re.IGNORECASE).fullmatch


def names_total(label: str) -> bool:
    """As "Total", "North total" and "All warehouses" do."""
    return bool(_is_total(label) or ALL_OF_THEM.search(in_words(label)))


class Layout:
    """Judges the rows of one file, in order."""

    def __init__(self, headers: list[str], expected: Expected, framed: bool) -> None:
        names = [plain_header(header) for header in headers]
        self._headers = [header for header in headers if header]
        self._framed = framed
        self._keys = [index for index, name in enumerate(names) if name in expected.keys]
        self._facts = [index for index, name in enumerate(names) if name in expected.facts]
        self._labels: Counter[str] = Counter()
        self._last_labelled: tuple[int, str] | None = None
        self.needed = [*self._keys, *self._facts]
        # With the header among the telling cells, it is found where a page break repeats it.
        shown = [*self._headers[:1], *(headers[index] for index in self.needed[:1])]
        repeats = "".join(
            f"|{re.sub(r'[^0-9A-Za-z]', '.', header)}$" for header in shown if len(header) < 100
        )
        self.telling = rf"(?i)^(?:{_TOTAL}|{_RULE}|{_NOTE}{repeats})"
        self.has_facts = bool(self._facts)

    def kind_of(self, row: int, cells: Sequence[str], ragged: bool) -> RowKind | None:
        """None for data, and for a ragged row that nothing excuses."""
        filled = [cell.removeprefix(STORED) for cell in cells if cell]
        if all(is_rule(cell) or not cell.strip("-") for cell in filled):
            return "blank"
        if filled == self._headers:
            return "title"
        if ragged:
            if is_total_word(filled[0]) or (len(filled) == 1 and _is_total(filled[0]) and ":" in filled[0]):
                return "total"
            outside_frame = self._framed and len(cells) == 1
            return "title" if outside_frame or self._is_note(filled) else None
        if len(filled) == 1 and cells[0] and self._is_note(filled):
            return "title"
        return "total" if self._is_total(row, cells) else None

    def may_end_early(self, cells: Sequence[str]) -> bool:
        """Typists and Excel omit empty last cells. A lone cell may be prose, or have another separator."""
        return not self._framed and (len(cells) > 1 or not re.search(r"[\s,;|]", cells[0].strip()))

    def closes_table(self, last_row: int) -> bool:
        """A complete row labelled "Total" is a total only if it is the last, and the only such row."""
        row, label = self._last_labelled or (0, "")
        return row == last_row and self._labels[label] == 1

    @staticmethod
    def _is_note(filled: list[str]) -> bool:
        return bool(_is_note(filled[0])) and not re.fullmatch(r"#[\w/.-]+", filled[0])  # "#A1" is a part

    def _is_total(self, row: int, cells: Sequence[str]) -> bool:
        labels = [index for index, cell in enumerate(cells) if _is_total(cell)]
        if not labels:
            return False
        first = next(index for index, cell in enumerate(cells) if cell)
        if any(index in labels for index in self._facts):
            return len(set(self._facts) - set(labels)) > 0 or first in labels
        needed = self.needed
        if any(not cells[index] for index in self._keys) or (
            first in labels and not all(cells[i] for i in needed)
        ):
            # An open order for "Total Care" lacks one date; a total lacks them all.
            return not any(cells[i] and not _is_number(cells[i]) for i in self._facts)
        label = cells[first]
        if first not in labels or any(i != first and not _is_number(cells[i]) for i in needed):
            return False
        if re.fullmatch(r"\*+|(?:grand|sub)[ -]?totals?:?", label, re.IGNORECASE):
            return True
        if is_total_word(label):
            self._labels[label] += 1
            self._last_labelled = (row, label)
        return False
