"""One line of a calculation, and how its numbers are written."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Calculation:
    """`quantity` = `formula` = `numbers` = `value`. `numbers` is empty where they would not fit a line."""

    quantity: str
    formula: str
    numbers: str
    value: float
    unit: str


def precise(value: float) -> str:
    """Six significant digits, and never an exponent or a lost digit before the point."""
    digits = max(6, len(f"{abs(value):.0f}"))
    text = np.format_float_positional(value + 0.0, precision=digits, fractional=False, trim="-")
    whole, point, rest = text.partition(".")
    return f"{'-' if value < 0 else ''}{abs(int(whole)):,}{point}{rest}"
