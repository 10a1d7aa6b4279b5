"""The waste that a plan's levels lead to, and the lots and targets that do not fit a shelf life."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.fields import DAYS_A_YEAR
from safetystock.solver.plan import Plan
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.support.findings import Finding, about_stages
from safetystock.tasks.support.wording import figure, percent

# A stage is warned of from this share of its demand in waste, or from so much less service.
NOTABLE_WASTE, NOTABLE_LOSS = 0.01, 0.015
UNITS, DAYS_LEFT, ON_TIME, ON_TIME_IF_KEPT = range(4)


def waste_of(demand: DemandProcess, plan: Plan, master: pd.DataFrame) -> Floats:
    """Stages by the fields of `Waste`. `master` has their `shelf_life` and `article`."""
    if master["shelf_life"].isna().all():
        return np.full((len(master), 4), np.nan)
    from safetystock.solver.simulation.waste import expected_waste  # it loads numba

    arcs = demand.network.arcs
    item = pd.factorize(master["article"])[0]
    carries = (item[arcs.parent] == item[arcs.component]) & (item[arcs.parent] >= 0)
    return np.column_stack(
        [*vars(expected_waste(demand, plan, numbers(master["shelf_life"]), carries)).values()]
    )


def waste_columns(waste: Floats, value: Floats) -> dict[str, Floats]:
    """Those of PLAN."""
    units = DAYS_A_YEAR * waste[:, UNITS]
    return {"expected_waste": units, "expected_waste_value": units * value}


def waste_figures(table: pd.DataFrame) -> dict[str, Any]:
    """Those of `RunFigures`, from the rows of PLAN."""
    if table["expected_waste"].isna().all():
        return {}
    return {name: float(table[name].sum()) for name in ("expected_waste", "expected_waste_value")}


def shelf_life_findings(
    master: pd.DataFrame, table: pd.DataFrame, plan: Plan, waste: Floats, forecast: Floats
) -> Iterator[Finding]:
    """`table` has the rows of PLAN. `forecast` is the demand by stages and periods."""
    if np.isnan(waste[:, UNITS]).all():
        return
    assert plan.targets is not None
    daily = forecast.mean(axis=1) / plan.targets.days
    left = np.where(np.isnan(waste[:, DAYS_LEFT]), numbers(master["shelf_life"]), waste[:, DAYS_LEFT])
    lot_days = ratio(numbers(table["lot_size"]), daily)
    share = ratio(waste[:, UNITS], daily)
    loses_service = waste[:, ON_TIME] < waste[:, ON_TIME_IF_KEPT] - NOTABLE_LOSS
    is_notable = (waste[:, UNITS] > NOTABLE_WASTE * daily) | loses_service
    by_lot = (lot_days > left) | (is_notable & (numbers(table["lot_size"]) / 2 > plan.safety_stock))
    by_lot &= ~np.isnan(waste[:, UNITS])
    built_up = ratio((plan.targets.closure_stock + plan.targets.safety_stock).max(axis=1), daily)
    by_closure = plan.targets.closure_stock.any(axis=1) & (built_up > left)

    def outcome(at: int) -> str:
        units, value = table[["expected_waste", "expected_waste_value"]].iloc[at]
        text = f"About {figure(units)} units a year expire, worth {figure(value)}"
        text += f": {percent(share[at])} of its demand." if daily[at] else "."
        service = percent(waste[at, ON_TIME]), percent(waste[at, ON_TIME_IF_KEPT])
        return text + " It is then on time on {} of days, and not on {}.".format(*service) * bool(
            loses_service[at]
        )

    for chosen, code, days, message, remedy in (
        (
            by_lot,
            "lot_expires",
            lot_days,
            "Its lot is {days:,.0f} days of demand, and its goods arrive with {left:,.0f} days left. "
            "{outcome}",
            "Order smaller lots, or buy the item only against orders.",
        ),
        (
            is_notable & ~by_lot,
            "stock_expires",
            ratio(plan.safety_stock + 2 * plan.cycle_stock, daily),
            "After a delivery it holds {days:,.0f} days of demand, and its goods arrive with {left:,.0f} "
            "days left. {outcome}",
            "Lower the target, review more often, or shorten the lead time or the stay upstream.",
        ),
        (
            by_closure,
            "stock_expires",
            built_up,
            "For a closure it builds up to {days:,.0f} days of demand, and its goods arrive with {left:,.0f} "
            "days left. What then expires is not in expected_waste, and leaves it short before the end.",
            "Find another source for the last days of the closure.",
        ),
    ):
        at = np.flatnonzero(chosen)
        stages = master.iloc[at].assign(days=days[at], left=left[at], outcome=[*map(outcome, at.tolist())])
        yield from about_stages(stages, code, message, remedy)
