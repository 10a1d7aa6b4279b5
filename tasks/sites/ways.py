"""The rows of `lanes` and `sources`, as ways in which a site can get an item."""

from typing import Final, Literal, NamedTuple

import numpy as np
import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites.places import Places
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import about_rows

MAKE: Final = "make"
SHARE_DAYS: Final = 365


class Way(NamedTuple):
    """An empty `article` is every item, and an empty `site` wherever the item is made or bought."""

    article: str
    site: str
    kind: Literal["lane", "supplier", "make"]
    source: str
    priority: float
    share: float
    lead_time: float
    lead_time_std: float
    cost: float
    review_day: str
    min_order_value: float
    file: str
    row: int

    @property
    def rank(self) -> float:
        return np.inf if np.isnan(self.priority) else self.priority


def read_ways(
    step: Step, lanes: pd.DataFrame, sources: pd.DataFrame, places: Places, typed: pd.DataFrame
) -> list[Way]:
    """Those that are valid today, in an order that does not depend on that of the rows."""
    nowhere = lanes["from_site"] == lanes["to_site"]
    message = "The lane leads from {from_site!r} to itself."
    step.refuse(faults_at(lanes[nowhere], message, "Correct one of its sites.", "to_site"))
    lanes = lanes.assign(site=lanes["to_site"], source=lanes["from_site"], kind="lane")[~nowhere]
    lanes = lanes.assign(article=lanes["stage"].fillna(""))
    sources = places.split(sources)
    makes = (sources["supplier"].str.casefold() == MAKE) | (sources["supplier"] == sources["site"])
    message = "The supplier has the name of a site, but is taken to be outside the network."
    remedy = "If the item comes from that site, list it in `lanes`."
    inside = sources[~makes & sources["supplier"].isin(places.sites)]
    step.note(about_rows(inside, "supplier_is_site", message, remedy, set_aside=False))
    sources = sources.assign(source=sources["supplier"], kind=np.where(makes, "make", "supplier"))

    rows = _valid_today(step, pd.concat([lanes, sources], ignore_index=True))
    rows = _at_one_price(step, rows, typed)
    again = rows.duplicated(list(Way._fields[:-2]))
    message = "The row is identical to an earlier one, and counts once."
    step.note(about_rows(rows[again], "repeated_line", message, stage_column=None))
    return _listed(rows[~again])


def _at_one_price(step: Step, rows: pd.DataFrame, typed: pd.DataFrame) -> pd.DataFrame:
    """Of a supplier's price breaks, the highest that the stage's lot reaches, or else the lowest."""
    if rows["min_quantity"].isna().all():
        return rows
    # Rows with shares and lead times of their own are several ways, such as by air and by sea.
    keys = [*(rows[name] for name in ("article", "site", "source", "priority", "share"))]
    keys.append(rows["lead_time"].where(rows["share"].notna()))
    least, lots = rows["min_quantity"].fillna(0), typed.set_index("stage")["lot_size"]
    lot = rows["stage"].map(lots).fillna(rows["article"].map(lots))
    lot = lot.fillna(
        rows["article"].map(typed.groupby("article")["lot_size"].min()).where(rows["site"] == "")
    )
    reached = least.where(least <= lot).groupby(keys, dropna=False).transform("max")
    other = least != reached.fillna(least.groupby(keys, dropna=False).transform("min"))
    message = "The price is for another quantity than the stage's lot_size, or than the least without one."
    step.note(about_rows(rows[other], "price_break", message, stage_column=None))
    return rows[~other]


def _listed(rows: pd.DataFrame) -> list[Way]:
    rows = rows.reindex(columns=Way._fields).astype({"review_day": "str"}).fillna({"review_day": ""})
    rows = rows.sort_values(list(Way._fields))
    return [Way(*values) for values in zip(*(rows[name].tolist() for name in Way._fields), strict=True)]


def _valid_today(step: Step, rows: pd.DataFrame) -> pd.DataFrame:
    as_of = pd.Timestamp(step.settings.as_of)
    succeeded = (rows["valid_from"] == as_of).groupby([rows[n] for n in ("article", "site", "source")])
    replaced = succeeded.transform("any") & (rows["valid_to"] == as_of) & (rows["valid_from"] != as_of)
    expired, future = (rows["valid_to"] < as_of) | replaced, rows["valid_from"] > as_of
    step.note(
        about_rows(rows[expired], "expired_line", "Its validity has ended by as_of.", stage_column=None)
    )
    step.note(about_rows(rows[future], "future_line", "Its validity begins after as_of.", stage_column=None))
    return rows[~(expired | future)]


def deliveries(receipts: pd.DataFrame, places: Places, as_of: pd.Timestamp) -> pd.DataFrame:
    """By `article`, `site` and `source`: the net quantity of the item's last year, and if it is priced."""
    lines = places.split(receipts[receipts["receipt_date"] <= as_of])
    last = lines.groupby("stage")["receipt_date"].transform("max")
    lines = lines[lines["receipt_date"] > last - pd.Timedelta(days=SHARE_DAYS)]
    lines = lines.assign(
        source=lines["supplier"].fillna(""),
        is_priced=lines["amount"].notna() | lines["unit_cost"].notna(),
    ).sort_values(["source", "quantity"])
    sums = lines.groupby(["article", "site", lines["source"].str.casefold().rename("key")]).agg(
        **{name: (name, "first") for name in ("source", "file", "row")},
        quantity=("quantity", "sum"),
        is_priced=("is_priced", "any"),
    )
    return sums.reset_index()


def ways_of_receipts(delivered: pd.DataFrame, spoken_for: set[str], places: Places) -> list[Way]:
    """`split_by_supplier`: a way for each supplier, where an item that is not `spoken_for` has several."""
    outside = delivered[(delivered["source"] != "") & ~delivered["source"].isin(places.sites)]
    outside = outside[(outside["quantity"] > 0) & ~outside["article"].isin(spoken_for)]
    return _listed(outside[outside.duplicated(["article", "site"], keep=False)].assign(kind="supplier"))
