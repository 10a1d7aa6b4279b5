"""95% bounds on the lead times of real deliveries, against the orders of the following year."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.networks import by_stage, run_network


def scores(datasets: Path, method: str, suppliers: bool = True) -> tuple[float, float]:
    """The share of orders within the bound, and the pinball loss in days."""
    lines = pd.read_csv(datasets / "histories" / "usaid-receipts.csv.gz", parse_dates=["date", "order_date"])
    lines = lines.assign(
        stage=lines["item"].str.strip(), receipt_date=lines["date"], supplier=lines["vendor"]
    )
    lines = lines.assign(days=(lines["date"] - lines["order_date"]).dt.days).query("days > 0")
    columns = ["stage", "order_date", "receipt_date", "quantity", *["supplier"] * suppliers]
    late = []
    for year in range(2009, 2015):
        known = lines[lines["date"].dt.year.isin([year - 2, year - 1])]
        known = known[known.groupby("stage")["days"].transform("size") >= 5]
        # With a steady demand of 1 a day, a level is a bound on the lead time.
        stages = pd.DataFrame(
            {"stage": known["stage"].unique(), "cost": 1, "demand_mean": 1, "demand_std": 0}
        )
        tables = {
            "bom": None,
            "stages": stages.to_csv(index=False),
            "receipts": known[columns].to_csv(index=False),
        }
        with tempfile.TemporaryDirectory() as scratch:
            settings = f'as_of = {year}-01-01\nlead_time_demand = "{method}"'
            bound = by_stage(run_network(Path(scratch), settings, **tables))["base_stock"]
        orders = lines[lines["order_date"].dt.year == year]
        late += (orders["days"] - orders["stage"].map(bound)).dropna().tolist()
    errors = np.array(late)
    return float(np.mean(errors <= 1e-3)), float(np.mean(np.maximum(0.95 * errors, -0.05 * errors)))


if __name__ == "__main__":
    for case in ("normal", False), ("exact", False), ("exact", True):
        covered, loss = scores(Path(os.environ["SAFETYSTOCK_DATASETS"]), *case)
        print(
            f"{case[0]}, {'with' if case[1] else 'without'} suppliers: {covered:.1%} covered, loss {loss:.2f}"
        )
