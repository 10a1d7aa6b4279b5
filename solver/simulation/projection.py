"""Ordering against the projected stock, where sales are lost.

What is lost before an order arrives is never taken from the stock, so it need not be ordered:

    order = level + allowance − E[sales lost before it arrives] − inventory position

That brings the expected stock on the day of arrival to a target: the projected inventory level policy of
van Jaarsveld and Arts, Operations Research 72(5), 2024. projected_target.py tunes the allowance.
"""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

# Stock that is this many standard deviations above demand loses nothing.
SAFE: Final = 5.0


@dataclass(frozen=True)
class Projection:
    """A row for each of the stocks that order this way. Columns are the plan's days, which come round."""

    stage: Ints
    lead: Floats  # the days from an order to its arrival
    dispersion: Floats  # the variance of demand over its mean
    unit: Floats  # orders are multiples of this, unless it is 0
    expected: Floats  # demand
    allowance: Floats  # for an order that is placed at the close of the day before

    @staticmethod
    def none() -> "Projection":
        return Projection(np.zeros(0, np.int64), *np.zeros((3, 0)), *np.zeros((2, 0, 1)))


@inner_kernel
def expected_loss(
    on_hand: float, overdue: float, arriving: Floats, expected: Floats, dispersion: float
) -> float:
    """Over the ticks of `arriving` and `expected`. What is `overdue` comes first; below 0, it came early.

    The stock follows I′ = max(I + arrival − D, 0). Its mean and variance are carried from one arrival to the
    next, with I − D taken to be normal (Clark, Operations Research 9(2), 1961).
    """
    mean = on_hand
    variance = demand = lost = 0.0
    for tick in range(len(arriving)):
        overdue += arriving[tick]
        mean += max(overdue, 0.0)
        overdue = min(overdue, 0.0)
        demand += expected[tick]
        if demand <= 0 or (tick + 1 < len(arriving) and arriving[tick + 1] <= 0):
            continue
        variance += dispersion * demand
        mean -= demand
        std = math.sqrt(variance) + 1e-12
        z = mean / std
        if z < SAFE:
            above = 0.5 * math.erfc(-z / math.sqrt(2))
            density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            left = std * (z * above + density)
            variance = max(std * std * ((z * z + 1) * above + z * density) - left * left, 0.0)
            gone = min(left - mean, demand)  # a normal demand could also be below 0
            lost += gone
            mean += gone
        demand = 0.0
    return lost


@inner_kernel
def held_back(lost: float, allowance: float, unit: float) -> float:
    """By how much the order falls short of the level."""
    return unit * math.floor((lost - allowance) / unit + 0.5) if unit > 0 else lost - allowance


def held_back_today(projection: Projection, on_hand: Floats, arriving: Floats) -> tuple[Floats, Floats]:
    """The expected loss and `held_back` at the close before the plan's first day, by the projection's rows.

    `arriving` has a column for each day from then on.
    """
    found = np.zeros((2, len(on_hand)))
    expected = projection.expected.take(np.arange(arriving.shape[1]), axis=1, mode="wrap")
    facts = np.array([projection.lead.round(), projection.dispersion, projection.allowance[:, 0]])
    _hold_back(on_hand, np.ascontiguousarray(arriving), expected, facts, projection.unit, found)
    return found[0], found[1]


@kernel
def _hold_back(
    on_hand: Floats, arriving: Floats, expected: Floats, facts: Floats, unit: Floats, found: Floats
) -> None:
    for row in range(len(on_hand)):
        days = int(facts[0, row]) - 1
        found[0, row] = expected_loss(
            on_hand[row], 0.0, arriving[row, :days], expected[row, :days], facts[1, row]
        )
        found[1, row] = held_back(found[0, row], facts[2, row], unit[row])
