"""The same policy in plain Python, a day at a time with explicit queues. All times are whole days.

It takes the random draws from the package and nothing else, so the two must agree to rounding.
"""

import math
from collections import defaultdict, deque
from graphlib import TopologicalSorter

import numpy as np

from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import lead_time_series, opening_surplus, outside_demand
from safetystock.solver.structure.usage import product_usage

CRUMB = 1e-7


class Site:
    """One stage's stock, the demand it has yet to ship and the orders it has yet to start."""

    def __init__(self, demand, plan, stage, clock, seed):
        network = demand.network
        self.service = round(plan.service_time[stage])
        self.wait = round(plan.inbound_service_time[stage] + plan.order_delay[stage])
        self.review = round(network.policies.review_period[stage])
        self.lot = network.policies.lot_size[stage] if plan.pooled_demand_mean[stage] else 0.0
        self.lead_time = lead_time_series(network, stage, clock, seed, 1).round().astype(int).tolist()
        self.base_stock = float(plan.base_stock[stage])
        self.position = self.on_hand = self.base_stock + opening_surplus(demand, stage, seed)
        self.demand, self.shipped = [0.0] * clock.ticks, [0.0] * clock.ticks
        self.to_ship, self.to_start, self.arriving = deque(), deque(), defaultdict(float)
        self.net = []

    def order(self, day):
        self.position -= self.demand[day]
        quantity = self.base_stock - self.position if (day + 1) % self.review == 0 else 0.0
        if self.lot:
            quantity = self.lot * max(0, math.ceil(quantity / self.lot - 1e-9))
        if quantity < CRUMB:
            return 0.0
        self.position += quantity
        self.to_start.append([day, quantity, 0.0])
        return quantity

    def start_work(self, day, suppliers):
        while self.to_start and self.to_start[0][0] + self.wait <= day:
            ordered, quantity, started = self.to_start[0]
            share = min((site.shipped[ordered] / site.demand[ordered] for site in suppliers), default=1.0)
            self.arriving[day + self.lead_time[ordered]] += quantity * (share - started)
            if share < 1:
                self.to_start[0][2] = share
                return
            self.to_start.popleft()

    def ship(self, day):
        self.on_hand += self.arriving.pop(day, 0.0)
        if day >= self.service:
            self.to_ship.append(day - self.service)
        while self.to_ship:
            oldest = self.to_ship[0]
            wanted = self.demand[oldest] - self.shipped[oldest]
            if wanted > self.on_hand + CRUMB:
                self.shipped[oldest] += self.on_hand
                self.on_hand = 0.0
                break
            self.on_hand -= wanted
            self.shipped[oldest] = self.demand[oldest]
            self.to_ship.popleft()
        self.net.append(self.on_hand - sum(self.demand[k] - self.shipped[k] for k in self.to_ship))


def simulate_plainly(network, plan, *, days, warm_up, seed, expedite):
    """Each stage's share of days with nothing overdue, fill rate and average stock."""
    clock = Clock(warm_up, days, 1)
    demand = DemandProcess(network, product_usage(network))
    sites = [Site(demand, plan, stage, clock, seed) for stage in range(network.size)]
    for stage, series in outside_demand(demand, clock, seed, None).items():
        sites[stage].demand = series.tolist()
    parts = {stage: {} for stage in range(network.size)}
    arcs = network.arcs
    for parent, component, quantity in zip(arcs.parent, arcs.component, arcs.quantity.tolist(), strict=True):
        parts[parent][component] = quantity
    order = list(TopologicalSorter(parts).static_order())
    suppliers = [[] if expedite else [sites[part] for part in parts[stage]] for stage in range(network.size)]

    for day in range(clock.ticks):
        for stage in reversed(order):
            quantity = sites[stage].order(day)
            for component, units in parts[stage].items():
                sites[component].demand[day] += units * quantity
        for stage in order:
            sites[stage].start_work(day, suppliers[stage])
            sites[stage].ship(day)

    net = np.array([site.net[warm_up:] for site in sites])
    due = np.array([site.demand[warm_up - site.service :][:days] for site in sites])
    with np.errstate(invalid="ignore"):
        fill_rate = 1 - np.minimum(due, np.maximum(-net, 0)).sum(axis=1) / due.sum(axis=1)
    return {
        "on_time_share": (net > -CRUMB).mean(axis=1),
        "fill_rate": fill_rate,
        "average_stock": np.maximum(net, 0).mean(axis=1),
    }
