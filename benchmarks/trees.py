"""The tree programme: the paper's case beside stockpyl, and random trees of growing size.

Needs `pip install --no-deps stockpyl==1.0.2`; the part used here runs on our own dependencies.
"""

import math
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from benchmarks.optimising import gigabytes, print_head, print_row, problem_of, timed_solve
from safetystock.solver import Arc, Demand, Stage
from safetystock.solver.api.build_network import build_network
from safetystock.solver.network import Network
from safetystock.solver.optimiser import warm_up
from safetystock.solver.problem import Problem
from tests.solver.model.datasets import read_rows

SOURCE = Path(__file__).parents[1] / "data" / "raw" / "pedal-module" / "source"
HOLDING_RATE, SAFETY_FACTOR, LIMIT = 0.2, 1.64, 40


def pedal_module() -> Network:
    stages = [
        Stage(
            row["stage"],
            cost=float(row["cost"]),
            lead_time=float(row["lead_time"]),
            demand=Demand(float(row["demand_mean"]), float(row["demand_std"]))
            if "demand_mean" in row
            else None,
        )
        for row in read_rows(SOURCE / "table1.csv")
    ]
    arcs = [Arc(parent=row["parent"], component=row["component"]) for row in read_rows(SOURCE / "arcs.csv")]
    return build_network(
        stages, arcs, holding_rate=HOLDING_RATE, safety_factor=SAFETY_FACTOR, max_service_time=LIMIT
    )


def with_stockpyl(network: Network) -> tuple[float, float]:
    from stockpyl.gsm_tree import optimize_committed_service_times
    from stockpyl.supply_chain_network import network_from_edges

    tree = network_from_edges(
        list(zip(network.arcs.component.tolist(), network.arcs.parent.tolist(), strict=True))
    )
    for node in tree.nodes:
        node.processing_time = int(network.lead_times.mean[node.index])
        node.local_holding_cost = HOLDING_RATE * network.cumulative_cost[node.index]
        node.demand_bound_constant = SAFETY_FACTOR
    for node in tree.sink_nodes:
        node.external_outbound_cst = LIMIT
        node.demand_source.type = "N"
        node.demand_source.mean = network.demands.mean[node.index]
        node.demand_source.standard_deviation = network.demands.std[node.index]
    started = time.perf_counter()
    _, cost = optimize_committed_service_times(tree)
    return cost, time.perf_counter() - started


def beside_stockpyl() -> None:
    try:
        peer = f"stockpyl {version('stockpyl')}"
    except PackageNotFoundError:
        sys.exit("The peer is missing: pip install --no-deps stockpyl==1.0.2")
    network = pedal_module()
    their_cost, their_seconds = with_stockpyl(network)
    problem = problem_of(network)
    solution, _ = timed_solve(problem, math.inf)
    if not math.isclose(solution.cost, their_cost):
        sys.exit(f"The costs differ: {solution.cost} here, and {their_cost} from {peer}.")

    def median_seconds(build: Callable[[], Problem]) -> float:
        seconds = []
        for _ in range(21):
            started = time.perf_counter()
            timed_solve(build(), math.inf)
            seconds.append(time.perf_counter() - started)
        return statistics.median(seconds)

    print_head("Pedal module", "Cost", "Time (ms)", "Times faster")
    print_row(peer, f"{their_cost:,.0f}", f"{1e3 * their_seconds:,.0f}", 1)
    for name, build in (
        ("steps 5 and 6", lambda: problem),
        ("with the cost tables", lambda: problem_of(network)),
    ):
        seconds = median_seconds(build)
        print_row(name, f"{solution.cost:,.0f}", f"{1e3 * seconds:.2f}", f"{their_seconds / seconds:,.0f}")


def random_tree(size: int) -> Network:
    """Each stage supplies, or one time in five is supplied by, a random earlier one."""
    rng = np.random.default_rng(1)
    pairs = [(new, int(rng.integers(new)))[:: 1 if rng.random() < 0.8 else -1] for new in range(1, size)]
    supplying = {component for component, _ in pairs}
    stages = [
        Stage(
            f"S{stage}",
            cost=rng.lognormal(1, 1),
            lead_time=int(rng.integers(1, 31)),
            demand=None if stage in supplying else Demand(40, rng.lognormal(2, 1)),
        )
        for stage in range(size)
    ]
    return build_network(stages, [Arc(parent=f"S{parent}", component=f"S{part}") for part, parent in pairs])


def solve_tree(size: int) -> tuple[int, float, float]:
    warm_up()
    problem = problem_of(random_tree(size))
    seconds = min(timed_solve(problem, math.inf)[1] for _ in range(3))
    return len(problem.costs), seconds, gigabytes(resource.getrusage(resource.RUSAGE_SELF))


def main() -> None:
    warm_up()
    print_head("Stages", "Table entries", "Steps 5 and 6 (s)", "Memory of the process (GB)")
    for size in (10_000, 100_000):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            entries, seconds, memory = pool.apply(solve_tree, [size])
        print_row(f"{size:,}", f"{entries:,}", f"{seconds:.3f}", f"{memory:.2f}")
    print()
    beside_stockpyl()


if __name__ == "__main__":
    main()
