"""How much a plan moves from night to night with `calm` and without, and what its levels lose by it.

    python -m benchmarks.calm [FIRST_NIGHT] [--nights 60] [--keep FOLDER]

Walmart's 28 items at a warehouse and ten shops, where a unit is worth 10% more. At that markup it is a close
call whether the warehouse should hold stock. The nights are backfilled, and their levels are held against the
demand that followed, by counting alone. With `--keep`, nights that are already there are not planned again.
"""

import argparse
import os
import tempfile
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.features import write_folder
from benchmarks.optimising import print_head, print_row
from safetystock import flows
from safetystock.tasks.runs.network_runs import NetworkRuns

TARGET = 0.95
MARKUP = 0.1


@dataclass(frozen=True)
class Nervousness:
    """The first three are shares in a mean night. The loss counts each unit at its value."""

    base_stock_moved: float
    safety_stock_moved: float
    levels_moved: float
    nights_retimed: float
    loss: float
    covered: float
    cost: float


def measured(plans: dict[date, pd.DataFrame], daily: pd.DataFrame) -> Nervousness:
    """`plans` are by night. `daily` is dates by stages: all demand that each sees."""
    daily = daily[sorted(set.intersection(*(set(plan["stage"]) for plan in plans.values())))]

    def by_night(column: str) -> np.ndarray:
        return np.array([plan.set_index("stage")[column][daily.columns] for plan in plans.values()])

    def moved(column: str) -> float:
        values = by_night(column)
        return float((np.abs(np.diff(values, axis=0)).sum(axis=1) / values[:-1].sum(axis=1)).mean())

    levels = by_night("base_stock")
    days = by_night("net_replenishment_time").round().astype(int)
    sold = np.vstack([np.zeros(daily.shape[1]), daily.to_numpy().cumsum(axis=0)])
    first = daily.index.get_indexer(pd.to_datetime(list(plans)))[:, None]
    stage = np.arange(daily.shape[1])
    short = sold[first + days, stage] - sold[first, stage] - levels
    pinball = np.maximum(TARGET * short, (TARGET - 1) * short) * by_night("cumulative_cost")
    return Nervousness(
        base_stock_moved=moved("base_stock"),
        safety_stock_moved=moved("safety_stock"),
        levels_moved=float((np.diff(levels, axis=0) != 0).mean()),
        nights_retimed=float(np.diff(by_night("service_time"), axis=0).any(axis=1).mean()),
        loss=float(pinball.sum(axis=1).mean()),
        covered=float((short <= 0)[days > 0].mean()),
        cost=float(by_night("holding_cost").sum(axis=1).mean()),
    )


def backfilled(folder: Path, out: Path, nights: list[date], calm: bool) -> dict[date, pd.DataFrame]:
    done = len(NetworkRuns(out / folder.name).publications)
    if done < len(nights):
        settings = {"calm": calm, "cost_curve_points": 0}
        flows.backfill(folder, nights[done], nights[-1], out=out, overrides=settings, direct=True, workers=1)
    plans = flows.history(folder.name, "plan", out=out)
    return {night: plans[pd.to_datetime(plans["as_of"]).dt.date == night] for night in nights}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("first", nargs="?", type=date.fromisoformat, default=date(2015, 8, 1))
    options.add_argument("--nights", type=int, default=60)
    options.add_argument("--keep", type=Path)
    options.add_argument("--only", choices=["plain", "calm"], help="plan one side, to run two at once")
    chosen = options.parse_args()
    nights = [chosen.first + timedelta(night) for night in range(chosen.nights)]
    sales = pd.read_csv(Path(os.environ["SAFETYSTOCK_DATASETS"], "histories", "walmart.csv.gz"))
    shops = sales.groupby(["date", sales["item"] + "@" + sales["site"]])["quantity"].sum().unstack()
    warehouse = sales.groupby(["date", sales["item"] + "@DC"])["quantity"].sum().unstack()
    daily = shops.join(warehouse).fillna(0.0).set_axis(pd.to_datetime(shops.index)).asfreq("D", fill_value=0)
    with tempfile.TemporaryDirectory() as scratch:
        root = chosen.keep or Path(scratch)
        root.mkdir(exist_ok=True)
        if not (folder := root / "walmart").exists():
            lanes = write_folder(folder, sales, with_features=False) / "lanes.csv"
            pd.read_csv(lanes).assign(cost=MARKUP).to_csv(lanes, index=False)
        found = {
            name: measured(backfilled(folder, root / name, nights, name == "calm"), daily)
            for name in ([chosen.only] if chosen.only else ["plain", "calm"])
        }
    print_head(
        *(
            "Run",
            "Base stock moved",
            "Safety stock moved",
            "Levels that moved",
            "Nights with a new service time",
        ),
        *("Pinball loss", "Covered", "Holding cost"),
    )
    for name, each in found.items():
        shares = each.base_stock_moved, each.safety_stock_moved, each.levels_moved, each.nights_retimed
        print_row(
            name,
            *(f"{share:.2%}" for share in shares),
            f"{each.loss:,.2f}",
            f"{each.covered:.2%}",
            f"{each.cost:,.1f}",
        )


if __name__ == "__main__":
    main()
