"""Purchases by supplier, and what would fill one that is below the supplier's minimum."""

from datetime import date

import numpy as np
import pandas as pd

from safetystock.solver.arrays import ratio
from safetystock.solver.orders.proposals import Proposals
from safetystock.tasks.orders.positions_table import dates
from safetystock.tasks.orders.ways import PURCHASE
from safetystock.tasks.support.wording import figure, first_few

# So many of the lines that would fill an order are named in a reason, and so many in all.
IN_A_REASON, IN_ALL = 3, 50


def next_purchases(proposals: Proposals, labels: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """Where there is a minimum: each stock's next order at its mean demand, and the run that proposes it."""
    stocks = proposals.stocks
    positions = proposals.positions
    stock = stocks.of
    has_minimum = labels["min_order_value"].notna().to_numpy()
    way = np.flatnonzero(has_minimum & stocks.is_way & positions.is_known[stock] & (stocks.mean[stock] > 0))
    stock = stock[way]
    mean, review, first = stocks.mean[stock], stocks.review[stock], stocks.next_review[stock]
    spare = (stocks.summed(proposals.wanted) - proposals.missing)[stock]
    days = np.maximum(np.floor(spare / mean + 1e-9) + 1, 1)
    days = np.ceil(first + review * np.ceil(np.maximum(days - first, 0) / review) - 1e-9)
    quantity = mean * days - spare
    for step, share in (stocks.step[stock], stocks.share[way]), (stocks.step[way], 1.0):
        quantity = np.where(step > 0, step * np.ceil(ratio(quantity, step) - 1e-9), quantity) * share
    columns = {
        "stage": labels.index[stock],
        "supplier": labels["supplier"].array[way],
        "quantity": quantity,
        "value": quantity * stocks.network.cumulative_cost[way],
        "as_of": dates(as_of, np.minimum(days, 36_500) + 1),
    }
    return pd.DataFrame(columns)


def by_supplier(
    orders: pd.DataFrame, coming: pd.DataFrame, labels: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of SUPPLIER_ORDERS, and the orders with what falls short added to their reasons."""
    key = orders["supplier"].str.casefold().where(orders["kind"] == PURCHASE)
    totals = (
        orders[orders["kind"] == PURCHASE]
        .groupby(key, dropna=False)
        .agg(supplier=("supplier", "first"), lines=("value", "size"), value=("value", "sum"))
    )
    least = labels.groupby(labels["supplier"].str.casefold())["min_order_value"].max().reindex(totals.index)
    gap = (least - totals["value"]).round(6).clip(lower=0).fillna(0.0)
    coming = coming.sort_values(["as_of", "value", "stage"], ascending=[True, False, True])
    places = coming.groupby(coming["supplier"].str.casefold()).indices
    due_next = {}
    remarks = {}
    for name in totals.index[gap > 0]:
        own = coming.iloc[places.get(name, [])]
        own = own[own["value"].cumsum() - own["value"] < gap[name]]
        lines = [
            f"{figure(quantity)} of {stage} ({day:%Y-%m-%d})"
            for stage, quantity, day in own[["stage", "quantity", "as_of"]].to_numpy()
        ]
        due_next[name] = first_few(lines, IN_ALL) or None
        left = gap[name] - own["value"].sum()
        outcome = f"would still leave {figure(left)}" if left > 1e-6 else "would fill it"
        remarks[name] = (
            f" The order to {totals['supplier'][name]} is {figure(gap[name])} below its min_order_value of "
            f"{figure(least[name])}."
            + f" Due next: {first_few(lines, IN_A_REASON)}, which {outcome}."
            * bool(lines)
        )
    totals = totals.assign(
        min_order_value=least, below_minimum=gap, due_next=pd.Series(due_next, dtype="str")
    )
    totals = totals.reset_index(drop=True).sort_values(["value", "supplier"], ascending=[False, True])
    return totals, orders.assign(reason=orders["reason"] + key.map(remarks).astype("str").fillna(""))
