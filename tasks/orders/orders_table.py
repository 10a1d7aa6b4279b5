"""The rows of orders.parquet, each with its reason."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from safetystock.solver.orders.proposals import Proposals
from safetystock.solver.orders.sharing import NOBODY
from safetystock.solver.orders.stocks import NOISE
from safetystock.tasks.orders.positions_table import dates
from safetystock.tasks.orders.ways import TRANSFER
from safetystock.tasks.support.wording import counted, figure, percent

_OF_THE_STOCK = ["stage", "stockout_date", "stockout_chance", "doubt", "name", "item", "site", "unit"]
_IN_A_REASON = ["inventory_position", "reorder_point", "requested", "held_back", "due_later", "doubt"]


def orders_table(
    proposals: Proposals, positions: pd.DataFrame, labels: pd.DataFrame, as_of: date
) -> pd.DataFrame:
    """`positions` and `labels` have a row for each stage."""
    stocks = proposals.stocks
    lines = proposals.lines
    targets = stocks.plan.targets
    way = lines.way
    stock = stocks.of[way]
    own = positions.iloc[stock].reset_index(drop=True)
    ways = labels.iloc[way].reset_index(drop=True)
    lacking = positions["stage"].iloc[lines.lacking].reset_index(drop=True).mask(lines.lacking == NOBODY)
    waits = lines.start > stocks.start[way]
    start = dates(as_of, lines.start)
    facts = own[_IN_A_REASON].assign(
        missing=proposals.missing[stock],
        ordered=stocks.summed(proposals.wanted)[stock],
        wanted=proposals.wanted[way],
        fitting=proposals.quantity[way],
        lot=np.where(stocks.lot[way] > 0, stocks.lot[way], stocks.lot[stock]),
        share=stocks.share[way],
        capacity=stocks.capacity[way],
        lacking=lacking,
        waits=waits,
        delay=lines.start * (stocks.start == stocks.wait)[way],
        put_off=stocks.put_off[way],
        closure_stock=stocks.summed(targets.closure_stock[:, 0])[stock] if targets else 0.0,
        start=start.strftime("%Y-%m-%d"),
    )
    return own[_OF_THE_STOCK].assign(
        quantity=lines.quantity,
        order_date=dates(as_of, 0 * way),
        due_date=dates(as_of, lines.due),
        supplier=ways["supplier"],
        value=lines.quantity * stocks.network.cumulative_cost[way],
        reason=pd.array([_reason(row) for row in facts.itertuples(index=False)], dtype="str"),
        kind=ways["kind"],
        start_date=start,
        from_site=ways["supplier"].where(ways["kind"] == TRANSFER),
        waits_for=lacking.where(waits),
    )


def _reason(row: Any) -> str:
    asked = f", less {figure(row.requested)} ordered from it now," if row.requested else ""
    level = f"the level of {figure(row.reorder_point)}"
    if row.held_back:
        level = f"{figure(row.reorder_point - row.held_back)}, its level for the sales it is likely to lose"
    parts = [
        f"The position of {figure(row.inventory_position)}{asked} is {figure(row.missing)} below {level}"
    ]
    if row.requested and not row.reorder_point:
        has = figure(row.inventory_position)
        parts = [f"It is to keep no stock, and has {has} for the {figure(row.requested)} ordered from it now"]
    if row.closure_stock:
        parts.append(f"{figure(row.closure_stock)} of that level are built up for a closure")
    if row.ordered > row.missing * (1 + 10 * NOISE):
        parts.append(f"rounded up to {f'lots of {figure(row.lot)}' if row.lot else 'whole units'}")
    if row.share < 1:
        parts.append(f"this source has {percent(row.share)} of {figure(row.ordered)}")
    if row.fitting < row.wanted:
        left = figure(row.wanted - row.fitting)
        parts.append(f"a capacity of {figure(row.capacity)} a day leaves {left} for later")
    elif row.wanted > row.capacity:
        parts.append(f"the due date allows for a capacity of {figure(row.capacity)} a day")
    if row.waits:
        parts.append(f"{row.lacking} lacks the stock, so this part waits until {row.start}")
    elif isinstance(row.lacking, str):
        parts.append(f"{row.lacking} lacks the stock, and this is the fair share of {figure(row.fitting)}")
    if row.delay and not row.waits:
        parts.append(f"by the plan's service times it starts on {row.start}")
    if row.put_off:
        parts.append(f"a closure puts it off by {counted(row.put_off, 'day')}")
    if row.due_later:
        parts.append(f"{figure(row.due_later)} on order come too late, and could be brought forward instead")
    if isinstance(row.doubt, str):
        parts.append(f"check it first ({row.doubt})")
    return "; ".join(parts) + "."
