"""An export's rows, rounded and under their headers."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.config.export_options import FIELDS_OF, KEYS, OF_ORDERS, PLACEHOLDER, Export, FixedText
from safetystock.tasks.exports.orders import accepted, kept_orders
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.published import PLAN, TARGETS
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.support.errors import Fault, InputError

# What a customer's or a source's stage holds lies at its item, as far as an ERP system knows.
ADDED_TO_THE_ITEM: Final = (
    "safety_stock",
    "safety_stock_value",
    "base_stock",
    "reorder_point",
    "order_up_to_level",
    "expected_demand",
    "level_changes",
    "holding_cost",
    "expected_on_hand",
)


class ExportRows:
    def __init__(self, source: ArtifactSource, manifest: Manifest) -> None:
        self._source = source
        master = source.read(STAGE_MASTER).set_index("stage")
        self._items = master["item"].fillna(master["supplies"]).dropna()
        self._plan, self._targets = source.read(PLAN), source.read(TARGETS)
        self._labels = manifest.labels | {"as_of": pd.Timestamp(manifest.labels["as_of"])}

    def of(self, export: Export) -> pd.DataFrame:
        """Indexed by stage."""
        if export.table == "orders":
            rows = self.orders(export)
            rows = rows[accepted(export, rows)]
        else:
            rows = self._stages(export)
        rows = rows.assign(**self._labels)
        columns = {header: _column(export, column, rows) for header, column in export.columns.items()}
        return pd.DataFrame(columns).set_axis(pd.Index(rows["stage"], name=None))

    def orders(self, export: Export) -> pd.DataFrame:
        """Whatever their doubt. The checks are of the stages, so they do not wait for a night with orders."""
        rows = kept_orders(self._source, export, self._stages(export)["stage"])
        quantity = _column(export, "quantity", rows)
        return rows.assign(quantity=quantity, value=rows["value"] * quantity / rows["quantity"])[quantity > 0]

    def _stages(self, export: Export) -> pd.DataFrame:
        rows = _kept(export, self._plan, self._targets, self._items)
        _check(export, rows)
        return rows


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
        remedy = 'Give it a `site`, leave it out with `keep`, or write the site as { text = "1000" }.'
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
    scaled = rows[column] * 10**export.decimals
    is_raised = export.rounding == "up" and FIELDS_OF[export.table][column].unit == "units"
    # A level that is whole but for rounding errors must not gain a unit.
    whole = np.ceil(scaled.round(6)) if is_raised else np.floor(scaled + 0.5)
    return pd.Series(whole / 10**export.decimals + 0.0, rows.index)
