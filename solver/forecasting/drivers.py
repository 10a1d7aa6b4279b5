"""What is known to move demand beside its own past: events and prices, past and planned."""

from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Floats, Ints, taken


@dataclass(frozen=True)
class Events:
    """Line k is an event of `kind[k]` at the product `stage[k]`, from `first[k]` to the day before `end[k]`.

    Lines of one kind and stage do not overlap. Days count from 1970.
    """

    stage: Ints
    kind: Ints
    first: Ints
    end: Ints
    size: Floats  # 1 where none is given
    uplift: Floats  # as stated: 2 triples demand, and −1 stops it. NaN where it is to be learnt.

    def of(self, stages: Ints) -> "Events":
        return taken(self, np.flatnonzero(np.isin(self.stage, stages)))


@dataclass(frozen=True)
class Prices:
    """`price[k]` holds at `stage[k]` from `first[k]` to the stage's next line. Sorted by both; above 0."""

    stage: Ints
    first: Ints
    price: Floats

    def of(self, stages: Ints) -> "Prices":
        return taken(self, np.flatnonzero(np.isin(self.stage, stages)))


@dataclass(frozen=True)
class Drivers:
    kinds: tuple[str, ...]  # the names of the events' kinds
    events: Events
    prices: Prices
    # For every stage of the network: a number that one item has at all its sites, and one for its segment.
    item: Ints
    segment: Ints
    # Likewise: the stage whose effects it shares, if any has taken over or borrows another's demand.
    model: Ints | None = None

    def of(self, stages: Ints) -> "Drivers":
        return replace(self, events=self.events.of(stages), prices=self.prices.of(stages))
