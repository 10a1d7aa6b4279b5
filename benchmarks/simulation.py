"""The simulation's speed on the largest real chain, beside the same policy in plain Python."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from safetystock.solver.placement.solving import solve_network
from safetystock.solver.simulation.run import simulate
from tests.solver.model.datasets import read_network
from tests.solver.simulation.reference import simulate_plainly

DAYS, PLAIN_DAYS = 10_000, 500


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def main() -> None:
    folder = Path(os.environ["SAFETYSTOCK_DATASETS"]) / "chains" / "38"
    print(f"Chain 38, {DAYS:,} days. Plain Python runs {PLAIN_DAYS} days and is scaled up.\n")
    print("| Lead times | Expediting | Seconds | Plain Python | Ratio |\n|---|---|---|---|---|")
    for variable in (False, True):
        solved = solve_network(read_network(folder, lead_time_variability=variable), time_limit=60)
        for expedite in (True, False):
            run = partial(simulate, solved.network, solved.usage, solved.plan, seed=0, expedite=expedite)
            run(days=100)  # loads the kernels
            seconds, result = timed(partial(run, days=DAYS))
            warm_up = result.warm_up_days
            options = {"days": PLAIN_DAYS, "warm_up": warm_up, "seed": 0, "expedite": expedite}
            plain, _ = timed(partial(simulate_plainly, solved.network, solved.plan, **options))
            plain *= (warm_up + DAYS) / (warm_up + PLAIN_DAYS)
            kind, mode = "random" if variable else "fixed", "yes" if expedite else "no"
            print(f"| {kind} | {mode} | {seconds:.2f} | {plain:.0f} | {plain / seconds:.0f}× |", flush=True)


if __name__ == "__main__":
    main()
