"""A whole flow as one table of series, so that compiled code can try many levels on it.

Orders do not depend on levels unless sales are lost. So a trial only has to pass the goods down the network.
"""

from collections.abc import Mapping
from typing import Final, NamedTuple

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, offsets
from safetystock.solver.compiled import kernel
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.kernels import postpone, serve_in_turn, start_orders

# A stage's series. SOLD is its customers' part of what is DUE, and LOST comes on top of both. UNSUPPLIED is
# its net stock if nothing arrived. SHARE is what a unit more of its level puts on the shelf.
KINDS: Final = 9
DEMAND, DUE, SOLD, LOST, ORDERS, LAG, UNSUPPLIED, SHARE, STALL = range(KINDS)


class Series(NamedTuple):
    """Stage i's series of a kind is `values[row[i, kind]]`. Its components and its sources are slices."""

    values: Floats
    row: Ints
    order: Ints
    component_start: Ints
    component: Ints
    source_start: Ints
    source: Ints  # a merged stage has none
    service: Floats
    wait: Floats
    capacity: Floats
    supplies: Bools
    noise: Floats


def series_of(flow: Flow, shares: Mapping[int, Floats]) -> Series:
    network = flow.network
    points = flow.points
    values = [flow.nothing, flow.nothing + 1.0]
    places = {id(flow.nothing): 0}
    fixed_lags: dict[float, Floats] = {}
    row = np.zeros((network.size, KINDS), np.int64)
    row[:, SHARE] = 1
    capacity = np.full(network.size, np.inf)
    sources = []

    def keep(stage: int, kind: int, series: Floats) -> None:
        row[stage, kind] = places.setdefault(id(series), len(values))
        if row[stage, kind] == len(values):
            values.append(series)

    supplies = np.bincount(network.arcs.component, minlength=network.size) > 0
    supplies[points.holder[points.is_customer]] = False
    for stage in range(network.size):
        sources.append([] if points.is_merged[stage] else points.sources(stage).tolist())
        for source in sources[-1]:
            capacity[source] = points.capacity(source) / flow.clock.ticks_per_day
            keep(source, ORDERS, flow.orders[source])
            keep(source, STALL, flow.stall(source))
            lag = flow.lag(source)
            keep(source, LAG, lag if network.lead_times.std[source] else fixed_lags.setdefault(lag[0], lag))
        keep(stage, DEMAND, flow.demand[stage])
        if points.is_merged[stage]:
            continue
        due = flow.due(stage)
        keep(stage, DUE, due)
        keep(stage, UNSUPPLIED, flow.opening_stock(stage) - due.cumsum())
        keep(stage, LOST, flow.lost_at(stage))
        if (sold := flow.sold(stage)) is not None or not supplies[stage]:
            keep(
                stage,
                SOLD,
                postpone(sold, flow.service[stage]) if sold is not None and supplies[stage] else due,
            )
        if stage in shares:
            keep(stage, SHARE, shares[stage])
    sales = flow.policy.demand.sales
    return Series(
        values=np.array(values),
        row=row,
        order=np.array(flow.graph.order, np.int64),
        component_start=np.array(flow.graph.start, np.int64),
        component=np.array(flow.graph.component, np.int64),
        source_start=offsets(np.array([len(each) for each in sources])),
        source=np.array([source for each in sources for source in each], np.int64),
        service=flow.service,
        wait=flow.wait,
        capacity=capacity,
        supplies=supplies & ~points.is_merged,
        noise=1e-6 * (sales.mean + sales.std),
    )


class Sweep:
    """`net` is stages by ticks: the net stock at the plan's own levels, behind the last run's shortages."""

    def __init__(self, flow: Flow, shares: Mapping[int, Floats] | None = None) -> None:
        self.flow = flow
        self.series = series_of(flow, shares or {})
        shape = flow.network.size, flow.clock.ticks
        self.net, self.behind = np.zeros((2, *shape))
        self._is_alone = np.zeros(shape[0], np.bool_)

    def of(self, stages: Ints, kind: int) -> Floats:
        return np.asarray(self.series.values[self.series.row[stages, kind]])

    def run(self, raised: Floats, expedite: bool = False) -> None:
        """Stages are late as they would be with their levels `raised` by so much."""
        ticks = self.net.shape[1]
        is_late = np.zeros(len(raised), np.bool_)
        slowest = np.empty(ticks + int(self.series.wait.max()) + 2)
        _sweep(self.series, raised, expedite, self.net, self.behind, is_late, self._is_alone, slowest)

    def change(self, stage: int, by: Floats) -> None:
        """Adds to its net stock, from the next run on."""
        self.series.values[self.series.row[stage, UNSUPPLIED]] += by
        self._is_alone[stage] = False


@kernel
def _sweep(
    all_: Series,
    raised: Floats,
    expedite: bool,
    nets: Floats,
    behind: Floats,
    is_late: Bools,
    is_alone: Bools,
    slowest: Floats,
) -> None:
    """A stage whose components were all on time, now and in the last run, keeps its net stock."""
    ticks = nets.shape[1]
    for stage in all_.order:
        sources = all_.source[all_.source_start[stage] : all_.source_start[stage + 1]]
        net = nets[stage]
        service = all_.service[stage]
        is_held_up = False
        for source in sources:
            for arc in range(all_.component_start[source], all_.component_start[source + 1]):
                is_held_up = is_held_up or is_late[all_.component[arc]]
        if len(sources) and (is_held_up or not is_alone[stage]):
            is_alone[stage] = not is_held_up
            for t in range(ticks):
                net[t] = 0.0
            for source in sources:
                wait = all_.wait[source]
                for t in range(ticks + int(wait) + 2):
                    slowest[t] = 0.0
                for part in all_.component[all_.component_start[source] : all_.component_start[source + 1]]:
                    spare = wait - all_.service[part]
                    late = behind[part]
                    for t in range(ticks * is_late[part]):
                        slowest[t] = max(slowest[t], late[t] - spare)
                orders = all_.values[all_.row[source, ORDERS]]
                lag = all_.values[all_.row[source, LAG]]
                stall = all_.values[all_.row[source, STALL]]
                ahead = slowest[int(wait) :]
                share = wait - int(wait)
                started = 0.0
                for t in range(ticks):
                    ready = t + 1 - (1 - share) * ahead[t] - share * ahead[t + 1]
                    started = start_orders(
                        net, orders, lag, t, started, ready, service, all_.capacity[source], stall[t]
                    )
            unsupplied = all_.values[all_.row[stage, UNSUPPLIED]]
            arrived = 0.0
            for t in range(ticks):
                arrived += net[t]
                net[t] = unsupplied[t] + arrived
        if all_.supplies[stage] and not expedite:
            demand = all_.values[all_.row[stage, DEMAND]]
            due = all_.values[all_.row[stage, DUE]]
            shares = all_.values[all_.row[stage, SHARE]]
            late = behind[stage]
            served = 0
            waiting = 0.0
            latest = 0.0
            for t in range(ticks):
                stock = net[t] + raised[stage] * shares[t] + all_.noise[stage]
                served, waiting, late[t] = serve_in_turn(
                    demand, served, waiting + due[t], t + 1 - service, stock, 0.0
                )
                latest = max(latest, late[t])
            is_late[stage] = latest > 0
