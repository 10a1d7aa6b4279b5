"""The tables of the record: what changed, what was noticed, and how the run was made."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.report.pages.listing import MOST_ROWS, SITE, STAGE, Column, Listing, worded
from safetystock.tasks.report.summary import setting_lines
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.schema.artifacts.lineage import RECONCILIATION
from safetystock.tasks.support.causes import Cause
from safetystock.tasks.support.wording import label, row_ranges

BEFORE_AND_AFTER: Final = (
    Column("base_stock_before", "Reorder point before"),
    Column("base_stock_after", "Reorder point after"),
    Column("safety_stock_before", "Safety stock before"),
    Column("safety_stock_after", "Safety stock after"),
    Column("service_time_before", "Service time before"),
    Column("service_time_after", "Service time after"),
)
_FILE: Final = Column("file", "File", "name")
_HASH: Final = Column("sha256", "SHA-256", "prose")


def _labelled(codes: "pd.Series[str]") -> "pd.Series[str]":
    return codes.map({code: label(code) for code in codes.dropna().unique()})


def change_listing(tables: RunTables) -> Listing:
    rows = tables.named(tables.changes)
    rows = rows.assign(
        change=_labelled(rows["change"]),
        because=_labelled(rows["because"].fillna(rows["cause"])),
        difference=rows["holding_cost_after"].fillna(0.0) - rows["holding_cost_before"].fillna(0.0),
    )
    columns = (
        STAGE,
        SITE,
        Column("change", "Change", "text", is_facet=True),
        Column("difference", "In cost a year", "signed"),
        Column("because", "Because of", "prose"),
        *BEFORE_AND_AFTER,
    )
    kept = [*(column.key for column in columns), "name"]
    return Listing("changes", "Changes", rows[kept], columns, total="difference", source="changes.parquet")


def entry_titles(found: Sequence[Cause]) -> dict[str, str]:
    """By key: a title that no other cause has."""
    titles = pd.Series([cause.title for cause in found], [cause.key for cause in found], dtype="str")
    number = titles.groupby(titles).cumcount() + 1
    return {
        str(key): title for key, title in titles.mask(number > 1, titles + " " + number.astype("str")).items()
    }


def finding_listing(tables: RunTables, found: Sequence[Cause]) -> Listing:
    """In the order of their causes. A remedy is given only where it is not the cause's."""
    sizes = [cause.size for cause in found]
    rows = tables.named(tables.findings.iloc[[row for cause in found for row in cause.rows]])
    shared = np.repeat([cause.remedy or "" for cause in found], sizes)
    lines = [row_ranges(each.tolist()) or None for each in rows["rows"][:MOST_ROWS]]
    rows = rows.assign(
        cause=np.repeat(list(entry_titles(found).values()), sizes),
        severity=worded(rows["severity"] == "warning", "Warning", "Note"),
        own_remedy=rows["remedy"].mask(rows["remedy"] == shared),
        rows=pd.Series(lines, dtype="str"),
    )
    columns = (
        Column("cause", "Cause", "name", is_facet=True),
        Column("severity", "Kind", "text", is_facet=True),
        STAGE,
        Column("message", "Finding", "prose", aside="own_remedy"),
        Column("money_at_stake", "At stake a year", meaning="The holding cost that depends on the stage."),
        replace(_FILE, is_facet=True),
        Column("rows", "Rows", "name"),
        Column("column", "Column", "name"),
        Column("value", "Value", "name"),
        Column("code", "Code", "text"),
    )
    return Listing("findings", "Findings", rows, columns, source="findings.parquet")


def input_listing(manifest: Manifest) -> Listing:
    files = [(file.path.removeprefix("inputs/"), file.bytes, file.sha256) for file in manifest.inputs]
    rows = pd.DataFrame(files, columns=["file", "bytes", "sha256"])
    return Listing("inputs", "Extracts", rows, (_FILE, Column("bytes", "Bytes"), _HASH))


def audit_listings(tables: RunTables) -> Iterator[Listing]:
    manifest = tables.manifest
    yield input_listing(manifest)
    yield _files(manifest)
    outcomes = (
        _FILE,
        Column("table", "Table", "text", is_facet=True),
        Column("outcome", "Outcome", "name", "Used, or the code of the finding that set the rows aside."),
        Column("rows", "Rows"),
        Column("quantity", "Quantity"),
        Column("value", "Value"),
    )
    yield Listing("reconciliation", "Reconciliation", tables.read(RECONCILIATION), outcomes)
    source = ("source", manifest.source_digest or "not recorded")
    lines = [*setting_lines(manifest.settings), *manifest.software.items(), source]
    columns = Column("setting", "Setting", "name"), Column("value", "Value", "prose")
    yield Listing("settings", "Settings", pd.DataFrame(lines, columns=["setting", "value"]), columns)


def _files(manifest: Manifest) -> Listing:
    columns = (
        _FILE,
        Column("step", "Step", "name", aside="took", is_facet=True),
        Column("use", "Use", "text", is_facet=True),
        Column("rows", "Rows"),
        Column("bytes", "Bytes"),
        _HASH,
    )
    rows = [
        {
            "file": file.path,
            "step": f"{step.number}. {step.title or label(step.name)}",
            "took": f"{step.seconds:.2f} s",
            "use": use,
            "rows": file.rows,
            "bytes": file.bytes,
            "sha256": file.sha256,
        }
        for step in manifest.steps
        for use, files in (("Wrote", step.written), ("Read", step.read))
        for file in files
    ]
    return Listing("files", "Files", pd.DataFrame(rows), columns)
