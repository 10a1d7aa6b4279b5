"""What is special about an export of orders: it may be empty, and some of its rows may be in doubt."""

from collections.abc import Iterator

import pandas as pd

from safetystock.tasks.config.export_options import NO_DOUBT, Export
from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.orders import ORDERS, POSITIONS
from safetystock.tasks.schema.artifacts.stock import STOCK_LINES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER, SUPPLY
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import did_you_mean
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import counted, first_few


def require_stock(source: ArtifactSource) -> None:
    """No rows must mean that nothing is needed, and never that nothing is known."""
    names = [export.name for export in source.settings.export if export.table == ORDERS.name]
    if names and source.read(POSITIONS, ["stage"]).empty:
        message = f"The export {names[0]} is of orders, but no stage's stock is known."
        remedy = "Add a table `stock`. If there is one, `safetystock check` says why its rows do not count."
        raise InputError(Fault(message, remedy, SETTINGS_FILE))


def kept_orders(source: ArtifactSource, export: Export, stages: "pd.Series[str]") -> pd.DataFrame:
    """Those of `stages` that have a kind and a supplier that it keeps."""
    rows = source.read(ORDERS)
    rows = rows[is_among(rows["stage"], pd.Index(stages))]
    if "kind" in export.keep:
        rows = rows[rows["kind"].isin(export.keep["kind"])]
    if "supplier" in export.keep:
        _check_suppliers(source, export)
        rows = rows[rows["supplier"].str.casefold().isin(map(str.casefold, export.keep["supplier"]))]
    # Few encodings have the typographic minus.
    return rows.assign(reason=rows["reason"].str.replace("−", "-"))


def _check_suppliers(source: ArtifactSource, export: Export) -> None:
    """A misspelt one would look like night after night with nothing to order."""
    places = (SUPPLY, "source"), (STAGE_COSTS, "supplier"), (STOCK_LINES, "supplier"), (STAGE_MASTER, "site")
    known = sorted({name for table, by in places for name in source.read(table, [by])[by].dropna().unique()})
    folded = {name.casefold() for name in known}
    for name in export.keep["supplier"]:
        if name.casefold() not in folded:
            message = f"The export {export.name} keeps a supplier that no stage has."
            remedy = did_you_mean(name, known) or "Check the values under its `keep`."
            raise InputError(Fault(message, remedy, SETTINGS_FILE, value=name))


def accepted(export: Export, rows: pd.DataFrame) -> "pd.Series[bool]":
    doubt = rows["doubt"].fillna(NO_DOUBT)
    return doubt.isin(export.keep.get("doubt", doubt.unique()))


def doubt_findings(export: Export, rows: pd.DataFrame) -> Iterator[Finding]:
    """A doubt that `keep` names is one that somebody has accepted."""
    is_left_out = rows["doubt"].notna() & ~accepted(export, rows)
    is_unmarked = rows["doubt"].notna() & (
        "doubt" not in export.keep and not export.used & {"doubt", "reason"}
    )
    if is_left_out.any():
        message = f"{export.name} leaves out {_in_doubt(rows[is_left_out])}."
        remedy = "Check the findings of those stages, and order by hand."
        yield Finding("export_doubt", message, remedy, severity="info")
    if is_unmarked.any():
        message = f"{export.name} has no mark on {_in_doubt(rows[is_unmarked])}."
        remedy = 'Give it a column for `doubt` or `reason`, or leave them out with keep = { doubt = "none" }.'
        yield Finding("export_doubt", message, remedy)


def _in_doubt(rows: pd.DataFrame) -> str:
    stages = [repr(stage) for stage in rows["stage"].unique()]
    return f"{counted(len(rows), 'order')} in doubt, for {first_few(stages, 5)}"
