"""Whether to propose `whole_units`, from the units and quantities in the extracts."""

from collections.abc import Sequence
from typing import Final

from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.parsing.units import is_piece

# Only offered: it changes the cost, and `calm` then keeps no levels.
_ALL: Final = "# whole_units = true  # for whole levels, as the goods seem to be counted in pieces"
_SOME: Final = (
    "# whole_units = true  # for whole levels, as some goods are pieces. `stages` can exempt others."
)


def whole_units_line(tables: Sequence[tuple[str, Extract]]) -> str:
    """From each table that was read, by its name. It is empty if nothing is counted in pieces."""
    units: set[str] = set()
    are_whole: dict[str, set[bool]] = {"demand": set(), "bom": set()}
    for name, extract in tables:
        if name in ("stages", *are_whole):
            units.update(extract.frame["unit"].dropna().unique())
        if name in are_whole:
            for rows in extract.pieces if extract.pieces.size else [extract.frame]:
                are_whole[name].update((rows["quantity"].dropna() % 1 == 0).unique().tolist())
    pieces = set(map(is_piece, units))
    if True not in pieces and are_whole["demand"] != {True}:
        return ""
    return _SOME if False in pieces.union(*are_whole.values()) else _ALL
