"""Hard synthetic networks: gap, time and memory of a whole `run --direct`. A full run takes 15 minutes."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.layered_network import write
from benchmarks.optimising import gigabytes, print_head, print_row
from safetystock.solver.optimiser import warm_up

# For each number of stages, the seeds and the time_limit, which leaves the other steps their time.
CASES = {1_000: ((1, 2, 3), 50), 10_000: ((1, 2, 3), 45), 100_000: ((1,), 480)}


def run(folder: Path, time_limit: float) -> tuple[dict[str, Any], float, float]:
    """The summary of a run, with the seconds and gigabytes of its process."""
    command = [Path(sys.executable).with_name("safetystock"), "run", folder, "--direct", "--json"]
    command += ["--out", folder / "out", "--set", f"time_limit={time_limit}"]
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log)
        with process.stdout:
            output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return json.loads(output), time.perf_counter() - started, gigabytes(usage)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--stages", type=int, nargs="+", choices=CASES, default=CASES, help="only these sizes"
    )
    sizes = parser.parse_args().stages
    warm_up()
    print_head("Stages", "Seed", "Cost", "Gap", "Status", "Steps 5 and 6 (s)", "Whole run (s)", "Memory (GB)")
    for size in sizes:
        seeds, time_limit = CASES[size]
        for seed in seeds:
            with tempfile.TemporaryDirectory() as name:
                write(Path(name, "layered"), size, seed)
                result, seconds, memory = run(Path(name, "layered"), time_limit)
            print_row(
                *(
                    f"{size:,}",
                    seed,
                    f"{result['total_cost']:,.0f}",
                    f"{result['gap']:.3%}",
                    result["status"],
                ),
                *(f"{result['solve_seconds']:.2f}", f"{seconds:.1f}", f"{memory:.2f}"),
            )


if __name__ == "__main__":
    main()
