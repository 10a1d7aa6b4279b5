"""How well step 3's bounds hold on real car parts, and how often steady demand raises a doubt."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.fit_demand import fit_demand
from tests.networks import perform, started, write_network

ITEMS = 1000
STEADY = {
    "normal": (100, 20),
    "gamma": (0.7, 30),
    "poisson": (0.3,),
    "negative_binomial": (0.3, 0.1),
    "lognormal": (3, 0.7),
}


def fit(wide: pd.DataFrame, settings: str = "") -> list[pd.DataFrame]:
    """Step 3's fit and history tables for a frame of dates by items."""
    with tempfile.TemporaryDirectory() as scratch:
        stages = pd.DataFrame({"stage": wide.columns, "cost": 1}).to_csv(index=False)
        tables = {"bom": "parent,component\n", "stages": stages, "demand": wide.to_csv()}
        run = started(write_network(Path(scratch) / "network", settings, **tables), Path(scratch) / "out")
        perform(run, build_gbom)
        perform(run, fit_demand)
        return [
            pd.read_parquet(run.folder / f"demand_{name}.parquet").set_index("stage")
            for name in ("fit", "history")
        ]


def car_parts() -> None:
    months = pd.read_csv(
        Path(os.environ["SAFETYSTOCK_DATASETS"]) / "carparts/carparts.csv", index_col="month"
    )
    months = months.loc[:, months.notna().all() & (months[:36].sum() > 0)]
    print("| demand_distribution | 95%: covered | pinball loss | 99%: covered | pinball loss |")
    print("|---|---|---|---|---|")
    for family in ("auto", "normal", "negative_binomial"):
        cells = []
        for level in (0.95, 0.99):
            _, history = fit(
                months[:36], f'demand_distribution = "{family}"\nservice_level = {level}\nhistory_days = 1100'
            )
            above = (months[36:] - history["bound"]).to_numpy()
            cells += [
                f"{(above <= 0).mean():.1%}",
                f"{np.maximum(level * above, (level - 1) * above).mean():.4f}",
            ]
        print(f"| `{family}` | {' | '.join(cells)} |", flush=True)


def steady_demand() -> None:
    random, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=730, name="date")
    print(
        "\n| Drawn from | Chosen most | Share | Flagged | Backtest coverage at 95% |\n|---|---|---|---|---|"
    )
    for name, parameters in STEADY.items():
        draws = np.abs(getattr(random, name)(*parameters, (len(dates), ITEMS))).round(4)
        fitted, _ = fit(pd.DataFrame(draws, dates).add_prefix("P"))
        chosen = fitted["distribution"].value_counts(normalize=True)
        print(
            f"| {name}{parameters} | {chosen.index[0]} | {chosen.iloc[0]:.1%} | "
            f"{fitted['flags'].notna().mean():.1%} | {fitted['backtest_coverage'].mean():.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    car_parts()
    steady_demand()
