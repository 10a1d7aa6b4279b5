"""A forecast for a whole item, shared out over its sites and customers as their demand has been."""

import numpy as np
import pandas as pd

from safetystock.tasks.demand.lines import DemandLines
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.membership import is_among


def over_sites(step: Step, lines: pd.DataFrame, master: pd.DataFrame, demand: DemandLines) -> pd.DataFrame:
    """A site that has a forecast of its own for the item takes no part in one that names no site."""
    placed = master[master["is_placed"]]
    stage = lines["stage"].astype("category").cat
    is_item = is_among(stage.categories, placed["article"]) & ~is_among(stage.categories, master.index)
    whole = np.append(is_item, False)[stage.codes]
    if not whole.any():
        return lines
    sizes = placed.assign(
        size=master["demand_mean"].fillna(demand.means), stage=placed["item"].fillna(placed.index.to_series())
    ).reset_index(drop=True)
    sizes = sizes[(sizes["size"] > 0) & ~sizes["stage"].isin(lines["stage"].unique())]
    # A customer with stages of its own has its own shares. For any other line, all demand counts.
    sizes = pd.concat([sizes.dropna(subset="customer"), sizes.assign(customer="")])
    keys = ["article", "buyer"]
    shares = sizes.rename(columns={"customer": "buyer"}).groupby([*keys, "stage"])["size"].sum().reset_index()
    shares["size"] /= shares.groupby(keys)["size"].transform("sum")
    loose = lines[whole].astype({"stage": "str"}).rename(columns={"stage": "article"})
    buyer = loose["customer"].astype("str").fillna("")
    known = pd.MultiIndex.from_arrays([loose["article"], buyer]).isin(pd.MultiIndex.from_frame(shares[keys]))
    parts = loose.assign(buyer=buyer.where(known, "")).merge(shares, "left")
    message = (
        "The forecast of {article!r} names no site, and no site is left whose demand could share it out."
    )
    stranded = parts[parts["stage"].isna()].drop_duplicates("article")
    step.refuse(faults_at(stranded, message, "Give its sites.", "site"))
    step.stop_if_refused()
    message = "The forecast names no site, so it is shared out over the item's sites."
    step.note(about_rows(lines[whole], "forecast_shared", message, set_aside=False))
    parts = parts.assign(quantity=parts["quantity"] * parts["size"])[lines.columns]
    return pd.concat([lines[~whole], parts], ignore_index=True).astype({"stage": "category"})


def over_customers(
    step: Step, lines: pd.DataFrame, master: pd.DataFrame, demand: DemandLines
) -> pd.DataFrame:
    """An item's forecast that names no customer is for those in `customers` too, as their demand has been."""
    item = master.index.get_indexer(pd.Index(master["item"].fillna(master.index.to_series())))
    is_customer = item != np.arange(len(master))
    if not is_customer.any():
        return lines
    named = item[lines["position"][lines["customer"].notna() | is_customer[lines["position"]]]]
    size = master["demand_mean"].fillna(demand.means)
    shares = pd.DataFrame({"position": item, "stage_at": np.arange(len(master)), "size": size.to_numpy()})
    shares = shares[(shares["size"] > 0) & ~np.isin(item, named)]
    shares = shares[shares["position"].isin(shares["position"][is_customer[shares["stage_at"]]])]
    if not (whole := lines["position"].isin(shares["position"])).any():
        return lines
    message = "The forecast names no customer, so it is shared out over the item and its rows in `customers`."
    step.note(about_rows(lines[whole], "forecast_shared", message, set_aside=False))
    parts = lines[whole].merge(
        shares.assign(size=shares["size"] / shares.groupby("position")["size"].transform("sum"))
    )
    parts = parts.assign(position=parts["stage_at"], quantity=parts["quantity"] * parts["size"])
    return pd.concat([lines[~whole], parts[lines.columns]], ignore_index=True)
