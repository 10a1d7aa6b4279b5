"""Which stage each demand line belongs to, and what to say of the lines that belong to none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.encodings import encoding_advice
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.faults import MAX_FAULTS_OF_A_KIND, loose_identifier
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.membership import places_among


def assign_stages(lines: pd.DataFrame, master: pd.DataFrame) -> Ints:
    """Each line's row of `master`: its item's stage for that customer, else the item, else −1."""
    item, customer = lines["stage"].cat, lines["customer"].cat
    item_codes = item.codes.to_numpy()
    position: Ints = places_among(item.categories, master.index).take(item_codes)
    if not len(delivering := np.flatnonzero(master["item"].notna())):
        return position
    items = item.categories.get_indexer(pd.Index(master["item"].iloc[delivering]))
    customers = customer.categories.get_indexer(pd.Index(master["customer"].iloc[delivering]))
    sold = (items >= 0) & (customers >= 0)
    if sold.any():
        width = len(customer.categories) + 1  # a line without a customer has the code −1
        pairs = pd.Index(items[sold].astype(np.int64) * width + customers[sold])
        match = pairs.get_indexer(pd.Index(item_codes.astype(np.int64) * width + customer.codes.to_numpy()))
        position[match >= 0] = delivering[sold][match[match >= 0]]
    return position


def report_unknown_items(
    step: Step, unknown: pd.DataFrame, line_count: int, stages: pd.Index, table: str = "demand"
) -> None:
    """Warn of demand for items outside the network, and refuse if it is too much of the table."""
    if unknown.empty:
        return
    near = {loose_identifier(stage): stage for stage in stages}
    items = unknown["stage"].drop_duplicates()
    first_items = set(items.head(MAX_FAULTS_OF_A_KIND))

    def remedy(item: str) -> str:
        if stage := near.get(loose_identifier(item)):
            return f"If it means {stage!r}, write it that way; spreadsheets drop leading zeros."
        advice = encoding_advice(item, stages) if item in first_items else ""
        return advice or f"Add the item to `bom` or `stages`, or filter it out under [{table}]."

    message = f"{table.capitalize()} for an item that is not in the network."
    for finding in about_rows(unknown, "unknown_item", message):
        step.note(replace(finding, remedy=remedy(finding.stage or ""), column="stage", value=finding.stage))

    if len(unknown) > step.settings.max_unknown_share * line_count:
        item = next((item for item in items if loose_identifier(item) in near), items.iloc[0])
        line = unknown[unknown["stage"] == item].iloc[0]
        message = (
            f"{len(unknown):,} of {line_count:,} {table} lines are for items that are not in the network."
        )
        advice = f"{remedy(item)} Or raise max_unknown_share."
        step.refuse(Fault(message, advice, line["file"], int(line["row"]), "stage", item))
