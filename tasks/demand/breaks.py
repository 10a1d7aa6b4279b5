"""Launches, ends, gaps and steps in the products' histories, in a planner's words."""

from collections.abc import Sequence
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.forecasting.breaks import Steps
from safetystock.solver.forecasting.gaps import gaps_in
from safetystock.solver.forecasting.panel import Panel
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import counted, figure, first_few

# After so long without a sale, an item has surely ended, and is not out of stock.
LONGEST_OPEN_DAYS: Final = 182
# Every gap of this length is named. Of the shorter ones, the latest few are.
LONG_GAP_DAYS: Final = 14
MOST_SHORT_GAPS: Final = 3
_LIST_THEM: Final = "If it was out of stock, list those days in `stockouts`, so that they count as unknown."


def note_launches_and_ends(step: Step, panel: Panel, products: pd.Index, rows: Ints, ended: Bools) -> None:
    edges = panel.history.periods.edges
    for row in rows[ended[rows]].tolist():
        last = edges[np.flatnonzero(panel.history.values[row] > 0).max(initial=-1) + 1] - 1
        message = f"It has sold nothing since {_date(last)}, so it is planned as ended."
        remedy = "If it is only out of stock, list those days in `stockouts`."
        step.note(Finding("demand_ended", message, remedy, products[row], severity="info"))
    for row in rows[(panel.launch[rows] > 0) & ~ended[rows]].tolist():
        message = f"It is taken to be new, and is fitted from {_date(edges[panel.launch[row]])} on."
        step.note(Finding("since_launch", message, stage=products[row]))


def note_gaps(step: Step, panel: Panel, products: pd.DataFrame, ended: Bools, adaptive: Bools) -> None:
    """`products` are rows of the stage master. A gap that may be a season is only noted."""
    edges = panel.history.periods.edges
    item = pd.factorize(products["article"].fillna(products.index.to_series()))[0]
    table = pd.DataFrame(vars(gaps_in(panel, item)))
    table["days"] = edges[table["end"]] - edges[table["first"]]
    table = table[~table["is_open"] | (table["days"] <= LONGEST_OPEN_DAYS)]
    sister = "site" if products["customer"].isna().all() else "stage"
    by_product: dict[tuple[int, bool], list[Any]] = {}
    for gap in table.sort_values("first", ascending=False).to_dict("records"):
        by_product.setdefault((gap["row"], gap["recurs"]), []).append(gap)
    for (row, recurs), gaps in sorted(by_product.items()):
        gaps.sort(key=lambda gap: gap["days"] < LONG_GAP_DAYS)
        shown = sum(gap["days"] >= LONG_GAP_DAYS for gap in gaps) + MOST_SHORT_GAPS
        sold_nothing = f"It sold nothing {first_few([_span(gap, edges, sister) for gap in gaps], shown)}"
        if recurs:
            message = f"{sold_nothing}, and little at that time of another year. That may be its season."
            step.note(Finding("likely_stockout", message, _LIST_THEM, products.index[row], severity="info"))
            continue
        is_open = any(gap["is_open"] for gap in gaps)
        effect = "The forecast passes over those days."
        if ended[row] or not adaptive[row]:
            effect = "It is planned as ended." if ended[row] else "Those zeros count as demand."
        elif is_open:
            effect = "Its forecast falls until sales are back."
        elif min(gap["believed"] for gap in gaps) < 1:
            effect = "Some of those zeros count as demand."
        message = f"{sold_nothing}, which may {'be' if is_open else 'have been'} a stock-out. {effect}"
        step.note(Finding("likely_stockout", message, _LIST_THEM, products.index[row]))


def _span(gap: dict[str, Any], edges: Ints, sister: str) -> str:
    first, last = _date(edges[gap["first"]]), _date(edges[gap["end"]] - 1)
    span = f"since {first}" if gap["is_open"] else f"from {first} to {last}"
    return f"{span} (like {counted(gap['sisters'], f'other {sister}')})" if gap["sisters"] else span


def note_steps(step: Step, panel: Panel, steps: list[Steps], products: pd.Index, adaptive: Bools) -> None:
    edges = panel.history.periods.edges
    remedy = (
        "Check whether its unit changed then, as from pieces to cases. If so, give each line its `unit`, and "
        "the conversion under [units]."
    )
    for _, own in _of_products(steps, products).groupby("row"):
        row = own["row"].iloc[0]
        changes = [
            f"{'rose' if ratio > 1 else 'fell'} by a factor of {figure(max(ratio, 1 / ratio))} "
            f"on {_date(edges[first])}"
            for first, ratio in zip(own["first"], own["ratio"], strict=True)
        ]
        effect = "The forecast starts afresh from there."
        if not adaptive[row]:
            effect = "The fit mixes the sales before and after."
        elif own["believed"].iloc[-1] < 1:
            effect = "The forecast follows it only in part so far."
        message = (
            f"Its sales {' and '.join(changes)}, and have stayed there, as when a unit changes. {effect}"
        )
        step.note(Finding("demand_step", message, remedy, products[row]))


def _of_products(found: Sequence[Steps], products: pd.Index) -> pd.DataFrame:
    """The products are a panel's first series."""
    table = pd.concat([pd.DataFrame(vars(each)) for each in found], ignore_index=True)
    return table[table["row"] < len(products)].copy()


def _date(day: np.int64) -> np.datetime64:
    return np.datetime64(int(day), "D")
