"""From BOM lines to arcs: which lines count on the day, and how much one unit of the parent takes."""

import numpy as np
import pandas as pd

from safetystock.tasks.extracts.mapping.nesting import NOT_NESTED
from safetystock.tasks.extracts.sites import stage_names
from safetystock.tasks.network.recipes import without_replaced_lines
from safetystock.tasks.network.substitutes import with_shares
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.storage import list_column
from safetystock.tasks.support.faults import faults_at, not_yet_refused
from safetystock.tasks.support.finding_codes import Severity
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among

_IDENTICAL = ["parent", "component", "quantity"]


def valid_lines(step: Step, lines: pd.DataFrame, by_site: bool) -> pd.DataFrame:
    """Today's, for one unit of the parent. If `by_site`, a line with a site is between two items there."""
    if by_site:
        lines = lines.assign(
            **{end: stage_names(lines[end], lines["site"]) for end in ("parent", "component")}
        )
    return _per_unit(step, without_replaced_lines(step, _without_headings(step, _valid_today(step, lines))))


def bom_arcs(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """The rows of gbom.parquet, from `valid_lines`."""
    lines = with_shares(step, lines[lines["quantity"] > 0])
    return sum_lines(_without_repeats(step, _exploded_once(step, lines)))


def sum_lines(lines: pd.DataFrame) -> pd.DataFrame:
    # Sorted by quantity too, so that the sum's rounding does not depend on the order of the rows.
    lines = lines.sort_values([*_IDENTICAL, "file", "row"], ignore_index=True)
    first = ~lines.duplicated(["parent", "component"]).to_numpy()
    arc = np.cumsum(first) - 1
    arcs = lines.loc[first, ["parent", "component", "file"]].reset_index(drop=True)
    arcs["quantity"] = np.bincount(arc, lines["quantity"], len(arcs))
    # An arc names one file. Lines in others are listed by the finding on repeated lines.
    cited = lines["file"].to_numpy() == arcs["file"].to_numpy()[arc]
    rows = lines["row"].to_numpy(np.int64)[cited]
    start = np.searchsorted(arc[cited], np.arange(len(arcs) + 1))
    arcs["rows"] = pd.Series(
        list_column(start, rows[np.lexsort((rows, arc[cited]))]).to_pylist(), dtype=object
    )
    return arcs


def _without_headings(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    no_parent, no_component = lines["parent"].isna(), lines["component"].isna()
    counted = lines["quantity"].notna() & ~lines["quantity"].isin([0, 1])
    lost = no_component & counted
    heading = (no_parent | no_component) & ~lost
    message = "The line only names a product: it has no parent, or no component."
    step.note(about_rows(lines[heading], "product_line", message, stage_column=None))
    message = "The line has a quantity but no component."
    remedy = "Fill the component in. If the quantity is the parent's batch, give it as parent_quantity."
    step.note(about_rows(lines[lost], "no_component", message, remedy, stage_column="parent"))
    batch = no_parent & counted & lines.index.isin(lines["under"][lines["parent_quantity"].isna()])
    message = "The product's own line has a quantity other than 1. Those below it were read as for one unit."
    remedy = "If they are for that batch, give it as parent_quantity."
    step.note(about_rows(lines[batch], "batch_heading", message, remedy, stage_column="component"))
    return lines[~(heading | lost)]


def _replaced_today(lines: pd.DataFrame, as_of: pd.Timestamp) -> "pd.Series[bool]":
    """Many systems end a line on the day on which its successor begins. Both must not count that night."""
    begins = lines["valid_from"] == as_of
    succeeded = begins.groupby([lines["parent"], lines["component"]], dropna=False).transform("any")
    return (lines["valid_to"] == as_of) & ~begins & succeeded


def _valid_today(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    as_of = pd.Timestamp(step.settings.as_of)
    backwards = lines["valid_from"] > lines["valid_to"] + pd.Timedelta(days=1)
    message = "The line's validity ends before it begins, so it never counts."
    remedy = "Correct the dates."
    step.note(about_rows(lines[backwards], "never_valid", message, remedy, stage_column=None))
    expired = (((lines["valid_to"] < as_of) | _replaced_today(lines, as_of)) & ~backwards).to_numpy()
    future = ((lines["valid_from"] > as_of) & ~backwards).to_numpy()
    own = expired | future | backwards.to_numpy()
    invalid, under = own.copy(), lines["under"].to_numpy()
    for line in np.flatnonzero(under != NOT_NESTED).tolist():
        invalid[line] |= invalid[under[line]]
    for chosen, code, message in (
        (expired, "expired_line", "The BOM line's validity has ended by as_of."),
        (future, "future_line", "The BOM line's validity begins after as_of."),
        (invalid & ~own, "under_invalid_line", "The BOM line is indented under one that is not valid."),
    ):
        step.note(about_rows(lines[chosen], code, message, stage_column=None))

    valid = lines[~invalid]
    parents = lines["parent"]
    emptied = lines[
        own & parents.notna() & ~is_among(parents, valid["parent"]) & is_among(parents, valid["component"])
    ]
    message = "It is still used, but none of its own BOM lines is valid, so it counts as bought."
    remedy = "Check the validity dates and as_of."
    step.note(about_rows(emptied, "no_valid_line", message, remedy, stage_column="parent", set_aside=False))
    if len(lines) and valid.empty:
        message = f"No line of the BOM is valid on {step.settings.as_of}."
        step.refuse(faults_at(lines.head(1), message, "Check the validity dates, or set as_of."))
    return valid


def _per_unit(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """φ in place of `quantity`."""
    quantity, batch, scrap = lines["quantity"], lines["parent_quantity"], lines["scrap_rate"].fillna(0.0)
    if len(lines) and quantity.isna().all():
        message = "The BOM gives no quantities, so each parent takes one of each component."
        remedy = "If it has them, map their header to quantity in [bom.columns]."
        step.note(Finding("no_quantities", message, remedy, file=lines["file"].iloc[0]))
        quantity = quantity.fillna(1.0)
    batches = batch.groupby(lines["parent"])
    sizes = batches.transform("nunique")
    batch = batch.fillna(batches.transform("first").where(sizes == 1)).mask(sizes == 0, 1.0)
    issued = step.settings.scrap_basis == "issued"
    usable = pd.Series(True, index=lines.index)
    for broken, column, message, remedy in (
        (quantity.isna(), "quantity", "The quantity of {component!r} in {parent!r} is empty.", "Fill it in."),
        (quantity < 0, "quantity", "{parent!r} takes less than no {component!r}.", "Leave by-products out."),
        (~(batch > 0), "parent_quantity", "The batch size of {parent!r} is empty or 0.", "Fill it in."),
        (issued & (scrap >= 1), "scrap_rate", "All of {component!r} is scrapped.", 'Write 0.05 or "5%".'),
    ):
        step.refuse(faults_at(not_yet_refused(lines[broken], step.faults), message, remedy, column))
        usable &= ~broken
    unused = usable & (quantity == 0)
    message, remedy = "The BOM line has a quantity of 0.", "Correct it if the part is used."
    step.note(about_rows(lines[unused], "zero_quantity", message, remedy, stage_column="component"))
    per_unit = quantity / batch * (1 / (1 - scrap) if issued else 1 + scrap)
    return lines.assign(quantity=per_unit)[usable]


def _exploded_once(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """An indented BOM lists a sub-assembly's components under each of its uses. They count once."""
    first_use = lines.groupby("parent")["under"].transform("first")
    again = lines["under"] != first_use
    if not again.any():
        return lines
    repeated = lines[is_among(lines["parent"], lines["parent"][again])]
    recipes: dict[tuple[str, int], dict[str, float]] = {}
    for parent, under, component, quantity in repeated[
        ["parent", "under", "component", "quantity"]
    ].to_numpy():
        recipe = recipes.setdefault((parent, under), {})
        recipe[component] = recipe.get(component, 0.0) + quantity
    uses = repeated.assign(
        first_use=first_use, first_row=repeated.groupby("parent")["row"].transform("first")
    )
    uses = uses.drop_duplicates(["parent", "under"])
    differs = [
        not _same_recipe(recipes[parent, under], recipes[parent, first])
        for parent, under, first in uses[["parent", "under", "first_use"]].to_numpy()
    ]
    step.refuse(
        faults_at(
            uses[differs],
            "The components of {parent!r} listed from here on differ from those listed from row {first_row}.",
            "Export quantities for one unit of the direct parent, and give each variant its own identifier.",
        )
    )
    message = "The components of a sub-assembly are listed again under another of its uses."
    step.note(about_rows(lines[again], "repeated_explosion", message, stage_column="parent"))
    return lines[~again]


def _same_recipe(one: dict[str, float], other: dict[str, float]) -> bool:
    return one.keys() == other.keys() and all(abs(one[part] / other[part] - 1) < 1e-9 for part in one)


def _without_repeats(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    rule, identical = step.settings.repeated_bom_lines, lines.duplicated(_IDENTICAL)
    if rule == "once":
        message = "The BOM line is identical to an earlier one, and counts once."
        step.note(about_rows(lines[identical], "repeated_line", message, stage_column="parent"))
        lines = lines[~identical]
    elif rule == "auto" and identical.any():
        has_twin = lines.duplicated(_IDENTICAL, keep=False)
        whole_list = has_twin.groupby(lines["parent"]).transform("all")
        # One part on two lines is as likely two positions, unless the whole file is doubled.
        several_parts = lines.groupby("parent")["component"].transform("nunique") > 1
        # An explosion without levels lists a shared sub-assembly's part again after each use.
        after_a_use = lines["parent"] == lines["component"].shift()
        doubled = identical & whole_list
        doubled &= several_parts | after_a_use | bool(has_twin.all() and len(lines) > 2)
        step.refuse(
            faults_at(
                lines[doubled].drop_duplicates("parent"),
                "Every line of {parent!r} appears more than once, as if its BOM was exported twice.",
                'Filter to one version, or set repeated_bom_lines to "once" or "add".',
            )
        )
    added = lines[lines.duplicated(["parent", "component"], keep=False)]
    message = "The same component is on several lines of this parent. Their quantities were added."
    remedy = "If they are alternatives or duplicates, keep one."
    severity: Severity = "warning" if rule == "auto" else "info"
    step.note(
        about_rows(
            added, "added_lines", message, remedy, stage_column="parent", set_aside=False, severity=severity
        )
    )
    return lines
