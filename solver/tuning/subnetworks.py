"""A network's connected parts. No shortage passes from one to another, so each is looked at alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Ints, taken
from safetystock.solver.network import Network
from safetystock.solver.structure.usage import Usage


@dataclass(frozen=True)
class Subnetwork:
    stages: Ints  # their places in the whole network
    network: Network
    usage: Usage


def linked_stages(network: Network, usage: Usage) -> list[Ints]:
    """The stages of each part that has demand and more than one."""
    used = np.flatnonzero(np.diff(usage.indptr)[network.arcs.parent])
    part = taken(network.arcs, used).groups(network.size)
    groups = np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1])
    return [stages for stages in groups if len(stages) > 1]


def subnetworks_of(network: Network, usage: Usage, groups: list[Ints]) -> Iterator[Subnetwork]:
    arcs = network.arcs
    times = network.lead_times
    forecasts = network.forecasts
    for stages in groups:
        if len(stages) == network.size:
            yield Subnetwork(stages, network, usage)
            continue
        part = replace(
            network,
            stages=tuple(network.stages[stage] for stage in stages),
            cumulative_cost=network.cumulative_cost[stages],
            arcs=arcs.among(stages),
            lead_times=times.take(stages),
            demands=taken(network.demands, stages),
            policies=taken(network.policies, stages),
            bounded=None if network.bounded is None else network.bounded[stages],
            stands_for=None if network.stands_for is None else _among(network.stands_for[stages], stages),
            recorded={
                at: network.recorded[i] for at, i in enumerate(stages.tolist()) if i in network.recorded
            },
        )
        if forecasts is not None:
            rows, row = np.unique(forecasts.row[stages], return_inverse=True)
            row = np.where(forecasts.row[stages] < 0, -1, row)
            part = replace(part, forecasts=replace(forecasts, row=row, series=forecasts.series.take(rows)))
        yield Subnetwork(stages, part, sparse.csr_array(usage[stages][:, stages]))


def _among(named: Ints, stages: Ints) -> Ints:
    return np.where(np.isin(named, stages), stages.searchsorted(named), -1)
