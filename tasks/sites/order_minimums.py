"""The least that each supplier accepts as one day's order."""

import math

import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites.ways import Way
from safetystock.tasks.support.faults import faults_at


def with_order_minimums(step: Step, supply: pd.DataFrame, ways: list[Way]) -> pd.DataFrame:
    """A `min_order_value` on one of a supplier's rows holds for all of them."""
    stated = pd.DataFrame([way for way in ways if not math.isnan(way.min_order_value)], columns=Way._fields)
    if stated.empty:
        return supply.assign(min_order_value=math.nan)
    stated = stated.assign(key=stated["source"].str.casefold()).sort_values(["file", "row"])
    first = stated.drop_duplicates("key").set_index("key")
    pairs = stated.merge(first.reset_index(), on="key", suffixes=("", "_first"))
    # Rates of exchange leave cents over.
    differs = (pairs["min_order_value"] - pairs["min_order_value_first"]).abs() >= 0.01
    message = (
        "{source!r} has a min_order_value of {min_order_value_first:g} in {file_first}, row {row_first}."
    )
    remedy = "A supplier has one minimum. Give the same on all its rows, or on one of them only."
    step.refuse(faults_at(pairs[differs], message, remedy, "min_order_value"))
    values = supply["source"].str.casefold().map(first["min_order_value"])
    return supply.assign(min_order_value=values.where(supply["kind"] != "lane").astype(float))
