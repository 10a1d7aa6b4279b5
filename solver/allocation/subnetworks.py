"""A network's connected parts. No shortage passes from one to another, so a few can be taken at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Ints, batches, groups, taken
from safetystock.solver.network import Network
from safetystock.solver.structure.usage import Usage


@dataclass(frozen=True)
class Subnetwork:
    stages: Ints  # their places in the whole network
    network: Network
    usage: Usage


def parts_of(network: Network, usage: Usage) -> Ints:
    """Each stage's part, numbered from 0. An arc with no demand behind it links nothing."""
    used = np.flatnonzero(np.diff(usage.indptr)[network.arcs.parent])
    return taken(network.arcs, used).groups(network.size)


def any_in_part(part: Ints, flag: Bools) -> Bools:
    return np.asarray(np.bincount(part, flag)[part] > 0)


def in_batches(part: Ints, chosen: Bools, kind: Ints, most: int) -> Iterator[Ints]:
    """The `chosen` stages, in whole parts of one `kind`: up to `most` at a time, or one larger part."""
    stages = np.flatnonzero(chosen)
    for _, alike in groups(kind[stages]):
        _, which, sizes = np.unique(part[stages[alike]], return_inverse=True, return_counts=True)
        for batch in batches(sizes, most):
            yield stages[alike[(which >= batch.start) & (which < batch.stop)]]


def subnetwork(network: Network, usage: Usage, stages: Ints) -> Subnetwork:
    """`stages` are sorted. It is a new network, as threads cannot share what one remembers."""
    arcs = network.arcs
    is_kept = np.isin(np.arange(network.size), stages)
    part = replace(
        network,
        stages=tuple(network.stages[stage] for stage in stages),
        cumulative_cost=network.cumulative_cost[stages],
        arcs=taken(arcs, np.flatnonzero(is_kept[arcs.component])).among(stages),
        lead_times=network.lead_times.take(stages),
        demands=taken(network.demands, stages),
        policies=taken(network.policies, stages),
        bounded=None if network.bounded is None else network.bounded[stages],
        closures=None,  # levels are tuned and tested on ordinary days
        priced=network.is_priced[stages],
        manual=None if network.manual is None else network.manual[stages],
        stands_for=None if network.stands_for is None else _among(network.stands_for[stages], stages),
        recorded={at: network.recorded[i] for at, i in enumerate(stages.tolist()) if i in network.recorded},
    )
    if (forecasts := network.forecasts) is not None:
        rows, row = np.unique(forecasts.row[stages], return_inverse=True)
        row = np.where(forecasts.row[stages] < 0, -1, row)
        part = replace(part, forecasts=replace(forecasts, row=row, series=forecasts.series.take(rows)))
    return Subnetwork(stages, part, sparse.csr_array(usage[stages][:, stages]))


def _among(named: Ints, stages: Ints) -> Ints:
    return np.where(np.isin(named, stages), stages.searchsorted(named), -1)
