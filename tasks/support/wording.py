"""Numbers and names as a reader sees them. The report's format.js writes numbers the same way."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import islice, pairwise
from typing import Final

ROW_RANGES: Final = 6
# Less than this is left over from the arithmetic, and would be written with up to a hundred zeros.
NEGLIGIBLE: Final = 1e-12


def printable(text: object) -> str:
    """With control characters spelled out, so that a name cannot move the cursor or recolour the screen."""
    return "".join(c if c.isprintable() or c in "\n\xa0" else ascii(c)[1:-1] for c in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def figure(value: float | None) -> str:
    """Whole from 100 up, two decimals from 1 up, and three digits below: a small amount is not 0."""
    if value is None or math.isnan(value):
        return ""
    size = abs(value)
    if size < NEGLIGIBLE:
        return "0"
    text = f"{size:,.0f}" if size >= 100 else f"{size:,.2f}".rstrip("0").removesuffix(".")
    return "−" * int(value < 0) + (text if size >= 1 else f"{Decimal(f'{size:.3g}'):f}")


def abbreviated(value: float) -> str:
    """For an axis: 2.5M, 40K."""
    size, letter = next(
        ((s, name) for s, name in ((1e9, "B"), (1e6, "M"), (1e3, "K")) if abs(value) >= s), (1, "")
    )
    return figure(value / size) + letter


def signed(value: float) -> str:
    return f"+{figure(value)}" if value > 0 else figure(value)


def percent(share: float) -> str:
    """Of the share's size. A share just off 0 or 1 does not read as 0% or 100%."""
    size = 0.0 if abs(share) < NEGLIGIBLE else abs(share) * 100
    if 0 < size < 0.1:
        return f"{Decimal(f'{size:.1g}'):f}%"
    if 99.9 < size < 100:
        return "99.9%"
    return f"{size:.0f}%" if size in (0, 100) else f"{size:,.1f}%"


def label(code: str) -> str:
    return code.replace("_", " ").capitalize()


def code_parts(message: str) -> list[str]:
    """Every second part is the name of a table or a setting, which messages put in backticks."""
    return re.split(r"`([a-z_.]+)`", message)


def row_ranges(rows: Sequence[int]) -> str:
    """Such as "2–5, 9 and 40 more"."""
    listed = sorted(set(rows))
    breaks = (at for at in range(1, len(listed) + 1) if at == len(listed) or listed[at] > listed[at - 1] + 1)
    edges = [0, *islice(breaks, ROW_RANGES)]
    spans = [f"{listed[a]}–{listed[b - 1]}" if b > a + 1 else f"{listed[a]}" for a, b in pairwise(edges)]
    return ", ".join(spans) + (f" and {len(listed) - edges[-1]:,} more" if edges[-1] < len(listed) else "")
