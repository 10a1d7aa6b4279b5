"""Every real chain solved with its random lead times, beside the same chain at mean lead times."""

import os
from pathlib import Path

from safetystock.solver.optimiser import warm_up
from safetystock.solver.placement.solving import solve_network
from tests.solver.model.datasets import read_network, read_rows


def main() -> None:
    chains = Path(os.environ["SAFETYSTOCK_DATASETS"]) / "chains"
    warm_up()
    print("| Chain | Random lead times | Cost | Times that at the means | Gap | Seconds | At the means |")
    print("|---|---|---|---|---|---|---|")
    for row in read_rows(chains / "optima.csv"):
        fixed, random = (
            solve_network(
                read_network(
                    chains / row["chain"], lead_time_variability=variable, lead_time_demand="normal"
                ),
                time_limit=60,
            )
            for variable in (False, True)
        )
        print(
            f"| {row['chain']} | {(random.network.lead_times.std > 0).sum()} | {random.total_cost:,.0f} "
            f"| {random.total_cost / fixed.total_cost:.2f} | {random.gap:.4%} "
            f"| {random.solve_seconds:.2f} | {fixed.solve_seconds:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
