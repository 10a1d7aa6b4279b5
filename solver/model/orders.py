"""The orders that stages place on a long run of drawn days. They do not depend on any stock level."""

from collections.abc import Iterator

import numpy as np

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.model.draws import DemandDraws, opening_surplus
from safetystock.solver.model.topology import Topology
from safetystock.solver.network import Family, Network


def review_days(days: int, review_period: float) -> Bools:
    """Every stage reviews on day 0, so those with the same period review on the same days."""
    return np.asarray((np.arange(days) + 1e-9) % review_period < 1)


def ordered_so_far(network: Network, stage: int, demanded: Floats, seed: int) -> Floats:
    """From the running total of its demand, that of its orders."""
    review, lot = network.policies.review_period[stage], network.policies.lot_size[stage]
    if review > 1:
        days = np.arange(len(demanded))
        demanded = demanded[np.maximum.accumulate(days * review_days(len(days), review))]
    if lot > 0:
        missing = np.maximum.accumulate(demanded) - opening_surplus(lot, seed, stage)
        return np.asarray(np.maximum(np.ceil(missing / lot - 1e-9), 0.0) * lot)
    return demanded


def started_so_far(ordered: Floats, capacity: float) -> Floats:
    """What does not fit into a day waits for the next."""
    possible = capacity * np.arange(1, len(ordered) + 1)
    return np.asarray(possible + np.minimum(np.minimum.accumulate(ordered - possible), 0.0))


def demand_on(
    network: Network, graph: Topology, stages: Bools, draws: DemandDraws, seed: int, batched: bool = True
) -> Iterator[tuple[int, Floats]]:
    """The running total for each of `stages`, which must include all that they supply.

    Customers come first.
    """
    waiting: dict[int, Floats] = {}
    for stage in reversed(graph.order):
        total = waiting.pop(stage, None)
        if stages[stage] and network.demands.family[stage] != Family.NONE:
            total = np.cumsum(draws.of(stage)) + (0.0 if total is None else total)
        if total is None:
            continue
        yield stage, total
        orders = ordered_so_far(network, stage, total, seed) if batched else total
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            if stages[part := graph.component[arc]]:
                waiting[part] = waiting.get(part, 0.0) + network.arcs.quantity[arc] * orders
