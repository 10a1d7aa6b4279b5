"""Keeping slow results, as the tables, the pricing and the baselines of one network ask for the same ones."""

from collections.abc import Callable
from typing import Final, TypeVar, cast

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.network import Network

MOST_KEPT: Final = 2_000_000
Kept = TypeVar("Kept")


def remembered(network: Network, name: str, depends_on: tuple[object, ...], make: Callable[[], Kept]) -> Kept:
    """What `make` gave for this demand, if it depended on the very same objects."""
    before, kept = network.demands.memory.get(name, ((), None))
    if len(before) != len(depends_on) or any(
        one is not other for one, other in zip(before, depends_on, strict=True)
    ):
        kept = make()
        network.demands.memory[name] = depends_on, kept
    return cast(Kept, kept)


class Answers:
    """Two numbers for each stage and time."""

    def __init__(self) -> None:
        # A stage and its time as one complex number, which numpy sorts by both.
        self._asked, self._answers = np.array([-1 + 0j]), np.zeros((2, 1))

    def to(self, stage: Ints, days: Floats, work_out: Callable[[Ints, Floats], Floats]) -> Floats:
        wanted = stage + 1j * days
        at = np.minimum(np.searchsorted(self._asked, wanted), len(self._asked) - 1)
        if len(new := wanted[self._asked[at] != wanted]):
            new = new if (new[1:] > new[:-1]).all() else np.unique(new)
            kept = slice(None) if len(self._asked) < MOST_KEPT else np.unique(at)
            asked = np.concatenate([self._asked[kept], new])
            answers = np.hstack([self._answers[:, kept], work_out(new.real.astype(np.int64), new.imag)])
            order = np.argsort(asked, kind="stable")
            self._asked, self._answers = asked[order], answers[:, order]
            at = np.searchsorted(self._asked, wanted)
        return self._answers[:, at]
