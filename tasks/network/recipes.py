"""BOM lines that are not simply components: a product in its own recipe, and lines that replace others."""

import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.finding_codes import Severity
from safetystock.tasks.support.findings import Finding, about_rows


def without_own_ingredients(step: Step, arcs: pd.DataFrame) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    """Also each such stage's share of itself. To gain one unit, it makes 1 / (1 − share)."""
    own = (arcs["parent"] == arcs["component"]) & (arcs["quantity"] < 1)
    for stage, share, file, rows in arcs.loc[own, ["parent", "quantity", "file", "rows"]].to_numpy():
        message = (
            f"It takes {share:g} of itself, so its other lines and its cost are divided by {1 - share:g}."
        )
        step.note(Finding("own_ingredient", message, stage=stage, file=file, rows=rows))
    shares = arcs[own].set_index("parent")["quantity"]
    if not own.any():
        return arcs, shares
    gain = 1 - shares.reindex(arcs["parent"], fill_value=0.0).to_numpy()
    return arcs.assign(quantity=arcs["quantity"] / gain)[~own].reset_index(drop=True), shares


def without_replaced_lines(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """Of valid lines for one component, those with no end date give way to one that begins later.

    Systems that keep only a start date mean it so. Added up, they would count each change of quantity again.
    """
    rule = step.settings.repeated_bom_lines
    if rule == "add" or lines["valid_from"].isna().all():
        return lines
    keys = [lines[name] for name in ("parent", "component", "under")]
    latest = lines["valid_from"].groupby(keys).transform("max")
    replaced = ((lines["valid_from"] < latest) | (lines["valid_from"].isna() & latest.notna())) & lines[
        "valid_to"
    ].isna()
    message = (
        "A line for the same component has a later valid_from, and is taken to replace this one. "
        "Components with no later line still count."
    )
    remedy = (
        'Give old lines a valid_to, or set repeated_bom_lines to "once" to confirm it or "add" to count both.'
    )
    severity: Severity | None = None if rule == "auto" else "info"
    step.note(
        about_rows(
            lines[replaced], "replaced_line", message, remedy, stage_column="parent", severity=severity
        )
    )
    return lines[~replaced]
