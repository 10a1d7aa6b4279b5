"""Walmart's history with events, as files for score_events.py.

python -m benchmarks.walmart_events HISTORY FOLDER writes two. `noise.csv.gz` has six kinds of event that are
drawn by chance and do nothing. `real.csv.gz` has the real prices, the federal holidays and the weeks before.
"""

import sys
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

# The days that each kind lasts, the share of all days that it takes, and whether all series have it together.
NOISE = (
    (7, 0.15, False),
    (7, 0.15, True),
    (14, 0.1, False),
    (14, 0.05, True),
    (1, 0.05, False),
    (1, 0.03, True),
)


def main(history: Path, folder: Path) -> None:
    lines = pd.read_csv(history, parse_dates=["date"])
    dates = pd.date_range(lines["date"].min(), lines["date"].max(), name="date")
    series = lines[["item", "site"]].drop_duplicates()
    rows = series.merge(dates.to_frame(), how="cross").merge(lines, "left").fillna({"quantity": 0})
    folder.mkdir(parents=True, exist_ok=True)

    random = np.random.default_rng(2)
    noise = rows[["item", "site", "date", "quantity"]].copy()
    for number, (days, share, is_shared) in enumerate(NOISE):
        drawn = random.random((1 if is_shared else len(series), len(dates) // days + 1)) < share
        by_day = drawn.repeat(days, axis=1)[:, : len(dates)]
        noise[f"event_{number}"] = np.broadcast_to(by_day, (len(series), len(dates))).ravel() * 1
    noise.to_csv(folder / "noise.csv.gz", index=False)

    real = rows[["item", "site", "date", "quantity", "price"]].copy()
    feasts = pd.Series(holidays.country_holidays("US", years=dates.year.unique().tolist(), observed=False))
    for name, days in feasts.groupby(feasts).groups.items():
        before = [day - pd.Timedelta(days=back) for day in pd.to_datetime(days) for back in range(1, 8)]
        real[f"event_{name}"] = real["date"].isin(pd.to_datetime(days)) * 1
        real[f"event_before {name}"] = real["date"].isin(before) * 1
    real.to_csv(folder / "real.csv.gz", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
