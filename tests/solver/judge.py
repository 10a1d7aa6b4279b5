"""The service and the stock of published levels, day by day.

It shares no code, formula or random draw with the package. It plays many paths of whole days. Each path keeps
one outcome of every random lead time, so that orders never overtake each other.
"""

from dataclasses import dataclass
from datetime import date
from graphlib import TopologicalSorter
from statistics import NormalDist

import numpy as np

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
TODAY = date(2026, 1, 5)
CRUMB = 1e-5


@dataclass(frozen=True)
class Verdict:
    on_time: float  # the share of days, or of review cycles, with nothing overdue
    fill_rate: float
    on_hand: float
    on_time_by_day: np.ndarray
    on_hand_by_day: np.ndarray
    short_by_day: np.ndarray
    due_by_day: np.ndarray


def drawn(demand, weight, random):
    """A day with twice the `weight` has twice the mean and twice the variance."""
    mean, std = demand.mean, demand.std
    if demand.distribution == "normal":
        return random.normal(mean * weight, std * np.sqrt(weight))
    if demand.distribution == "poisson":
        return random.poisson(mean * weight).astype(float)
    if demand.distribution == "gamma":
        return random.gamma(weight * (mean / std) ** 2, std**2 / mean)
    return random.poisson(random.gamma(weight * mean**2 / (std**2 - mean), std**2 / mean - 1)).astype(float)


def at(total, day):
    """Each path's running total at the close of those days, and between two of them in proportion."""
    day = np.broadcast_to(np.clip(day + 1, 0, total.shape[1]), total.shape)
    padded, before = np.pad(total, ((0, 0), (1, 1)), "edge"), day.astype(int)
    padded[:, 0] = 0
    low, high = (np.take_along_axis(padded, each, axis=1) for each in (before, before + 1))
    return low + (day - before) * (high - low)


class Judge:
    """`stages` and `arcs` are as `solve` takes them.

    Args:
        days: Those that are measured in each path, from `today` on.
        courses: By stage, its demand on each of those days over its mean. Earlier ones are like the first.
        levels: By stage, its level on each of those days, where that moves.
        items: The item's stage for each stage that is only one of its sources or customers.
        shut: By stage, the days on which it ships and sells nothing. 0 is `today`.
        idle: By stage, the days on which nobody works on its orders.
    """

    def __init__(
        self,
        stages,
        arcs,
        days=500,
        paths=400,
        warm_up=280,
        courses=(),
        levels=(),
        items=(),
        today=TODAY,
        seed=1,
        shut=(),
        idle=(),
    ):
        self.stages, self.arcs, self.items = {stage.name: stage for stage in stages}, arcs, dict(items)
        self.random, self.warm_up, self.today = np.random.default_rng(seed), warm_up, today
        self.day, self.shape = np.arange(warm_up + days), (paths, warm_up + days)
        self.shut, self.idle = (
            {name: np.isin(self.day - warm_up, dict(days).get(name, [])) for name in self.stages}
            for days in (shut, idle)
        )
        self.needs = {name: [arc.component for arc in arcs if arc.parent == name] for name in self.stages}
        self.order = list(TopologicalSorter(self.needs).static_order())
        self.demand, self.orders, self.lead_time, self.surplus = {}, {}, {}, {}
        for name in reversed(self.order):
            stage, own = self.stages[name], np.zeros(self.shape)
            if stage.demand:
                own = drawn(stage.demand, own + self.by_day(dict(courses).get(name, 1.0)), self.random)
            self.demand[name] = own * ~self.shut[name] + sum(
                a.quantity * self.orders[a.parent] for a in arcs if a.component == name
            )
            self.surplus[name] = self.opening_surplus(stage)
            self.orders[name] = self.orders_of(stage, self.by_day(dict(levels).get(name, 0.0)))
            self.lead_time[name] = self.lead_times(stage)[:, None]

    def by_day(self, values):
        values = np.atleast_1d(values)
        return values[np.clip(np.arange(len(self.day) + 1) - self.warm_up, 0, len(values) - 1)][:-1]

    def reviews(self, stage):
        """The days at whose close it orders: those before a review day."""
        day = stage.review_day or "Monday"
        first = date(2001, 1, 1 + WEEKDAYS.index(day)) if isinstance(day, str) else day
        return (self.day - self.warm_up + 1 + (self.today - first).days) % stage.review_period == 0

    def opening_surplus(self, stage):
        """Anywhere in its lot that its demand could have left it, had it opened at its level long ago."""
        amounts, paths = self.demand[stage.name][self.demand[stage.name] > CRUMB], (self.shape[0], 1)
        if not (stage.lot_size and len(amounts)):
            return np.zeros(paths)
        many = 50 * paths[0], 8
        taken = (self.random.choice(amounts, many) * self.random.integers(1000, size=many)).sum(axis=1)
        evenly = np.sort(taken.round(6) % stage.lot_size)[25::50]
        return self.random.permutation(evenly)[:, None]

    def orders_of(self, stage, level):
        demand, moves = self.demand[stage.name], np.ptp(level) > 0
        if stage.review_period == 1 and not stage.lot_size and not moves:
            return demand
        orders, position = np.zeros(self.shape), level[0] + self.surplus[stage.name][:, 0]
        for day, reviews in enumerate(self.reviews(stage)):
            position -= demand[:, day]
            if reviews:
                missing = level[min(day + 1, len(level) - 1)] - position
                missing = np.maximum(missing, 0) if moves or stage.lot_size else missing
                lot = stage.lot_size
                orders[:, day] = np.ceil(missing / lot - 1e-9) * lot if lot else missing
                position += orders[:, day]
        return orders

    def lead_times(self, stage):
        shares = (self.random.permutation(self.shape[0]) + 0.5) / self.shape[0]
        if isinstance(stage.lead_time, dict):
            days, chances = zip(*sorted(stage.lead_time.items()), strict=True)
            return np.array(days)[np.searchsorted(np.cumsum(chances), shares)]
        scores = np.array([NormalDist().inv_cdf(share) for share in shares])
        return np.maximum(stage.lead_time + stage.lead_time_std * scores, 0)

    def members(self, name):
        """An item's sources, or the stage itself; and its customers."""
        own = [member for member, item in self.items.items() if item == name]
        sources = [member for member in own if member in self.needs[name]]
        return sources or [name], [member for member in own if member not in sources]

    def started(self, released, capacity, stopped):
        if capacity is None and not stopped.any():
            return released
        room = np.where(stopped, 0, capacity or np.inf)
        done = np.zeros((len(released), released.shape[1] + 1))
        for day in self.day:
            done[:, day + 1] = np.minimum(released[:, day], done[:, day] + room[day])
        return done[:, 1:]

    def due(self, name, quotes):
        """The running total."""
        due = at(self.demand[name].cumsum(axis=1), self.day - quotes[name])
        for customer in self.members(name)[1]:
            total = self.demand[customer].cumsum(axis=1)
            due += at(total, self.day - quotes[customer]) - at(total, self.day - quotes[name])
        return due[:, np.maximum.accumulate(self.day * ~self.shut[name])]

    def begun_by(self, source):
        """For each day: the last one at whose close the work that is done by then can have started."""
        if not self.idle[source].any():
            return self.day - self.lead_time[source]
        worked = np.cumsum(~self.idle[source])
        begun = np.searchsorted(worked, worked - np.ceil(self.lead_time[source]), "right") - 1
        return np.minimum(begun, self.day)

    def needed(self, levels, waits, quotes, expedite):
        """For each stock: the opening level that would have been enough on each day."""
        shipped_until, found = {}, {}
        for name in (name for name in self.order if name not in self.items):
            due = self.due(name, quotes)
            found[name] = due - sum(self.surplus[each] for each in {name, *self.members(name)[0]})
            for source in self.members(name)[0]:
                ready = self.day - waits[source]
                for part in () if expedite else self.needs[source]:
                    ready = np.minimum(ready, shipped_until[part])
                capacity = self.stages[source].capacity
                if source != name and self.stages[name].capacity:
                    capacity = self.stages[name].capacity * self.share(source)
                stopped = np.roll(self.idle[source], -int(self.lead_time[source].any()))
                stopped = np.any([stopped, *(self.shut[part] for part in self.needs[source])], axis=0)
                started = self.started(at(self.orders[source].cumsum(axis=1), ready), capacity, stopped)
                found[name] = found[name] - at(started, self.begun_by(source))
            if not expedite and any(name in needs for needs in self.needs.values()):
                level, total = levels.get(name, 0.0), self.demand[name].cumsum(axis=1)
                rising = np.maximum.accumulate(total, axis=1) + 1e-9 * self.day
                supply = due - found[name] + level + 1e-6
                until = [np.interp(had, asked, self.day) for had, asked in zip(supply, rising, strict=True)]
                shipped_until[name] = np.where(found[name] <= level + 1e-6, self.day - quotes[name], until)
        return found

    def share(self, source):
        return next(
            (arc.quantity for arc in self.arcs if arc.component == source and source in self.items), 1
        )

    def verdict(self, name, net, waits, quotes):
        """`net` is the stock at the close of each day, or minus what is overdue."""
        stage, measured = self.stages[name], slice(self.warm_up, None)
        due = np.diff(self.due(name, quotes), axis=1, prepend=0)[:, measured].clip(0)
        on_time = net > -CRUMB
        share = on_time[:, measured].mean()
        if (review := stage.review_period) > 1:  # a cycle runs from one arrival to the next
            main = max(self.members(name)[0], key=self.share)
            first = self.reviews(stage).argmax() + waits[main] + np.ceil(self.lead_time[main]).astype(int)
            count = (len(self.day) - self.warm_up) // review - 1
            days = self.warm_up + (first - self.warm_up) % review + np.arange(count * review)
            share = np.take_along_axis(on_time, days, axis=1).reshape(-1, review).all(axis=1).mean()
        short = (-net[:, measured]).clip(0, due)
        on_hand = net[:, measured].clip(0).mean(axis=0)
        filled = 1 - short.sum() / max(due.sum(), 1e-9)
        by_day = on_time[:, measured].mean(axis=0), on_hand, short.mean(axis=0), due.mean(axis=0)
        return Verdict(share, filled, on_hand.mean(), *by_day)

    def times(self, plans):
        waits = {
            name: round(plans[name].inbound_service_time + plans[name].order_delay) for name in self.stages
        }
        return waits, {name: round(plans[name].service_time) for name in self.stages}

    def service(self, plans, expedite=True, less=0.0):
        """Each stock's verdict. `plans` has each stage's row of a plan, and `less` comes off each level."""
        levels = {name: 0.0 for name in self.stages if name not in self.items}
        for name in self.stages:
            levels[self.items.get(name, name)] += plans[name].base_stock
        waits, quotes = self.times(plans)
        return {
            name: self.verdict(name, levels[name] - less - need, waits, quotes)
            for name, need in self.needed(levels, waits, quotes, expedite).items()
        }
