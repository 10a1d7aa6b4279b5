"""Which rows of `stock` are each stage's count, and of which day that is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.stock.doubts import Doubts
from safetystock.tasks.stock.stocks import Stocks
from safetystock.tasks.support.finding_codes import Severity
from safetystock.tasks.support.wording import counted


@dataclass(frozen=True)
class Counts:
    """`day` is by stock, and empty where that is unknown. One with a day and no row has nothing on hand."""

    rows: pd.DataFrame
    day: "pd.Series[pd.Timestamp]"


def latest_counts(stock: Extract, stocks: Stocks, doubts: Doubts, settings: Settings) -> Counts:
    today = pd.Timestamp(settings.as_of)
    close = today - pd.Timedelta(days=1)
    oldest = close - pd.Timedelta(days=settings.max_count_age)
    rows, meant = doubts.placed(stock)
    later, rows = rows[rows["date"] > today], rows[~(rows["date"] > today)]
    message, remedy = "The count is dated after as_of, so it is not known yet.", "Check its date and as_of."
    doubts.note(later, "not_known_yet", message, remedy, set_aside=True, severity="warning")

    rows = _without_earlier(rows.assign(site=stocks.site[rows["at"]]), close, doubts, settings.look_back)
    rows = rows.assign(date=rows["date"].mask(rows["date"] > close, close))
    day = rows.groupby("at")["date"].max().reindex(range(stocks.size))
    of_site = rows.groupby("site")["date"].max().reindex(stocks.site).set_axis(day.index)
    is_elsewhere = stocks.having(later) | np.isin(day.index, meant)
    has_row = stocks.having(rows)
    day = day.fillna(of_site.mask(is_elsewhere))
    day = day.where(day >= oldest)

    most = counted(settings.max_count_age, "day")
    message = f"The count is more than {most} old, so the stage's stock is unknown."
    remedy = "Export the stock again, or raise max_count_age. If `date` is the last movement, `ignore` it."
    doubts.note(rows[rows["date"] < oldest], "count_too_old", message, remedy, set_aside=True)
    rows = rows[rows["date"] >= oldest]
    message = "The count is older than the day before as_of, so what has gone out since is an estimate."
    doubts.doubt(
        rows[rows["date"] < close], "old_count", message, "Export the stock on the night of the run."
    )
    _note_absent(
        ~has_row, day.notna().to_numpy(), is_elsewhere, stocks, doubts, next(iter(stock.rows_read), None)
    )
    return Counts(rows, day)


def _without_earlier(
    rows: pd.DataFrame, close: pd.Timestamp, doubts: Doubts, look_back: bool
) -> pd.DataFrame:
    """Where a site's latest day has most of its stages again, it is a snapshot that leaves out empty rows."""
    newest = rows.groupby("at")["date"].transform("max")
    rows = rows.assign(date=rows["date"].fillna(newest.where(newest > close, close)))
    own, of_site = (rows.groupby(key)["date"].transform("max") for key in ("at", "site"))
    before = rows.assign(is_again=own == of_site)[rows["date"] < of_site].drop_duplicates("at")
    is_snapshot = rows["site"].map(before.groupby("site")["is_again"].mean()) >= 0.5
    is_earlier = rows["date"] < of_site.where(is_snapshot, own)
    message = "There is a later count, and only that is used."
    remedy = (
        "Export only the latest. If `date` is each bin's last movement, `ignore` it, and the bins add up."
    )
    severity: Severity | None = "info" if look_back else None
    doubts.note(rows[is_earlier & is_snapshot], "earlier_count", message, remedy, True, severity)
    doubts.doubt(rows[is_earlier & ~is_snapshot], "earlier_count", message, remedy, set_aside=True)
    return rows[~is_earlier]


def _note_absent(
    absent: Bools, is_known: Bools, is_elsewhere: Bools, stocks: Stocks, doubts: Doubts, file: str | None
) -> None:
    empty = absent & is_known & stocks.frame["hold_stock"].ne(False).fillna(True).to_numpy(bool)
    message = "The stage has no row in the count, and is taken to have nothing on hand."
    doubts.note_stocks(empty, "no_stock_row", message, "Export the rows with a quantity of 0 too.", file)
    doubts.cast(np.flatnonzero(empty), "no_stock_row")
    for which, reason, remedy in (
        (is_elsewhere, "a row that was set aside may be its own", "Correct that row."),
        (~is_elsewhere, "no stage of its site has a usable row", "Export that site's stock too."),
    ):
        message = f"The stage's stock is unknown: it has no row, and {reason}."
        doubts.note_stocks(absent & ~is_known & which, "stock_unknown", message, remedy, file)
