"""docs/methods/model.md in slow, plain Python, sharing no code with the package, and small networks for it.

It shows that the search finds the optimum of the formulas.
Whether they are right is for tests/solver/judge.py.
"""

import itertools
import math
import random
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import optimize, stats

from safetystock.solver import Arc, Demand, Stage

COUNTS = ("poisson", "negative_binomial")
DEMANDS = [
    Demand(20, 6),
    Demand(5, 4, service_level=0.99),
    Demand(8, 0, safety_factor=1.0),
    Demand(20, 9, fill_rate=0.98),
    Demand(3, 5, distribution="gamma", service_level=0.9),
    Demand(4, 3, distribution="gamma", fill_rate=0.95),
    Demand(0.4, distribution="poisson"),
    Demand(1.5, distribution="poisson", fill_rate=0.97),
    Demand(0.7, 1.5, distribution="negative_binomial", service_level=0.98),
    Demand(2, 2.5, distribution="negative_binomial", fill_rate=0.9),
]


@dataclass
class Case:
    stages: list  # components before their parents
    arcs: list
    settings: dict


def random_case(seed):
    """Up to four stages, with every variant that has a formula now and then."""
    rng = random.Random(seed)
    names = rng.sample("abcdefg", rng.randint(1, 4))
    arcs = [
        Arc(parent=parent, component=component, quantity=rng.choice([1, 1, 2, 0.5]))
        for component, parent in itertools.combinations(names, 2)
        if rng.random() < 0.65
    ]
    inner, made = {arc.component for arc in arcs}, {arc.parent for arc in arcs}

    def sometimes(chance, values, otherwise):
        return rng.choice(values) if rng.random() < chance else otherwise

    stages = []
    for name in names:
        lead_time, std = rng.choice(
            [
                (0, 0),
                (1, 0),
                (2, 0),
                (1.5, 0),
                (0.3, 0),
                (1.2, 0.3),
                ({0.5: 0.7, 2: 0.3}, 0),
                ({1: 0.9, 3: 0.1}, 0),
            ]
        )
        sells = rng.random() < (0.25 if name in inner else 0.95)
        stages.append(
            Stage(
                name,
                lead_time=lead_time,
                lead_time_std=std,
                cost=sometimes(0.95, [0.5, 1, 3, 10], 0),
                demand=rng.choice(DEMANDS) if sells else None,
                min_service_time=sometimes(0.12, [0.5, 1, 2, 5], 0),
                max_service_time=sometimes(0.6 if sells else 0.15, [0, 1, 2.5, 4, 6], None),
                hold_stock=rng.random() > 0.15,
                review_period=sometimes(0.3 * (name not in made), [2, 3], 1),
                lot_size=sometimes(0.4 * (name not in made), [4, 30], 0),
                holding_rate=sometimes(0.2, [0.05, 1], None),
            )
        )
    settings = {"time_step": rng.choice([1, 1, 1, 2, 0.7]), "pooling": rng.choice(["independent", "none"])}
    sold = [stage.name for stage in stages if stage.demand]
    if len(sold) > 1 and rng.random() < 0.4:
        correlations = {(sold[0], sold[1]): rng.choice([-0.6, 0.5, 1.0])}
        settings |= {"pooling": "correlated", "correlations": correlations}
    if len(sold) > 1 and settings["pooling"] != "none":
        stages = [replace(each, demand=each.demand and rng.choice(DEMANDS[:3])) for each in stages]
    case = Case(stages, arcs, settings | {"lead_time_demand": "normal"})
    # The oracle sums over a lot unit by unit, so a lot must hold a whole number of each product.
    oracle = Oracle(case)
    for position, stage in enumerate(stages):
        if any(stage.lot_size % units for name in sold if (units := oracle.units(stage.name, name))):
            stages[position] = replace(stage, lot_size=0)
    return case


def std_of(demand):
    return math.sqrt(demand.mean) if demand.std is None else demand.std


def factor_of(demand):
    if demand.safety_factor is not None:
        return demand.safety_factor
    return _normal_quantile(demand.fill_rate or demand.service_level or 0.95)


_normal_quantile = cache(stats.norm.ppf)


def law(demand, days):
    """The scipy.stats distribution of demand over `days`, and its arguments."""
    mean, variance = demand.mean * days, std_of(demand) ** 2 * days
    if demand.distribution == "normal":
        return stats.norm, (mean, math.sqrt(variance))
    if demand.distribution == "gamma":
        return stats.gamma, (mean**2 / variance, 0, variance / mean)
    if demand.distribution == "poisson":
        return stats.poisson, (mean,)
    return stats.nbinom, (mean**2 / (variance - mean), mean / variance)


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)


def _integral(function, low, high):
    return (high - low) / 2 * _WEIGHTS @ function(low + (high - low) * (_NODES + 1) / 2)


def backlog(demand, days, level, lot):
    """E[(D − position)⁺], with the position spread evenly over one lot from `level` up."""
    if days <= 1e-9:
        return 0.0
    family, arguments = law(demand, days)
    if demand.distribution in COUNTS:
        values = np.arange(400)
        positions = level + np.arange(max(round(lot), 1))
        return (np.maximum(values - positions[:, None], 0) @ family.pmf(values, *arguments)).mean()

    # E[(D − y)⁺] is the integral of P(D > x) from y up.
    def tail(x):
        return family.sf(x, *arguments)

    far = 25 * std_of(demand) * math.sqrt(days) if demand.distribution == "normal" else 90 + 20 * days
    total = _integral(tail, level + lot, level + lot + far / 8) + _integral(
        tail, level + lot + far / 8, level + lot + far
    )
    if lot:
        total += _integral(lambda x: tail(x) * (x - level) / lot, level, level + lot)
    return total


@cache
def excess(demand, days, review=1, lot=0):
    mean = demand.mean * days
    if days == 0 or std_of(demand) == 0:
        return 0.0
    if demand.fill_rate is None:
        family, arguments = law(demand, days)
        return max(0.0, family.ppf(stats.norm.cdf(factor_of(demand)), *arguments) - mean)

    def too_short(level):
        shortage = backlog(demand, days, level, lot) - backlog(demand, days - review, level, lot)
        return shortage - (1 - demand.fill_rate) * demand.mean * review

    if demand.distribution in COUNTS:
        return max(
            0.0, next(level for level in itertools.count(int(mean)) if too_short(level) <= 1e-9) - mean
        )
    if too_short(mean) <= 0:
        return 0.0
    return optimize.brentq(too_short, mean, mean + 100, xtol=1e-8) - mean


@cache
def normal_moments(wait, mean, std):
    """E[W], Var[W] and the early time, by quadrature. A lead time below 0 counts as 0."""

    def expected(function):
        cuts = [0.0, min(max(-wait, 0.0), mean + 9 * std), mean + 9 * std]
        parts = (
            _integral(lambda x: function(wait + x) * stats.norm.pdf(x, mean, std), *ends)
            for ends in itertools.pairwise(cuts)
        )
        return sum(parts) + function(wait) * stats.norm.cdf(0, mean, std)

    days = expected(lambda w: np.maximum(w, 0))
    return days, expected(lambda w: np.maximum(w, 0) ** 2) - days**2, expected(lambda w: np.maximum(-w, 0))


class Oracle:
    """Prices every plan of a case. Times are steps of its grid."""

    def __init__(self, case):
        self.case, self.step = case, case.settings["time_step"]
        self.stages = {stage.name: stage for stage in case.stages}
        self.reach, self.horizon, self.latest = {}, {}, {}
        for name, stage in self.stages.items():
            table = isinstance(stage.lead_time, dict)
            longest = max(stage.lead_time) if table else stage.lead_time + 4 * stage.lead_time_std
            self.reach[name] = self.steps_up(longest + stage.review_period - 1)
            self.horizon[name] = self.inbound(name, self.latest)
            self.latest[name] = max(
                self.horizon[name] + self.reach[name], self.steps_up(stage.min_service_time)
            )
        self.cost = cache(self.cost)
        self.undelayed_stock = cache(self.undelayed_stock)

    def steps_up(self, days):
        return math.ceil(days / self.step - 1e-9)

    def inbound(self, name, service):
        return max((service[arc.component] for arc in self.case.arcs if arc.parent == name), default=0)

    def value(self, name):
        parts = [arc.quantity * self.value(arc.component) for arc in self.case.arcs if arc.parent == name]
        return self.stages[name].cost + sum(parts)

    def units(self, name, product):
        uses = [arc for arc in self.case.arcs if arc.component == name]
        return (name == product) + sum(arc.quantity * self.units(arc.parent, product) for arc in uses)

    def pool(self, parts):
        if self.case.settings["pooling"] == "none":
            return sum(parts.values())
        square = sum(part**2 for part in parts.values())
        for (first, second), value in self.case.settings.get("correlations", {}).items():
            square += 2 * value * parts.get(first, 0) * parts.get(second, 0)
        return math.sqrt(max(square, 0))

    def undelayed_stock(self, name, steps):
        stage = self.stages[name]
        wait = steps * self.step + stage.review_period - 1
        if stage.lead_time_std:
            days, variance, early = normal_moments(round(wait, 9), stage.lead_time, stage.lead_time_std)
        elif isinstance(stage.lead_time, dict):
            late = [(round(wait + days, 9), chance) for days, chance in stage.lead_time.items()]
            days = sum(max(w, 0) * chance for w, chance in late)
            variance = sum((max(w, 0) - days) ** 2 * chance for w, chance in late)
            early = sum(max(-w, 0) * chance for w, chance in late)
        else:
            days, variance, early = max(round(wait + stage.lead_time, 9), 0), 0, 0

        served = {
            other.name: (self.units(name, other.name), other.demand)
            for other in self.case.stages
            if other.demand and self.units(name, other.name)
        }
        mean = sum(u * demand.mean for u, demand in served.values())
        if not served or not stage.hold_stock:
            return 0.0, mean * early
        parts = {}
        for product, (u, demand) in served.items():
            batching = (
                (stage.review_period, stage.lot_size / u) if len(served) == 1 and demand.fill_rate else ()
            )
            parts[product] = u * excess(demand, days, *batching)
        std = self.pool({product: u * std_of(demand) for product, (u, demand) in served.items()})
        if std > 1e-6:
            z = (
                self.pool({e: u * factor_of(demand) * std_of(demand) for e, (u, demand) in served.items()})
                / std
            )
            factors = [factor_of(demand) for _, demand in served.values()]
            if self.case.settings["pooling"] == "correlated":
                z = min(max(z, min(factors)), max(factors))
                if len(served) > 1:
                    parts = {
                        product: z * u * std_of(demand) * days**0.5 for product, (u, demand) in served.items()
                    }
        else:
            z = sum(u * demand.mean * factor_of(demand) for u, demand in served.values()) / mean
        return math.sqrt(self.pool(parts) ** 2 + z**2 * mean**2 * variance), mean * early

    def cost(self, name, steps):
        """The cost of a stage at SI − S; infinite where it may hold no stock but would need some."""
        stage = self.stages[name]
        last = self.horizon[name] if stage.hold_stock else -self.reach[name]
        delayed = range(max(steps, -self.reach[name]), last + 1)
        if not delayed:
            return math.inf
        rate = 0.2 if stage.holding_rate is None else stage.holding_rate
        random_time = stage.lead_time_std or isinstance(stage.lead_time, dict)
        rises_from = 0 if random_time else -self.steps_up(stage.min_service_time)

        def held(x):
            safety = max(self.undelayed_stock(name, y)[0] for y in range(min(x, rises_from), x + 1))
            return safety + self.undelayed_stock(name, x)[1]

        return rate * self.value(name) * min(map(held, delayed))

    def choices(self, name):
        stage = self.stages[name]
        limit = stage.max_service_time
        if limit is None:
            limit = 0 if stage.demand else math.inf
        first = self.steps_up(stage.min_service_time)
        return [steps for steps in range(first, self.latest[name] + 1) if steps * self.step <= limit + 1e-9]

    def total(self, service):
        return sum(self.cost(name, self.inbound(name, service) - service[name]) for name in self.stages)

    def optimum(self):
        """The least cost over all plans; infinite if there is none."""
        plans = itertools.product(*map(self.choices, self.stages))
        return min(
            (self.total(dict(zip(self.stages, plan, strict=True))) for plan in plans), default=math.inf
        )
