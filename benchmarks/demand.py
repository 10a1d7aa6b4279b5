"""Step 3 on a large CSV file of demand, beside plain pandas taking each item's mean and standard deviation.

Each is timed in a process of its own, whose peak memory is reported. Arguments: numbers of lines.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.optimising import gigabytes
from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.fit_demand import fit_demand
from tests.networks import perform, settled, started

LINES_AN_ITEM = 1000
DAYS = 730


def write_network(folder: Path, line_count: int) -> None:
    """Fast and slow items, a quarter sold by weight, a quarter not at weekends, and a few cancellations."""
    random, item_count = np.random.default_rng(0), line_count // LINES_AN_ITEM
    names = np.array([f"P{number:06}" for number in range(item_count)])
    popularity = random.lognormal(0, 1.2, item_count)
    item = random.choice(item_count, line_count, p=popularity / popularity.sum())
    date = np.datetime64("2024-01-02") + random.integers(DAYS, size=line_count)
    date = np.where(item % 4 == 1, np.busday_offset(date, 0, roll="forward"), date)
    quantity = np.where(
        item % 4 == 0, random.gamma(2, 5, line_count).round(2), random.geometric(0.2, line_count)
    )
    cancelled = np.arange(0, line_count - 1, 500)
    item[cancelled + 1], date[cancelled + 1] = item[cancelled], date[cancelled]
    quantity[cancelled + 1] = -quantity[cancelled]
    lines = pa.table({"stage": pa.array(names).take(item), "date": date, "quantity": quantity})

    folder.mkdir()
    csv.write_csv(lines.sort_by("date"), folder / "demand.csv", csv.WriteOptions(quoting_style="none"))
    pd.DataFrame({"stage": names, "cost": 1, "lead_time": 5}).to_csv(folder / "stages.csv", index=False)
    (folder / "bom.csv").write_text("parent,component\n")
    (folder / "safetystock.toml").write_text("as_of = 2026-01-01\n")
    settled(folder)


def with_step_3(folder: Path) -> tuple[float, float, pd.DataFrame]:
    run = started(folder, folder.parent / "out")
    perform(run, build_gbom)
    began = time.perf_counter()
    perform(run, fit_demand)
    seconds = time.perf_counter() - began
    fitted = pd.read_parquet(run.folder / "demand_fit.parquet").set_index("stage")
    return seconds, peak_gigabytes(), fitted.loc[fitted["period"] == "day", ["history_mean", "history_std"]]


def with_pandas(folder: Path) -> tuple[float, float, pd.DataFrame]:
    began = time.perf_counter()
    lines = pd.read_csv(folder / "demand.csv", parse_dates=["date"])
    daily = lines.groupby(["stage", "date"])["quantity"].sum().unstack(fill_value=0)
    moments = pd.DataFrame({"demand_mean": daily.mean(axis=1), "demand_std": daily.std(axis=1)})
    return time.perf_counter() - began, peak_gigabytes(), moments


def peak_gigabytes() -> float:
    return gigabytes(resource.getrusage(resource.RUSAGE_SELF))


def alone(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    print("| Lines | Items | Step 3, s | GB | pandas, s | GB | Time ratio | Daily fits equal to pandas |")
    print("|---|---|---|---|---|---|---|---|")
    for line_count in [int(word) for word in sys.argv[1:]] or [1_000_000, 10_000_000]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "network"
            alone(write_network, folder, line_count)
            seconds, memory, fitted = alone(with_step_3, folder)
            peer_seconds, peer_memory, moments = alone(with_pandas, folder)
        # A Poisson fit has √mean in place of the sample's standard deviation.
        expected = moments.loc[fitted.index]
        poisson = np.isclose(fitted["history_std"] ** 2, fitted["history_mean"])
        same = np.isclose(fitted, expected)
        equal = same[:, 0] & (same[:, 1] | poisson)
        print(
            f"| {line_count:,} | {len(moments):,} | {seconds:.1f} | {memory:.2f} | {peer_seconds:.1f} "
            f"| {peer_memory:.2f} | {seconds / peer_seconds:.1f} | {equal.sum():,} of {len(equal):,} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
