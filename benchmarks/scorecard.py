"""The scorecard over 60 backfilled nights: whether it counts right, how soon it warns, and how often falsely.

    python -m benchmarks.scorecard [walmart] [synthetic] [--out FOLDER]

Walmart's 28 items, at a warehouse and ten shops. The peer is a count by pandas from the published `plan` and
`targets`. Then one shop's demand doubles on night 30. The synthetic networks' demand never changes.
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.features import write_folder
from benchmarks.optimising import print_head, print_row
from safetystock import flows
from safetystock.tasks import publish
from safetystock.tasks.analysis.service_checks import ServiceChecks

NIGHTS = 60
DOUBLED_FROM = 30
DOUBLED_SITE = "CA_1"
PATIENCE = 14
# The seed, the spread of a factor that all series share for a week, and whether there are reviews and lots.
# Those take longer, and are planned once a week.
WORLDS = ((1, 0.0, False), (2, 0.15, False), (3, 0.15, True))


def independent_count(runs: list[Path], sales: pd.DataFrame) -> pd.DataFrame:
    """By stage, for the last of these nightly runs. A site without sales supplies all the shops."""
    by_shop = sales.pivot_table("quantity", "date", ["item", "site"], "sum", fill_value=0)
    by_shop = by_shop.set_axis(pd.to_datetime(by_shop.index)).asfreq("D", fill_value=0)
    shops = set(sales["site"])
    nights = []
    for run in runs:
        levels = pd.read_parquet(run / "targets.parquet").drop_duplicates("stage")
        days = pd.read_parquet(run / "plan.parquet").set_index("stage")["net_replenishment_time"]
        nights.append(levels.join(days, "stage").assign(start=pd.to_datetime(levels["period_start"])))
    rows = pd.concat(nights)
    rows["end"] = rows["start"] + pd.to_timedelta(rows["net_replenishment_time"] - 1, "D")
    rows = rows[(rows["net_replenishment_time"] > 0) & (rows["end"] < rows["start"].max())]
    series = {key: by_shop[key] for key in by_shop} | {
        (item, site): by_shop[item].sum(axis=1)
        for item, site in set(zip(rows["item"], rows["site"], strict=True))
        if site not in shops
    }
    rows["sold"] = [series[row.item, row.site][row.start : row.end].sum() for row in rows.itertuples()]
    rows["held"] = rows["sold"] + rows["level_changes"] <= rows["base_stock"] + 1e-9
    rows["off"] = (rows["sold"] - rows["expected_demand"]).abs()
    sums = rows.groupby("stage")[["held", "sold", "expected_demand", "off"]].sum()
    windows = rows.groupby("stage").size()
    sold = sums["sold"].where(sums["sold"] > 0)
    figures = {"achieved": sums["held"] / windows, "bias": sums["expected_demand"] / sold}
    return pd.DataFrame({"windows": windows, **figures, "error": sums["off"] / sold})


def synthetic_sales(seed: int, shared: float, items: int = 8, shops: int = 4) -> pd.DataFrame:
    """Counts from a unit a week to dozens a day, with busy weekends."""
    random = np.random.default_rng(seed)
    dates = pd.date_range(end="2025-12-31", periods=500)
    weeks = np.exp(random.normal(0, shared, len(dates) // 7 + 1)).repeat(7)[: len(dates)]
    means = (
        np.exp(random.uniform(-2, 3.5, (items * shops, 1))) * weeks * np.where(dates.day_of_week > 4, 1.4, 1)
    )
    names = [[f"item{n}" for n in range(items)], [f"shop{n}" for n in range(shops)], dates]
    index = pd.MultiIndex.from_product(names, names=["item", "site", "date"])
    sold = random.poisson(means * random.gamma(5, 1 / 5, means.shape))
    return pd.Series(sold.ravel(), index, name="quantity").reset_index()


@contextmanager
def _only_levels() -> Iterator[None]:
    """The report and the other tests of service take half of the time, and change no level."""
    with (
        mock.patch.object(publish, "_render"),
        mock.patch.object(ServiceChecks, "works", [lambda _: {}] * 2),
    ):
        yield


def _backfill(folder: Path, nights: pd.DatetimeIndex, out: Path) -> list[flows.RunResult]:
    first, last = nights[[0, -1]].date
    quick = {"cost_curve_points": 0}
    every = (nights[1] - nights[0]).days
    runs = flows.backfill(
        folder, first, last, out=out, every=every, overrides=quick, direct=True, workers=1
    ).runs
    assert all(run.result for run in runs), [run.error for run in runs]
    return [run.result for run in runs if run.result]


def _warned(result: flows.RunResult) -> pd.DataFrame:
    findings = result.table("findings")
    return findings[findings["code"] == "scorecard_missed"]


def walmart(scratch: Path) -> None:
    sales = pd.read_csv(Path(os.environ["SAFETYSTOCK_DATASETS"], "histories", "walmart.csv.gz"))
    nights = pd.date_range(end=sales["date"].max(), periods=NIGHTS)
    folder = write_folder(scratch / "walmart", sales, False)
    results = _backfill(folder, nights[: DOUBLED_FROM - 1], scratch / "real")

    shutil.copytree(scratch / "real", scratch / "doubled")
    is_doubled = (sales["site"] == DOUBLED_SITE) & (pd.to_datetime(sales["date"]) >= nights[DOUBLED_FROM - 1])
    doubled = sales.assign(quantity=sales["quantity"] * (1 + is_doubled))
    (scratch / "other").mkdir()
    other = write_folder(scratch / "other" / "walmart", doubled, False)
    later = _backfill(other, nights[DOUBLED_FROM - 1 :][: PATIENCE + 1], scratch / "doubled")
    said = [number for number, each in enumerate(later) if DOUBLED_SITE in set(_warned(each)["value"])]
    print(f"Nights after the doubling at {DOUBLED_SITE} on which a warning names it: {said}", flush=True)

    results += _backfill(folder, nights[DOUBLED_FROM - 1 :], scratch / "real")
    counted = independent_count([each.run_dir for each in results], sales)
    ours = results[-1].table("scorecard").set_index("stage")[counted.columns]
    pd.testing.assert_frame_equal(ours.sort_index(), counted.sort_index(), rtol=1e-9)
    whole = results[-1].table("scorecard_totals").iloc[0]
    print_head("Stages that agree", "Windows", "Covered", "Its interval", "Nights with a warning")
    interval = f"{whole['achieved_low']:.1%} to {whole['achieved_high']:.1%}"
    warned = sum(len(_warned(each)) > 0 for each in results)
    print_row(len(counted), counted["windows"].sum(), f"{whole['achieved']:.1%}", interval, warned)


def synthetic(scratch: Path) -> None:
    print_head("Shared weekly spread", "Reviews and lots", "Covered", "Target", "Nights with a warning")
    for seed, shared, with_features in WORLDS:
        sales = synthetic_sales(seed, shared)
        folder = write_folder(scratch / f"world{seed}", sales, with_features)
        nights = pd.date_range(end=sales["date"].max(), periods=NIGHTS)[:: 7 if with_features else 1]
        results = _backfill(folder, nights, scratch / "made")
        whole = results[-1].table("scorecard_totals").query("scope == 'network'")
        shares = (", ".join(whole[name].map("{:.1%}".format)) for name in ("achieved", "target"))
        warned = sum(len(_warned(each)) > 0 for each in results)
        print_row(shared, with_features, *shares, f"{warned} of {len(nights)}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["walmart", "synthetic"])
    parser.add_argument("--out", type=Path, help="An empty folder in which to keep the runs.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, _only_levels():
        for part in arguments.parts:
            {"walmart": walmart, "synthetic": synthetic}[part](arguments.out or Path(scratch))


if __name__ == "__main__":
    main()
