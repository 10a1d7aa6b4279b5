"""What an overall target adds to a whole run, and how near a shortage cost comes to exhaustive search.

python -m benchmarks.overall_targets FOLDER [--repeats N] times it beside a plain run. Without FOLDER, small
networks are put to the judge.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.optimising import print_head, print_row
from benchmarks.processes import measured
from safetystock.solver import Demand, Stage, solve
from tests.solver.exhaustive import least_yearly_cost, small_network, yearly_cost
from tests.solver.judge import Judge

TARGETS = "service_level=0.95", "overall_fill_rate=0.95"
SHORTAGE_COSTS = 0.05, 0.5


def timed(folder: Path, repeats: int) -> None:
    command = [str(Path(sys.executable).with_name("safetystock")), "run", str(folder), "--direct"]
    rounds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as out:
            (plain, _), (overall, memory) = (
                measured([*command, "--out", out, "--set", each]) for each in TARGETS
            )
        rounds.append((plain, overall, memory, overall / plain))
    print_head("Plain (s)", "Overall (s)", "GB", "Ratio")
    print_row(*(f"{statistics.median(column):.1f}" for column in zip(*rounds, strict=True)))


def small_networks() -> None:
    item = Demand(100, 30)
    networks = {
        f"one stage, {days} days": ([Stage("item", lead_time=days, cost=5, demand=item)], [])
        for days in (3, 9, 30)
    }
    networks |= {
        f"{('serial', 'two levels')[seed % 3]}, seed {seed}": small_network(seed)
        for seed in range(12)
        if seed % 3 < 2
    }
    print_head("Network", "Stages", *(f"Above the best found, at {cost:g}" for cost in SHORTAGE_COSTS))
    for name, (stages, arcs) in networks.items():
        judge = Judge(stages, arcs, days=10_000, paths=10, warm_up=100)
        above = []
        for cost in SHORTAGE_COSTS:
            result = solve(stages, arcs, shortage_cost=cost)
            ours = yearly_cost(judge, result, cost, {each: result[each].base_stock for each in result})
            above.append(f"{ours / least_yearly_cost(judge, result, cost) - 1:+.2%}")
        print_row(name, len(stages), *above)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    timed(options.folder, options.repeats) if options.folder else small_networks()
