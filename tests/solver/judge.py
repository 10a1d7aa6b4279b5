"""The service of published levels, day by day. It shares no code, formula or random draw with the package.

All times are whole days. A random lead time is drawn for each window, so that orders never overtake.
"""

from graphlib import TopologicalSorter

import numpy as np


def drawn(demand, days, random):
    mean, std = demand.mean, demand.std
    if demand.distribution == "normal":
        return random.normal(mean, std, days)
    if demand.distribution == "poisson":
        return random.poisson(mean, days).astype(float)
    if demand.distribution == "gamma":
        return random.gamma((mean / std) ** 2, std**2 / mean, days)
    return random.poisson(random.gamma(mean**2 / (std**2 - mean), std**2 / mean - 1, days)).astype(float)


def orders_of(stage, demand):
    if stage.review_period == 1 and not stage.lot_size:
        return demand
    orders, below = [0.0] * len(demand), 0.0
    for day, units in enumerate(demand.tolist()):
        below += units
        if day % stage.review_period == 0:
            lots = max(-(-(below - 1e-9) // stage.lot_size), 0) if stage.lot_size else None
            orders[day] = below if lots is None else lots * stage.lot_size
            below -= orders[day]
    return np.array(orders)


def within_capacity(stage, released):
    """Of running totals."""
    if stage.capacity is None:
        return released
    done = [0.0]
    for units in released.tolist():
        done.append(min(units, done[-1] + stage.capacity))
    return np.array(done[1:])


def later(total, days):
    at = np.arange(len(total)) - days
    return np.where(at >= 0, total[np.clip(at, 0, len(total) - 1)], 0.0)


class Judge:
    def __init__(self, stages, arcs, days=200_000, seed=1):
        self.stages, self.arcs, self.days = {stage.name: stage for stage in stages}, arcs, days
        self.random = np.random.default_rng(seed)
        needs = {name: [arc.component for arc in arcs if arc.parent == name] for name in self.stages}
        self.order, self.needs = list(TopologicalSorter(needs).static_order()), needs
        self.demand, self.orders = {}, {}
        for name in reversed(self.order):
            stage = self.stages[name]
            own = drawn(stage.demand, days, self.random) if stage.demand else np.zeros(days)
            self.demand[name] = own + sum(
                a.quantity * self.orders[a.parent] for a in arcs if a.component == name
            )
            self.orders[name] = orders_of(stage, self.demand[name])

    def lead_times(self, stage):
        if isinstance(stage.lead_time, dict):
            outcomes = list(stage.lead_time)
            return self.random.choice(outcomes, self.days, p=[stage.lead_time[days] for days in outcomes])
        if stage.lead_time_std:
            return np.maximum(self.random.normal(stage.lead_time, stage.lead_time_std, self.days), 0)
        return stage.lead_time

    def needed(self, levels, waits, quotes, expedite):
        """For each stage, the level that would have been enough on each day."""
        days, shipped_until, found = np.arange(self.days), {}, {}
        for name in self.order:
            stage, demand, ordered = self.stages[name], self.demand[name].cumsum(), self.orders[name].cumsum()
            ready = days - waits[name]
            for part in () if expedite else self.needs[name]:
                ready = np.minimum(ready, shipped_until[part])
            started = within_capacity(stage, np.interp(ready, days, ordered))
            found[name] = later(demand, quotes[name]) - np.interp(
                days - self.lead_times(stage), days, started
            )
            if not expedite:
                supply = later(demand, quotes[name]) - found[name] + levels.get(name, 0.0)
                rising = np.maximum.accumulate(demand) + 1e-12 * days
                until = np.interp(supply + 1e-6, rising, days)
                shipped_until[name] = np.where(
                    found[name] <= levels.get(name, 0.0) + 1e-6, days - quotes[name], until
                )
        return found

    def service(self, result, expedite=True):
        """Each stage's share of days or review cycles on time, and its fill rate."""
        plans = result.stages
        levels = {name: plan.base_stock for name, plan in plans.items()}
        waits = {name: round(plan.inbound_service_time + plan.order_delay) for name, plan in plans.items()}
        quotes = {name: round(plan.service_time) for name, plan in plans.items()}
        found = {}
        for name, need in self.needed(levels, waits, quotes, expedite).items():
            stage, overdue = self.stages[name], (need - levels[name])[1000:]
            due = later(self.demand[name], quotes[name])[1000:].clip(0)
            on_time, review = overdue <= 1e-5, stage.review_period
            if review > 1:
                first = (waits[name] + stage.lead_time - 1000) % review
                on_time = (
                    on_time[first : first + (len(on_time) // review - 1) * review].reshape(-1, review).all(1)
                )
            found[name] = on_time.mean(), 1 - overdue.clip(0, due).sum() / max(due.sum(), 1e-9)
        return found
