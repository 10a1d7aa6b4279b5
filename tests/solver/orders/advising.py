"""Proposals as the adviser of a company, for many copies of one planned network side by side."""

from dataclasses import replace

import numpy as np

from safetystock.solver.api.build_network import build_network
from safetystock.solver.arrays import taken
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.orders.position import Backlog, OpenOrders, RealStock
from safetystock.solver.orders.proposals import propose
from safetystock.solver.orders.stocks import Stocks
from safetystock.solver.simulation.projected_target import projection_of
from safetystock.solver.structure.usage import product_usage
from tests.solver.orders.company import Company, Order


class Copies:
    """`solved` is the plan of `stages` and `arcs`. With `tells_shipped` the books say what has started."""

    def __init__(self, solved, stages, arcs, count, tells_shipped=False):
        marks = [f"#{number:04}" for number in range(count)]
        stages = [replace(each, name=each.name + mark) for each in stages for mark in marks]
        arcs = [replace(a, parent=a.parent + m, component=a.component + m) for a in arcs for m in marks]
        network = build_network(stages, arcs)
        self.names = network.stages
        self.place = {name: at for at, name in enumerate(self.names)}
        origin = np.array([solved.network.stages.index(name.partition("#")[0]) for name in self.names])
        self.plan = solved.plan.take(origin)
        self.stocks = []
        for weekday in range(7):
            that_day = replace(network, today=network.today + weekday)
            self.stocks.append(Stocks(DemandProcess(that_day, product_usage(network)), self.plan))
        projection = projection_of(DemandProcess(solved.network, solved.usage), solved.plan)
        at = np.flatnonzero(np.isin(origin, projection.stage))
        self.projection = replace(taken(projection, projection.stage.searchsorted(origin[at])), stage=at)
        self.company = Company(stages, arcs, zip(self.names, self.plan.base_stock, strict=True))
        self.tells_shipped = tells_shipped

    def follow(self, days, warm_up):
        """What the company found, as a mean over the copies of each stage."""
        found = {}
        for name, figures in self.company.follow(self.advise, days, warm_up).items():
            found.setdefault(name.partition("#")[0], []).append(figures)
        return {name: np.mean(figures, axis=0) for name, figures in found.items()}

    def advise(self, day, company):
        lines = propose(self.stocks[day % 7], self.books(day, company), self.projection).lines
        columns = lines.way.tolist(), lines.quantity.tolist(), lines.start.tolist(), lines.due.tolist()
        return [
            Order(self.names[way], self.names[way], quantity, day + start, day + due)
            for way, quantity, start, due in zip(*columns, strict=True)
        ]

    def books(self, day, company):
        rows = [(self.place[o.item], o.quantity, o.due - day, o.started) for o in company.orders]
        stock, quantity, due, started = np.array(rows).reshape(-1, 4).T
        stock = stock.astype(int)
        shipped = started if self.tells_shipped else started * np.nan
        none = np.zeros(len(self.names))
        owed = np.array([company.backlog[name] for name in self.names], float)
        return RealStock(
            np.array([company.on_hand[name] for name in self.names]),
            none,
            none,
            OpenOrders(stock, quantity, due.astype(int), stock, shipped),
            Backlog(np.arange(len(owed)), owed, none.astype(int)),
        )
