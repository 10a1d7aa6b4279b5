"""Rows that name an item or a supplier, given to the stages that they hold for."""

import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import about_rows


def at_every_site(rows: pd.DataFrame, stages: pd.DataFrame) -> pd.DataFrame:
    """A copy of each row without a site for each of `stages` that holds its item."""
    if not stages["is_placed"].any():
        return rows
    placed = stages[stages["is_placed"] & stages["item"].isna() & stages["supplies"].isna()]
    loose = rows["stage"].isin(placed["article"]) & ~rows["stage"].isin(stages["stage"])
    if not loose.any():
        return rows
    copies = rows[loose].rename(columns={"stage": "article"}).merge(placed[["article", "stage"]])
    return pd.concat([rows[~loose], copies[rows.columns]], ignore_index=True)


def of_sources(step: Step, lines: pd.DataFrame, master: pd.DataFrame, supply: pd.DataFrame) -> pd.DataFrame:
    """Receipts or lead times under their source's stage. Without a site, they are where the item starts."""
    used = supply[supply["source_stage"].notna()]
    by_lane = master["stage"].isin(used["stage"]) & ~master["stage"].isin(
        used["stage"][used["kind"] != "lane"]
    )
    lines = at_every_site(lines, master[~by_lane])
    if not (concerned := lines["stage"].isin(supply["stage"])).any():
        return lines
    is_receipt = "amount" in lines
    unstated = supply["lead_time"].isna() | (supply["cost"].isna() & (supply["kind"] != "lane") & is_receipt)
    ways = supply[["stage", "kind", "source", "source_stage"]].assign(unstated=unstated)
    pairs = lines[concerned].reset_index(names="origin").merge(ways)
    supplier, makes = pairs["supplier"].str.casefold(), pairs["kind"] == "make"
    named = (supplier == pairs["source"].str.casefold()) | (makes & supplier.isna())
    is_only = pairs["source_stage"] == pairs["stage"]
    # The two tables may spell suppliers differently, and then only the item tells. A purchase is no transfer.
    unmatched = ~named.groupby(pairs["stage"]).transform("any") & (pairs["kind"] != "lane")
    unclaimed = ~named.groupby(pairs["origin"]).transform("any")
    lacking = ~named.groupby([pairs["stage"], pairs["source"]]).transform("any")
    shared = unclaimed & supplier.isna() & (is_only | (lacking & pairs["unstated"]))
    counts = pairs["source_stage"].notna() & (named | shared | (is_only & unmatched))
    message = "It is not from a lane or source that the stage uses."
    remedy = "If it is, give its `supplier`, spelt as in `sources` or `lanes`."
    lost = lines[concerned & ~lines.index.isin(pairs["origin"][counts])]
    # Shares that are read from the receipts lack those that name no supplier.
    shared_by_receipts = lost["stage"].isin(supply["stage"][supply["share_source"] == "receipts"])
    matters = (shared_by_receipts & lost["supplier"].isna()) | (not is_receipt)
    step.note(about_rows(lost[matters], "other_supplier", message, remedy, severity="warning"))
    step.note(about_rows(lost[~matters], "other_supplier", message, remedy))
    return pd.concat(
        [lines[~concerned], pairs.assign(stage=pairs["source_stage"])[counts][lines.columns]],
        ignore_index=True,
    )
