"""What reviews, case packs, fill rates, lots and random lead times add to a whole run.

    python -m benchmarks.features

Walmart's 28 items, at a warehouse and ten shops. The peer is the same run without those features.
"""

import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from safetystock import flows
from safetystock.tasks.runs.manifest import read_manifest

ROUNDS = 3
WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday"]


def write_folder(folder: Path, sales: pd.DataFrame, with_features: bool) -> Path:
    shops = sales[["item", "site"]].drop_duplicates().sort_values(["item", "site"], ignore_index=True)
    daily = sales.groupby("item")["quantity"].sum() / sales["date"].nunique()
    at_shops = pd.DataFrame({"stage": shops["item"], "site": shops["site"]})
    at_warehouse = pd.DataFrame({"stage": daily.index, "site": "DC", "cost": 1, "lead_time": 21})
    if with_features:
        pack = pd.Series(np.resize([6, 12, 24], len(daily)), daily.index)
        at_shops["review_period"] = 7
        at_shops["review_day"] = np.take(WEEKDAYS, pd.factorize(shops["site"])[0], mode="wrap")
        at_shops["lot_size"] = shops["item"].map(pack)
        at_shops["fill_rate"] = 0.97
        at_warehouse["lot_size"] = (pack * np.ceil(14 * daily / pack)).to_numpy()
        at_warehouse["lead_time_std"] = 4
    folder.mkdir()
    pd.concat([at_shops, at_warehouse]).to_csv(folder / "stages.csv", index=False)
    lanes = {"from_site": "DC", "to_site": shops["site"].unique(), "lead_time": 3, "cost": 0.5}
    pd.DataFrame(lanes).to_csv(folder / "lanes.csv", index=False)
    sales.rename(columns={"item": "stage"}).to_parquet(folder / "demand.parquet")
    as_of = np.datetime64(sales["date"].max()) + 1
    (folder / "safetystock.toml").write_text(f"as_of = {as_of}\nsettle_seconds = 0\n")
    return folder


def main() -> None:
    sales = pd.read_csv(Path(os.environ["SAFETYSTOCK_DATASETS"], "histories", "walmart.csv.gz"))
    with tempfile.TemporaryDirectory() as scratch:
        folders = {
            name: write_folder(Path(scratch, name), sales, name == "features")
            for name in ("plain", "features")
        }
        seconds: dict[str, list[float]] = {name: [] for name in folders}
        steps = {}
        # The first round loads the kernels, and is not counted.
        for turn in range(ROUNDS + 1):
            for name, folder in folders.items():
                started = time.perf_counter()
                result = flows.run(folder, out=Path(scratch, f"out{turn}"), direct=True)
                seconds[name] += [time.perf_counter() - started] * bool(turn)
                steps[name] = [step.seconds for step in read_manifest(result.run_dir).steps]
    print("| Run | Seconds | Step 4 | Step 7 | Times the plain run |\n|---|---|---|---|---|")
    for name, times in seconds.items():
        ratio = statistics.median(np.divide(times, seconds["plain"]))
        print(
            f"| {name} | {statistics.median(times):.1f} | {steps[name][3]:.1f} | {steps[name][6]:.1f} "
            f"| {ratio:.2f} |"
        )


if __name__ == "__main__":
    main()
