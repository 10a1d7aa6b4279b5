"""The plan's stock against each rival's, at the fill rate that the plan gave without expediting."""

from dataclasses import dataclass, fields
from typing import Final, Literal

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.tasks.schema.artifacts.analyses import NO_EXPEDITING
from safetystock.tasks.support.wording import percent

RIVALS: Final = {"textbook": "the textbook rule", "current": "today's levels"}
# Fill rates that differ by less are sums of the same units in another order.
SAME_FILL_RATE: Final = 1e-9
# A smaller difference in stock would read as 0.0%.
SAME_STOCK: Final = 5e-4


@dataclass(frozen=True)
class Comparison:
    """A row of BACKTEST_VERDICT."""

    rival: str
    outcome: Literal["matched", "rival_above", "rival_below"]
    service_weight: str
    fill_rate: float
    stock_value: float
    rival_fill_rate: float
    rival_stock_value: float
    stock_ratio: float | None
    lower_scale: float
    upper_scale: float


def compare(overall: pd.DataFrame, service_weight: str) -> list[Comparison]:
    """From the rows of BACKTEST. There is none if no customer's demand was measured."""
    measure = "unit_fill_rate" if service_weight == "units" else "fill_rate"
    rows = overall[overall["mode"] == NO_EXPEDITING].dropna(subset=measure).sort_values("scale")
    curves = {
        policy: points[["scale", measure, "stock_value"]].to_numpy(np.float64)
        for policy, points in rows.groupby("policy")
    }
    if "plan" not in curves:
        return []
    _, fill_rate, stock = curves["plan"][curves["plan"][:, 0] == 1][0].tolist()
    return [
        _against(rival, curves[rival], service_weight, fill_rate, stock)
        for rival in RIVALS
        if rival in curves
    ]


def _against(rival: str, curve: Floats, service_weight: str, fill_rate: float, stock: float) -> Comparison:
    """`curve` has a scale, fill rate and stock in each row."""
    scales, fill_rates, stocks = curve.T
    # The first scale that gives the plan's fill rate, or else the most that any gives.
    upper = lower = int(np.argmax(fill_rates >= min(fill_rate, fill_rates.max()) - SAME_FILL_RATE))
    outcome: Literal["matched", "rival_above", "rival_below"] = "matched"
    rival_stock = float(stocks[upper])
    if fill_rates[upper] < fill_rate - SAME_FILL_RATE:
        outcome = "rival_below"
    elif upper > 0:
        lower = upper - 1
        way = _way_between(1 - fill_rates[lower], 1 - fill_rates[upper], 1 - fill_rate)
        rival_stock = float(stocks[lower] + way * (stocks[upper] - stocks[lower]))
    elif fill_rates[0] > fill_rate + SAME_FILL_RATE:
        outcome = "rival_above"
    return Comparison(
        rival=rival,
        outcome=outcome,
        service_weight=service_weight,
        fill_rate=fill_rate,
        stock_value=stock,
        rival_fill_rate=fill_rate if outcome == "matched" else float(fill_rates[upper]),
        rival_stock_value=rival_stock,
        stock_ratio=stock / rival_stock if rival_stock > 0 else None,
        lower_scale=float(scales[lower]),
        upper_scale=float(scales[upper]),
    )


def _way_between(most: float, least: float, missed: float) -> float:
    """From 0 to 1. Each further unit of stock takes about the same share off what is missed."""
    if missed < SAME_FILL_RATE:  # the last shortage goes somewhere in between
        return 0.5
    if least < SAME_FILL_RATE:
        return 1 - missed / most
    return float(min(np.log(most / missed) / np.log(most / least), 1.0))


def verdict_table(comparisons: list[Comparison]) -> pd.DataFrame:
    names = [each.name for each in fields(Comparison)]
    return pd.DataFrame([vars(each) for each in comparisons], columns=names)


def verdict_of(comparisons: list[Comparison]) -> str:
    """One line: first the rivals that gave the same fill rate, and then those that could not."""
    if not comparisons:
        return "There is no verdict, as no customer's demand of any value was measured without expediting."
    service = f"{percent(comparisons[0].fill_rate)} by {comparisons[0].service_weight}, with no expediting"
    matched = [f"{_amount(each)} {RIVALS[each.rival]}" for each in comparisons if each.outcome == "matched"]
    opening = f"This plan gives a fill rate of {service}."
    if matched:
        opening = f"At the same fill rate ({service}), this plan holds {', and '.join(matched)}."
    return " ".join([opening, *(_unmatched(each) for each in comparisons if each.outcome != "matched")])


def _unmatched(comparison: Comparison) -> str:
    amount = f"{_amount(comparison)} that"
    rival = RIVALS[comparison.rival]
    reached = percent(comparison.rival_fill_rate)
    if comparison.outcome == "rival_above":
        return (
            f"Even with no safety stock, {rival} would give more ({reached}), and this plan holds {amount}."
        )
    return (
        f"Scaling up the safety stock of {rival} gives only {reached}, at {comparison.upper_scale:g} times, "
        f"and this plan holds {amount}."
    )


def _amount(comparison: Comparison) -> str:
    if (ratio := comparison.stock_ratio) is None:
        return "more stock than" if comparison.stock_value > 0 else "as much stock as"
    if abs(ratio - 1) < SAME_STOCK:
        return "as much stock as"
    return f"{percent(ratio - 1)} {'more' if ratio > 1 else 'less'} stock than"
