"""An export's rows, rounded and under their headers."""

from collections.abc import Iterator
from functools import cached_property
from typing import Final

import pandas as pd

from safetystock.tasks.config.export_options import (
    FIELDS_OF,
    KEYS,
    OF_ORDERS,
    OF_SUPPLY,
    PLACEHOLDER,
    Export,
    FixedText,
)
from safetystock.tasks.exports.differences import differences, lost_lots, read_back
from safetystock.tasks.exports.manual_levels import as_entered
from safetystock.tasks.exports.orders import accepted, doubt_findings, kept_orders
from safetystock.tasks.exports.presets import PRESETS, Rules, Sheet
from safetystock.tasks.exports.rounding import rounded
from safetystock.tasks.exports.supply import supply_of
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.published import PLAN, TARGETS
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding

# What a customer's or a source's stage holds lies at its item, as far as an ERP system knows.
ADDED_TO_THE_ITEM: Final = (
    "safety_stock",
    "safety_stock_value",
    "base_stock",
    "reorder_point",
    "order_up_to_level",
    "expected_demand",
    "level_changes",
    "closure_stock",
    "holding_cost",
    "expected_on_hand",
)


class ExportRows:
    def __init__(self, source: ArtifactSource, manifest: Manifest) -> None:
        self._source = source
        master = source.read(STAGE_MASTER).set_index("stage")
        self._items = master["item"].fillna(master["supplies"]).dropna()
        self._plan, self._targets = (as_entered(source, source.read(each)) for each in (PLAN, TARGETS))
        self._labels = manifest.labels | {"as_of": pd.Timestamp(manifest.labels["as_of"])}

    def of(self, export: Export) -> tuple[pd.DataFrame, Iterator[Finding]]:
        """Its rows, indexed by stage, and what to say about them."""
        sheet = None
        if export.table == "orders":
            rows = self._orders(export)
            findings = doubt_findings(export, rows)
            rows = rows[accepted(export, rows)]
        else:
            rows = self._stages(export)
            sheet = self._sheet(export, rows) if export.system else None
            findings = differences(export, rows, sheet) if sheet else lost_lots(export, rows)
        rows = rows.assign(**self._labels)
        columns = {header: _column(export, column, rows) for header, column in export.columns.items()}
        preset = {**sheet.columns, **(sheet.lead_times if export.lead_times else {})} if sheet else {}
        table = pd.DataFrame(preset | columns, rows.index)
        if sheet and sheet.is_sent is not None:
            table = table[sheet.is_sent]
        return table.set_axis(pd.Index(rows["stage"][table.index], name=None)), findings

    def _sheet(self, export: Export, rows: pd.DataFrame) -> Sheet:
        sheet = PRESETS[str(export.system)](Rules(export, rows))
        if export.lead_times and (header := read_back(self._source.settings, list(sheet.lead_times))):
            message = f"The export {export.name} writes {header}, which the plan also reads as a lead time."
            remedy = (
                "Any wait would be added to it again each night. Set lead_times = false under its [[export]]."
            )
            raise InputError(Fault(message, remedy, "safetystock.toml"))
        return sheet

    @cached_property
    def _supply(self) -> pd.DataFrame:
        return supply_of(self._source, self._plan)

    def _orders(self, export: Export) -> pd.DataFrame:
        """Whatever their doubt. The checks are of the stages, so they do not wait for a night with orders."""
        rows = kept_orders(self._source, export, self._stages(export)["stage"])
        quantity = _column(export, "quantity", rows)
        if export.site:
            rows = rows.assign(site=rows["site"].fillna(export.site))
        return rows.assign(quantity=quantity, value=rows["value"] * quantity / rows["quantity"])[quantity > 0]

    def _stages(self, export: Export) -> pd.DataFrame:
        rows = _kept(export, self._plan, self._targets, self._items)
        if export.site:
            rows = rows.assign(site=rows["site"].fillna(export.site))
        _check(export, rows)
        if export.system or (export.table == "plan" and export.used & set(OF_SUPPLY)):
            rows = rows.join(self._supply, "stage")
        return rows.sort_values("item", kind="stable") if export.system else rows


def _kept(export: Export, plan: pd.DataFrame, targets: pd.DataFrame, items: "pd.Series[str]") -> pd.DataFrame:
    """`items` has the stage that each one of a customer or a source belongs to."""
    if export.table != "targets":
        rows = plan.assign(**{name: targets[name].iloc[0] for name in ("period_start", "period_end")})
    else:
        rows = targets.merge(plan[["stage", *(name for name in FIELDS_OF["targets"] if name not in targets)]])
    if len(items):
        added, own = [name for name in ADDED_TO_THE_ITEM if name in rows], rows["stage"].map(items)
        rows[added] = rows.groupby([own.fillna(rows["stage"]), "period_start"])[added].transform("sum")
        rows = rows[own.isna()]
    for name, values in export.keep.items():
        if name not in OF_ORDERS:
            rows = rows[rows[name].isin(values)]
    return rows


def _check(export: Export, rows: pd.DataFrame) -> None:
    def refusal(message: str, remedy: str) -> InputError:
        return InputError(Fault(f"The export {export.name} {message}", remedy, "safetystock.toml"))

    if rows.empty:
        raise refusal("has no rows.", "Check the values under its `keep`.")
    if "site" in export.used and rows["site"].isna().any():
        stage = rows["stage"][rows["site"].isna()].iloc[0]
        remedy = 'Give it a `site`, leave it out with `keep`, or name one under the export: site = "1000".'
        raise refusal(f"has a column for the site, but stage {stage!r} names none.", remedy)
    alike = rows.duplicated([*(name for name in KEYS if name in export.used), "period_start"])
    if alike.any():
        message = f"would have several rows for {rows['item'][alike].iloc[0]!r}, one for each site."
        raise refusal(message, "Give it a column for `site`, or choose one with `keep`.")


def _column(export: Export, column: str | FixedText, rows: pd.DataFrame) -> pd.Series:
    if isinstance(column, FixedText):
        text = pd.Series("", rows.index, dtype="str")
        for number, part in enumerate(PLACEHOLDER.split(column.text)):
            text += rows[part] if number % 2 else part
        return text
    if rows[column].dtype.kind != "f":
        return rows[column]
    is_quantity = FIELDS_OF[export.table][column].unit == "units"
    return pd.Series(rounded(export, numbers(rows[column]), is_quantity), rows.index)
