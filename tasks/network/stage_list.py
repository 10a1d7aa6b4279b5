"""The list of stages, with what was stated for each in `stages` and `customers`."""

from statistics import NormalDist
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.fields import SERVICE_TARGETS
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER, TYPED
from safetystock.tasks.support.faults import (
    MAX_FAULTS_OF_A_KIND,
    as_text,
    did_you_mean,
    faults_at,
    loose_identifier,
)
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among

TARGETS: Final = list(SERVICE_TARGETS)
INHERITED_BY_CUSTOMERS: Final = [
    "name",
    "unit",
    "max_service_time",
    "holding_rate",
    "segment",
    "shortage_cost",
    "min_fill_rate",
    "lost_sales",
]


def one_row_each(step: Step, rows: pd.DataFrame) -> pd.DataFrame:
    """Merge the rows of a stage that is listed more than once, unless they disagree."""
    again = rows.duplicated("stage")
    if not again.any():
        return rows
    by_stage = rows.groupby("stage", sort=False)
    for column in (column for column in TYPED if column in rows and column != "name"):
        first = by_stage[column].transform("first")
        differs = (rows[column].notna() & (rows[column] != first)).fillna(False)
        # A folder may have had a column of that name all along, by customer group or the like.
        if differs.any() and (column != "segment" or isinstance(step.settings.overall_fill_rate, dict)):
            first_row = rows["row"].where(rows[column].notna()).groupby(rows["stage"]).transform("first")
            step.refuse(
                faults_at(
                    rows.assign(first=first.map(as_text), first_row=first_row, what=column)[differs],
                    "{stage!r} is listed again with another {what}: row {first_row:.0f} has {first}.",
                    "Keep one row, or use `pick`. Map `site` for sites, and use `sources` for suppliers.",
                    column,
                )
            )
    message = "The stage is listed more than once. Its rows were merged."
    step.note(about_rows(rows[again], "repeated_stage", message, set_aside=False))
    return by_stage.first().reset_index()


def customer_stages(step: Step, customers: pd.DataFrame, items: "pd.Index[str]") -> pd.DataFrame:
    """A delivering stage `item@customer` for each row of `customers`."""
    unknown = ~is_among(customers["stage"], items)
    strays = customers[unknown]
    hints = strays["stage"].head(MAX_FAULTS_OF_A_KIND).map(lambda name: did_you_mean(name, items))
    message = "{stage!r} is in neither the BOM nor the list of stages."
    step.refuse(faults_at(strays.assign(hint=hints), message, "Add it, or remove the row. {hint}", "stage"))
    known = customers[~unknown]
    named = known.assign(item=known["stage"], stage=known["stage"] + "@" + known["customer"])
    clashes = named.groupby("stage")["item"].transform("nunique") > 1
    message = "Two pairs of an item and a customer would both be named {stage!r}."
    step.refuse(faults_at(named[clashes], message, "Rename an item or a customer without the @."))
    return one_row_each(step, named)


def stage_master(
    step: Step, typed: pd.DataFrame, customers: pd.DataFrame, arcs: pd.DataFrame
) -> pd.DataFrame:
    """The rows of stage_master.parquet. `arcs` include those to `customers`."""
    names = pd.concat([arcs["parent"], arcs["component"], typed["stage"]]).drop_duplicates().sort_values()
    master = typed.set_index("stage").reindex(pd.Index(names, name="stage"))
    check_targets(step, customers)
    own = customers.set_index("stage").reindex(master.index)
    master[["item", "customer"]] = own[["item", "customer"]]
    if len(customers):
        _fill_customer_stages(master, own)
    has_components, has_parent = (
        is_among(master.index, arcs["parent"]),
        is_among(master.index, arcs["component"]),
    )
    master["role"] = np.select([~has_components, has_parent], ["supplying", "assembling"], "delivering")
    master = master.reset_index().reindex(columns=STAGE_MASTER.column_names)
    master = master.astype(dict.fromkeys(["article", "site", "supplies", "article_file"], "str"))
    _note_lookalikes(step, master)
    return master.assign(is_placed=master["is_placed"].eq(True))


def _fill_customer_stages(master: pd.DataFrame, own: pd.DataFrame) -> None:
    """A stage's row in `stages` wins over its row in `customers`, and that over its item's row."""
    item = master.reindex(own["item"]).set_axis(master.index)
    for source, columns in ((own, [*TYPED, "file", "row"]), (item, INHERITED_BY_CUSTOMERS)):
        untargeted = master[TARGETS].isna().all(axis=1)
        master.loc[untargeted, TARGETS] = source.loc[untargeted, TARGETS]
        for column in columns:
            if column in source and column not in TARGETS:
                master[column] = master[column].fillna(source[column])


def check_targets(step: Step, rows: pd.DataFrame) -> None:
    level, factor = rows["service_level"], rows["safety_factor"]
    both = level.notna() & factor.notna()
    # An export may give a service level beside its own rounded z.
    agree = (level[both].map(NormalDist().inv_cdf).astype(float) - factor[both]).abs() <= 0.011
    clash = (rows[TARGETS].count(axis=1) > 1) & ~(
        rows.index.isin(agree.index[agree]) & rows["fill_rate"].isna()
    )
    message = "{stage!r} has more than one of service_level, safety_factor and fill_rate."
    step.refuse(faults_at(rows[clash], message, "Keep one target."))


def _note_lookalikes(step: Step, master: pd.DataFrame) -> None:
    """Only where one of them is listed nowhere but in the BOM; otherwise they were told apart on purpose."""
    if master["file"].isna().any():
        loose = master["stage"].map(loose_identifier)
        twins = master[loose.duplicated(keep=False)]
        for _, alike in twins.groupby(loose):
            if alike["file"].isna().any():
                first, second = alike["stage"].iloc[:2]
                message = (
                    f"{first!r} and {second!r} differ only in case, spacing, punctuation or leading zeros."
                )
                remedy = "They count as two stages. If they are one, spell it the same, or set fold_case."
                step.note(Finding("lookalike_stages", message, remedy, stage=first))
