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
            totals[SOLD, row, t] = all_sold
            totals[WEIGHT, row, t] = all_weight
            totals[UNKNOWN, row, t] = unknown
            totals[CLEAN_SOLD, row, t] = clean_sold
            totals[CLEAN_WEIGHT, row, t] = clean_weight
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
    totals: Floats, is_ready: Bools, regular: Floats, starts: Ints, lengths: Ints, until: int, found: Floats
) -> None:
    """For each length, the weight and sales of the windows, and both as cleaned and times `regular`.

    All are 0 unless the window is known, and over by the period `until`.
    """
    for row in range(len(is_ready)):
        for number, length in enumerate(lengths):
            for at in range(len(starts)):
                weight = sold = clean_weight = clean_sold = 0.0
                if is_ready[row, at] and starts[at] + length <= until:
                    first = np.uint64(starts[at])  # unsigned, which spares each index a test
                    end = np.uint64(starts[at] + length)
                    whole = totals[WEIGHT, row, end] - totals[WEIGHT, row, first]
                    if whole > 1e-6 and totals[UNKNOWN, row, end] == totals[UNKNOWN, row, first]:
                        weight = whole
                        sold = totals[SOLD, row, end] - totals[SOLD, row, first]
                        clean_weight = totals[CLEAN_WEIGHT, row, end] - totals[CLEAN_WEIGHT, row, first]
                        clean_sold = totals[CLEAN_SOLD, row, end] - totals[CLEAN_SOLD, row, first]
                found[number, 0, row, at] = weight
                found[number, 1, row, at] = sold
                found[number, 2, row, at] = clean_weight * regular[row, at]
                found[number, 3, row, at] = clean_sold * regular[row, at]


@kernel
def multiply_by(table: Floats, rows: Ints, columns: Ints, weights: Floats) -> None:
    """Each of the `weights` by the table's entry in its row and column."""
    for at, row in enumerate(rows):
        for k, column in enumerate(columns):
            weights[at, k] *= table[row, np.uint64(column)]


@kernel
def sum_forecasts(
    periods: Floats, weights: Floats, first: int, lengths: Ints, sums: Floats, zeros: Floats
) -> None:
    """Over each of the rising `lengths` from the period `first`: the sum, and the weighted share of 0s.

    `sums` come filled with NaN, which they keep from the first period without a forecast on.
    """
    for row in range(len(periods)):
        total = at_zero = weight = 0.0
        t = first
        for number in range(len(lengths)):
            if np.isnan(total + periods[row, first + lengths[number] - 1]):
                break
            while t < first + lengths[number]:
                total += periods[row, t]
                at_zero += weights[row, t] * (periods[row, t] == 0)
                weight += weights[row, t]
                t += 1
            sums[row, number] = total
            zeros[row, number] = at_zero / weight if weight > 0 else 0.0


@kernel
def split_windows(
    sold: Floats, ours: Floats, theirs: Floats, zero_share: Floats, ends: Ints, weight: Floats, found: Floats
) -> None:
    """From series by origins by lengths to what each of the lengths `ends` adds to the one before, weighted.

    The planes are sales, our forecast, theirs, and ours where they said 0. All are 0 if one is unknown.
    """
    for row in range(len(sold)):
        for at in range(sold.shape[1]):
            before = 0.0, 0.0, 0.0, 0.0
            for lag, k in enumerate(ends):
                own = ours[row, at, k]
                now = sold[row, at, k], own, theirs[row, at, k], zero_share[row, at, k] * own
                is_known = not np.isnan(sum(now) + sum(before))
                for plane in range(4):
                    found[plane, lag, row, at] = (
                        (now[plane] - before[plane]) * weight[row, at] if is_known else 0.0
                    )
                before = now


@kernel
def combine_windows(
    so_far: Floats,
    other: Floats,
    zero_share: Floats,
    factor: Floats,
    by_lag: Floats,
    weights: Floats,
    found: Floats,
) -> None:
    """By series, origins and lengths. What a length adds to the one before has its own `weights` and bias."""
    for row in range(found.shape[0]):
        for at in range(found.shape[1]):
            total = ours_before = theirs_before = zero_before = 0.0
            for k in range(found.shape[2]):
                zero = zero_share[row, at, k] * so_far[row, at, k]
                ours = so_far[row, at, k] - ours_before
                theirs = (other[row, at, k] - theirs_before) * (factor[row, at] * by_lag[k])
                at_zero = zero - zero_before
                weight = weights[0, row, k]
                more = (1 - weight) * (ours - at_zero) + weight * theirs + (1 - weights[1, row, k]) * at_zero
                total += 0.0 if more < 0 else more
                found[row, at, k] = total
                ours_before = so_far[row, at, k]
                theirs_before = other[row, at, k]
                zero_before = zero


@kernel
def carry_on(
    daily: Floats, own: Floats, profile: Floats, spans: tuple[int, int, int], totals: Floats, found: Floats
) -> None:
    """See `continued`. `spans` are the days that set the scale, that keep it, and that show an end.

    `totals` has room for four running totals over the days that are known.
    """
    recent, carried, lasting = spans
    days = daily.shape[1]
    for row in range(len(daily)):
        last = 0
        for day in range(days):
            is_known = not np.isnan(daily[row, day])
            last = day + 1 if is_known else last
            totals[0, day + 1] = totals[0, day] + (daily[row, day] if is_known else 0.0)
            totals[1, day + 1] = totals[1, day] + (own[row, day] if is_known else 0.0)
            totals[2, day + 1] = totals[2, day] + (profile[row, day] if is_known else 0.0)
            totals[3, day + 1] = totals[3, day] + is_known
        before = max(last - lasting, 0)
        has_ended = (
            totals[0, last] - totals[0, before] <= 0 and totals[3, last] - totals[3, before] == lasting
        )
        end = 0
        for day in range(days):
            if not np.isnan(daily[row, day]):
                end = day + 1
                found[row, day] = daily[row, day]
            elif end == 0:
                found[row, day] = own[row, day]
            else:
                start = max(end - recent, 0)
                sold = totals[0, end] - totals[0, start]
                expected = totals[1, end] - totals[1, start]
                weight = totals[2, end] - totals[2, start]
                if expected > 0:
                    value = own[row, day] * (sold / expected if day - end < carried else 1.0)
                else:
                    value = profile[row, day] * (sold / weight if weight > 0 else 0.0)
                found[row, day] = value * (not (has_ended and end == last))


@inner_kernel
def ramped(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@inner_kernel
def quotient(top: float, bottom: float) -> float:
    """As `ratio`."""
    return top / bottom if bottom > 0 else 0.0
