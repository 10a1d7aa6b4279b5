"""A synthetic retailer: a warehouse and ten shops for each item, and two years of daily sales.

python -m benchmarks.retail_network FOLDER ITEMS [--full]

Sales are intermittent, with a weekly rhythm and a drifting level, in one Parquet file a month. 1,000 items
give 11,000 stages and about 3.3 million lines. The full profile adds what a real retailer has.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.fields import WEEKDAYS

SHOPS = 10
WEEK = np.array([0.9, 0.85, 0.85, 0.9, 1.05, 1.3, 1.15])
DAYS = pd.date_range("2024-01-01", periods=730)
TODAY = DAYS[-1] + pd.Timedelta(days=1)
# Promotions and prices are planned for eight weeks, and the forecast looks a quarter ahead.
PLANNED_WEEKS, FORECAST_WEEKS = 8, 13
PAST_WEEKS = len(DAYS) // 7 + 1
MONDAYS = pd.date_range(DAYS[0], periods=PAST_WEEKS + FORECAST_WEEKS, freq="7D")
# The forecast is kept for the past year too, as it stood four weeks before.
KEPT_WEEKS, WEEKS_BEFORE = 52, 4


@dataclass(frozen=True)
class Range:
    """`usual` is each shop's daily demand, before any drift or promotion."""

    warehouses: pd.DataFrame
    shops: pd.DataFrame
    usual: Floats


def write_retailer(folder: Path, items: int, full: bool = False, seed: int = 0) -> Path:
    random = np.random.default_rng(seed)
    (folder / "demand").mkdir(parents=True)
    goods = _range(random, items)
    settings = f"as_of = {TODAY:%F}\nsettle_seconds = 0\n"
    if full:
        lift = _write_promotions(folder, random, goods)
        levels = _write_sales(folder, random, goods, lift)
        _write_forecast(folder, random, goods, levels, lift)
        goods = _with_batches(random, goods)
        _write_books(folder, random, goods)
        settings += "overall_fill_rate = 0.95\n"
    else:
        _write_sales(folder, random, goods, np.ones((items, len(MONDAYS))))
    pd.concat([goods.warehouses, goods.shops]).to_csv(folder / "stages.csv", index=False)
    arcs = {"parent": goods.shops["stage"], "component": goods.warehouses["stage"].to_numpy().repeat(SHOPS)}
    pd.DataFrame(arcs).to_csv(folder / "bom.csv", index=False)
    (folder / "safetystock.toml").write_text(settings)
    return folder


def _range(random: np.random.Generator, items: int) -> Range:
    warehouses = pd.DataFrame({"stage": [f"I{item}" for item in range(items)]})
    warehouses["cost"] = random.lognormal(2, 1, items)
    warehouses["lead_time"] = random.integers(7, 60, items)
    shops = pd.DataFrame({"stage": [f"I{item}@S{shop}" for item in range(items) for shop in range(SHOPS)]})
    shops["cost"] = 0.2
    shops["lead_time"] = random.integers(1, 5, len(shops))
    usual = random.lognormal(-0.3, 1.1, items).repeat(SHOPS) * random.lognormal(0, 0.4, len(shops))
    return Range(warehouses, shops, usual)


def _write_sales(folder: Path, random: np.random.Generator, goods: Range, lift: Floats) -> Floats:
    """Returns items by weeks: the factor by which each had drifted."""
    names = goods.shops["stage"].to_numpy(str)
    drift = np.zeros(len(lift))
    levels = np.empty((len(lift), PAST_WEEKS))
    for month, days in DAYS.groupby(DAYS.strftime("%Y-%m")).items():
        lines = []
        for day in days:
            week = (day - DAYS[0]).days // 7
            drift = 0.99 * drift + random.normal(0, 0.04, len(drift))
            levels[:, week] = np.exp(drift)
            mean = goods.usual * (levels[:, week] * lift[:, week]).repeat(SHOPS) * WEEK[day.day_of_week]
            sold = random.negative_binomial(1.5, 1.5 / (1.5 + mean))
            lines.append(pd.DataFrame({"stage": names[sold > 0], "date": day, "quantity": sold[sold > 0]}))
        pd.concat(lines).to_parquet(folder / "demand" / f"{month}.parquet", index=False)
    return levels


def _write_promotions(folder: Path, random: np.random.Generator, goods: Range) -> Floats:
    """An item is in the leaflet one week in ten, at a lower price. Returns the lift, as items by weeks."""
    items = len(goods.warehouses)
    planned = PAST_WEEKS + PLANNED_WEEKS
    discount = random.choice([0.0, 0.1, 0.2, 0.3], (items, len(MONDAYS)), p=[0.9, 0.04, 0.04, 0.02])
    discount[:, planned:] = 0.0
    weeks = _by_week(goods, MONDAYS[:planned], "from_date")
    at_shops = discount[:, :planned].repeat(SHOPS, axis=0).ravel()
    changes = (np.diff(discount[:, :planned], prepend=np.nan) != 0).repeat(SHOPS, axis=0).ravel()
    weeks.assign(price=5 * (1 - at_shops))[changes].to_parquet(folder / "prices.parquet", index=False)
    events = weeks[at_shops > 0]
    events = events.assign(event="leaflet", to_date=events["from_date"] + pd.Timedelta(days=6))
    events.to_parquet(folder / "events.parquet", index=False)
    return np.where(discount > 0, 1.4, 1.0) * (1 - discount) ** -random.uniform(1, 3, (items, 1))


def _write_forecast(
    folder: Path, random: np.random.Generator, goods: Range, levels: Floats, lift: Floats
) -> None:
    """By shop and week. It knows the promotions and the level when it was made, and errs by a fifth."""
    weeks = np.arange(PAST_WEEKS - KEPT_WEEKS, len(MONDAYS))
    made = np.where(weeks < PAST_WEEKS - 1, weeks - WEEKS_BEFORE, PAST_WEEKS - 1)
    of_items = levels[:, made - 1] * lift[:, weeks] * random.lognormal(0, 0.2, (len(lift), len(weeks)))
    lines = _by_week(goods, MONDAYS[weeks], "date")
    lines["quantity"] = (7 * goods.usual[:, None] * of_items.repeat(SHOPS, axis=0)).round(2).ravel()
    lines["made_on"] = np.tile(MONDAYS[made], len(goods.shops))
    lines.to_parquet(folder / "forecast.parquet", index=False)


def _by_week(goods: Range, mondays: pd.DatetimeIndex, name: str) -> pd.DataFrame:
    shops = goods.shops["stage"]
    return pd.DataFrame({"stage": shops.repeat(len(mondays)).array, name: np.tile(mondays, len(shops))})


def _with_batches(random: np.random.Generator, goods: Range) -> Range:
    """Shops order cases on a day of the week. Warehouses buy two weeks' cases, which may come late."""
    daily = goods.usual.reshape(-1, SHOPS).sum(axis=1)
    cases = np.array([4, 6, 12, 24])
    case = cases[np.searchsorted(cases[:-1], 7 * daily / SHOPS)]
    shops = goods.shops.assign(
        review_period=7,
        review_day=np.resize(WEEKDAYS[:5], len(goods.shops)),
        lot_size=case.repeat(SHOPS),
    )
    warehouses = goods.warehouses.assign(
        lot_size=case * np.ceil(14 * daily / case),
        lead_time_std=(goods.warehouses["lead_time"] * random.uniform(0.05, 0.25, len(daily))).round(1),
    )
    return Range(warehouses, shops, goods.usual)


def _write_books(folder: Path, random: np.random.Generator, goods: Range) -> None:
    """Stock at every stage, and the orders that are on their way."""
    stages = pd.concat([goods.warehouses, goods.shops], ignore_index=True)
    daily = np.concatenate([goods.usual.reshape(-1, SHOPS).sum(axis=1), goods.usual])
    lot = stages["lot_size"].to_numpy()
    on_hand = np.round((10 * daily + lot / 2) * random.gamma(3, 1 / 3, len(stages)))
    stages[["stage"]].assign(quantity=on_hand).to_csv(folder / "stock.csv", index=False)
    orders = stages[["stage"]].assign(
        quantity=lot * np.floor(daily * stages["lead_time"] / lot + random.random(len(stages))),
        due_date=TODAY + pd.to_timedelta(random.integers(0, stages["lead_time"]), unit="D"),
    )
    orders[orders["quantity"] > 0].to_csv(folder / "open_orders.csv", index=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("items", type=int)
    parser.add_argument("--full", action="store_true")
    options = parser.parse_args()
    write_retailer(options.folder, options.items, options.full)
