"""The exponential smoothing filter, which passes over a gap once it has closed and restarts after a step."""

from typing import Final, NamedTuple, TypeAlias

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel
from safetystock.solver.forecasting.kernels import CLEAN_SOLD, FEWEST_SALES, UNKNOWN, WEIGHT, quotient, ramped
from safetystock.solver.forecasting.parameters import Ramp

AVERAGES: Final = 4
# The planes of what `smooth` finds at each origin. Each average has a level and a support.
LEVEL, SUPPORT, NOISE, USUAL_NOISE, STEP_SHARE, STEP_START, STEP_RATIO = 0, 4, 8, 9, 10, 11, 12
PLANES: Final = 13
Sums: TypeAlias = tuple[float, float, float, float]


class State(NamedTuple):
    """Discounted sums. As tuples they stay in the processor's registers."""

    sold: Sums  # for each average, as is the next
    exposed: Sums
    usual: Sums  # of squared residuals, their sizes, the exposure of periods with a sale, and of all
    recent: Sums  # of those sizes and that exposure, more quickly discounted; all exposure; nothing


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
    found: Floats,
) -> None:
    """A step is found by Page's CUSUM (Biometrika 41, 1954) of a quasi-Poisson likelihood ratio.

    That is for twice or half the level. It moves only with a sale, and by at most 2 a day, so that neither a
    gap nor a few freak days make a step.
    """
    count = exposure.shape[1]
    most = 2 * min(period_days, 3.0)
    zeros = (0.0, 0.0, 0.0, 0.0)
    empty = State(zeros, zeros, zeros, zeros)
    for row in range(len(exposure)):
        cleaned = totals[CLEAN_SOLD, row]
        # Time passes by the calendar's weight, so that a season is not forgotten while nothing sells.
        pace = np.log(2.0) / (64 * half_life * max(totals[WEIGHT, row, count] / count, 1.0))
        state = before_gap = empty
        cusum = reference = precision = support = since = sign = waited = open_gap = 0.0
        first = last = at = 0
        for t in range(count + 1):
            if origins[at] == t:
                believed = state
                share = change = 0.0
                start = 0
                if cusum > step_evidence[0]:
                    start, rate = _change_point(cleaned, exposure[row], gap[row], first, last, reference)
                    change = rate / reference
                    share = ramped(cusum, *step_evidence) * ramped(max(change, 1 / change), *step_ratio)
                    share *= t - last < last - start
                if share > 0:
                    restarted = empty
                    for each in range(start, t):
                        weight = exposure[row, each] * (1 - gap[row, each] * (each < last))
                        sold = cleaned[each + 1] - cleaned[each]
                        restarted = _updated(restarted, sold, weight, pace, batched[row])
                    # The old state has far more weight, so it must fade faster than the share grows.
                    believed = _towards(restarted, state, (1 - share) ** 3)
                if share == 1:
                    state = before_gap = believed
                    cusum = 0.0
                _report(believed, found[row, :, at])
                found[row, STEP_SHARE, at] = share
                found[row, STEP_START, at] = start
                found[row, STEP_RATIO, at] = change
                at += 1
                if at == len(origins):
                    break
            if totals[UNKNOWN, row, t + 1] > totals[UNKNOWN, row, t]:
                continue
            sold = cleaned[t + 1] - cleaned[t]
            if gap[row, t] > 0 and open_gap == 0:
                before_gap = state
            elif gap[row, t] == 0 and open_gap > 0:
                state = _towards(state, before_gap, open_gap)
            open_gap = gap[row, t]
            waited += exposure[row, t] * (1 - open_gap)
            if sold > 0:
                if cusum == 0:
                    reference = quotient(state.sold[2], state.exposed[2])
                    noise = max(state.usual[0], 1e-6 * reference**2 * state.usual[3])
                    precision = quotient(reference * state.usual[3], noise) * (
                        state.recent[2] >= FEWEST_SALES
                    )
                    sign = 1.0 if sold > reference * waited else -1.0
                    support = min(2 * state.exposed[2], state.recent[2])
                    since = 0.0
                    first = last
                since += waited
                gain = sign * sold * np.log(2.0) - reference * waited * (1.0 if sign > 0 else -0.5)
                # The reference has an error of its own, which more days after it cannot lessen.
                gain *= precision * quotient(support, support + since) ** 2
                cusum = max(cusum + min(max(gain, -most), most), 0.0)
                waited = 0.0
                last = t + 1
            state = _updated(state, sold, exposure[row, t], pace, batched[row])


@inner_kernel
def _updated(state: State, sold: float, weight: float, pace: float, is_batched: bool) -> State:
    """The half-lives are 1, 4, 16 and 64 times the shortest. Those of the noise are 8 and 32 times."""
    kept64 = 1 / (1 + pace * weight)  # for so small an x, that is e to the −x
    kept32 = kept64 * kept64
    kept16 = kept32 * kept32
    kept8 = kept16 * kept16
    kept4 = kept8 * kept8
    kept1 = (kept4 * kept4) * (kept4 * kept4)
    seen = state.recent[2]
    square = size = counted = 0.0
    if seen > 0 and weight > 0:
        both = state.sold[1] * state.exposed[2] + state.sold[2] * state.exposed[1]
        level = both / (2 * state.exposed[1] * state.exposed[2])
        # The first levels rest on few periods, whose own noise is then in the residual too.
        square = (sold - weight * level) ** 2 * seen / (seen + weight)
        size = np.sqrt(square * weight)
        counted = weight
    selling = counted * ((sold > 0) & (not is_batched))
    kept = (kept1, kept4, kept16, kept64)
    return State(
        _discounted(state.sold, kept, (sold, sold, sold, sold)),
        _discounted(state.exposed, kept, (weight, weight, weight, weight)),
        _discounted(state.usual, (kept32, kept32, kept32, kept32), (square, size, selling, counted)),
        _discounted(state.recent, (kept8, kept8, 1.0, 0.0), (size, counted, weight, 0.0)),
    )


@inner_kernel
def _report(state: State, found: Floats) -> None:
    """Where most periods have a sale, the residuals' mean size follows a change sooner than their squares."""
    squares, sizes, selling, counted = state.usual
    recent_sizes, recently_counted, seen, _ = state.recent
    for number in range(AVERAGES):
        found[LEVEL + number] = quotient(state.sold[number], state.exposed[number])
        found[SUPPORT + number] = min(2 * state.exposed[number], seen)
    usual = quotient(squares, counted)
    selling = quotient(selling, counted)
    recent_size = quotient(recent_sizes, recently_counted)
    from_size = selling * recent_size**2 * np.pi / 2 + (1 - selling) * usual
    found[USUAL_NOISE] = usual
    found[NOISE] = np.sqrt(from_size * usual) * (1 + selling * (quotient(recent_size * counted, sizes) - 1))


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


@inner_kernel
def _discounted(sums: Sums, kept: Sums, new: Sums) -> Sums:
    return (
        sums[0] * kept[0] + new[0],
        sums[1] * kept[1] + new[1],
        sums[2] * kept[2] + new[2],
        sums[3] * kept[3] + new[3],
    )


@inner_kernel
def _towards(state: State, other: State, share: float) -> State:
    kept = (1 - share, 1 - share, 1 - share, 1 - share)
    taken = (share, share, share, share)
    none = (0.0, 0.0, 0.0, 0.0)
    return State(
        _discounted(state.sold, kept, _discounted(other.sold, taken, none)),
        _discounted(state.exposed, kept, _discounted(other.exposed, taken, none)),
        _discounted(state.usual, kept, _discounted(other.usual, taken, none)),
        _discounted(state.recent, kept, _discounted(other.recent, taken, none)),
    )
