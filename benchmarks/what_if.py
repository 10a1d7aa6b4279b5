"""The time that the cost curve and the levers take, and how early the screening finds the best levers."""

import math
import os
from functools import partial
from pathlib import Path

from benchmarks.simulation import timed
from safetystock.solver.analysis.curve import cost_curve
from safetystock.solver.analysis.levers import find_levers, ranked_changes
from safetystock.solver.optimiser import warm_up
from safetystock.solver.placement.solving import solve_network
from safetystock.solver.problem import relative_gap
from tests.solver.model.datasets import read_network

NETWORKS = ("pedal-module", "chains/15", "chains/24", "chains/30", "chains/38")
BEST, EARLY = 10, 100


def main() -> None:
    warm_up()
    print(
        f"| Network | Stages | One solve (s) | Curve (s) | Points | Largest gap | Changes | All levers (s) "
        f"| Best {BEST} among the first {EARLY} |\n{'|---' * 9}|"
    )
    for name in NETWORKS:
        network = read_network(
            Path(os.environ["SAFETYSTOCK_DATASETS"]) / name,
            lead_time_variability=True,
            lead_time_demand="normal",
        )
        once, solved = timed(partial(solve_network, network, time_limit=60))
        known = {"lower_bound": solved.lower_bound, "search_work": solved.work}
        drawing, curve = timed(partial(cost_curve, network, solved.usage, solved.plan, **known, points=21))
        gap = max(relative_gap(point.total_cost, point.lower_bound) for point in curve)
        trying, found = timed(partial(find_levers, solved, cut=0.25, relax_days=7, time_limit=math.inf))
        early = {(change.stage, change.kind) for change in ranked_changes(solved, 0.25, 7)[:EARLY]}
        hits = sum((lever.stage, lever.kind) in early for lever in found.levers[:BEST])
        print(
            f"| {name} | {network.size:,} | {once:.3f} | {drawing:.2f} | {len(curve)} | {gap:.2%} "
            f"| {found.candidates:,} | {trying:.1f} | {hits} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
