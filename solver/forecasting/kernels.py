"""Loops over every period of every series: gaps, running totals, counts and windows."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel
from safetystock.solver.forecasting.parameters import TUNED

# The planes of running totals: sales, the calendar's weight, unknown periods, and the first two as cleaned.
SOLD, WEIGHT, UNKNOWN, CLEAN_SOLD, CLEAN_WEIGHT = range(5)
# Kernels cannot read a dataclass.
_ZERO_MEMORY: Final = TUNED.zero_memory
FEWEST_SALES: Final = TUNED.fewest_sales


@kernel
def find_gaps(
    values: Floats, openness: Floats, are_totals: bool, low: float, high: float, gap: Floats
) -> None:
    """For each period in a run of zeros, how far the run is a gap: a ramp in −ln of its chance.

    After z zeros in n periods, the chance of k more is beta-geometric: Π (z + i + ½) / (n + i + 1), i < k.
    A period counts by its `openness`. `gap` comes filled with 0.
    """
    count = values.shape[1]
    unlikely = np.exp(-low)
    for row in range(len(values)):
        periods = zeros = sizes = squares = run = 0.0
        chance = 1.0
        first = 0
        for t in range(count + 1):
            if t < count and not values[row, t] > 0:
                if values[row, t] == 0 and periods > 0:
                    chance *= 1 - openness[row, t] * (periods - zeros + 0.5) / (periods + run + 1)
                    run += openness[row, t]
                continue
            sales = periods - zeros
            if are_totals and run > 0 and sales >= max(0.8 * periods, FEWEST_SALES):
                # A few months cannot show that a zero is rare, but their sizes can: as if they were gamma.
                shape = sizes**2 / max(sales * squares - sizes**2, 1e-12 * sizes**2)
                chance = min(chance, 0.3 ** (shape * run))
            if chance < unlikely:
                share = ramped(-np.log(chance), low, high) * ramped(sales, 2.0, FEWEST_SALES)
                for each in range(first, t):
                    gap[row, each] = share
                run *= 1 - share
            if t < count:
                kept = _ZERO_MEMORY / (_ZERO_MEMORY + run + 1)
                periods = periods * kept + run + 1
                zeros = zeros * kept + run
                sizes = sizes * kept + values[row, t]
                squares = squares * kept + values[row, t] ** 2
            chance = 1.0
            run = 0.0
            first = t + 1


@kernel
def clean_totals(
    values: Floats, weights: Floats, gap: Floats, until: int, largest_sale: float, totals: Floats
) -> None:
    """A sale is winsorised at a multiple of the largest before it, and a gap has no weight.

    The first few sales are held against the second largest before `until` instead. An unknown period has
    the weight 0.
    """
    for row in range(len(values)):
        top = second = 0.0
        sales = 0
        for t in range(until):
            sold = values[row, t] if values[row, t] > 0 else 0.0
            size = sold / max(weights[row, t], 1.0)
            second = max(second, min(size, top))
            top = max(top, size)
            sales += sold > 0
        if sales < FEWEST_SALES:
            second = np.inf
        largest = all_sold = all_weight = unknown = clean_sold = clean_weight = 0.0
        sales = 0
        for t in range(values.shape[1] + 1):
            for plane, total in enumerate((all_sold, all_weight, unknown, clean_sold, clean_weight)):
                totals[plane, row, t] = total
            if t == values.shape[1]:
                break
            sold = values[row, t] if values[row, t] > 0 else 0.0
            scale = max(weights[row, t], 1.0)
            usual = largest if sales >= FEWEST_SALES else max(largest, second)
            all_sold += sold
            all_weight += weights[row, t]
            unknown += np.isnan(values[row, t])
            clean_sold += min(sold, largest_sale * usual * scale)
            clean_weight += weights[row, t] * (1 - gap[row, t])
            largest = max(largest, sold / scale)
            sales += sold > 0


@kernel
def count_sales(totals: Floats, origins: Ints, found: Floats) -> None:
    """Before each origin: open periods, sales, zeros since, the longest pause, and periods of selling."""
    for row in range(totals.shape[1]):
        periods = sales = idle = pause = selling = 0.0
        at = 0
        for t in range(totals.shape[2]):
            if origins[at] == t:
                for plane, count in enumerate((periods, sales, idle, pause, selling - idle)):
                    found[plane, row, at] = count
                at += 1
                if at == len(origins):
                    break
            if totals[UNKNOWN, row, t + 1] == totals[UNKNOWN, row, t]:
                sells = 1.0 * (totals[SOLD, row, t + 1] > totals[SOLD, row, t])
                pause = max(pause, idle * sells * (sales > 0))
                periods += totals[WEIGHT, row, t + 1] > totals[WEIGHT, row, t]
                sales += sells
                idle = (idle + 1) * (1 - sells)
                selling += sales > 0


@kernel
def sum_windows(
    totals: Floats, is_ready: Bools, regular: Floats, stop: Ints, length: int, found: Floats
) -> None:
    """Each window's weight and sales, and both as cleaned and times `regular`. 0 unless it is known."""
    for row in range(is_ready.shape[0]):
        for at in range(len(stop)):
            end = stop[at]
            first = max(end - length, 0)
            weight = totals[WEIGHT, row, end] - totals[WEIGHT, row, first]
            if (
                is_ready[row, at]
                and weight > 1e-6
                and totals[UNKNOWN, row, end] == totals[UNKNOWN, row, first]
            ):
                found[0, row, at] = weight
                found[1, row, at] = max(totals[SOLD, row, end] - totals[SOLD, row, first], 0.0)
                weight = totals[CLEAN_WEIGHT, row, end] - totals[CLEAN_WEIGHT, row, first]
                sold = totals[CLEAN_SOLD, row, end] - totals[CLEAN_SOLD, row, first]
                found[2, row, at] = max(weight, 0.0) * regular[row, at]
                found[3, row, at] = max(sold, 0.0) * regular[row, at]


@inner_kernel
def ramped(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
