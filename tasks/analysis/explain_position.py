"""The sum behind one stock's position and proposal, from the tables that the run stored."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.orders.stocks import NOISE, Stocks
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.tasks.analysis.explain_numbers import Calculation, precise
from safetystock.tasks.orders.ways import PRODUCTION, stage_labels
from safetystock.tasks.report.order_lists import doubt_meaning
from safetystock.tasks.report.tables import records
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.orders import ORDERS, POSITIONS
from safetystock.tasks.schema.artifacts.stock import STOCK_LINES
from safetystock.tasks.support.wording import figure

Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Request:
    stage: str
    ordered: float  # in its own units
    units: float  # of the explained stage in one of it
    takes: float


@dataclass(frozen=True)
class StockPosition:
    stock: str  # the stage itself, or the item's if it stands for a customer or a source
    outcome: str
    doubt: str | None = None
    doubt_meaning: str | None = None
    calculations: list[Calculation] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)  # the largest first
    orders: list[Row] = field(default_factory=list)  # its rows of `orders`
    lines: list[Row] = field(default_factory=list)  # and of `stock_lines`


class _Ways:
    """Which rows of `orders` came by which of a stock's sources."""

    def __init__(self, run: StoredRun, stocks: Stocks) -> None:
        self._stocks = stocks
        self._labels = stage_labels(run, stocks.network.arcs).fillna({"supplier": ""})
        self._orders = run.read(ORDERS).fillna({"supplier": ""})
        self._rows = self._orders.groupby(["stage", "kind", "supplier"]).indices

    def rows(self, way: int) -> pd.DataFrame:
        label = self._labels.iloc[way]
        key = self._labels.index[self._stocks.of[way]], label["kind"], label["supplier"]
        return self._orders.iloc[self._rows.get(key, [])]

    def name(self, way: int) -> str:
        label = self._labels.iloc[way]
        return "to make" if label["kind"] == PRODUCTION else f"from {label['supplier'] or 'its supplier'}"


def position_of(run: StoredRun, solved: PlannedNetwork, at: int) -> StockPosition | None:
    if not run.summary.counted_stages and "stock" not in run.manifest.table_rows:
        return None
    stocks = Stocks(DemandProcess(solved.network, solved.usage), solved.plan)
    stage = solved.network.stages[stocks.of[at]]
    if not stocks.is_stock[at]:
        return StockPosition(
            stage, f"It is a part of the stock of {stage}. Explain that stage for its orders."
        )
    positions, orders, lines = (
        _plain(run.read(artifact).query("stage == @stage", local_dict={"stage": stage}))
        for artifact in (POSITIONS, ORDERS, STOCK_LINES)
    )
    if not positions:
        outcome = "Nothing is proposed: its stock is unknown, as no row of `stock` counts for it."
        return StockPosition(stage, outcome, lines=lines)
    (row,) = positions
    ways = _Ways(run, stocks)
    requests = _requests(stocks, ways, at)
    calculations = [*_position(row, lines), *_requested(row, requests), _missing(row)]
    missing = calculations[-1].value
    if row["next_review"] > run.settings.as_of:
        outcome = f"Nothing is proposed: this is not its review day. The next is {row['next_review']}."
    elif not orders and missing <= NOISE * max(row["reorder_point"], stocks.mean[at]):
        outcome = "Nothing is proposed: it has enough, on hand and on order."
    else:
        calculations += _proposal(stocks, ways, at, missing)
        outcome = f"Order {figure(row['proposed'])} {row['unit'] or 'units'} now."
        outcome = outcome if orders else "Nothing is proposed: open orders take all its capacity."
    meaning = row["doubt"] and doubt_meaning(row["doubt"])
    return StockPosition(stage, outcome, row["doubt"], meaning, calculations, requests, orders, lines)


def _plain(rows: pd.DataFrame) -> list[Row]:
    return records(rows.assign(**{str(name): rows[name].dt.date for name in rows.select_dtypes("datetime")}))


def _sum(quantity: str, *terms: tuple[str, float]) -> Calculation:
    """Each term's words begin with its sign, but for the first."""
    numbers = [precise(terms[0][1]), *(f"{words[0]} {_operand(value)}" for words, value in terms[1:])]
    total = sum(-value if words[0] == "−" else value for words, value in terms)
    formula = " ".join(words for words, _ in terms)
    return Calculation(
        quantity, formula, " ".join(numbers) * (len(terms) > 1), round(total, 9) + 0.0, "units"
    )


def _operand(value: float) -> str:
    return f"({precise(value)})" if value < 0 else precise(value)


def _any(words: str, value: float) -> list[tuple[str, float]]:
    """The term, unless it is only noise."""
    return [(words, value)] * bool(abs(value) > 1e-6)


def _position(row: Row, lines: list[Row]) -> Iterator[Calculation]:
    count, coming = (
        sum(line["quantity"] for line in lines if line["kind"] == kind) for kind in ("on_hand", "on_order")
    )
    yield _sum(
        "on hand",
        ("counted", count + row["blocked"]),
        *_any("− blocked", row["blocked"]),
        *_any("+ since the count", row["since_count"]),
    )
    yield _sum("on order", ("open orders", coming), *_any("− due too late", row["due_later"]))
    reserved, backlog, for_orders = row["reserved"], row["backlog"], row["for_orders"]
    # Where nobody else can order from it, its backlog is those same orders.
    joint = " + " if np.isclose(row["committed"], max(reserved, backlog + for_orders)) else ", "
    yield Calculation(
        "committed",
        f"max(reserved, backlog{joint}for open orders below)",
        f"max({precise(reserved)}, {precise(backlog)}{joint}{precise(for_orders)})",
        row["committed"],
        "units",
    )
    terms = ("on hand", row["on_hand"]), ("+ on order", row["on_order"]), ("− committed", row["committed"])
    yield _sum("position", *terms)


def _requests(stocks: Stocks, ways: _Ways, at: int) -> list[Request]:
    needs = stocks.needs
    own = needs.component == at
    found = []
    for way, units in zip(needs.parent[own].tolist(), needs.quantity[own].tolist(), strict=True):
        if ordered := float(ways.rows(way)["quantity"].sum()):
            found.append(Request(stocks.network.stages[stocks.of[way]], ordered, units, ordered * units))
    return sorted(found, key=lambda request: -request.takes)


def _requested(row: Row, requests: list[Request]) -> Iterator[Calculation]:
    if row["requested"]:
        taken = sum(request.takes for request in requests)
        later = _any("+ what their capacity leaves for later", row["requested"] - taken)
        yield _sum("requested", ("the orders of the stages below", taken), *later)


def _missing(row: Row) -> Calculation:
    return _sum(
        "missing",
        ("level", row["reorder_point"]),
        *_any("− held back for lost sales", row["held_back"]),
        ("− position", row["inventory_position"]),
        *_any("+ requested", row["requested"]),
    )


def _proposal(stocks: Stocks, ways: _Ways, at: int, missing: float) -> Iterator[Calculation]:
    name, wanted = "missing", missing
    if (step := float(stocks.step[at])) and missing % step:
        name = "rounded up"
        wanted = float(step * np.ceil(missing / step - NOISE))
        formula, numbers = "ceil(missing)", f"ceil({precise(missing)})"
        if stocks.lot[at]:
            formula = "ceil(missing / lot) × lot"
            numbers = f"ceil({precise(missing)} / {precise(step)}) × {precise(step)}"
        yield Calculation(name, formula, numbers, wanted, "units")
    for way in np.flatnonzero(stocks.is_way & (stocks.of == at)).tolist():
        rows = ways.rows(way)
        share, ordered = float(stocks.share[way]), float(rows["quantity"].sum())
        first = name, wanted
        if share < 1:
            first = "its share", share * wanted
            numbers = f"{precise(share)} × {precise(wanted)}"
            yield Calculation("its share", f"the share {ways.name(way)} × {name}", numbers, first[1], "units")
        gap = ordered - first[1]
        words = f"{'−' if gap < 0 else '+'} rounding"
        if gap < 0 and np.isfinite(stocks.capacity[way]):
            words = f"{words} and" if way != at and stocks.step[way] else "−"
            words += f" what a capacity of {precise(stocks.capacity[way])} a day leaves for later"
        yield _sum(ways.name(way), first, *_any(words, abs(gap)))
        waiting = rows.groupby("waits_for")["quantity"].sum()
        if later := [(f"− what waits for {lacking}", part) for lacking, part in waiting.items()]:
            yield _sum("fair share", (ways.name(way), ordered), *later)
