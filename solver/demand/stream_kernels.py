"""The kernels that go through every order stream of every window, of which a retailer has billions."""

import numpy as np
from numpy.typing import NDArray

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

# The columns of a table of windows, and of the stages' calendars.
STAGE, START, DAYS, PHASE = range(4)
REVIEW, FIRST_REVIEW, CYCLE = range(3)


@kernel
def list_orders(
    windows: Floats,
    first_stream: Ints,
    stream: Ints,
    units: Floats,
    calendars: Floats,
    days_differ: bool,
    quiet_until: Floats,
    slots: NDArray[np.int32],
    found: Floats,
    row: Ints,
    factor: Floats,
) -> int:
    """A stream's orders in a window are its demand between the last reviews before both ends.

    Many windows share these, so `found` gets each once, and their number is returned. For every stream of
    every window, `row` gets its place there and `factor` its units. A stream of sales gets no row.
    `quiet_until` has room for each stream. `slots` is a hash table of zeros: a power of two, and more than
    there are terms.
    """
    count = term = 0
    for k in range(len(windows)):
        supplier = int(windows[k, STAGE])
        first = first_stream[supplier]
        last = first_stream[supplier + 1]
        begins = windows[k, START]
        ends = begins + windows[k, DAYS]
        last_day = np.floor(ends + 1e-9)
        # Most often it is the window before, a day longer, in which few streams have had another review.
        is_longer = k > 0 and windows[k - 1, STAGE] == supplier and windows[k - 1, START] == begins
        is_longer = is_longer and windows[k - 1, PHASE] == windows[k, PHASE]
        is_longer = is_longer and windows[k - 1, DAYS] <= windows[k, DAYS]
        for entry in range(first, last):
            stage = stream[entry]
            factor[term] = units[entry]
            if stage >= len(calendars):
                row[term] = -1
            elif is_longer and last_day < quiet_until[entry]:
                row[term] = row[term - (last - first)]
            else:
                start = begins
                end = ends
                phase = windows[k, PHASE]
                review = calendars[stage, REVIEW]
                quiet_until[entry] = -np.inf
                if review > 1:
                    start = _last_review(start, calendars[stage, FIRST_REVIEW] - phase, review)
                    end = _last_review(end, calendars[stage, FIRST_REVIEW] - phase, review)
                    quiet_until[entry] = end + np.floor(review)
                days = np.rint((end - start) * 1e9) / 1e9
                if not days_differ:  # then only the phase matters
                    phase += start
                    start = 0.0
                cycle = calendars[stage, CYCLE]
                phase -= cycle * np.floor(phase / max(cycle, 1.0))
                row[term] = _place(slots, found, count, stage, start, days, phase)
                count = max(count, row[term] + 1)
            term += 1
    return count


@inner_kernel
def _last_review(time: float, phase: float, period: float) -> float:
    """As in structure/reviews.py."""
    return float(np.ceil(phase + np.floor((np.floor(time + 1e-9) - phase) / period + 1e-9) * period - 1e-9))


@inner_kernel
def _place(
    slots: NDArray[np.int32], found: Floats, count: int, stage: int, start: float, days: float, phase: float
) -> int:
    """That window's row in `found`, which is `count` if it is new."""
    slot = (stage * 40_503 + int(start * 1021.3 + days * 65_537.7 + phase * 9_973.1)) * 2_654_435_761 >> 8
    while True:
        slot &= len(slots) - 1
        at = slots[slot] - 1
        if at < 0:
            slots[slot] = count + 1
            found[count, STAGE] = stage
            found[count, START] = start
            found[count, DAYS] = days
            found[count, PHASE] = phase
            return count
        is_same = found[at, STAGE] == stage and found[at, START] == start
        if is_same and found[at, DAYS] == days and found[at, PHASE] == phase:
            return int(at)
        slot += 1


@kernel
def add_up_events(
    first_term: Ints,
    row: Ints,
    factor: Floats,
    at_stake: Floats,
    errors: Floats,
    span: Ints,
    beyond: Floats,
    found: Floats,
) -> None:
    """For each window: its streams' units at stake, and the sum of the squares of their own errors.

    The first rows are orders, and have `errors` by SPANS. Window k lies `beyond[k]` of a step past `span[k]`.
    """
    for k in range(len(span)):
        units = squares = 0.0
        for term in range(first_term[k], first_term[k + 1]):
            own = row[term]
            units += at_stake[own] * factor[term]
            if own < len(errors):
                low = errors[own, span[k]]
                error = (low + beyond[k] * (errors[own, span[k] + 1] - low)) * at_stake[own] * factor[term]
                squares += error * error
        found[0, k] = units
        found[1, k] = squares
