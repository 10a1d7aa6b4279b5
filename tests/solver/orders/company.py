"""A company that places whatever it is told to, day by day. It shares no code with the package.

Each night its books go to an adviser, who answers with orders. Days count from 0.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from tests.solver.judge import drawn


@dataclass
class Order:
    """`way` is the item itself, or one of its sources."""

    item: str
    way: str
    quantity: float  # still to come
    start: int
    due: int
    started: float = 0.0


class Company:
    """`items` has the item for each stage that is one of its sources. Customers want their goods at once."""

    def __init__(self, stages, arcs, on_hand, items=(), seed=3):
        self.stages = {stage.name: stage for stage in stages}
        self.on_hand = dict(on_hand)
        self.parts = defaultdict(list)
        for arc in arcs:
            if arc.component not in items:
                self.parts[arc.parent].append((arc.component, arc.quantity))
        self.backlog = Counter()
        self.orders = []
        self.arrivals = defaultdict(list)
        self.random = np.random.default_rng(seed)

    def follow(self, adviser, days, warm_up):
        """By stage with demand: its share of days without a shortage, its fill rate, and its mean stock."""
        sellers = [stage for stage in self.stages.values() if stage.demand]
        asked = {each.name: drawn(each.demand, np.ones(days), self.random).clip(0) for each in sellers}
        short, held = ({each.name: np.zeros(days) for each in sellers} for _ in range(2))
        for day in range(days):
            self.receive(day)
            for stage in sellers:
                short[stage.name][day] = self.sell(stage, asked[stage.name][day])
                held[stage.name][day] = self.on_hand[stage.name]
            used = Counter()
            self.start(day, used)
            self.orders += adviser(day, self)
            self.start(day, used)
        return {
            name: (
                (short[name][warm_up:] < 1e-6).mean(),
                1 - np.minimum(short[name], asked[name])[warm_up:].sum() / asked[name][warm_up:].sum(),
                held[name][warm_up:].mean(),
            )
            for name in asked
        }

    def receive(self, day):
        for order, quantity in self.arrivals.pop(day, ()):
            self.on_hand[order.item] += quantity
            order.quantity -= quantity
            order.started -= quantity
        self.orders = [order for order in self.orders if order.quantity > 1e-9]

    def sell(self, stage, units):
        units += self.backlog[stage.name]
        sold = min(units, self.on_hand[stage.name])
        self.on_hand[stage.name] -= sold
        self.backlog[stage.name] = 0.0 if stage.lost_sales else units - sold
        return units - sold

    def start(self, day, used):
        """The oldest first, as far as parts and capacity go."""
        for order in self.orders:
            if order.start > day or order.started >= order.quantity:
                continue
            way, parts = self.stages[order.way], self.parts[order.way]
            limits = [self.on_hand[part] / each for part, each in parts]
            units = min(order.quantity - order.started, (way.capacity or np.inf) - used[way.name], *limits)
            if units > 1e-9:
                for part, each in parts:
                    self.on_hand[part] = max(self.on_hand[part] - units * each, 0.0)
                used[way.name] += units
                order.started += units
                self.arrivals[day + self.lead_time(way, day)].append((order, units))

    def lead_time(self, stage, day):
        """A supplier who is late is so for a month."""
        if not isinstance(stage.lead_time, dict):
            return stage.lead_time
        month = np.random.default_rng([day // 30, *stage.name.encode()])
        return int(month.choice(list(stage.lead_time), p=list(stage.lead_time.values())))
