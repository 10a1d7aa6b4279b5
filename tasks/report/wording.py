"""Numbers and names as a reader sees them. assets/format.js writes numbers the same way."""

import re
from collections.abc import Sequence
from typing import Final

import numpy as np

ROW_RANGES: Final = 6


def number(value: float) -> str:
    """Whole from 100 up, two decimals from 1 up, and three digits below: nothing above 0 reads as 0."""
    size = abs(value)
    if size >= 1:
        text = f"{size:,.0f}" if size >= 100 else f"{size:,.2f}".rstrip("0").removesuffix(".")
    else:
        text = np.format_float_positional(size, precision=3, fractional=False, trim="-")
    return f"−{text}" if value < 0 else text


def signed(value: float) -> str:
    return f"+{number(value)}" if value > 0 else number(value)


def percent(share: float) -> str:
    """Of the share's size. A share just off 0 or 1 does not read as 0% or 100%."""
    size = abs(share) * 100
    if 0 < size < 0.1:
        return f"{np.format_float_positional(size, precision=1, fractional=False, trim='-')}%"
    if 99.9 < size < 100:
        return "99.9%"
    return f"{size:.0f}%" if size in (0, 100) else f"{size:,.1f}%"


def label(code: str) -> str:
    return code.replace("_", " ").capitalize()


def code_parts(message: str) -> list[str]:
    """Every second part is the name of a table or a setting, which messages put in backticks."""
    return re.split(r"`([a-z_.]+)`", message)


def file_size(size: int) -> str:
    if size < 1000:
        return f"{size} B"
    return f"{size / 1e3:.1f} kB" if size < 1e6 else f"{size / 1e6:,.1f} MB"


def row_ranges(rows: Sequence[int]) -> str:
    """Such as "2–5, 9 and 40 more"."""
    if len(rows) < 2:
        return "".join(map(str, rows))
    listed = np.unique(rows)
    ends = np.append(np.flatnonzero(np.diff(listed) > 1), len(listed) - 1)[:ROW_RANGES]
    starts = np.append(0, ends[:-1] + 1)
    spans = [f"{a}–{b}" if b > a else f"{a}" for a, b in zip(listed[starts], listed[ends], strict=True)]
    rest = len(listed) - 1 - ends[-1]
    return ", ".join(spans) + (f" and {rest:,} more" if rest else "")
