"""From the table `closures` to the stages that each row closes, and what past ones did to the records."""

from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.solver.structure.closures import NO_SPANS, joined
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.closures import CLOSURE_LINES
from safetystock.tasks.schema.storage import no_rows
from safetystock.tasks.support.faults import did_you_mean, faults_at, not_yet_refused
from safetystock.tasks.support.findings import about_rows

NAMES: Final = ["stage", "site", "supplier"]
# What is closed for longer is no source at all. What begins later bears on no plan of today.
LONGEST_DAYS, FURTHEST_DAYS = 366, 730


def closure_lines(
    step: Step, master: pd.DataFrame, gbom: pd.DataFrame, supply: pd.DataFrame, receipts: pd.DataFrame
) -> pd.DataFrame:
    """The rows of CLOSURE_LINES. Each of `stage`, `site` and `supplier` that a row gives narrows it."""
    rows = _sound(step, step.extract("closures").frame)
    if rows.empty:
        return no_rows(CLOSURE_LINES)
    stages = _stages(master, gbom, supply, receipts)
    rows = rows.assign(origin=np.arange(len(rows)), folded=rows["supplier"].str.casefold())
    found = pd.concat([_of_suppliers(rows, stages), _of_places(rows, stages)], ignore_index=True)
    _note_unmatched(step, rows[~rows["origin"].isin(found["origin"])], stages, supply)
    _note_overlaps(step, rows[rows["origin"].isin(found["origin"])])
    lines = found.merge(rows.drop(columns="stage"), on="origin").sort_values(["stage", "from_date", "origin"])
    return lines[CLOSURE_LINES.column_names].reset_index(drop=True)


def _sound(step: Step, rows: pd.DataFrame) -> pd.DataFrame:
    rows = not_yet_refused(rows, step.faults).dropna(subset=["from_date", "to_date"])
    rows = rows.astype(dict.fromkeys(NAMES, "str")).assign(
        days=(rows["to_date"] - rows["from_date"]).dt.days + 1
    )
    is_sound = pd.Series(True, rows.index)
    for wrong, message, remedy, column in (
        (
            rows[NAMES].isna().all(axis=1),
            "The closure names no stage, site or supplier.",
            "Say what is closed. For the whole company, give each site a row.",
            "stage",
        ),
        (
            rows["days"] < 1,
            "The closure ends before it begins, on {from_date:%Y-%m-%d}.",
            "Correct one of the two dates.",
            "to_date",
        ),
        (
            rows["days"] > LONGEST_DAYS,
            f"The closure lasts {{days:,}} days, and the limit is {LONGEST_DAYS}.",
            "Correct the date. Take what closes for good out of the network, as with valid_to in `sources`.",
            "to_date",
        ),
    ):
        step.refuse(faults_at(rows[wrong], message, remedy, column))
        is_sound &= ~wrong
    rows = rows[is_sound]
    far = (rows["from_date"] - pd.Timestamp(step.settings.as_of)).dt.days > FURTHEST_DAYS
    message = f"The closure begins more than {FURTHEST_DAYS} days from now, and is not planned for yet."
    step.note(about_rows(rows[far], "closure_far_ahead", message, stage_column=None))
    return rows[~far]


def _stages(
    master: pd.DataFrame, gbom: pd.DataFrame, supply: pd.DataFrame, receipts: pd.DataFrame
) -> pd.DataFrame:
    """Each stage with its `stock`, that stock's item and site, its supplier, and whether it is made there."""
    by_stage = master.set_index("stage")
    stock = master["item"].fillna(master["supplies"]).fillna(master["stage"])
    way = supply.dropna(subset="source_stage").set_index("source_stage").reindex(master["stage"])
    way = way.set_axis(master.index)
    is_way = master["item"].isna() & ~master["stage"].isin(master["supplies"])
    moved = gbom["parent"][
        gbom["parent"].map(by_stage["article"]) == gbom["component"].map(by_stage["article"])
    ]
    is_plain = is_way & way["kind"].isna() & ~master["stage"].isin(moved)
    last = master["stage"].map(receipts.groupby("stage")["supplier"].last()).astype("str")
    supplier = way["source"].where(way["kind"] != "lane").fillna(last.where(is_plain))
    return pd.DataFrame(
        {
            "member": master["stage"],
            "stock": stock,
            "article": stock.map(by_stage["article"]),
            "place": stock.map(by_stage["site"]).astype("str"),
            "named": supplier,
            "folded": supplier.str.casefold(),
            "is_source": master["supplies"].notna(),
            "is_plain": is_plain,
            "is_made": (way["kind"] == "make") | (is_plain & master["stage"].isin(gbom["parent"])),
        }
    )


def _matches(rows: pd.DataFrame, stages: pd.DataFrame) -> pd.DataFrame:
    """Pairs of a row and a stage. A row's `stage` may be that stage, its stock, or its item at any site."""
    rows = rows[["origin", "stage", "site", "folded"]]
    named = rows[rows["stage"].notna()]
    loose = rows[rows["stage"].isna()]
    pairs = pd.concat(
        [
            *(
                named.merge(stages, left_on="stage", right_on=key, suffixes=("_wanted", ""))
                for key in ("member", "stock", "article")
            ),
            loose[loose["site"].notna()].merge(
                stages, left_on="site", right_on="place", suffixes=("_wanted", "")
            ),
            loose[loose["site"].isna()].assign(folded_wanted=loose["folded"]).merge(stages, on="folded"),
        ],
        ignore_index=True,
    )
    fits = pairs["site"].isna() | (pairs["site"] == pairs["place"])
    fits &= pairs["folded_wanted"].isna() | (pairs["folded_wanted"] == pairs["folded"])
    return pairs[fits].drop_duplicates(["origin", "member"])


def _of_suppliers(rows: pd.DataFrame, stages: pd.DataFrame) -> pd.DataFrame:
    """What we hold of their goods still moves."""
    pairs = _matches(rows[rows["supplier"].notna()], stages)
    return pairs[["origin"]].assign(stage=pairs["member"], is_shut=False, is_idle=True)


def _of_places(rows: pd.DataFrame, stages: pd.DataFrame) -> pd.DataFrame:
    """Lanes and suppliers go on working for it. A stage that is named and has neither stops as a whole."""
    pairs = _matches(rows[rows["supplier"].isna()], stages)
    is_named = pairs["stage"].notna()
    is_idle = pairs["is_made"] | (is_named & pairs["is_plain"])
    is_idle |= pairs["is_source"] & (pairs["stage"] == pairs["member"])
    found = pairs[["origin"]].assign(stage=pairs["member"], is_shut=~pairs["is_source"], is_idle=is_idle)
    return found[found["is_shut"] | found["is_idle"]]


def _note_unmatched(step: Step, rows: pd.DataFrame, stages: pd.DataFrame, supply: pd.DataFrame) -> None:
    known = {
        "site": stages["place"].dropna().unique().tolist(),
        "stage": pd.concat([stages["member"], stages["article"]]).dropna().unique().tolist(),
        "supplier": pd.concat([stages["named"], supply["source"][supply["kind"] != "lane"]])
        .dropna()
        .tolist(),
    }
    remedies = {
        "site": "Correct it. In a network without sites, name the stages.",
        "stage": "Correct the identifier, or remove the row.",
        "supplier": "Spell it as `sources` or an item's last receipt does. Your own sites go under `site`.",
    }
    for column, names in known.items():
        if column == "supplier":
            is_known = rows["folded"].isin([name.casefold() for name in names])
        else:
            is_known = rows[column].isin(names)
        unknown = rows[column].notna() & ~is_known
        for name, own in rows[unknown].groupby(column):
            message = f"The network has no {column} {name!r}, so nothing is built up for this closure."
            remedy = did_you_mean(str(name), dict.fromkeys(names)) or remedies[column]
            step.note(about_rows(own, "unknown_closure", message, remedy, stage_column=None))
        rows = rows[~unknown]
    message = (
        "It closes nothing that the plan uses: the supplier is in reserve, or does not serve that stage."
    )
    step.note(about_rows(rows, "idle_closure", message, "Check the row.", stage_column=None))


def _note_overlaps(step: Step, rows: pd.DataFrame) -> None:
    rows = rows.sort_values(["from_date", "origin"])
    alike = rows.groupby(["stage", "site", "folded"], dropna=False).ngroup()
    before = rows["to_date"].groupby(alike).cummax().groupby(alike).shift()
    message = "It overlaps an earlier closure of the same kind. All the days of both count, once."
    overlapping = rows[rows["from_date"] <= before].sort_values("origin")
    step.note(
        about_rows(
            overlapping,
            "closure_overlap",
            message,
            "If it replaces the other, remove that.",
            stage_column=None,
            set_aside=False,
        )
    )


def spans_by_stage(lines: pd.DataFrame) -> dict[str, Ints]:
    """As `Closures` has them, in days since 1970."""
    spans = np.column_stack([day_numbers(lines["from_date"]), day_numbers(lines["to_date"]) + 1])
    return {str(stage): joined([spans[at]]) for stage, at in lines.groupby("stage").indices.items()}


def closure_columns(lines: pd.DataFrame, stages: "pd.Series[str]") -> dict[str, "pd.Series[Any]"]:
    """Those of VERTICES."""
    found = {}
    for kind in "shut", "idle":
        spans = {
            stage: own.ravel() * 1.0 for stage, own in spans_by_stage(lines[lines[f"is_{kind}"]]).items()
        }
        none = np.empty(0)
        found[f"{kind}_days"] = pd.Series([spans.get(each, none) for each in stages.tolist()], dtype=object)
    return found


def without_closed_days(
    step: Step, lines: pd.DataFrame, gbom: pd.DataFrame, receipts: pd.DataFrame, overdue: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Receipts and overdue orders, less the days for which their stage or one of its components was closed.

    Goods may have been on their way, so none gets shorter than the median of the stage's other receipts.
    """
    if lines.empty or receipts.empty:
        return receipts, overdue
    above = (
        lines[lines["is_shut"]].rename(columns={"stage": "component"}).merge(gbom[["parent", "component"]])
    )
    spans = spans_by_stage(pd.concat([lines, above.rename(columns={"parent": "stage"})], ignore_index=True))

    def closed_days(orders: pd.DataFrame) -> "pd.Series[float]":
        found = np.zeros(len(orders))
        first = day_numbers(orders["order_date"])[:, None] + 1
        stop = first + orders["days"].to_numpy(np.int64)[:, None]
        for stage, at in orders.groupby("stage").indices.items():
            begins, ends = spans.get(str(stage), NO_SPANS).T
            found[at] = (np.minimum(stop[at], ends) - np.maximum(first[at], begins)).clip(0).sum(axis=1)
        return pd.Series(found, orders.index)

    usual = receipts[closed_days(receipts) == 0].groupby("stage")["days"].median()

    def shortened(orders: pd.DataFrame) -> pd.DataFrame:
        if orders.empty:
            return orders
        closed = closed_days(orders)
        least = orders["stage"].map(usual).astype(float)
        days = np.fmin(orders["days"], np.maximum(orders["days"] - closed, least))
        message = (
            "A closure fell into its lead time. Those days do not count, down to the stage's usual time."
        )
        step.note(about_rows(orders[days < orders["days"]], "closure_in_lead_time", message, set_aside=False))
        message = (
            "A closure fell into its lead time. It counts in full, as no other receipt shows the usual one."
        )
        step.note(
            about_rows(
                orders[(closed > 0) & least.isna()],
                "closure_in_lead_time",
                message,
                "Enter the stage's lead_time, unless it has one.",
                set_aside=False,
                severity="warning",
            )
        )
        return orders.assign(days=days)

    return shortened(receipts), shortened(overdue)


def with_closed_days(step: Step, stockouts: pd.DataFrame) -> pd.DataFrame:
    """The past days on which a stage was shut say as little of its demand as those of a stock-out."""
    # The history of a run from before closures is read again to be replayed.
    is_stored = (step.folder / CLOSURE_LINES.file_name).exists()
    lines = step.read(CLOSURE_LINES) if is_stored else no_rows(CLOSURE_LINES)
    last = pd.Timestamp(step.settings.as_of) - pd.Timedelta(days=1)
    lines = lines[lines["is_shut"] & (lines["from_date"] <= last)]
    stockouts = stockouts.assign(is_closure=False)
    if lines.empty:
        return stockouts
    lines = lines[["stage", "from_date", "file", "row"]].assign(
        to_date=lines["to_date"].mask(lines["to_date"] > last, last), is_closure=True, line=-1
    )
    return pd.concat([stockouts, lines], ignore_index=True)
