"""The three lists and their headline, the same on the page, in the workbook and in the terminal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Final

import pandas as pd

from safetystock.solver.field_definition import Field
from safetystock.tasks.runs.manifest import RunFigures
from safetystock.tasks.schema.artifacts.orders import ORDERS, POSITIONS, SUPPLIER_ORDERS
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.support.finding_codes import NOTES, WARNINGS
from safetystock.tasks.support.wording import counted, figure

# From this chance on, a stage is listed as running out even if its expected demand is met.
LIKELY: Final = 0.5

_OWN: Final = (
    Field("excess", "number", "units", "The overstock that is left once the stages below are filled."),
    Field("excess_value", "number", "money", "Its value: `freed_value` or `idle_value`."),
    Field("first_due", "date", "", "When the first order that is proposed now arrives."),
    Field("doubt_meaning", "text", "", "What that code means."),
)


def _view(artifact: Artifact, names: str) -> Artifact:
    fields = artifact.fields | {field.name: field for field in _OWN}
    shown = f"stage name {names} doubt doubt_meaning item site".split()
    return Artifact(artifact.name, artifact.meaning, *(fields[name] for name in shown))


TO_ORDER: Final = _view(
    ORDERS,
    "kind supplier quantity unit value order_date start_date due_date stockout_date stockout_chance "
    "waits_for reason",
)
RUNNING_OUT: Final = _view(
    POSITIONS,
    "stockout_date stockout_chance on_hand on_order committed inventory_position reorder_point requested "
    "proposed unit first_due next_review due_later understock_value",
)
TOO_MUCH: Final = _view(
    POSITIONS,
    "excess unit excess_value days_to_plan on_hand on_order inventory_position order_up_to_level overstock "
    "freed_value idle_value",
)


@dataclass(frozen=True)
class OrderLists:
    """Each has its most urgent row first. `unknown` counts the stocks that have no position."""

    orders: pd.DataFrame
    suppliers: pd.DataFrame
    running_out: pd.DataFrame
    too_much: pd.DataFrame
    positions: pd.DataFrame  # all of them, in the plan's order
    unknown: int


def order_lists(figures: RunFigures, read: Callable[[Artifact], pd.DataFrame]) -> OrderLists | None:
    """None where no stock is known."""
    if not figures.counted_stages:
        return None
    orders, positions = (_with_meanings(read(artifact)) for artifact in (ORDERS, POSITIONS))
    value = positions["freed_value"] + positions["idle_value"]
    positions = positions.assign(
        excess=positions["overstock"] * value / positions["overstock_value"],
        excess_value=value,
        first_due=orders.groupby("stage")["due_date"].min().reindex(positions["stage"]).to_numpy(),
        points=positions["stockout_chance"].round(2),
    )
    running_out = positions[positions["stockout_date"].notna() | (positions["stockout_chance"] >= LIKELY)]
    running_out = running_out.sort_values(
        ["stockout_date", "points", "understock_value"], ascending=[True, False, False]
    )
    # An overstock that the stages below are about to take is not too much.
    too_much = positions[positions["excess"] > 0].sort_values("excess_value", ascending=False, kind="stable")
    master = read(STAGE_MASTER)
    stocks = int((master["item"].isna() & master["supplies"].isna()).sum())
    return OrderLists(
        orders[TO_ORDER.column_names],
        read(SUPPLIER_ORDERS),
        running_out[RUNNING_OUT.column_names],
        too_much[TOO_MUCH.column_names],
        positions,
        stocks - len(positions),
    )


def doubt_meaning(code: str) -> str:
    """Its first sentence. Any other is about the finding's severity."""
    meaning = WARNINGS.get(code) or NOTES.get(code, code)
    return meaning.partition(". ")[0].removesuffix(".").replace("`", "") + "."


def _with_meanings(rows: pd.DataFrame) -> pd.DataFrame:
    meanings = {code: doubt_meaning(code) for code in rows["doubt"].dropna().unique()}
    return rows.assign(doubt_meaning=rows["doubt"].map(meanings).astype("str"))


def time_to_plan(figures: RunFigures) -> str:
    weeks = figures.weeks_to_plan or 0.0
    return "under a week" if weeks < 1 else counted(round(weeks), "week")


def headline(figures: RunFigures) -> str:
    freed, to_buy, idle = figures.freed_value, figures.to_buy_value, figures.idle_value
    text = "The stock that has demand is at the plan's levels."
    if freed or to_buy:
        text = (
            f"The plan frees {figure(freed)} in cash, and {figure(to_buy)} must be spent first. "
            f"It takes {time_to_plan(figures)} to get there."
        )
    return text + f" Apart from that, stock worth {figure(idle)} is idle: it has no demand." * bool(idle)


def cautions(figures: RunFigures, lists: OrderLists) -> Iterator[str]:
    of_all = f"of {counted(figures.counted_stages + lists.unknown, 'stage')}"
    if doubts := figures.stages_in_doubt:
        yield f"The position of {doubts:,} {of_all} is in doubt: check before you order."
    if lists.unknown:
        yield f"The stock of {lists.unknown:,} {of_all} is unknown: nothing is proposed or counted there."
