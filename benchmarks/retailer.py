"""Whole runs of a large retailer, beside DuckDB reading and summing its demand.

python -m benchmarks.retailer [--items N] [--profile plain|full] [--repeats N] [--no-peer]
makes the networks of retail_network.py. Given a FOLDER with demand/*.parquet, it times that instead.
"""

import argparse
import math
import os
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.optimising import print_head, print_row
from benchmarks.processes import measured
from benchmarks.report import seconds_to_open
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.network_runs import runs_of

PROFILES = ["plain", "full"]
PEER = """
import duckdb, sys, time
started = time.perf_counter()
lines = duckdb.read_parquet(sys.argv[1] + "/demand/*.parquet")
lines.aggregate("stage, date, sum(quantity)", "stage, date").to_arrow_table()
open(sys.argv[2], "w").write(str(time.perf_counter() - started))
"""


def timed(folder: Path, with_peer: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        peer = math.nan
        if with_peer:
            measured([sys.executable, "-c", PEER, str(folder), f"{out}/peer"])
            peer = float(Path(out, "peer").read_text())
        command = str(Path(sys.executable).with_name("safetystock"))
        before = _seconds_of_children()
        seconds, memory = measured([command, "run", str(folder), "--direct", "--out", out])
        worked = _seconds_of_children() - before
        run = runs_of(folder, Path(out)).runs[-1]
        manifest = read_manifest(run)
        opening = seconds_to_open(run / "report.html")
    return {
        "Stages": manifest.table_rows["stages"],
        "Lines": manifest.table_rows["demand"],
        "Whole run (s)": seconds,
        "Of the processors (s)": worked,
        "GB": memory,
        "DuckDB (s)": peer,
        "Ratio": seconds / peer,
        **{f"Step {number} (s)": manifest.steps[number - 1].seconds for number in (3, 4, 6, 7)},
        "The report opens (s)": opening,
    }


def _seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--items", type=int, default=3000)
    parser.add_argument("--profile", choices=PROFILES)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    names = [options.folder.name] if options.folder else [options.profile] if options.profile else PROFILES
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            folder = options.folder or Path(scratch, name)
            if not options.folder:  # in a process of its own, as a child's peak memory starts at its parent's
                writer = [sys.executable, "-m", "benchmarks.retail_network", str(folder), str(options.items)]
                measured(writer + ["--full"] * (name == "full"))
            rounds = [timed(folder, not options.no_peer) for _ in range(options.repeats)]
        if name == names[0]:
            print_head("Profile", *rounds[0])
        medians = (statistics.median(each[title] for each in rounds) for title in rounds[0])
        print_row(name, *(f"{each:,.{int(each < 100)}f}" for each in medians))


if __name__ == "__main__":
    main()
