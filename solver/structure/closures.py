"""What closures do to an order's times, and to sales.

An order takes its components on the first day on which none of them is shut. Its lead time then counts only
the days on which its stage is not idle. Day 0 is the plan's first, and all happens at a day's close.
"""

from collections.abc import Iterable
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.network import Family, Network
from safetystock.solver.structure.lead_times import without_noise
from safetystock.solver.structure.usage import Usage, sum_over_products

NO_SPANS: Final = np.empty((0, 2), np.int64)


def joined(spans: Iterable[Ints]) -> Ints:
    """In order, with those that overlap or touch as one."""
    found: list[list[int]] = []
    for first, stop in sorted(span for each in spans for span in each.tolist()):
        if found and first <= found[-1][1]:
            found[-1][1] = max(found[-1][1], stop)
        else:
            found.append([first, stop])
    return np.array(found, np.int64).reshape(-1, 2)


def is_within(spans: Ints, day: Ints) -> Bools:
    return np.asarray(spans.ravel().searchsorted(day, "right") % 2 == 1)


def day_after(spans: Ints, day: Ints, work: Ints | int = 0) -> Ints:
    """That many open days later. Without any work, the first open day from then on."""
    end = day + work
    for first, stop in spans.tolist():
        later = np.where(np.greater(work, 0), end + stop - np.maximum(first, day + 1), stop)
        end = np.where((end >= first) & (day < stop), later, end)
    return end


def day_before(spans: Ints, day: Ints, work: Ints | int = 0) -> Ints:
    """The last start from which that work is done by then. Without any work, the last open day."""
    backwards = 1 - spans[::-1, ::-1]
    if np.ndim(work) == 0 and work == 0:
        return -day_after(backwards, -day)
    return np.where(np.greater(work, 0), -day_after(backwards, -day - 1, work) - 1, day)


def whole_times(wait: Floats | float, lead_time: Floats | float) -> tuple[Ints, Ints]:
    """In whole days: from an order to its start, and from there to its arrival."""
    lead, total = (np.ceil(np.round(days, 9)).astype(np.int64) for days in (lead_time, wait + lead_time))
    return total - lead, lead


class Calendars:
    """Each stage's spans, as `Closures` has them. `gates` are those in which a component is shut."""

    def __init__(self, network: Network) -> None:
        self._network = network
        closures = network.closures
        self._shut = closures.shut if closures else {}
        self._idle = closures.idle if closures else {}
        arcs = network.arcs
        found: dict[int, list[Ints]] = {}
        for arc in np.flatnonzero(np.isin(arcs.component, list(self._shut))).tolist():
            found.setdefault(int(arcs.parent[arc]), []).append(self._shut[int(arcs.component[arc])])
        self._gates = {stage: joined(spans) for stage, spans in found.items()}
        self.is_delayed: Bools = np.isin(np.arange(network.size), [*self._gates, *self._idle])

    def shut(self, stage: int) -> Ints:
        return self._shut.get(stage, NO_SPANS)

    def idle(self, stage: int) -> Ints:
        return self._idle.get(stage, NO_SPANS)

    def gates(self, stage: int) -> Ints:
        return self._gates.get(stage, NO_SPANS)

    def start(self, stage: int, day: Ints) -> Ints:
        """Of an order that is ready to start on that day."""
        return day_after(self.gates(stage), day)

    def arrival(self, stage: int, day: Ints, lead: Ints | int) -> Ints:
        return day_after(self.idle(stage), self.start(stage, day), lead)

    def can_start(self, stage: int, day: Ints, lead: Ints | int) -> Bools:
        """Work that starts at a day's close is done on the next, unless it takes no time."""
        return ~is_within(self.gates(stage), day) & ~is_within(self.idle(stage), day + np.greater(lead, 0))

    def unsold_shares(self, usage: Usage, stages: Ints, day: Ints) -> Floats:
        """Those stages by those days: the part of their mean demand that shut stages do not sell."""
        demands = self._network.demands
        closed = [stage for stage in self._shut if demands.family[stage] != Family.NONE]
        unsold = np.array([demands.mean[each] * is_within(self._shut[each], day) for each in closed])
        total = np.maximum(sum_over_products(usage, demands.mean)[stages], 1e-300)[:, None]
        return without_noise(
            np.asarray(usage[stages][:, closed] @ unsold.reshape(len(closed), len(day))) / total
        )
