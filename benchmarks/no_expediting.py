"""The real chains and the pedal module with `expediting = false`, in a fresh simulation.

Beside each is the cost of the plain remedy: one safety factor for all stages, raised until as many customers
are served. Arguments: the networks' names. With `--small`, small networks against exhaustive search instead.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from safetystock.solver import solve
from safetystock.solver.allocation.allocate import allocated
from safetystock.solver.arrays import Floats
from safetystock.solver.placement.pricing import price_plan
from safetystock.solver.placement.solving import PlannedNetwork, solve_network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.run import simulate
from tests.solver.exhaustive import least_cost, small_network
from tests.solver.judge import Judge
from tests.solver.model.datasets import read_network

STAGE_DAYS, MOST_DAYS = 100_000_000, 200_000


def margins(solved: PlannedNetwork, plan: Plan, days: int) -> Floats:
    """Each customer stage's service less its target."""
    found = simulate(solved.network, solved.usage, plan, days=days, seed=1, expedite=False)
    return (found.on_time_share.value - found.targets.on_time_share)[solved.network.demands.family > 0]


def cost_with_a_common_factor(solved: PlannedNetwork, days: int) -> float:
    """The same placement, with as much added to every z as it takes, found to within 0.03."""
    network, low, high = solved.network, 0.0, 2.0

    def raised(by: float) -> Plan:
        demands = replace(network.demands, safety_factor=network.demands.safety_factor + by)
        return price_plan(replace(network, demands=demands), solved.usage, solved.plan.service_time)

    while high - low > 0.04:
        middle = (low + high) / 2
        served = np.mean(margins(solved, raised(middle), days) >= -0.01) >= 0.99
        low, high = (low, middle) if served else (middle, high)
    return raised(high if low else 0.0).total_cost


def real_networks(names: list[str]) -> None:
    data = Path(os.environ["SAFETYSTOCK_DATASETS"])
    folders = [data / "pedal-module", *sorted(path for path in (data / "chains").iterdir() if path.is_dir())]
    print(
        "| Network | Customer stages | Short before | Short after | Worst, "
        "points | Tuned cost | Common factor | s |"
    )
    print("|---" * 8 + "|")
    for folder in (each for each in folders if not names or each.name in names):
        solved, began = solve_network(read_network(folder), time_limit=60), time.perf_counter()
        tuned = allocated(solved, time_limit=300)[0]
        seconds, days = time.perf_counter() - began, min(STAGE_DAYS // solved.network.size, MOST_DAYS)
        before, after = (margins(solved, each.plan, days) for each in (solved, tuned))
        costs = (
            np.array([tuned.total_cost, cost_with_a_common_factor(solved, days // 2)]) / solved.total_cost - 1
        )
        print(
            f"| {folder.name} | {len(after)} | {(before < -0.01).sum()} | {(after < -0.01).sum()} "
            f"| {100 * after.min():.1f} | {costs[0]:+.1%} | {costs[1]:+.1%} | {seconds:.0f} |",
            flush=True,
        )


def small_networks() -> None:
    for seed in range(12):
        stages, arcs = small_network(seed)
        result, judge = (
            solve(stages, arcs, expediting=False),
            Judge(stages, arcs, days=10_000, paths=10, warm_up=100),
        )
        best = least_cost(judge, result, every_quote=len(stages) == 3)
        print(
            f"{seed}: {len(stages)} stages, {result.total_cost / best - 1:+.2%} against exhaustive search",
            flush=True,
        )


if __name__ == "__main__":
    small_networks() if "--small" in sys.argv else real_networks(sys.argv[1:])
