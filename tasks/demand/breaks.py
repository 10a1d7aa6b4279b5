"""Launches, ends, gaps and steps in the products' histories, in a planner's words."""

from collections.abc import Sequence
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.forecasting.breaks import Gaps, Steps
from safetystock.solver.forecasting.panel import Panel
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import figure, first_few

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


def note_gaps(
    step: Step, panel: Panel, gaps: list[Gaps], products: pd.Index, ended: Bools, adaptive: Bools
) -> None:
    """One that comes at the same time of another year may be a season, and is only noted."""
    edges = panel.history.periods.edges
    table = _of_products(gaps, products)
    table["days"] = edges[table["end"]] - edges[table["first"]]
    table = table[~table["is_open"] | (table["days"] <= LONGEST_OPEN_DAYS)]
    by_product: dict[tuple[int, bool], list[tuple[bool, str]]] = {}
    for row, first, end, recurs, is_open, days in table[::-1].to_numpy(np.int64).tolist():
        span = f"from {_date(edges[first])} to {_date(edges[end] - 1)}"
        span = f"since {_date(edges[first])}" if is_open else span
        by_product.setdefault((row, recurs), []).append((days < LONG_GAP_DAYS, span))
    for (row, recurs), spans in sorted(by_product.items()):
        spans.sort(key=lambda each: each[0])
        shown = max(sum(not is_short for is_short, _ in spans), MOST_SHORT_GAPS)
        sold_nothing = f"It sells steadily, but sold nothing {first_few([span for _, span in spans], shown)}"
        if recurs:
            message = f"{sold_nothing}, as at that time of another year. That may be its season."
            step.note(Finding("likely_stockout", message, _LIST_THEM, products[row], severity="info"))
            continue
        effect = "The forecast passes over a gap once sales are back."
        if ended[row] or not adaptive[row]:
            effect = "It is planned as ended." if ended[row] else "Those zeros count as demand."
        message = f"{sold_nothing}, as in a stock-out. {effect}"
        step.note(Finding("likely_stockout", message, _LIST_THEM, products[row]))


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


def _of_products(found: Sequence[Gaps | Steps], products: pd.Index) -> pd.DataFrame:
    """The products are a panel's first series."""
    table = pd.concat([pd.DataFrame(vars(each)) for each in found], ignore_index=True)
    return table[table["row"] < len(products)].copy()


def _date(day: np.int64) -> np.datetime64:
    return np.datetime64(int(day), "D")
