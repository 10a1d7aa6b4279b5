"""The sales that are lost. They are never ordered, so here all stages go through each tick together."""

from collections.abc import Mapping

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.compiled import kernel
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.kernels import postponed, serve_in_turn, start_orders
from safetystock.solver.simulation.policy import SURPLUS, order_in
from safetystock.solver.simulation.sweep import DEMAND, DUE, LAG, SHARE, UNSUPPLIED, Series, series_of


def with_lost_sales(
    flow: Flow, expedite: bool, raised: Floats | None = None, shares: Mapping[int, Floats] | None = None
) -> Flow:
    """The same days, less the demand that finds nothing and goes away. `raised` is as in `Sweep`."""
    network = flow.network
    policy = flow.policy
    holder = flow.points.holder
    leaving = {
        stage: np.maximum(demand, 0.0)
        for stage in np.flatnonzero(network.loses_sales).tolist()
        if (demand := flow.outside(stage)) is not None
    }
    if not leaving:
        return flow
    # Demand starts as the independent one, orders as the rises in levels, and the losses as what may be lost.
    demand, orders, lost, arrivals, spared = np.zeros((5, network.size, flow.clock.ticks))
    for stage in range(network.size):
        demand[stage] = flow.nothing if (own := flow.outside(stage)) is None else own
        orders[stage] = policy.wanted(stage, flow.nothing)
    for stage, own in leaving.items():
        lost[holder[stage]] += own
    at_risk = lost.copy()
    _lose(
        series_of(flow, shares or {}),
        network.arcs.quantity,
        np.array([policy.rule(stage) for stage in range(network.size)]),
        flow.clock.ticks_per_day,
        flow.clock.restart,
        np.zeros(network.size) if raised is None else raised,
        expedite,
        (demand, orders, lost, arrivals, spared),
        np.zeros((6, network.size)),
    )
    share = lost / np.maximum(at_risk, 1e-300)
    return flow.losing({stage: own * share[holder[stage]] for stage, own in leaving.items()})


@kernel
def _lose(
    all_: Series,
    quantity: Floats,
    rules: Floats,
    day: int,
    restart: int,
    raised: Floats,
    expedite: bool,
    series: tuple[Floats, Floats, Floats, Floats, Floats],
    state: Floats,
) -> None:
    """`spared` is how much less each stage is asked for than with backorders. `gained` adds the arrivals."""
    demand, orders, lost, arrivals, spared = series
    missing, gained, started, served, waiting, behind = (
        state[0],
        state[1],
        state[2],
        state[3],
        state[4],
        state[5],
    )
    values = all_.values
    row = all_.row
    for t in range(demand.shape[1]):
        for stage in all_.order[::-1]:
            spared[stage, t] = values[row[stage, DEMAND], t] - demand[stage, t]
            if lost[stage, t] > 0:
                source = all_.source[all_.source_start[stage]]
                net = values[row[stage, UNSUPPLIED], t] + raised[stage] * values[row[stage, SHARE], t]
                net += gained[stage] + spared[stage, t] + arrivals[stage, t]
                due = values[row[stage, DUE], t] - spared[stage, t]
                # An order that arrives within the tick serves that tick's own demand.
                is_short = net < -all_.noise[stage] and values[row[source, LAG], t] >= 1
                lost[stage, t] *= min(-net / max(due, lost[stage, t]), 1.0) if is_short else 0.0
                demand[stage, t] -= lost[stage, t]
                spared[stage, t] += lost[stage, t]
            missing[stage] += demand[stage, t] + orders[stage, t]
            orders[stage, t] = order_in(t, missing[stage] - rules[stage, SURPLUS], rules[stage], day, restart)
            missing[stage] -= orders[stage, t]
            for arc in range(all_.component_start[stage], all_.component_start[stage + 1]):
                demand[all_.component[arc], t] += quantity[arc] * orders[stage, t]
        for stage in all_.order:
            service = all_.service[stage]
            for source in all_.source[all_.source_start[stage] : all_.source_start[stage + 1]]:
                slowest = all_.wait[source]
                for part in all_.component[all_.component_start[source] : all_.component_start[source + 1]]:
                    slowest = max(slowest, all_.service[part] + behind[part])
                started[source] = start_orders(
                    arrivals[stage],
                    orders[source],
                    values[row[source, LAG]],
                    t - all_.wait[source],
                    started[source],
                    t + 1 - slowest,
                    service,
                    all_.capacity[source],
                )
            less = postponed(spared[stage], t, service)
            gained[stage] += less + arrivals[stage, t]
            if all_.supplies[stage] and not expedite:
                net = values[row[stage, UNSUPPLIED], t] + raised[stage] * values[row[stage, SHARE], t]
                served[stage], waiting[stage], behind[stage] = serve_in_turn(
                    demand[stage],
                    int(served[stage]),
                    waiting[stage] + values[row[stage, DUE], t] - less,
                    t + 1 - service,
                    net + gained[stage] + all_.noise[stage],
                    0.0,
                )
