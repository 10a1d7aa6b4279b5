"""Writing `stock_lines`: all that is on hand, on its way and owed, stage by stage."""

import numpy as np
import pandas as pd

from safetystock.tasks.extracts.locate import names_of
from safetystock.tasks.extracts.vocabulary import AS_ORDERED, bare, line_field
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.stock import STOCK_LINES
from safetystock.tasks.stock.counts import Counts, latest_counts
from safetystock.tasks.stock.doubts import Doubts, as_notes
from safetystock.tasks.stock.from_receipts import arrivals, doubt_order_units, open_that_night
from safetystock.tasks.stock.on_hand import usable_stock
from safetystock.tasks.stock.outstanding import less_unbooked, still_owed, still_to_come
from safetystock.tasks.stock.stocks import Stocks
from safetystock.tasks.stock.tables import StockTables
from safetystock.tasks.support.findings import Finding, about_rows


def write_stock_lines(step: Step, tables: StockTables, master: pd.DataFrame, supply: pd.DataFrame) -> None:
    """`master` has the lead times that count."""
    lines, findings = None, []
    if tables.stock.present:
        stocks = Stocks(master, supply)
        doubts = Doubts(stocks)
        lines, findings = _lines(step, tables, stocks, doubts), doubts.findings
    else:
        message, remedy = "The table is not used, as the stock on hand is unknown.", "Add a table `stock`."
        for table in tables.open_orders, tables.backlog:
            findings += about_rows(table.frame, "no_stock_table", message, remedy, stage_column=None)
    step.note(findings)
    idle = [*tables.open_orders.findings, *tables.backlog.findings]
    idle += [*tables.stock.findings, *findings] if lines is None else []
    if idle and step.settings.look_back:
        step.findings = as_notes(step.findings, idle)
    if lines is None:
        step.write_empty(STOCK_LINES)
    else:
        step.write(STOCK_LINES, lines)


def _lines(step: Step, tables: StockTables, stocks: Stocks, doubts: Doubts) -> pd.DataFrame | None:
    """None for a past night without any count."""
    settings, today = step.settings, pd.Timestamp(step.settings.as_of)
    _doubt_missing_orders(tables, stocks, doubts, settings.look_back)
    counts = latest_counts(tables.stock, stocks, doubts, settings)
    if settings.look_back and counts.day.isna().all():
        return None
    backlog = still_owed(doubts.placed(tables.backlog)[0], doubts, settings)
    owed = stocks.total(backlog, backlog["quantity"])
    counted, missing = usable_stock(counts.rows, owed, stocks, doubts, today)
    orders = (
        open_that_night(step, tables, stocks) if settings.look_back else doubts.placed(tables.open_orders)[0]
    )
    orders = still_to_come(orders, stocks, doubts, settings)
    if not settings.look_back:
        doubt_order_units(step, orders, tables, stocks, doubts)
        _doubt_what_came(step, orders, tables, doubts)
    arrived = arrivals(tables.receipts.frame, counts, stocks, today)
    # A receipt that was booked after the count already makes up for what the count lacks.
    booked = np.clip(stocks.total(arrived, arrived["quantity"]), 0, missing)
    orders = less_unbooked(orders, missing - booked, today)
    arrived = less_unbooked(arrived.assign(shipped=np.nan), booked, today)
    kinds = {
        "on_hand": _on_hand(counted, counts, stocks, doubts),
        **{
            name: counted.assign(quantity=counted[name])[counted[name] > 0]
            for name in ("reserved", "blocked")
        },
        "arrived": arrived,
        "on_order": orders.assign(doubt=doubts.of_lines(orders["line"])),
        "backlog": backlog.assign(doubt=doubts.of_lines(backlog["line"])),
    }
    names = ["at", *STOCK_LINES.column_names]
    lines = pd.concat(
        [rows.filter(names).assign(kind=kind) for kind, rows in kinds.items()], ignore_index=True
    )
    return lines.sort_values("at", kind="stable")[STOCK_LINES.column_names]


def _doubt_what_came(step: Step, orders: pd.DataFrame, tables: StockTables, doubts: Doubts) -> None:
    """Under our own header, a quantity without `received` is what is still to come."""
    files, frame = list(tables.open_orders.rows_read), tables.open_orders.frame
    for source in step.settings.open_orders:
        header = source.columns.get("quantity", ("quantity",))[0]
        if bare(line_field(header) or header) not in AS_ORDERED:
            continue
        own = frame[frame["file"].isin(names_of(source.file, "open_orders", files))]
        if "received" not in source.columns and own["received"].isna().all():
            message = f"{header} is what was ordered, and no column says how much has come. All of it counts."
            remedy = "Map `received`, or export the open quantity. If no line has come in part, set "
            remedy += "constants = { received = 0 }."
            doubts.doubt(orders[orders["line"].isin(own["line"])], "received_unknown", message, remedy)


def _on_hand(counted: pd.DataFrame, counts: Counts, stocks: Stocks, doubts: Doubts) -> pd.DataFrame:
    """Each of these lines has its stage's first doubt, from whichever table."""
    at = np.flatnonzero(counts.day.notna() & ~stocks.having(counted))
    empty = pd.DataFrame({"at": at, "stage": stocks.names[at], "quantity": 0.0, "date": counts.day[at]})
    lines = pd.concat([counted.assign(quantity=counted["on_hand"]), empty], ignore_index=True)
    return lines.assign(doubt=pd.array(doubts.codes[lines["at"]], dtype="str"))


def _doubt_missing_orders(tables: StockTables, stocks: Stocks, doubts: Doubts, look_back: bool) -> None:
    name, table = ("receipts", tables.receipts) if look_back else ("open_orders", tables.open_orders)
    if not table.present:
        message = f"There is no table `{name}`, so whatever is on its way would be ordered again."
        remedy = "Add it. If nothing is on order, give it only its headers."
        file = next(iter(tables.stock.rows_read), None)
        doubts.findings.append(Finding("no_open_orders", message, remedy, file=file))
        doubts.cast(np.arange(stocks.size), "no_open_orders")
