"""Thirty backfilled nights in one command, beside a separate command for each night.

    python -m benchmarks.backfill [--prefect]

Walmart's 28 items, at a warehouse and ten shops. Both sides run `--direct` unless `--prefect` is given.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.features import write_folder
from benchmarks.optimising import print_head, print_row
from benchmarks.processes import measured

NIGHTS = 30
# Of the separate commands, these are timed before the backfill and again after it.
SAMPLED = (0, 10, 20, 29)


def main() -> None:
    sales = pd.read_csv(Path(os.environ["SAFETYSTOCK_DATASETS"], "histories", "walmart.csv.gz"))
    nights = pd.date_range(end=sales["date"].max(), periods=NIGHTS).strftime("%F")
    program = str(Path(sys.executable).with_name("safetystock"))
    mode = [] if "--prefect" in sys.argv else ["--direct"]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = scratch

        def seconds(*arguments: object) -> float:
            return measured([program, *map(str, arguments), *mode], stderr=subprocess.DEVNULL)[0]

        cut = []
        for night in nights[list(SAMPLED)]:
            cut.append(write_folder(Path(scratch, night), sales[sales["date"] < night], False))
        whole = write_folder(Path(scratch, "walmart"), sales, False)
        seconds("run", whole, "--out", f"{scratch}/live")  # loads the kernels
        single = [seconds("run", folder, "--out", f"{scratch}/live") for folder in cut]
        together = seconds(
            "backfill", whole, "--from", nights[0], "--to", nights[-1], "--out", f"{scratch}/past"
        )
        single += [seconds("run", folder, "--out", f"{scratch}/live") for folder in cut]
    one = statistics.median(single)
    print_head("One command (s)", f"{NIGHTS} nights (s)", "As long as this many commands")
    print_row(f"{one:.1f}", f"{together:.0f}", f"{together / one:.1f}")


if __name__ == "__main__":
    main()
