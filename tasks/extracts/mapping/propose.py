"""Propose a mapping from the headers of a folder of extracts."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Final

from safetystock.tasks.extracts.formats.opening import open_sheet
from safetystock.tasks.extracts.formats.workbook import sheet_titles
from safetystock.tasks.extracts.locate import extracts_at, stem, table_of
from safetystock.tasks.extracts.mapping.header_hints import PRICE_UNIT, factor_to_days
from safetystock.tasks.extracts.mapping.headers import (
    SITE_NAMES,
    Expected,
    familiar_names,
    is_misspelling,
    other_names,
    plain_header,
)
from safetystock.tasks.extracts.mapping.options import FileOptions
from safetystock.tasks.extracts.parsing.dates import is_date
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.schema.input_tables import TABLES, Table
from safetystock.tasks.support.errors import InputError

_FILE_WORDS: Final = {
    "bom": "bom|billofmat|stpo|stückliste|stueckliste|structure|recipe",
    "stages": "stage|item|product(?!ion)|material|mar[ac]|mbew|part|article|artikel|sku",
    "receipts": "receipt|purch|workorder|production|ek(po|be)|mseg|afko|wareneing|^po|^gr",
    "lead_times": "leadtime",
    "demand": "demand|sales|shipment|invoice|vbap|lips|consumption|absatz|verkauf",
    "customers": "customer",
    "stockouts": "stockout|outofstock|^oos",
}
_KEY_ENDINGS: Final = ("id", "no", "number", "key", "ebeln", "vbeln", "aufnr", "stlnr", "mblnr")
_EXPECTED: Final = Expected("", familiar=frozenset[str]().union(*map(familiar_names, TABLES)))
_INTRODUCTION: Final = """\
# Proposed from the headers of the files. Check each line, then run `safetystock check`.
# Under [TABLE.columns], our name is on the left and the file's header on the right."""


@dataclass(frozen=True)
class _File:
    name: str  # of a file, or of a folder of them
    sheet: str | None
    headers: tuple[str, ...]


@dataclass(frozen=True)
class _Proposal:
    table: Table
    file: _File
    columns: dict[str, str]
    missing: list[str]
    named: bool  # whether the file's name speaks for the table
    join: tuple[_File, str] | None = None

    @property
    def own_name(self) -> bool:
        return _own_table(self.file) == self.table.name

    @property
    def rank(self) -> tuple[bool, bool, bool, int]:
        required = sum(column.required for column in self.table.columns)
        return self.own_name, not self.missing, self.named, 2 * required + len(self.columns)


def propose_mapping(folder: Path) -> str:
    """Commented TOML for the folder's extracts, or "" if it has none."""
    files, notes = _files(folder)
    if not files and not notes:
        return ""
    proposals = [found for file in files if (found := _best_table(file, files))]
    joined = [each.join[0] for each in proposals if each.join]
    sections, used = [], list(joined)
    for table in TABLES.values():
        rivals = [each for each in proposals if each.table is table and each.file not in joined]
        rivals.sort(key=lambda each: each.rank, reverse=True)
        # Purchases and work orders add up. A second file for any other table is more likely something else.
        more = [each for each in rivals[1:] if table.name == "receipts" and not each.missing]
        chosen = rivals[:1] + more
        with_site = all(_site(each) for each in proposals if each.rank[1] and each.file not in joined)
        sections += [_section(each, len(chosen) > 1, with_site) for each in chosen]
        used += [each.file for each in chosen]
        if not chosen and table.name == "bom":
            notes.append("No file looks like a bill of materials. Name it with `file` under [bom].")
    notes += [f"Not used: {file.name} {file.sheet or ''}".strip() for file in files if file not in used]
    return "\n\n".join(filter(None, [_INTRODUCTION, *sections, "\n".join(map(_comment, notes))])) + "\n"


def _files(folder: Path) -> tuple[list[_File], list[str]]:
    """A folder's first file stands for all of them."""
    files, notes = [], []
    for entry in sorted(folder.iterdir()) if folder.is_dir() else []:
        for path in extracts_at(entry)[:1]:
            try:
                titles = sheet_titles(path)
                for title in titles if len(titles) > 1 else [None]:
                    sheet = open_sheet(path, path.name, FileOptions(sheet=title), _EXPECTED, Problems())
                    files.append(_File(entry.name, title, tuple(map(str.strip, sheet.headers))))
            except (InputError, OSError) as error:
                notes.append(f"Not read: {error}")
    return _as_patterns(files), notes


def _as_patterns(files: list[_File]) -> list[_File]:
    """sales_2024.csv and sales_2025.csv, with the same headers, are the drops of sales_*.csv."""
    patterns = {file: re.sub(r"\d[\d_ .-]*\d|\d", "*", file.name) for file in files}
    merged = []
    for file, pattern in patterns.items():
        drops = [other for other in files if fnmatchcase(other.name, pattern.replace("[", "[[]"))]
        alike = all((other.sheet, other.headers) == (file.sheet, file.headers) for other in drops)
        merged.append(replace(file, name=pattern) if len(drops) > 1 and alike and "." in pattern else file)
    return list(dict.fromkeys(merged))


def _own_table(file: _File) -> str:
    return table_of(f"{file.sheet}.csv" if file.sheet else file.name)


def _best_table(file: _File, files: list[_File]) -> _Proposal | None:
    proposals = [_proposal(table, file, files) for table in TABLES.values()]
    likely = [each for each in proposals if each.own_name or _is_likely(each)]
    return max(likely, key=lambda each: each.rank, default=None)


def _is_likely(proposal: _Proposal) -> bool:
    if proposal.table.name in ("customers", "lead_times", "stockouts") and not proposal.named:
        return False
    if proposal.missing:
        return (
            proposal.named
            and len(proposal.missing) == 1
            and len(proposal.columns) > 1
            and "stage" not in proposal.missing
        )
    return len(proposal.columns) > 1 or (proposal.named and proposal.table.name == "demand")


def _proposal(table: Table, file: _File, files: list[_File]) -> _Proposal:
    named = bool(re.search(_FILE_WORDS[table.name], plain_header(file.sheet or stem(file.name))))
    columns = _matched(table, file.headers)
    proposal = _Proposal(table, file, columns, _missing(table, columns, file.headers), named)
    if not proposal.missing or not named or not {"stage", "component"} & set(columns):
        return proposal
    # What an order's lines lack is usually in the file of its headers.
    for other in files:
        shared = [h for h in file.headers if h in other.headers and h not in columns.values()]
        keys = [header for header in shared if plain_header(header).endswith(_KEY_ENDINGS)]
        found = _matched(table, [header for header in other.headers if header not in file.headers])
        if keys and all(name in found for name in proposal.missing):
            more = {
                name: found[name]
                for name in [*proposal.missing, "currency", "parent_quantity"]
                if name in found
            }
            return _Proposal(table, file, more | columns, [], named, (other, keys[0]))
    return proposal


def _matched(table: Table, headers: Sequence[str]) -> dict[str, str]:
    """Give each header to at most one column, the surest pairs first."""
    pairs = []
    for place, name in enumerate(table.names):
        names = (plain_header(name), *other_names(name))
        for header in headers[:500]:
            if plain_header(header) in names:
                pairs.append((2 * names.index(plain_header(header)), place, header))
            elif is_misspelling(header, name):
                pairs.append((1, place, header))
    columns: dict[str, str] = {}
    for _, place, header in sorted(pairs):
        if table.names[place] not in columns and header not in columns.values():
            columns[table.names[place]] = header
    if "level" in columns and "parent" in columns:
        if "component" in columns:
            return {
                name: header
                for name, header in columns.items()
                if name != "level" or plain_header(header) == name
            }
        columns["component"] = columns.pop("parent")
    return columns


def _missing(table: Table, columns: dict[str, str], headers: Sequence[str]) -> list[str]:
    given = set(columns) | ({"parent"} if "level" in columns else set())
    if table.name == "demand" and "quantity" not in given:
        by_date = "stage" in given and sum(map(is_date, headers[:50])) > 1
        by_stage = "stage" not in given and columns.get("date") in headers[:1]
        if by_date or by_stage:
            return []
    return [column.name for column in table.columns if column.required and column.name not in given]


def _site(proposal: _Proposal) -> str | None:
    return next((header for header in proposal.file.headers if plain_header(header) in SITE_NAMES), None)


def _section(proposal: _Proposal, several: bool, with_site: bool) -> str:
    name, file, site = proposal.table.name, proposal.file, _site(proposal)
    lines = [f"[[{name}]]" if several else f"[{name}]", f"file = {_quoted(file.name)}"]
    lines += [f"sheet = {_quoted(file.sheet)}"] if file.sheet else []
    if site and not with_site:
        lines.append(_comment(f"To plan one site: keep = {{ {_quoted(site)} = [...] }}"))
    if proposal.join:
        other, key = proposal.join
        sheet = f", sheet = {_quoted(other.sheet)}" if other.sheet else ""
        lines.append(f"join = {{ file = {_quoted(other.name)}{sheet}, on = {_quoted(key)} }}")
    lines += _scaling(proposal)
    columns = [f'# {missing} = ""  # needed, but no header looks like it' for missing in proposal.missing]
    for column in proposal.table.names:
        header = proposal.columns.get(column)
        if header and site and with_site and column in ("stage", "parent", "component"):
            columns.append(
                f"{column} = [{_quoted(header)}, {_quoted(site)}]  # an item at each site is a stage"
            )
        elif header and plain_header(header) != plain_header(column):
            note = (
                "  # with its components' value; use `cost` for value added" if column == "unit_value" else ""
            )
            columns.append(f"{column} = {_quoted(header)}{note}")
    return "\n".join(lines + ([f"[{name}.columns]", *columns] if columns else []))


def _scaling(proposal: _Proposal) -> list[str]:
    """Periods other than days, SAP's scrap in per cent, and prices for more than one unit."""
    multiply, divide = [], []
    per = next(
        (header for header in proposal.file.headers if re.fullmatch(PRICE_UNIT, plain_header(header))), None
    )
    for name, header in proposal.columns.items():
        if factor := factor_to_days(header, proposal.table[name]):
            multiply.append(f"{name} = {factor}")
        elif plain_header(header) == "ausch":
            divide.append(f"{name} = 100")
        elif per and name in ("unit_value", "unit_cost"):
            divide.append(f"{name} = {_quoted(per)}")
    settings = {"multiply": multiply, "divide": divide}
    return [f"{name} = {{ {', '.join(terms)} }}" for name, terms in settings.items() if terms]


def _quoted(text: str) -> str:
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)
