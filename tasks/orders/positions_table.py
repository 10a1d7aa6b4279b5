"""The rows of positions.parquet and projected_stock.parquet."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, ratio
from safetystock.solver.orders.outlook import Risk, transition_of
from safetystock.solver.orders.proposals import Proposals
from safetystock.tasks.orders.real_stock import Counted, close_before


def dates(as_of: date, days: Floats | Ints) -> pd.DatetimeIndex:
    """Day 1 is `as_of`."""
    return close_before(as_of) + pd.to_timedelta(days, unit="D")


def positions_table(
    proposals: Proposals, risk: Risk, counted: Counted, labels: pd.DataFrame, mean: Floats, as_of: date
) -> pd.DataFrame:
    """A row for each stage, whether its stock is known or not. `mean` is its demand over the horizon."""
    stocks = proposals.stocks
    positions = proposals.positions
    position = positions.position
    value = stocks.network.cumulative_cost
    needs = stocks.needs
    parts = np.bincount(needs.parent, needs.quantity * value[needs.component], stocks.size)
    added = stocks.summed(stocks.share * np.maximum(value - parts, 0.0))
    transition = transition_of(proposals, mean)
    over, under = (
        gap * stocks.is_below(gap) + 0.0
        for gap in (position - stocks.most - stocks.built_up, stocks.level - position)
    )
    columns: dict[str, Any] = {
        "on_hand": positions.on_hand,
        "on_order": positions.on_order,
        "inventory_position": position,
        "overstock": over,
        "understock": under,
        "on_hand_value": positions.on_hand * value,
        "overstock_value": over * value,
        "understock_value": under * value,
        "stockout_date": dates(as_of, risk.first_day),
        "stockout_chance": risk.chance,
        "next_review": dates(as_of, stocks.next_review + 1),
        "reorder_point": stocks.level,
        "order_up_to_level": stocks.most,
        "committed": positions.committed,
        "reserved": counted.real.reserved,
        "backlog": positions.backlog,
        "for_orders": positions.for_orders,
        "blocked": counted.blocked,
        "due_later": positions.due_later,
        "since_count": counted.since_count,
        "requested": proposals.requested,
        "expected_loss": proposals.expected_loss,
        "held_back": proposals.held_back,
        "proposed": stocks.summed(proposals.quantity),
        "days_of_cover": np.where(mean > 0, ratio(np.maximum(position, 0.0), mean), np.nan),
        "freed_value": transition.freed * value,
        "idle_value": transition.idle * value,
        "to_buy_value": transition.to_add * added,
        "days_to_plan": transition.days,
        "doubt": counted.doubt.mask(
            counted.doubt.isna() & _inherits_doubt(proposals, counted), "doubt_below"
        ).array,
    }
    return labels[["name", "item", "site", "unit"]].reset_index(names="stage").assign(**columns)


def projection_table(risk: Risk, stages: pd.Index, as_of: date) -> pd.DataFrame:
    day = ranges(0 * risk.days, risk.days)
    before = np.where(day > 0, np.roll(risk.projected, 1), 0.0)
    return pd.DataFrame(
        {
            "stage": stages.repeat(risk.days),
            "date": dates(as_of, day),
            "known_moves": risk.known_moves,
            "expected_demand": (before + risk.known_moves - risk.projected).round(9) + 0.0,
            "projected_stock": risk.projected.round(9) + 0.0,
        }
    )


def _inherits_doubt(proposals: Proposals, counted: Counted) -> Bools:
    """The stocks that an unknown one takes from, or a doubtful one orders from now."""
    stocks = proposals.stocks
    is_unknown = ~proposals.positions.is_known & (stocks.mean > 0)
    is_doubtful = counted.doubt.notna().to_numpy()
    inherits = np.zeros(stocks.size, np.bool_)
    for _ in stocks.layers():
        passes_on = is_unknown[stocks.of] | ((is_doubtful | inherits)[stocks.of] & (proposals.wanted > 0))
        inherits = stocks.asked(passes_on.astype(np.float64)) > 0
    return inherits
