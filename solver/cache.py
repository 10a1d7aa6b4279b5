"""Keeping slow results, as the tables, the pricing and the baselines of one network ask for the same ones."""

from collections.abc import Callable
from typing import Final, TypeVar, cast

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.network import Network

MOST_KEPT: Final = 2_000_000
Kept = TypeVar("Kept")


def cached(network: Network, name: str, depends_on: tuple[object, ...], make: Callable[[], Kept]) -> Kept:
    """What `make` gave for this demand, if it depended on the very same objects."""
    before, kept = network.demands.memory.get(name, ((), None))
    if len(before) != len(depends_on) or any(
        one is not other for one, other in zip(before, depends_on, strict=True)
    ):
        kept = make()
        network.demands.memory[name] = depends_on, kept
    return cast(Kept, kept)


class Memo:
    """The values of a function of a stage and a time, which gives `width` numbers for each pair."""

    def __init__(self, width: int) -> None:
        # A stage and its time as one complex number, which numpy sorts by both.
        self._keys = np.array([-1 + 0j])
        self._values = np.zeros((width, 1))

    def get(self, stage: Ints, days: Floats, function: Callable[[Ints, Floats], Floats]) -> Floats:
        wanted = stage + 1j * days
        at = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        if len(new := wanted[self._keys[at] != wanted]):
            new = new if (new[1:] > new[:-1]).all() else np.unique(new)
            kept = slice(None) if len(self._keys) < MOST_KEPT else np.unique(at)
            keys = np.concatenate([self._keys[kept], new])
            values = np.hstack([self._values[:, kept], function(new.real.astype(np.int64), new.imag)])
            order = np.argsort(keys, kind="stable")
            self._keys = keys[order]
            self._values = values[:, order]
            at = np.searchsorted(self._keys, wanted)
        return self._values[:, at]
