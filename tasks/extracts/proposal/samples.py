"""The headers and first rows of each extract in a folder."""

import re
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Final

import pandas as pd

from safetystock.tasks.extracts.formats.cells import STORED
from safetystock.tasks.extracts.formats.file_table import Sheet
from safetystock.tasks.extracts.formats.opening import open_sheet
from safetystock.tasks.extracts.formats.partitions import partitions_of
from safetystock.tasks.extracts.formats.workbook import sheet_titles
from safetystock.tasks.extracts.lake_tables import refuse_local_lake_tables
from safetystock.tasks.extracts.locate import extracts_at, stem, table_of
from safetystock.tasks.extracts.mapping.headers import Expected, familiar_names
from safetystock.tasks.extracts.mapping.options import FileOptions
from safetystock.tasks.extracts.parsing.dates import are_dates
from safetystock.tasks.extracts.parsing.periods import as_dates
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import FILE_WORDS, bare, plain_header
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import InputError

MOST_ROWS: Final = 50_000
MOST_COLUMNS: Final = 300
_EXPECTED: Final = Expected("", familiar=frozenset[str]().union(*map(familiar_names, TABLES)), whole=True)


@dataclass(frozen=True)
class Sample:
    name: str  # of a file, or of a folder of them
    sheet: str | None
    headers: tuple[str, ...]
    cells: pd.DataFrame = field(compare=False)

    @property
    def own_table(self) -> str:
        return table_of(f"{self.sheet}.csv" if self.sheet else self.name)

    @property
    def place(self) -> dict[str, str]:
        return {"file": self.name} | ({"sheet": self.sheet} if self.sheet else {})

    @cached_property
    def has_dated_headers(self) -> bool:
        return bool(are_dates(as_dates(list(self.headers[:50]))).sum() > 1)

    def is_named_for(self, table: str) -> bool:
        return bool(re.search(FILE_WORDS[table], plain_header(self.sheet or stem(self.name))))

    def header(self, name: str) -> str | None:
        """A name also stands for itself with "id" after it."""
        return next((each for each in self.headers if bare(each) in (bare(name), bare(name) + "id")), None)

    def texts(self, header: str) -> "pd.Series[str]":
        return self.cells[header] if header in self.cells else pd.Series("", self.cells.index, "str")


def samples_in(folder: Path) -> tuple[list[Sample], list[str]]:
    """Also why other files could not be read. A folder's first file stands for all of them."""
    samples, notes = [], []
    for entry in sorted(folder.iterdir()) if folder.is_dir() else []:
        for path in extracts_at(entry)[:1]:
            try:
                refuse_local_lake_tables([path], entry.name, "TABLE")
                titles = sheet_titles(path)
                for title in titles if len(titles) > 1 else [None]:
                    sheet = open_sheet(path, path.name, FileOptions(sheet=title), _EXPECTED, Problems())
                    headers = tuple(header.strip().removeprefix(STORED) for header in sheet.headers)
                    more = partitions_of(path.relative_to(folder).as_posix(), headers)
                    cells = _first_rows(sheet, headers)
                    cells[list(more)] = list(more.values())
                    samples.append(Sample(entry.name, title, (*headers, *more), cells))
            except (InputError, OSError) as error:
                notes.append(f"Not read: {error}")
    return _as_patterns(samples), notes


def _first_rows(sheet: Sheet, headers: tuple[str, ...]) -> pd.DataFrame:
    columns: list[list[str]] = [[] for _ in headers[:MOST_COLUMNS]]
    for block in sheet.blocks:
        for texts, cells in zip(columns, block.columns, strict=False):
            more = cells[: MOST_ROWS - len(texts)].to_pylist()
            texts += [(text or "").removeprefix(STORED).strip() for text in more]
        if not columns or len(columns[0]) >= MOST_ROWS:
            break
    return pd.DataFrame(dict(zip(headers, columns, strict=False)), dtype="str")


def _as_patterns(samples: list[Sample]) -> list[Sample]:
    """sales_2024.csv and sales_2025.csv, with the same headers, are the drops of sales_*.csv."""
    merged = []
    for sample in samples:
        pattern = re.sub(r"\d[\d_ .-]*\d|\d", "*", sample.name)
        drops = [other for other in samples if fnmatchcase(other.name, pattern.replace("[", "[[]"))]
        alike = all((other.sheet, other.headers) == (sample.sheet, sample.headers) for other in drops)
        merged.append(replace(sample, name=pattern) if drops[1:] and alike and "." in pattern else sample)
    return list(dict.fromkeys(merged))
