"""One stage's orders, deliveries and shortages, tick by tick.

Entry t of a series belongs to the end of tick t. A quantity flows evenly through its tick, so a delay of
2.5 ticks delivers half of it after two ticks and half after three.
"""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from safetystock.solver.arrays import Floats
from safetystock.solver.compiled import inner_kernel, kernel, series_kernel

Causes = NDArray[np.int32]
NO_CAUSE: Final = -1
# In place of the ticks that closures add to work which starts in a tick: none can start.
NO_START: Final = -1.0

# The columns of a stage's tally, which has a row for each batch of days.
TALLY_COLUMNS: Final = 8
CYCLES, CYCLES_ON_TIME, DUE, SHORT, TICKS, STOCK, CUSTOMER_DUE, CUSTOMER_SHORT = range(TALLY_COLUMNS)


@kernel
def note_component(behind: Floats, cause: Causes, service: float, slowest: Floats, culprit: Causes) -> None:
    """Keep, for each tick, the longest that any component makes an order wait, and who is to blame."""
    for t in range(len(behind)):
        if behind[t] > 0 and service + behind[t] > slowest[t]:
            slowest[t] = service + behind[t]
            culprit[t] = cause[t]


@kernel
def hold_ups(slowest: Floats, culprit: Causes, wait: float, hold_up: Floats, blame: Causes) -> None:
    """How many ticks of orders cannot start when those of tick t should, and the latest stage to blame."""
    ticks = len(slowest)
    whole = int(wait)
    part = wait - whole
    latest = NO_CAUSE
    for t in range(ticks):
        before = min(t + whole, ticks - 1)
        after = min(t + whole + 1, ticks - 1)
        hold_up[t] = (1 - part) * max(0.0, slowest[before] - wait) + part * max(0.0, slowest[after] - wait)
        if hold_up[t] > 0:
            latest = culprit[after if part > 0 and slowest[after] > slowest[before] else before]
        blame[t] = latest


@inner_kernel
def start_orders(
    arrivals: Floats,
    orders: Floats,
    lag: Floats,
    t: float,
    started: float,
    ready: float,
    service: float,
    room: float,
    stall: float,
) -> float:
    """In tick t, start the orders of the ticks from `started` to `ready`, as far as there is `room`.

    The order of tick k then takes `lag[k]` ticks, and `stall` more. Returns the ticks whose orders have now
    all started.
    """
    while started < ready and room > 0 and stall != NO_START:
        k = int(started)
        end = min(k + 1.0, ready)
        quantity = orders[k] * (end - started)
        if quantity > room:
            end = started + room / orders[k]
            quantity = room
        started = end
        room = room - quantity
        # A return must not leave the stock before it has come back.
        arrival = t + stall + (lag[k] if quantity >= 0 else max(lag[k], service))
        if arrival < len(arrivals):
            whole = int(arrival)
            arrivals[whole] += quantity * (whole + 1 - arrival)
            if whole + 1 < len(arrivals):
                arrivals[whole + 1] += quantity * (arrival - whole)
    return started


@series_kernel
def deliver(
    arrivals: Floats,
    orders: Floats,
    lag: Floats,
    hold_up: Floats,
    stall: Floats,
    service: float,
    capacity: float,
) -> None:
    """What arrives in each tick, if orders start late by the time that they are held up."""
    started = 0.0
    for t in range(len(orders)):
        ready = t + 1 - hold_up[t]
        started = start_orders(arrivals, orders, lag, t, started, ready, service, capacity, stall[t])


@inner_kernel
def postponed(demand: Floats, t: int, service: float) -> float:
    """What falls due in tick t."""
    ordered = t - int(service)
    part = service - int(service)
    if ordered < 0:
        return 0.0
    return float((1 - part) * demand[ordered] + (part * demand[ordered - 1] if ordered else 0.0))


@series_kernel
def postpone(due: Floats, demand: Floats, service: float) -> None:
    for t in range(len(demand)):
        due[t] = postponed(demand, t, service)


@series_kernel
def net_stock(net: Floats, arrivals: Floats, due: Floats, opening: float, noise: float) -> None:
    """Stock on hand, or minus what is overdue."""
    level = opening
    for t in range(len(due)):
        level += arrivals[t] - due[t]
        net[t] = level if abs(level) > noise else 0.0


@inner_kernel
def serve_in_turn(
    demand: Floats, served: int, waiting: float, edge: float, net: float, noise: float
) -> tuple[int, float, float]:
    """The demand of the first `served` ticks has left, and that until the time `edge` is due.

    `waiting` is what is due of the rest. Returns those two anew, and by how many ticks the oldest open order
    is overdue.
    """
    while served + 1 <= edge and (net >= 0 or demand[served] <= waiting + net + noise):
        waiting -= demand[served]
        served += 1
    if net >= 0 or served >= edge:
        return served, waiting, 0.0
    share = (waiting + net) / demand[served] if demand[served] > 0 else 0.0
    return served, waiting, max(0.0, edge - served - min(max(share, 0.0), 1.0))


@series_kernel
def ticks_behind(
    behind: Floats, demand: Floats, due: Floats, net: Floats, service: float, noise: float
) -> None:
    served = 0
    waiting = 0.0
    for t in range(len(demand)):
        served, waiting, behind[t] = serve_in_turn(
            demand, served, waiting + due[t], t + 1 - service, net[t], noise
        )


@kernel
def name_causes(stage: int, net: Floats, own_net: Floats, lag: Floats, blame: Causes, cause: Causes) -> None:
    """For each tick, the stage behind the part of the backlog that late components have added."""
    for t in range(len(net)):
        cause[t] = stage
        if net[t] < 0 and net[t] < own_net[t]:
            ordered = t - int(lag[t])
            if ordered >= 0 and blame[ordered] != NO_CAUSE:
                cause[t] = blame[ordered]


@kernel
def count_service(net: Floats, first: int, cycle: float, offset: int, tally: Floats) -> None:
    """Tally stock, and the cycles of `cycle` ticks from `offset` on in which nothing was overdue."""
    ticks = len(net) - first
    for batch in range(len(tally)):
        short = False
        start = first + batch * ticks // len(tally)
        end = first + (batch + 1) * ticks // len(tally)
        if cycle > 1:
            opened = offset + math.ceil(math.floor((start - offset + 1e-9) / cycle) * cycle - 1e-9)
            for t in range(max(opened, 0), start):
                short = short or net[t] < 0
        tally[batch, TICKS] = end - start
        for t in range(start, end):
            tally[batch, STOCK] += max(net[t], 0.0)
            short = short or net[t] < 0
            if cycle <= 1 or (t + 1 - offset + 1e-9) % cycle < 1:
                tally[batch, CYCLES] += 1
                tally[batch, CYCLES_ON_TIME] += not short
                short = False


@kernel
def count_shortages(
    stage: int,
    due: Floats,
    customer_due: Floats,
    net: Floats,
    own_net: Floats,
    cause: Causes,
    first: int,
    day: int,
    unit_value: float,
    tally: Floats,
    caused: Floats,
) -> None:
    """Tally each day's demand and the part still open at its end; charge customers' part to its causes."""
    days = (len(net) - first) // day
    for number in range(days):
        batch = number * len(tally) // days
        last = first + (number + 1) * day - 1
        wanted = customers = 0.0
        for t in range(last + 1 - day, last + 1):
            wanted += due[t]
            customers += customer_due[t]
        if wanted <= 0:
            continue
        customers = max(customers, 0.0)
        short = min(wanted, max(-net[last], 0.0))
        tally[batch, DUE] += wanted
        tally[batch, SHORT] += short
        tally[batch, CUSTOMER_DUE] += customers
        if short > 0 and customers > 0:
            missed = short * customers / wanted
            own = min(short, max(-own_net[last], 0.0)) * customers / wanted
            tally[batch, CUSTOMER_SHORT] += missed
            caused[stage, 0] += own
            caused[stage, 1] += own * unit_value
            caused[cause[last], 0] += missed - own
            caused[cause[last], 1] += (missed - own) * unit_value
