"""Small runs as whole processes, each beside a peer that takes turns with it.

The demo's peer is a process that only imports the libraries that it needs. With `--against`, the peer is an
earlier commit, on the same libraries, and the 30 chains are timed too if SAFETYSTOCK_DATASETS has them.
"""

import argparse
import io
import os
import resource
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.optimising import print_head, print_row

ROOT = Path(__file__).parents[1]
PAIRS = 7
PACKAGES = {"flows": "flows", "solver": "solver", "tasks": "tasks", "examples": "data/raw"}
COMMAND = "from safetystock.flows.cli import main; main()"
LIBRARIES = "import numba, pandas, pyarrow.parquet, scipy.special"

CLOCKS = "Elapsed", "Of the processors"
Seconds = tuple[float, float]  # by those


def seconds_of(code: str, *arguments: str, path: Path | None = None) -> Seconds:
    """Of a Python process in an empty folder. `path` is searched for modules first."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"PYTHONPATH": str(path)} if path else {}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", code, *arguments]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
        elapsed = time.perf_counter() - started
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return elapsed, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def print_pairs(title: str, ours: Callable[[], Seconds], peers: Callable[[], Seconds], pairs: int) -> None:
    """The medians, after one pair that fills the caches."""
    timed = [(ours(), peers()) for _ in range(pairs + 1)][1:]
    for at, clock in enumerate(CLOCKS):
        rows = [(own[at], other[at], own[at] / other[at]) for own, other in timed]
        print_row(title, clock, *(f"{statistics.median(column):.2f}" for column in zip(*rows, strict=True)))


def unpack(commit: str, folder: Path) -> None:
    """Lay out that commit so that `safetystock` can be imported from the folder."""
    archive = subprocess.run(["git", "archive", commit], check=True, stdout=subprocess.PIPE, cwd=ROOT).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "commit", filter="data")
    (folder / "safetystock").mkdir()
    for package, source in PACKAGES.items():
        (folder / "commit" / source).rename(folder / "safetystock" / package)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", help="an earlier commit to time in turn")
    parser.add_argument("--pairs", type=int, default=PAIRS, help="how many times each is timed")
    options = parser.parse_args()
    runs = {"`demo --direct`": ["demo", "--direct"]}
    print_head("Run", "Time", "Ours (s)", f"{options.against or 'Importing its libraries'} (s)", "Ratio")
    with tempfile.TemporaryDirectory() as earlier:
        if options.against:
            unpack(options.against, Path(earlier))
            if datasets := os.environ.get("SAFETYSTOCK_DATASETS"):
                chains = sorted(str(bom.parent) for bom in Path(datasets).resolve().glob("chains/*/bom.csv"))
                runs[f"{len(chains)} chains in one `run --direct`"] = ["run", *chains, "--direct"]
        for title, arguments in runs.items():
            ours = partial(seconds_of, COMMAND, *arguments)
            peers = partial(ours, path=Path(earlier)) if options.against else partial(seconds_of, LIBRARIES)
            print_pairs(title, ours, peers, options.pairs)


if __name__ == "__main__":
    main()
