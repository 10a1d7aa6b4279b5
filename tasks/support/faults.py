"""Faults that point at the input row behind them."""

import difflib
import re
from collections.abc import Iterable
from typing import Final

import pandas as pd

from safetystock.tasks.support.encodings import encoding_advice
from safetystock.tasks.support.errors import Fault

MAX_FAULTS_OF_A_KIND: Final = 50


def faults_at(lines: pd.DataFrame, message: str, remedy: str, column: str | None = None) -> list[Fault]:
    """A fault for each of `lines`, which have `file` and `row`. The texts may name its cells in braces."""
    if lines.empty:
        return []
    faults = []
    for record in lines.head(MAX_FAULTS_OF_A_KIND).to_dict("records"):
        cells = {str(name): value for name, value in record.items()}
        file, row = cells["file"], cells["row"]
        faults.append(
            Fault(
                message.format(**cells),
                remedy.format(**cells).rstrip(),
                file if isinstance(file, str) else None,
                None if pd.isna(row) else int(row),
                column,
                as_text(cells.get(column or "")),
            )
        )
    if len(lines) > len(faults):
        more = f"The same holds for {len(lines) - len(faults):,} more rows."
        faults.append(Fault(more, "", faults[-1].file, column=column))
    return faults


def not_yet_refused(lines: pd.DataFrame, faults: Iterable[Fault]) -> pd.DataFrame:
    """A cell that could not be read is empty from then on, which is no second fault."""
    places = {(fault.file, fault.row) for fault in faults}
    if not places:
        return lines
    fresh = [place not in places for place in zip(lines["file"], lines["row"], strict=True)]
    return lines.loc[fresh]


def as_text(cell: object) -> str | None:
    if isinstance(cell, pd.Timestamp):
        return str(cell.date())
    if isinstance(cell, float):
        return None if pd.isna(cell) else f"{cell:.12g}"
    return str(cell) if isinstance(cell, str | int) else None


def loose_identifier(name: str) -> str:
    """An identifier without what spreadsheets and typists change: case, punctuation and leading zeros."""
    parts = re.split(r"(?<=\d)[^\w\s]+(?=\d)", re.sub(r"\.0+$", "", name.strip().casefold()))
    return "-".join(re.sub(r"[\W_]+", "", part) for part in parts).lstrip("0")  # 1-23 is not 12-3


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with the nearest name, or nothing."""
    names, loose = [other for other in known if other != name], loose_identifier(name)
    near = [other for other in names if loose_identifier(other) == loose]
    if not near and (advice := encoding_advice(name, set(names))):
        return advice
    near = near or difflib.get_close_matches(name, names[:5000], n=1, cutoff=0.75)
    return f"Did you mean {near[0]!r}?" if near else ""
