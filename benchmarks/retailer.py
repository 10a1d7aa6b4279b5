"""A whole run of a large network, beside DuckDB reading and summing its demand.

python -m benchmarks.retailer FOLDER [--repeats N] [--no-peer], where FOLDER has demand/*.parquet.
"""

import argparse
import math
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.optimising import print_head, print_row
from benchmarks.processes import measured
from benchmarks.report import seconds_to_open
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.network_runs import runs_of

PEER = """
import duckdb, sys, time
started = time.perf_counter()
lines = duckdb.read_parquet(sys.argv[1] + "/demand/*.parquet")
lines.aggregate("stage, date, sum(quantity)", "stage, date").to_arrow_table()
open(sys.argv[2], "w").write(str(time.perf_counter() - started))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    command, rounds = str(Path(sys.executable).with_name("safetystock")), []
    for _ in range(options.repeats):
        with tempfile.TemporaryDirectory() as out:
            peer = math.nan
            if not options.no_peer:
                measured([sys.executable, "-c", PEER, str(options.folder), f"{out}/peer"])
                peer = float(Path(out, "peer").read_text())
            ours = measured([command, "run", str(options.folder), "--direct", "--out", out])
            run = runs_of(options.folder, Path(out)).runs[-1]
            manifest = read_manifest(run)
            rounds.append((*ours, manifest.steps[2].seconds, peer, seconds_to_open(run / "report.html")))
    seconds, memory, fitting, peer, opening = map(statistics.median, zip(*rounds, strict=True))
    sizes = f"{manifest.table_rows['stages']:,}", f"{manifest.table_rows['demand']:,}"
    figures = {
        "Whole run (s)": f"{seconds:.0f}",
        "GB": f"{memory:.1f}",
        "DuckDB (s)": f"{peer:.1f}",
        "Ratio": f"{seconds / peer:.1f}",
        "Ratio of step 3": f"{fitting / peer:.1f}",
        "The report opens (s)": f"{opening:.1f}",
    }
    print_head("Stages", "Lines", *figures)
    print_row(*sizes, *figures.values())


if __name__ == "__main__":
    main()
