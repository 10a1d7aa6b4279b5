"""The least cost of a given service without expediting, by trying every placement and a grid of levels."""

import itertools
import math
import random

import numpy as np
from scipy import special

from safetystock.solver import Demand
from tests.solver.model.networks import arcs, stage


def small_network(seed, most=4):
    """In turn a series, a depot with its shops, and an assembly."""
    rng, shape = random.Random(seed), seed % 3
    size = rng.randint(3, most)
    sells = [n > 0 if shape == 1 else n == size - 1 for n in range(size)]
    stages = [
        stage(
            f"s{n}",
            rng.randint(1, 4 if sells[n] else 9),
            cost=rng.choice([0.3, 1, 3]),
            demand=Demand(rng.choice([50, 100]), rng.choice([10, 15])) if sells[n] else None,
        )
        for n in range(size)
    ]
    pairs = [
        (n - 1, n) if shape == 0 else (0, n) if shape == 1 else (n - 1, size - 1) for n in range(1, size)
    ]
    return stages, arcs(*((f"s{upper}", f"s{lower}") for upper, lower in pairs))


def least_cost(judge, result, every_quote=False):
    """For the service that `result` gives on the judge's days.

    A stage quotes 0 or passes all on, unless `every_quote`.
    """
    service = {name: verdict.on_time for name, verdict in judge.service(result, expedite=False).items()}
    inner = [name for name in judge.order if not judge.stages[name].demand]

    def placements(quotes):
        if len(quotes) == len(inner):
            yield dict.fromkeys(judge.order, 0) | quotes
            return
        name = inner[len(quotes)]
        latest = max((quotes[part] for part in judge.needs[name]), default=0) + judge.stages[name].lead_time
        for quote in range(latest + 1) if every_quote else (0, latest):
            yield from placements(quotes | {name: quote})

    def cost(quotes, factors):
        waits = {name: max((quotes[part] for part in judge.needs[name]), default=0) for name in judge.order}
        days = {name: waits[name] + judge.stages[name].lead_time - quotes[name] for name in judge.order}
        safety = {
            name: max(z, 0) * result[name].pooled_demand_std * math.sqrt(days[name])
            for name, z in zip(inner, factors, strict=True)
        }
        mean = {name: result[name].pooled_demand_mean * days[name] for name in judge.order}
        needed = judge.needed({name: mean[name] + safety[name] for name in inner}, waits, quotes, False)
        for name in set(judge.order) - set(inner):
            safety[name] = max(np.quantile(needed[name][:, judge.warm_up :], service[name]) - mean[name], 0)
        for arc in judge.arcs:  # parts from stock that lie waiting for slower ones
            if days[arc.component]:
                safety[arc.component] += (waits[arc.parent] - quotes[arc.component]) * result[
                    arc.parent
                ].pooled_demand_mean
        return sum(0.2 * result[name].cumulative_cost * units for name, units in safety.items())

    best = math.inf
    for quotes in placements({}):
        centre = np.full(len(inner), 1.5)
        for width in 1.0, 0.5, 0.25, 0.12:
            grid = [
                centre + width * np.array(move) for move in itertools.product((-1, 0, 1), repeat=len(inner))
            ]
            costs = [cost(quotes, factors) for factors in grid]
            centre, best = grid[np.argmin(costs)], min(best, *costs)
    return best


def yearly_cost(judge, result, shortage_cost, levels):
    """Of holding what is on hand and of late units, on the judge's days, at the result's service times."""
    waits, quotes = judge.times(result)
    total = 0.0
    for name, need in judge.needed(levels, waits, quotes, expedite=False).items():
        verdict = judge.verdict(name, levels[name] - need, waits, quotes)
        total += 0.2 * result[name].cumulative_cost * verdict.on_hand
        if demand := judge.stages[name].demand:
            total += shortage_cost * (1 - verdict.fill_rate) * demand.mean * 365.25
    return total


def least_yearly_cost(judge, result, shortage_cost):
    """By a grid of the suppliers' levels, from far below their mean demand, and a scan of each shop's."""
    waits, quotes = judge.times(result)
    inner = [name for name in judge.order if not judge.stages[name].demand]
    measured = slice(judge.warm_up, None)

    def cost(factors):
        levels = {}
        for name, z in zip(inner, factors, strict=True):
            plan, days = result[name], result[name].net_replenishment_time
            levels[name] = max(
                plan.pooled_demand_mean * days + z * plan.pooled_demand_std * max(days, 1) ** 0.5, 0
            )
        total = 0.0
        for name, need in judge.needed(levels, waits, quotes, expedite=False).items():
            need, holding = need[:, measured].ravel(), 0.2 * result[name].cumulative_cost
            if name in inner:
                total += holding * (levels[name] - need).clip(0).mean()
                continue
            due = judge.demand[name][:, measured].ravel().clip(0)
            tried = np.quantile(need, special.ndtr(np.arange(-0.5, 3.8, 0.1)))
            total += min(
                holding * (y - need).clip(0).mean() + shortage_cost * 365.25 * (need - y).clip(0, due).mean()
                for y in tried
            )
        return total

    centre, best = np.full(len(inner), 0.5), math.inf
    for width in 1.5, 0.75, 0.4, 0.2:
        grid = [centre + width * np.array(move) for move in itertools.product((-1, 0, 1), repeat=len(inner))]
        costs = [cost(factors) for factors in grid]
        centre, best = grid[np.argmin(costs)], min(best, *costs)
    return best
