"""Finding each BOM line's parent: written on the line, written above it, or given by indentation."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.errors import Fault
from safetystock.tasks.faults import faults_at
from safetystock.tasks.findings import about_rows
from safetystock.tasks.runs.run import Step

NOT_NESTED: Final = -1


def with_parents(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """Fill in `parent`, and add `under`: the index of the line that a line is indented under.

    A line that is left without a parent only names a product.
    """
    lines = lines.reset_index(drop=True).assign(under=NOT_NESTED)
    if lines["level"].notna().any():
        nested = _indented(step, lines)
        if nested is not None:
            return nested
    return _filled_down(step, lines) if lines["parent"].isna().any() else lines


def _indented(step: Step, lines: pd.DataFrame) -> pd.DataFrame | None:
    """None where the `parent` column gives the structure and the levels only describe it."""
    has_parents = bool(lines["parent"].notna().any())
    incomplete = lines["level"].isna() | lines["component"].isna()
    if incomplete.any():
        if has_parents:
            return None
        message = "An indented BOM needs a level and a component on every line."
        step.refuse(faults_at(lines[incomplete], message, "Fill them in, or remove the line.", "level"))
        lines = lines[~incomplete].reset_index(drop=True)

    level = lines["level"].to_numpy()
    under = np.full(len(lines), NOT_NESTED)
    for rows in lines.groupby("file", observed=True).indices.values():
        open_lines: list[int] = []
        for line in np.asarray(rows).tolist():
            while open_lines and level[open_lines[-1]] >= level[line]:
                open_lines.pop()
            under[line] = open_lines[-1] if open_lines else NOT_NESTED
            open_lines.append(line)
    nested = under != NOT_NESTED
    above = lines["component"].iloc[under].set_axis(lines.index).where(nested)

    if has_parents:
        if (nested & lines["parent"].notna() & (lines["parent"] != above)).any():
            return None
        orphans = lines["parent"].fillna(above).isna() & (level > 0)
        if orphans.any() and not lines["parent"][level == level.min()].isna().all():
            return None
    top = lines.groupby("file", observed=True)["level"].transform("min").to_numpy()
    skips = np.where(nested, level > level[under] + 1, level > top) & lines["parent"].isna()
    message = "Level {level:g} has no line one level higher above it, so {component!r} has no parent."
    step.refuse(
        faults_at(lines[skips], message, "Export the BOM in its indented order, unfiltered.", "level")
    )
    return lines.assign(parent=lines["parent"].fillna(above), under=under)


def _filled_down(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    parent, by_file = lines["parent"], lines.groupby("file", observed=True)["parent"]
    blank, above = parent.isna(), by_file.ffill()
    meaning = step.settings.blank_parent
    if meaning == "auto":
        # A list that writes each parent once never has the same one on two lines in a row.
        written_once = not (parent == by_file.shift()).any() and bool(above.notna().all())
        # A product is no component, and has components of its own, though perhaps not in this extract.
        named = lines["component"][blank]
        products = ~named.isin(lines["component"][~blank]) & named.isin(parent.dropna())
        if written_once and not (products.all() and _first_lines_follow(lines, blank)):
            meaning = "above"
        elif not written_once and products.mean() > 0.5 and not named.isin(lines["component"][~blank]).any():
            meaning = "none"
        else:
            first = lines[blank].iloc[0]
            message = (
                f"The parent is empty on {int(blank.sum()):,} of {len(lines):,} lines. Nothing shows whether "
                "that means the parent above, or that the line only names a product."
            )
            remedy = 'Fill the parents in, or set blank_parent to "above" or "none".'
            step.refuse(Fault(message, remedy, first["file"], int(first["row"]), "parent"))
            meaning = "none"
    if meaning == "none":
        return lines

    message = "The parent of {component!r} is empty, and there is none above it."
    step.refuse(faults_at(lines[above.isna()], message, "Fill it in.", "parent"))
    filled = lines[blank & above.notna()]
    message = "The parent is empty, and was taken from the line above."
    step.note(about_rows(filled, "parent_from_above", "info", message, stage_column=None, set_aside=False))
    # What is written once beside a parent holds for all its lines.
    batch = lines["parent_quantity"].groupby((~blank).cumsum()).transform("first")
    return lines.assign(parent=above, parent_quantity=lines["parent_quantity"].fillna(batch))


def _first_lines_follow(lines: pd.DataFrame, blank: "pd.Series[bool]") -> bool:
    """Whether every line without a parent could be the heading of the list that follows it."""
    return bool((lines["component"] == lines["parent"].shift(-1))[blank].all())
