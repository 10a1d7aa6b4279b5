"""The sales that are lost. They are never ordered, so here all stages go through each tick together."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.kernels import postponed, serve_in_turn, start_orders
from safetystock.solver.simulation.policy import SURPLUS, order_in
from safetystock.solver.simulation.projection import Projection, expected_loss, held_back
from safetystock.solver.simulation.sweep import DEMAND, DUE, LAG, SHARE, STALL, UNSUPPLIED, Series, series_of


class _Projected(NamedTuple):
    """A `Projection` in ticks. `row` is each stage's, or −1. The kernel fills in the last three."""

    row: Ints
    lead: Ints
    dispersion: Floats
    unit: Floats
    expected: Floats
    allowance: Floats
    planned: Floats  # the arrivals as they are due
    overdue: Floats
    held: Floats


def with_lost_sales(
    flow: Flow,
    expedite: bool,
    raised: Floats | None = None,
    shares: Mapping[int, Floats] | None = None,
    projection: Projection | None = None,
) -> Flow:
    """The same days, less the demand that finds nothing and goes away. `raised` is as in `Sweep`.

    Stocks that the `projection` does not name order up to their levels.
    """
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
    projected = _in_ticks(flow, projection or Projection.none())
    held = {stage: projected.held[row] for stage, row in enumerate(projected.row.tolist()) if row >= 0}
    policy = policy.holding_back(held)
    _lose(
        series_of(flow, shares or {}),
        projected,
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
    return flow.losing({stage: own * share[holder[stage]] for stage, own in leaving.items()}, held)


def _in_ticks(flow: Flow, projection: Projection) -> _Projected:
    clock = flow.clock
    day = clock.ticks_per_day
    count = len(projection.stage)
    row = np.full(flow.network.size, -1)
    row[projection.stage] = np.arange(count)
    lead = (projection.lead * day).round().astype(np.int64)
    tick = np.arange(clock.ticks + lead.max(initial=0))
    assert clock.laps[0] == 1 or not count, "a projection follows the plan's days"
    # On the days that lead in to the plan, it is projected as in its first week.
    days = np.array([tick, tick + 1]) // day + (0 if clock.lap is None else clock.lap[0])
    today, tomorrow = np.where(days < 0, days % 7, days)
    planned = np.zeros((count, len(tick)))
    if opening := flow.policy.opening:
        for at, stage in enumerate(projection.stage.tolist()):
            course = opening.by_tick(stage, len(tick), day)
            planned[at] = np.diff(course, prepend=opening.course[stage, 0]).clip(0)
    return _Projected(
        row,
        lead,
        projection.dispersion,
        projection.unit,
        projection.expected.take(today, axis=1, mode="wrap") / day,
        projection.allowance.take(tomorrow, axis=1, mode="wrap"),
        planned,
        np.zeros(count),
        np.zeros((count, clock.ticks)),
    )


@inner_kernel
def _hold_back(all_: _Projected, row: int, t: int, on_hand: float) -> float:
    until = t + all_.lead[row]
    arriving = all_.planned[row, t + 1 : until]
    expected = all_.expected[row, t + 1 : until]
    lost = expected_loss(on_hand, all_.overdue[row], arriving, expected, all_.dispersion[row])
    all_.held[row, t] = held_back(lost, all_.allowance[row, t], all_.unit[row])
    return float(all_.held[row, t])


@kernel
def _lose(
    all_: Series,
    projected: _Projected,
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
            net = values[row[stage, UNSUPPLIED], t] + raised[stage] * values[row[stage, SHARE], t]
            net += gained[stage] + spared[stage, t] + arrivals[stage, t]
            if lost[stage, t] > 0:
                source = all_.source[all_.source_start[stage]]
                due = values[row[stage, DUE], t] - spared[stage, t]
                # An order that arrives within the tick serves that tick's own demand.
                is_short = net < -all_.noise[stage] and values[row[source, LAG], t] >= 1
                lost[stage, t] *= min(-net / max(due, lost[stage, t]), 1.0) if is_short else 0.0
                demand[stage, t] -= lost[stage, t]
                spared[stage, t] += lost[stage, t]
            missing[stage] += demand[stage, t] + orders[stage, t]
            wanted = missing[stage] - rules[stage, SURPLUS]
            own = projected.row[stage]
            if own >= 0:
                ordered = t - projected.lead[own]
                projected.overdue[own] += (orders[stage, ordered] if ordered >= 0 else 0.0) - arrivals[
                    stage, t
                ]
                wanted -= _hold_back(projected, own, t, max(net, 0.0))
            orders[stage, t] = order_in(t, wanted, rules[stage], day, restart)
            if own >= 0:
                projected.planned[own, t + projected.lead[own]] += orders[stage, t]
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
                    values[row[source, STALL], max(int(t - all_.wait[source]), 0)],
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
