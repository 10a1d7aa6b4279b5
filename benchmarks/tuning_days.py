"""What few drawn days cost under an overall target, against levels that are set on many.

python -m benchmarks.tuning_days [--items N]

Both are set at one price of a shortage, in the full retailer, and judged on the curves of the many days.
Then the tests' judge plays a large network without a history, which only other drawn days calibrate.
"""

import argparse
import math
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.optimising import print_head, print_row
from benchmarks.retail_network import write_retailer
from safetystock import flows
from safetystock.solver import Arc, Demand, Stage, solve
from safetystock.solver.allocation import batch, budget, looks
from safetystock.solver.allocation.budget import Budget
from safetystock.solver.allocation.choosing import Menu, Prices
from safetystock.solver.allocation.search import Effort
from safetystock.solver.allocation.subnetworks import Subnetwork, parts_of
from safetystock.solver.allocation.tunable import horizon_demand
from safetystock.solver.arrays import Floats, Ints, groups
from safetystock.tasks.network.solver_arrays import numbers, read_network
from safetystock.tasks.runs.stored import StoredRun
from tests.solver.judge import Judge

MANY_DAYS, SEEDS = 60_000, 8
LARGE_NETWORK = 33_000
# The days of holding a unit that a late one costs.
PRICES = [60, 120, 200, 500]
STEADY_ITEMS, STEADY_DAYS = 1_400, 24_000


def menu_of(stages: batch.Batch, days: int, seed: int) -> Menu:
    with patch.object(batch, "SETTING_SEED", seed):
        effort = Effort(math.inf, None, lambda: None)
        return looks._first_look(Budget(days, 0, days), stages, effort).menu


def judged(own: Menu, many: Menu, prices: Prices) -> Floats:
    """By stage: the cost and the level of its choice."""
    chosen = own.choose(prices)
    trial = chosen.trial[many.part]
    cost = prices.holding * many._on_hand[trial, np.arange(len(trial))]
    for row, stage in enumerate(many._sellers):
        short, on_hand = many._curves[trial[stage], :, row].astype(float)
        on = chosen.levels[stage], many._grid[row]
        cost[stage] = prices.holding[stage] * (np.interp(*on, on_hand) + many._least_stock[trial[stage], row])
        cost[stage] += prices.shortage[stage] * np.exp(np.interp(*on, np.log(short + 1e-12)))
    return np.array([cost, chosen.levels])


def figures(found: Floats, many: Menu, prices: Prices) -> list[float]:
    """The cost above the least; and how near to the best half of the levels lie, and four fifths."""
    best = many.choose(prices)
    apart = np.abs(found[1] / best.levels - 1)[many._sellers]
    return [found[0].sum() / best.cost.sum() - 1, *np.quantile(apart, [0.5, 0.8])]


def played(stages: batch.Batch, days: Ints, seed: int, many: Menu, prices: Prices) -> Floats:
    """Each stage on its own number of days."""
    found = np.empty((2, len(days)))
    for count, at in groups(days):
        found[:, at] = judged(menu_of(stages, count, seed), many, prices)[:, at]
    return found


def steady_network(lead_time: int) -> tuple[float, float]:
    """The judge's fill rate and value on hand, for a target of 95% and a depot and a shop for each item."""
    sales = Demand(5, 5, distribution="gamma")
    shops = [Stage(f"shop {k}", lead_time=1, cost=3, demand=sales) for k in range(STEADY_ITEMS)]
    depots = [Stage(f"depot {k}", lead_time=lead_time, cost=1) for k in range(STEADY_ITEMS)]
    arcs = [Arc(parent=shop.name, component=depot.name) for shop, depot in zip(shops, depots, strict=True)]
    result = solve(shops + depots, arcs, overall_fill_rate=0.95)
    found = Judge(shops + depots, arcs, warm_up=140, days=300, paths=20).service(result, expedite=False)
    value = sum(verdict.on_hand * result[name].cumulative_cost for name, verdict in found.items())
    return float(np.mean([found[shop.name].fill_rate for shop in shops])), value


def print_steady() -> None:
    print_head("Lead time", "Fill rate", "Without other days", f"Stock over {STEADY_DAYS:,} days'")
    for lead_time in 20, 60, 120:
        fill_rate, value = steady_network(lead_time)
        with patch.object(looks, "LUCK_ROUNDS", 0):
            lucky = steady_network(lead_time)[0]
        with patch.object(budget, "OVERALL_SETTING_DAYS", (STEADY_DAYS, STEADY_DAYS)):
            least = steady_network(lead_time)[1]
        print_row(str(lead_time), f"{fill_rate:.1%}", f"{lucky:.1%}", f"{value / least - 1:+.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=40)
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_retailer(Path(scratch, "shops"), parser.parse_args().items, full=True)
        result = flows.run(folder, out=Path(scratch), direct=True)
        network, usage = read_network(StoredRun(result.run_dir))
        service_time = numbers(result.table()["service_time"])
    stages = batch.Batch(Subnetwork(np.arange(network.size), network, usage), service_time, expedite=False)
    value = network.cumulative_cost
    sold = value * horizon_demand(stages.placement.model.engine.demand)
    many = menu_of(stages, MANY_DAYS, 0)
    print_head("Fill rate", "Days", "Cost above the least", "Half the levels within", "Four fifths within")
    for price in PRICES:
        prices = Prices(value, price * sold, on_hand=True)
        fill_rate = 1 - np.average(many.choose(prices).short, weights=sold)
        large = Budget.of(LARGE_NETWORK, has_forecasts=True, is_overall=True)
        doublings = large.doublings(network, parts_of(network, usage), np.ones(network.size, np.bool_))
        large = large.to_tell(np.array([fill_rate]))
        days = np.array([large.doubled(times).setting_days for times in doublings.tolist()])
        found = [played(stages, days, 1000 * (1 + seed), many, prices) for seed in range(SEEDS)]
        means = np.mean([figures(each, many, prices) for each in found], axis=0)
        print_row(f"{fill_rate:.1%}", f"{days.min():,} to {days.max():,}", *(f"{each:.1%}" for each in means))
    print_steady()


if __name__ == "__main__":
    main()
