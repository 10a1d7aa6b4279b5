"""The demo as a whole process, beside a process that only imports the libraries that it needs."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.optimising import print_head, print_row

REPEATS = 7


def median_seconds(command: list[str]) -> float:
    """After one run that fills the caches."""
    seconds = []
    for _ in range(REPEATS + 1):
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds[1:])


def main() -> None:
    imports = median_seconds([sys.executable, "-c", "import numba, pandas, pyarrow.parquet, scipy.special"])
    with tempfile.TemporaryDirectory() as out:
        command = str(Path(sys.executable).with_name("safetystock"))
        demo = median_seconds([command, "demo", "--direct", "--out", out])
    print_head("`demo --direct` (s)", "Importing its libraries (s)", "Ratio")
    print_row(f"{demo:.2f}", f"{imports:.2f}", f"{demo / imports:.1f}")


if __name__ == "__main__":
    main()
