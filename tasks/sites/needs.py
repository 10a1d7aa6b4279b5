"""Where items are in demand. Only what that needs becomes a stage."""

import pandas as pd

from safetystock.tasks.extracts.sites import stage_name
from safetystock.tasks.network.demand_window import days_that_count
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites.places import Places
from safetystock.tasks.support.faults import faults_at

_COLUMNS = ["stage", "site", "customer", "file", "row"]


def demand_pairs(step: Step, table: str) -> pd.DataFrame:
    """The first line of each item, site and customer, among those that step 3 will use."""
    extract = step.peek(table)
    if extract.present and not extract.readable:
        step.refuse(extract.faults)
        step.stop_if_refused()
    found = days_that_count(Step(step.run), extract.pieces, step.run.keeps_all_stages)

    def first_lines(lines: pd.DataFrame) -> pd.DataFrame:
        counts = (lines["quantity"] > 0).to_numpy()
        if found:
            first, day = (
                found[1][0] if step.run.keeps_all_stages else found[0].first,
                day_numbers(lines["date"]),
            )
            counts = counts & (day >= first) & (day <= found[0].last)
        return lines.loc[counts, _COLUMNS].drop_duplicates(_COLUMNS[:3])

    lines = (
        extract.pieces.picked(first_lines).drop_duplicates(_COLUMNS[:3])
        if found
        else first_lines(extract.frame)
    )
    return lines.astype(dict.fromkeys(_COLUMNS[:4], "str"))


def at_sites(rows: pd.DataFrame, places: Places) -> pd.DataFrame:
    pairs = [*map(places.needed, rows["stage"].tolist(), rows["site"].fillna("").tolist())]
    item, site = (pd.Series([pair[at] for pair in pairs], rows.index, "str") for at in (0, 1))
    return rows.assign(
        article=item, site=site, stage=pd.Series([stage_name(*p) for p in pairs], rows.index, "str")
    )


def customers_at_sites(step: Step, customers: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """A row without a site holds at each site where that customer has `lines` and no row of its own."""
    everywhere = (customers["site"] == "") & ~(customers["demand_mean"] > 0)
    bought = lines.loc[lines["site"] != "", ["article", "customer", "stage", "site"]].drop_duplicates()
    spread = customers[everywhere].drop(columns=["stage", "site"]).merge(bought, "left")
    message = "Customer {customer!r} has no demand for {article!r} at any site, and this row names none."
    step.refuse(
        faults_at(spread[spread["site"].isna()], message, "Give its site, or remove the row.", "site")
    )
    own = pd.MultiIndex.from_frame(customers[["stage", "customer"]])
    spread = spread[
        spread["site"].notna() & ~pd.MultiIndex.from_frame(spread[["stage", "customer"]]).isin(own)
    ]
    return pd.concat([customers[~everywhere], spread], ignore_index=True)


def with_a_site(step: Step, needs: pd.DataFrame) -> pd.DataFrame:
    nowhere = needs["site"] == ""
    message = "The demand for {article!r} names no site, though the network has several."
    remedy = 'Fill it in, map its header to `site`, or set constants = {{ site = "…" }} for the table.'
    step.refuse(faults_at(needs[nowhere].drop_duplicates(["file", "article"]), message, remedy, "site"))
    return needs[~nowhere].drop_duplicates("stage")
