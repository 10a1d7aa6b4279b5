"""When each stage reviews.

Time t is the start of the plan's day t, which is the close of the day before. A stage that reviews on day t
places its order at time t.
"""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.network import Network

# Review periods that come round together only after more days than this are taken never to.
LONGEST_CYCLE: Final = 100_000


def review_phase(network: Network) -> Floats:
    """The time of each stage's first review, from 0 up to its review period."""
    policies = network.policies
    return np.asarray((policies.review_day - network.today) % policies.review_period)


def nth_review(count: Floats | Ints, phase: Floats, period: Floats) -> Floats:
    """Reviews fall on whole days, so those of a period of 2.5 days are 2 and 3 days apart in turn."""
    return np.asarray(np.ceil(phase + count * period - 1e-9))


def last_review(time: Floats, phase: Floats, period: Floats) -> Floats:
    """At or before that time."""
    return nth_review(np.floor((np.floor(time + 1e-9) - phase) / period + 1e-9), phase, period)


def common_cycle(first: Floats | Ints, second: Floats | Ints) -> Ints:
    """The days after which both periods come round together, or 0 if they never do. 0 has no cycle either."""
    whole = [np.where((days % 1 == 0) & (days <= LONGEST_CYCLE), days, 0) for days in (first, second)]
    cycle = np.lcm(whole[0].astype(np.int64), whole[1].astype(np.int64))
    return np.where(cycle <= LONGEST_CYCLE, cycle, 0)
