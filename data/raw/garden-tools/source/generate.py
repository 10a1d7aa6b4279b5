"""Write the example's demand.csv and forecast.csv. Everything is invented, and drawn with a fixed seed."""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 14
TODAY = pd.Timestamp("2026-01-05")
DAYS = pd.date_range(TODAY - pd.Timedelta(weeks=104), periods=7 * 148)
SITES = {"north": 1.0, "south": 1.4}
WEEKDAYS = np.array([0.8, 0.8, 0.9, 1.0, 1.4, 2.1, 0.0])
# Sales hopes for this many times what it then sells, and plans this many weeks ahead, every eight weeks.
HOPE, WEEKS_AHEAD = 1.3, 44


def season(peak_day: int, width: float, height: float) -> np.ndarray:
    apart = (DAYS.day_of_year.to_numpy() - peak_day + 182) % 365 - 182
    return np.asarray(1 + (height - 1) * np.exp(-0.5 * (apart / width) ** 2))


def rates() -> dict[str, np.ndarray]:
    """A day's mean sales in the north. The new mower takes the old one's place."""
    ahead = (DAYS - TODAY).days.to_numpy()
    return {
        "mower-corded": 4 * season(125, 28, 2.5) * np.interp(ahead, [60, 130], [1, 0]),
        "mower-cordless": 5 * season(125, 28, 2.5) * np.interp(ahead, [55, 56, 110], [0, 0.3, 1]),
        "trimmer": 9 * season(140, 30, 2.5),
        "blower": 6 * season(295, 22, 3.0),
    }


def tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    random, weeks = np.random.default_rng(SEED), DAYS[::7]
    sales, forecasts = {}, []
    for item, rate in rates().items():
        for site, size in SITES.items():
            # Sales knows of its promotions in advance, which the history cannot.
            planned = size * rate * np.repeat(np.where(random.random(len(weeks)) < 0.08, 1.8, 1.0), 7)
            weather = np.repeat(random.gamma(60, 1 / 60, len(weeks)), 7)
            sales[f"{item}@{site}"] = random.poisson(planned * weather * WEEKDAYS[DAYS.day_of_week])
            for first in range(0, 105, 8):
                due = slice(first, first + WEEKS_AHEAD)
                error = random.normal(0, np.linspace(0.04, 0.15, WEEKS_AHEAD))
                quantity = HOPE * planned.reshape(-1, 7).sum(axis=1)[due] * np.exp(error)
                columns = {"stage": f"{item}@{site}", "made_on": weeks[first], "date": weeks[due]}
                forecasts.append(pd.DataFrame({**columns, "quantity": quantity.round().astype(int)}))
    demand = pd.DataFrame(sales, DAYS.rename("date"))[DAYS < TODAY]
    return demand.loc[:, demand.any()], pd.concat(forecasts)


if __name__ == "__main__":
    demand, forecast = tables()
    demand.to_csv(Path(__file__).parents[1] / "demand.csv", lineterminator="\n")
    forecast.to_csv(Path(__file__).parents[1] / "forecast.csv", index=False, lineterminator="\n")
