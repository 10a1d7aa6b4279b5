"""The loops over every period of every series."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel
from safetystock.solver.forecasting.parameters import Ramp

AVERAGES: Final = 4
# The state of the filter is a row of discounted sums. Each average has one of sales, and one of exposure.
_SOLD, _EXPOSED, _SQUARES, _SIZES, _SELLING, _COUNTED = 0, 4, 8, 9, 10, 11
_RECENT_SIZES, _RECENTLY_COUNTED, _SEEN = 12, 13, 14
STATE: Final = 15
# The planes of what `smooth` finds at each origin. Each average has a level and a support.
LEVEL, SUPPORT, NOISE, USUAL_NOISE, STEP_SHARE, STEP_START, STEP_RATIO = 0, 4, 8, 9, 10, 11, 12
PLANES: Final = 13
# The planes of running totals: sales, the calendar's weight, unknown periods, and the first two as cleaned.
SOLD, WEIGHT, UNKNOWN, CLEAN_SOLD, CLEAN_WEIGHT = range(5)
# The chance of a zero is judged by about this many earlier periods.
_ZERO_MEMORY: Final = 200.0
# With fewer sales, nothing can be called an outlier.
_FEWEST_SALES: Final = 10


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
            if are_totals and run > 0 and sales >= max(0.8 * periods, _FEWEST_SALES):
                # A few months cannot show that a zero is rare, but their sizes can: as if they were gamma.
                shape = sizes**2 / max(sales * squares - sizes**2, 1e-12 * sizes**2)
                chance = min(chance, 0.3 ** (shape * run))
            if chance < unlikely:
                share = _ramp(-np.log(chance), low, high) * _ramp(sales, 2.0, _FEWEST_SALES)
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

    The first few sales are held against the second largest before `until` instead.
    """
    for row in range(len(values)):
        top = second = 0.0
        sales = 0
        for t in range(until):
            if values[row, t] > 0:
                size = values[row, t] / max(weights[row, t], 1.0)
                second = max(second, min(size, top))
                top = max(top, size)
                sales += 1
        if sales < _FEWEST_SALES:
            second = np.inf
        largest = 0.0
        sales = 0
        for plane in range(5):
            totals[plane, row, 0] = 0.0
        for t in range(values.shape[1]):
            known = not np.isnan(values[row, t])
            sold = values[row, t] if known else 0.0
            weight = weights[row, t] if known else 0.0
            usual = largest if sales >= _FEWEST_SALES else max(largest, second)
            totals[SOLD, row, t + 1] = totals[SOLD, row, t] + sold
            totals[WEIGHT, row, t + 1] = totals[WEIGHT, row, t] + weight
            totals[UNKNOWN, row, t + 1] = totals[UNKNOWN, row, t] + (not known)
            cleaned = min(sold, largest_sale * usual * max(weight, 1.0))
            totals[CLEAN_SOLD, row, t + 1] = totals[CLEAN_SOLD, row, t] + cleaned
            totals[CLEAN_WEIGHT, row, t + 1] = totals[CLEAN_WEIGHT, row, t] + weight * (1 - gap[row, t])
            largest = max(largest, sold / max(weight, 1.0))
            sales += sold > 0


@kernel
def smooth(
    totals: Floats,
    exposure: Floats,
    gap: Floats,
    batched: Bools,
    half_life: float,
    period_days: float,
    step_ratio: Ramp,
    step_evidence: Ramp,
    origins: Ints,
    states: Floats,
    found: Floats,
) -> None:
    """Exponential smoothing that passes over a gap once it has closed, and restarts after a step.

    A step is found by Page's CUSUM (Biometrika 41, 1954) of the quasi-Poisson likelihood ratio for twice or
    half the level. It moves only with a sale, and by at most 2 a day, so that neither a gap nor a few
    freak days make a step. `states` is room for three.
    """
    count = exposure.shape[1]
    most = 2 * min(period_days, 3.0)
    state, before_gap, restarted = states[0], states[1], states[2]
    for row in range(len(exposure)):
        cleaned = totals[CLEAN_SOLD, row]
        # Time passes by the calendar's weight, so that a season is not forgotten while nothing sells.
        pace = -np.log(2.0) / (64 * half_life * max(totals[WEIGHT, row, count] / count, 1.0))
        _copy(state, state, 0.0, 0.0)
        cusum = reference = dispersion = support = seen = sign = waited = open_gap = 0.0
        first = last = at = 0
        for t in range(count + 1):
            if origins[at] == t:
                share = 0.0
                found[STEP_START, row, at] = found[STEP_RATIO, row, at] = 0.0
                if cusum > step_evidence[0]:
                    start, rate = _change_point(cleaned, exposure[row], gap[row], first, last, reference)
                    share = _ramp(cusum, *step_evidence)
                    share *= _ramp(max(rate / reference, reference / rate), *step_ratio)
                    share *= t - last < last - start
                    found[STEP_START, row, at] = start
                    found[STEP_RATIO, row, at] = rate / reference
                found[STEP_SHARE, row, at] = share
                if share > 0:
                    _copy(restarted, restarted, 0.0, 0.0)
                    for each in range(start, t):
                        weight = exposure[row, each] * (1 - gap[row, each] * (each < last))
                        _update(restarted, cleaned[each + 1] - cleaned[each], weight, pace, batched[row])
                    if share == 1:
                        _copy(state, restarted, 0.0, 1.0)
                        _copy(before_gap, restarted, 0.0, 1.0)
                        cusum = 0.0
                    # The old state has far more weight, so it must fade faster than the share grows.
                    _copy(restarted, state, 1 - (1 - share) ** 3, (1 - share) ** 3)
                _report(restarted if share > 0 else state, found[:, row, at])
                at += 1
                if at == len(origins):
                    break
            if totals[UNKNOWN, row, t + 1] > totals[UNKNOWN, row, t]:
                continue
            sold = cleaned[t + 1] - cleaned[t]
            if gap[row, t] > 0 and open_gap == 0:
                _copy(before_gap, state, 0.0, 1.0)
            elif gap[row, t] == 0 and open_gap > 0:
                _copy(state, before_gap, 1 - open_gap, open_gap)
            open_gap = gap[row, t]
            waited += exposure[row, t] * (1 - open_gap)
            if sold > 0:
                if cusum == 0:
                    reference = _ratio(state[_SOLD + 2], state[_EXPOSED + 2])
                    noise = _ratio(state[_SQUARES], state[_COUNTED])
                    dispersion = max(_ratio(noise, reference), 1e-6 * reference)
                    sign = 1.0 if sold > reference * waited else -1.0
                    first = last
                    support = min(2 * state[_EXPOSED + 2], state[_SEEN])
                    seen = state[_SEEN]
                if reference > 0 and state[_SEEN] >= _FEWEST_SALES:
                    gain = sign * sold * np.log(2.0) - reference * waited * (1.0 if sign > 0 else -0.5)
                    # The reference has an error of its own, which more days after it cannot lessen.
                    gain *= (support / (support + state[_SEEN] - seen)) ** 2
                    cusum = max(cusum + min(max(gain / dispersion, -most), most), 0.0)
                waited = 0.0
                last = t + 1
            _update(state, sold, exposure[row, t], pace, batched[row])


@inner_kernel
def _update(state: Floats, sold: float, weight: float, pace: float, is_batched: bool) -> None:
    """The half-lives are 1, 4, 16 and 64 times the shortest. Those of the noise are 8 and 32 times."""
    kept64 = np.exp(pace * weight)
    kept32 = kept64 * kept64
    kept16 = kept32 * kept32
    kept8 = kept16 * kept16
    kept4 = kept8 * kept8
    kept1 = (kept4 * kept4) * (kept4 * kept4)
    seen = state[_SEEN]
    if seen > 0 and weight > 0:
        level = (state[_SOLD + 1] / state[_EXPOSED + 1] + state[_SOLD + 2] / state[_EXPOSED + 2]) / 2
        # The first levels rest on few periods, whose own noise is then in the residual too.
        square = (sold - weight * level) ** 2 * seen / (seen + weight)
        size = np.sqrt(square * weight)
        state[_SQUARES] = state[_SQUARES] * kept32 + square
        state[_SIZES] = state[_SIZES] * kept32 + size
        state[_SELLING] = state[_SELLING] * kept32 + weight * ((sold > 0) & (not is_batched))
        state[_COUNTED] = state[_COUNTED] * kept32 + weight
        state[_RECENT_SIZES] = state[_RECENT_SIZES] * kept8 + size
        state[_RECENTLY_COUNTED] = state[_RECENTLY_COUNTED] * kept8 + weight
    for number, kept in enumerate((kept1, kept4, kept16, kept64)):
        state[_SOLD + number] = state[_SOLD + number] * kept + sold
        state[_EXPOSED + number] = state[_EXPOSED + number] * kept + weight
    state[_SEEN] = seen + weight


@inner_kernel
def _report(state: Floats, found: Floats) -> None:
    """Where most periods have a sale, the residuals' mean size follows a change sooner than their squares."""
    for number in range(AVERAGES):
        found[LEVEL + number] = _ratio(state[_SOLD + number], state[_EXPOSED + number])
        found[SUPPORT + number] = min(2 * state[_EXPOSED + number], state[_SEEN])
    usual = _ratio(state[_SQUARES], state[_COUNTED])
    selling = _ratio(state[_SELLING], state[_COUNTED])
    recent_size = _ratio(state[_RECENT_SIZES], state[_RECENTLY_COUNTED])
    from_size = selling * recent_size**2 * np.pi / 2 + (1 - selling) * usual
    found[USUAL_NOISE] = usual
    found[NOISE] = (
        np.sqrt(from_size * usual) * _ratio(recent_size * state[_COUNTED], state[_SIZES]) ** selling
    )


@inner_kernel
def _change_point(
    totals: Floats, exposure: Floats, gap: Floats, first: int, end: int, reference: float
) -> tuple[int, float]:
    """The likeliest period from which the rate is no longer `reference`, and the rate since then."""
    start = first
    rate = reference
    best = weight = 0.0
    for t in range(end - 1, first - 1, -1):
        weight += exposure[t] * (1 - gap[t])
        sold = totals[end] - totals[t]
        if weight > 0 and sold > 0 and gap[t] < 1:
            deviance = sold * np.log(sold / (weight * reference)) - sold + weight * reference
            if deviance > best:
                start, rate, best = t, sold / weight, deviance
    return start, rate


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
                for plane, source in ((2, CLEAN_WEIGHT), (3, CLEAN_SOLD)):
                    total = totals[source, row, end] - totals[source, row, first]
                    found[plane, row, at] = max(total, 0.0) * regular[row, at]


@inner_kernel
def _copy(state: Floats, other: Floats, kept: float, taken: float) -> None:
    for number in range(STATE):
        state[number] = (kept * state[number] if kept else 0.0) + (taken * other[number] if taken else 0.0)


@inner_kernel
def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else 0.0


@inner_kernel
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
