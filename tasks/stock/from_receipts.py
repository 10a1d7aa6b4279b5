"""What `receipts` and `sources` add: arrivals since a count, a past night's open orders, and buying units."""

import numpy as np
import pandas as pd

from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.parsing.units import convert_units
from safetystock.tasks.runs.run import Step
from safetystock.tasks.stock.counts import Counts
from safetystock.tasks.stock.doubts import Doubts
from safetystock.tasks.stock.outstanding import due_dates
from safetystock.tasks.stock.stocks import Stocks
from safetystock.tasks.stock.tables import StockTables
from safetystock.tasks.support.membership import is_among


def arrivals(receipts: pd.DataFrame, counts: Counts, stocks: Stocks, today: pd.Timestamp) -> pd.DataFrame:
    """Whatever came in after its stage's count, even if it is of no use for the cost or the lead time."""
    recent = (receipts["receipt_date"] > counts.day.min()) & (receipts["receipt_date"] < today)
    rows = _placed(receipts[recent & (receipts["quantity"] != 0)], stocks)
    rows = rows[rows["receipt_date"] > counts.day.to_numpy()[rows["at"]]]
    return rows.assign(date=rows["receipt_date"])


def open_that_night(step: Step, tables: StockTables, stocks: Stocks) -> pd.DataFrame:
    """As rows of `open_orders`. They are due by the lead time, as the day of their receipt is foresight."""
    waiting = tables.receipts.open_orders
    rows = _placed(waiting[(waiting["quantity"] > 0) & waiting["order_date"].notna()], stocks)
    converted = convert_units(Extract(rows), "receipts", tables.units, step.settings)
    step.refuse(converted.faults)
    nothing = pd.Series(index=rows.index, dtype="str")
    rows = converted.frame.assign(from_site=nothing, order=nothing, received=np.nan, shipped=np.nan)
    return rows.assign(due_date=due_dates(rows, rows["order_date"], stocks))


def doubt_order_units(
    step: Step, orders: pd.DataFrame, tables: StockTables, stocks: Stocks, doubts: Doubts
) -> None:
    """An order without a unit is read in the stage's, but may be in the one that the item is bought in."""
    bare = orders[orders["unit"].isna() & orders["from_stage"].isna() & (orders["quantity"] > 0)]
    if bare.empty or not (step.settings.units or step.settings.stage_units):
        return
    names = pd.Series(
        [*tables.receipts.converted, *step.peek("sources", tables.units).converted], dtype="str"
    )
    differs = is_among(stocks.names, names) | is_among(stocks.frame["article"], names)
    message = "The order names no unit, and is read in the stage's own, though the item is bought in another."
    remedy = "Give `open_orders` a column `unit`."
    doubts.doubt(bare[differs[bare["at"]]], "order_unit_assumed", message, remedy)


def _placed(receipts: pd.DataFrame, stocks: Stocks) -> pd.DataFrame:
    """A receipt without a site is where its item starts."""
    at = stocks.of(receipts, stocks.is_origin)
    return receipts[at >= 0].assign(at=at[at >= 0], stage=stocks.names.array.take(at[at >= 0]))
