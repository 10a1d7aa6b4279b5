"""The 30 real chains: cost, gap and time, beside a MILP on HiGHS. A full run takes about 15 minutes."""

import argparse
import os
import sys
from pathlib import Path

from benchmarks.milp import Outcome, solve_milp
from benchmarks.optimising import print_head, print_row, problem_of, timed_solve
from safetystock.solver.optimiser import warm_up
from safetystock.solver.problem import OPTIMAL_GAP, Solution, relative_gap
from tests.solver.model.datasets import read_network, read_rows

SECONDS = 60
QUICK = ("01", "02", "03", "04", "06", "07", "10", "12")
VARIANTS = {
    "random lead times": {"lead_time_variability": True, "lead_time_demand": "normal"},
    "time_step 7": {"time_step": 7},
    "time_step 0.1": {"time_step": 0.1},
    "random lead times, time_step 0.1": {
        "lead_time_variability": True,
        "lead_time_demand": "normal",
        "time_step": 0.1,
    },
}


def gap_of(result: Solution | Outcome) -> float:
    return relative_gap(result.cost, result.lower_bound)


def beside_milp(folder: Path, chains: list[dict[str, str]]) -> None:
    print_head(
        "Chain", "Stages", "Arcs", "Cost", "Gap", "Time (s)", "HiGHS cost", "HiGHS gap", "HiGHS time (s)"
    )
    ours, theirs = [], []
    for chain in chains:
        problem = problem_of(read_network(folder / chain["chain"]))
        solution, seconds = timed_solve(problem, SECONDS)
        milp = solve_milp(problem, SECONDS)
        if max(solution.lower_bound, milp.lower_bound) > min(solution.cost, milp.cost) * (1 + OPTIMAL_GAP):
            sys.exit(f"Chain {chain['chain']}: a bound lies above a plan. {solution}, {milp}")
        ours.append((gap_of(solution), seconds))
        theirs.append((gap_of(milp), milp.seconds))
        print_row(
            chain["chain"],
            f"{problem.size:,}",
            f"{len(problem.parent):,}",
            *(f"{solution.cost:,.0f}", f"{gap_of(solution):.4%}", f"{seconds:.4f}"),
            *(f"{milp.cost:,.0f}", f"{gap_of(milp):.4%}", f"{milp.seconds:.2f}"),
        )
    print()
    print_head("Solver", "Proven optimal", "Total (s)", "Slowest (s)")
    print_row("safetystock", *summary(ours))
    print_row("HiGHS", *summary(theirs))
    print(f"\nRatio of the totals: {sum(s for _, s in theirs) / sum(s for _, s in ours):,.0f}\n")


def variants(folder: Path, chains: list[dict[str, str]]) -> None:
    print_head("Model", "Proven optimal", "Total (s)", "Slowest (s)")
    for name, settings in VARIANTS.items():
        problems = (problem_of(read_network(folder / chain["chain"], **settings)) for chain in chains)
        solved = [timed_solve(problem, SECONDS) for problem in problems]
        print_row(name, *summary([(gap_of(solution), seconds) for solution, seconds in solved]))


def summary(results: list[tuple[float, float]]) -> tuple[str, str, str]:
    gaps, seconds = zip(*results, strict=True)
    proven = sum(gap <= OPTIMAL_GAP for gap in gaps)
    return f"{proven} of {len(gaps)}", f"{sum(seconds):.3f}", f"{max(seconds):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"take only {len(QUICK)} small chains")
    parser.add_argument("--without-milp", action="store_true", help="time only the model's variants")
    options = parser.parse_args()
    if not os.environ.get("SAFETYSTOCK_DATASETS"):
        sys.exit("Set SAFETYSTOCK_DATASETS to the folder of outside data, which holds chains/.")
    folder = Path(os.environ["SAFETYSTOCK_DATASETS"]) / "chains"
    chains = [row for row in read_rows(folder / "optima.csv") if row["chain"] in QUICK or not options.quick]
    warm_up()
    if not options.without_milp:
        beside_milp(folder, chains)
    variants(folder, chains)


if __name__ == "__main__":
    main()
