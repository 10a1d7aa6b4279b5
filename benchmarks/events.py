"""Step 3 of a large network with events and prices on every series, beside the same without.

python -m benchmarks.events FOLDER [--repeats N], where FOLDER is one of retail_network.py.
Each item is promoted in one week of ten in all its shops, at a lower price, and then sells up to four times
as much. Every shop has a price for every week. Both runs read those same sales.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.optimising import print_head, print_row
from safetystock.flows.pipeline import STEPS
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.start import new_id, prepare_run

WEEKS = 104 + 8


def write_promoted(source: Path, plain: Path, driven: Path) -> None:
    random = np.random.default_rng(0)
    shops = pd.read_csv(source / "bom.csv").set_index("parent")["component"]
    item = pd.factorize(shops)[0]
    discount = random.choice([0.0, 0.1, 0.2, 0.3], (item.max() + 1, WEEKS), p=[0.9, 0.04, 0.04, 0.02])[item]
    lift = (
        np.where(discount > 0, 1.4, 1.0) * (1 - discount) ** -random.uniform(1, 3, item.max() + 1)[item, None]
    )
    shutil.copytree(source, plain, ignore=shutil.ignore_patterns("*.parquet"))
    start = pd.Timestamp("2024-01-01")
    for path in sorted((source / "demand").glob("*.parquet")):
        lines = pd.read_parquet(path)
        own = lift[shops.index.get_indexer(pd.Index(lines["stage"])), (lines["date"] - start).dt.days // 7]
        lines["quantity"] += random.poisson(lines["quantity"] * (own - 1))
        lines.to_parquet(plain / "demand" / path.name, index=False)
    shutil.copytree(plain, driven)
    mondays = pd.date_range(start, periods=WEEKS, freq="7D")
    weeks = pd.DataFrame({"stage": shops.index.repeat(WEEKS), "from_date": np.tile(mondays, len(shops))})
    weeks.assign(price=5 * (1 - discount.ravel())).to_parquet(driven / "prices.parquet", index=False)
    events = weeks[discount.ravel() > 0]
    events = events.assign(event="leaflet", to_date=events["from_date"] + pd.Timedelta(days=6))
    events.to_parquet(driven / "events.parquet", index=False)


def step_three(folder: Path, out: Path) -> tuple[float, float]:
    """Its seconds by the clock, and of the processors."""
    request = Request(folder, out)
    run = prepare_run(request, request.history.folder / "runs" / new_id())
    for step in STEPS[:2]:
        step(run)
    started = time.process_time()
    STEPS[2](run)
    return read_manifest(run.folder).steps[2].seconds, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = Path(scratch, "plain"), Path(scratch, "driven")
        write_promoted(options.folder, *folders)
        rounds = [
            [step_three(each, Path(scratch, "out")) for each in folders] for _ in range(options.repeats)
        ]
    print_head("Seconds", "Without", "With events and prices", "Ratio")
    for column, name in enumerate(("By the clock", "Of the processors")):
        plain, driven = (statistics.median(each[which][column] for each in rounds) for which in (0, 1))
        print_row(name, f"{plain:.1f}", f"{driven:.1f}", f"{driven / plain:.2f}")


if __name__ == "__main__":
    main()
