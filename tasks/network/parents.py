"""Finding each BOM line's parent: written on the line, written above it, or given by indentation."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.extracts.mapping.nesting import NOT_NESTED, lines_above
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among

_NULL: Final = r"(?:NULL|null|\(null\)|\\N)(?:@.*)?"  # also as the first part of a key


def without_nulls(lines: pd.DataFrame, listed: "pd.Series[str]") -> pd.DataFrame:
    """A database's word for an empty cell names no item, unless `stages` lists one of that name."""
    ends = {name: lines[name] for name in ("parent", "component")}
    return lines.assign(
        **{name: end.mask(end.str.fullmatch(_NULL) & ~is_among(end, listed)) for name, end in ends.items()}
    )


def with_parents(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """Fill in `parent`, and add `under`: the index of the line that a line is indented under.

    A line that is left without a parent, or has no component, only names a product.
    """
    lines = lines.reset_index(drop=True).assign(under=NOT_NESTED)
    own_line = (lines["parent"] == lines["component"]) & (lines["level"] == 0)
    lines["parent"] = lines["parent"].mask(own_line)
    if lines["level"].notna().any():
        nested = _indented(step, lines)
        if nested is not None:
            return nested
    return _under_headings(_filled_down(step, lines) if lines["parent"].isna().any() else lines)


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

    level, under = lines["level"].to_numpy(), _lines_above(lines)
    nested = under != NOT_NESTED
    if nested.any() and lines["component"][nested].str.startswith(".").all():
        lines = lines.assign(component=lines["component"].str.lstrip(". "))
    above = lines["component"].iloc[under].set_axis(lines.index).where(nested)
    top = lines.groupby("file", observed=True)["level"].transform("min").to_numpy()
    skips = np.where(nested, level > level[under] + 1, level > top)

    parent = lines["parent"]
    if (nested & parent.notna() & (parent != above)).any():
        if skips.any() or not _names_the_product(parent, under):
            return None
        message = "The parent is the top product at every level, so the levels give the structure."
        remedy = "Check that each quantity is for one unit of the line above it, not of the product."
        step.note(Finding("parent_is_product", message, remedy, file=lines["file"].iloc[0]))
        parent = parent.mask(nested)
    elif has_parents:
        orphans = parent.fillna(above).isna() & (level > 0)
        if orphans.any() and not parent[level == level.min()].isna().all():
            return None
    message = "Level {level:g} has no line one level higher above it, so {component!r} has no parent."
    remedy = "Export the BOM in its indented order, unfiltered."
    step.refuse(faults_at(lines[skips & parent.isna()], message, remedy, "level"))

    site = lines["site"].groupby(np.cumsum(~nested)).ffill()  # it may stand only beside the product
    lines = lines.assign(parent=parent.fillna(above), under=under, site=site)
    _refuse_missing_product(step, lines[~skips])
    batch = lines["parent_quantity"].where(lines["parent"].isna()).to_numpy()[under]
    return lines.assign(parent_quantity=lines["parent_quantity"].fillna(pd.Series(batch).where(nested)))


def _lines_above(lines: pd.DataFrame) -> Ints:
    """For each line, the last one before it in its file that has a lower level."""
    under = np.full(len(lines), NOT_NESTED)
    for rows in map(np.asarray, lines.groupby("file", observed=True).indices.values()):
        above = lines_above(lines["level"].iloc[rows].tolist())
        under[rows] = np.where(above == NOT_NESTED, NOT_NESTED, rows[above])
    return under


def _names_the_product(parent: "pd.Series[str]", under: Ints) -> bool:
    """Whether each line repeats the parent of the one it is under, as no list of direct parents does."""
    outer = parent.iloc[under].set_axis(parent.index)
    inner = (under != NOT_NESTED) & outer.notna()
    return bool(inner.any() and (parent == outer)[inner].all())


def _refuse_missing_product(step: Step, lines: pd.DataFrame) -> None:
    """An explosion that starts at level 1 often has its product only in the title."""
    top = lines["parent"].isna() & (lines["level"] > 0) & lines["quantity"].notna()
    if (lines["quantity"][top] == 1).all():
        return
    step.refuse(
        faults_at(
            lines[top & ~lines.index.isin(lines["under"])].drop_duplicates("file"),
            "{component!r} has a quantity, but no line above it names the product that takes it.",
            'Put the product on a line of level 0, or set constants = {{ parent = "…" }} under [bom].',
        )
    )


def _under_headings(lines: pd.DataFrame) -> pd.DataFrame:
    """A batch, validity or site that only headings have holds for the parent's lines below each."""
    heading = lines["parent"].notna() & lines["component"].isna()
    if not heading.any():
        return lines
    opens = (heading & lines["quantity"].isna()) | (lines["parent"] != lines["parent"].shift())
    shared = [
        name
        for name in ("parent_quantity", "valid_from", "valid_to", "site")
        if lines[name][~heading].isna().all()
    ]
    stated = lines[shared]
    return lines.fillna(stated.groupby(opens.cumsum()).transform("first"))


def _filled_down(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    parent, by_file = lines["parent"], lines.groupby("file", observed=True)["parent"]
    blank, above = parent.isna(), by_file.ffill()
    meaning = step.settings.blank_parent
    if meaning == "auto":
        # A list that writes each parent once never has the same one on two lines in a row.
        written_once = not (parent == by_file.shift()).any() and bool(above.notna().all())
        # A product is no component, and has components of its own, though perhaps not in this extract.
        named = lines["component"][blank]
        products = ~is_among(named, lines["component"][~blank]) & is_among(named, parent.dropna())
        if written_once and not (products.all() and _first_lines_follow(lines, blank)):
            meaning = "above"
        elif (
            not written_once
            and products.mean() > 0.5
            and not is_among(named, lines["component"][~blank]).any()
        ):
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
    step.note(about_rows(filled, "parent_from_above", message, stage_column=None, set_aside=False))
    # What is written once beside a parent holds for all its lines.
    beside = lines[["parent_quantity", "site"]].groupby((~blank).cumsum()).transform("first")
    return lines.assign(parent=above).fillna(beside)


def _first_lines_follow(lines: pd.DataFrame, blank: "pd.Series[bool]") -> bool:
    """Whether every line without a parent could be the heading of the list that follows it."""
    return bool((lines["component"] == lines["parent"].shift(-1))[blank].all())
