"""The least cost of a given service without expediting, by trying every placement and a grid of levels."""

import itertools
import math
import random

import numpy as np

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
