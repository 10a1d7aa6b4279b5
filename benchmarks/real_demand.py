"""Levels planned from real histories, held against what was sold next, beside three other ways to forecast.

On each of eight dates, every series gets a level for three lead times from the history before that date.
It stays in force for a week. The loss is the pinball loss, as a share of the series' mean demand over the
lead time. Arguments: the histories' names, `--target`, and `--ours` to leave the peers out. With
`--forecast`, we are also given the history's own forecasts, or where it has none, pure noise.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from safetystock import flows
from safetystock.solver.arrays import Floats
from tests.networks import write_network

HISTORIES = ("walmart", "favorita", "giftware", "fmcg", "intel")
MOST_SERIES = 400
DATES = 8
# The smaller Chronos-Bolt has no quantile above 0.9.
CHRONOS = "amazon/chronos-2"
CHRONOS_BUCKETS = 256
# From periods by series, the lead times in periods and the target, to levels by lead time and series.
Method: TypeAlias = Callable[[pd.DataFrame, tuple[int, ...], float], Floats]


class Trial:
    def __init__(self, name: str) -> None:
        lines = pd.read_csv(
            Path(os.environ["SAFETYSTOCK_DATASETS"], "histories", f"{name}.csv.gz"), parse_dates=["date"]
        )
        series = lines["item"].astype(str) + ("." + lines["site"].astype(str) if "site" in lines else "")
        table = lines.pivot_table("quantity", "date", series, aggfunc="sum").astype(float).fillna(0.0)
        days = table.index.to_series().diff().min().days
        table = table.asfreq(f"{days}D", fill_value=0.0)
        self.times, self.in_force = ((3, 10, 28), 7) if days == 1 else ((1, 2, 4), 1)
        # Room for the longest and the shortest lead time in a row, as a warehouse and its shop would need.
        last = len(table) - self.times[-1] - self.times[0] - self.in_force + 1
        first = max(min(730 // days, len(table) * 45 // 100), last - 364 // days)
        self.origins = np.linspace(first, last, DATES).astype(int)
        table = table.loc[:, (table[:first] > 0).sum() >= 5]
        chosen = np.sort(np.random.default_rng(0).permutation(table.shape[1])[:MOST_SERIES])
        self.table = table = table.iloc[:, chosen]
        self.forecast = pd.DataFrame(
            np.random.default_rng(0).uniform(0, 10, table.shape), table.index, table.columns
        )
        if "forecast" in lines:
            given = lines.pivot_table("forecast", "date", series, aggfunc="sum")
            self.forecast = given.reindex_like(table).fillna(0.0)

    def score(self, method: Method, target: float) -> tuple[Floats, float, float]:
        """The share covered at each lead time, the mean loss, and the seconds for one date."""
        sold, covered, losses, seconds = self.table.to_numpy(), [], [], []
        for origin in self.origins:
            began = time.perf_counter()
            levels = method(self.table[:origin], self.times, target)
            seconds.append(time.perf_counter() - began)
            for start in range(origin, origin + self.in_force):
                spare = levels - [sold[start : start + length].sum(axis=0) for length in self.times]
                covered.append((spare >= -1e-9).mean(axis=1))
                loss = np.maximum((1 - target) * spare, -target * spare)
                losses.append((loss / np.outer(self.times, sold[:origin].mean(axis=0))).mean())
        return np.mean(covered, axis=0), float(np.mean(losses)), float(np.median(seconds))


def with_safetystock(
    history: pd.DataFrame,
    times: tuple[int, ...],
    target: float,
    model: str,
    forecast: pd.DataFrame | None = None,
) -> Floats:
    """A whole run, with files and report, in which each series is a stage at each lead time."""
    period = history.index[1] - history.index[0]

    def copied(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([table.add_suffix(f"/{length}") for length in times], axis=1).rename_axis(
            index="date", columns="stage"
        )

    copies = copied(history)
    lead_times = np.repeat(times, history.shape[1]) * period.days
    stages = pd.DataFrame({"stage": copies.columns, "cost": 1, "lead_time": lead_times})
    lines = copies.stack().rename("quantity").reset_index()
    settings = {"as_of": (history.index[-1] + period).date(), "service_level": target, "demand_model": model}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "network")
        write_network(
            folder,
            "settle_seconds = 0\ncost_curve_points = 0",
            bom="parent,component\n",
            stages=stages.to_csv(index=False),
        )
        lines[(lines["quantity"] > 0) | lines["date"].isin(history.index[[0, -1]])].to_parquet(
            folder / "demand.parquet", index=False
        )
        if forecast is not None:
            known = copied(forecast[: len(history) + 35 // period.days])
            known.stack().rename("quantity").reset_index().to_parquet(
                folder / "forecast.parquet", index=False
            )
        plan = flows.run(folder, out=Path(scratch, "out"), overrides=settings, direct=True).table()
    return plan.set_index("stage")["base_stock"][copies.columns].to_numpy().reshape(len(times), -1)


def in_buckets(history: pd.DataFrame, length: int) -> Floats:
    """Series by totals of that many periods, the last of which ends with the history."""
    sold = history.to_numpy()
    return sold[len(sold) % length :].reshape(-1, length, sold.shape[1]).sum(axis=1).T


def with_statsforecast(history: pd.DataFrame, times: tuple[int, ...], target: float) -> Floats:
    """AutoETS on the history in buckets of one lead time: the top of its interval for the next bucket."""
    from statsforecast.models import AutoETS, HistoricAverage

    recent = history[history.index > history.index[-1] - pd.Timedelta(days=730)]
    interval = 200 * target - 100
    levels = np.empty((len(times), history.shape[1]))
    for row, length in enumerate(times):
        for column, series in enumerate(in_buckets(recent, length)):
            model = AutoETS() if len(series) >= 12 and series.any() else HistoricAverage()
            levels[row, column] = model.forecast(series.copy(), h=1, level=[interval])[f"hi-{interval}"][0]
    return np.maximum(np.nan_to_num(levels), 0.0)


def with_lightgbm(history: pd.DataFrame, times: tuple[int, ...], target: float) -> Floats:
    """One quantile model for each lead time over all series, on recent means and spreads. It is not tuned."""
    import lightgbm

    days = (history.index[1] - history.index[0]).days
    scale = history.expanding().mean().replace(0.0, np.nan)
    rolled = [history.rolling(max(span // days, 1), min_periods=1) for span in (7, 14, 28, 91, 364)]
    features = [*(each.mean() / scale for each in rolled), *(each.std() / scale for each in rolled[2:])]
    features += [(history == 0).rolling(max(91 // days, 1), min_periods=1).mean(), np.log(scale)]
    known = np.stack([each.to_numpy() for each in features], axis=-1)
    levels = []
    for length in times:
        ahead = (history.rolling(length).sum().shift(-length) / scale).to_numpy()
        dates = np.arange(
            len(history) - length - 1, max(len(history) - 730 // days, 28 // days), -max(3 // days, 1)
        )
        usable = ~np.isnan(ahead[dates])
        data = lightgbm.Dataset(known[dates][usable], ahead[dates][usable])
        model = lightgbm.train(
            {"objective": "quantile", "alpha": target, "verbose": -1, "num_threads": 1}, data
        )
        levels.append(model.predict(known[-1]) * scale.iloc[-1].to_numpy())
    return np.maximum(levels, 0.0)


@cache
def chronos_model() -> Any:
    import torch
    from chronos import BaseChronosPipeline

    torch.set_num_threads(1)
    return BaseChronosPipeline.from_pretrained(CHRONOS, device_map="cpu")


def with_chronos(history: pd.DataFrame, times: tuple[int, ...], target: float) -> Floats:
    """The pretrained model as it comes, on buckets of one lead time: its quantile of the next bucket."""
    levels = []
    for length in times:
        buckets = in_buckets(history, length)[:, None, -CHRONOS_BUCKETS:].astype(np.float32)
        quantiles, _ = chronos_model().predict_quantiles(buckets, 1, [target])
        levels.append([each.item() for each in quantiles])
    return np.maximum(levels, 0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", nargs="*", default=HISTORIES)
    parser.add_argument("--target", type=float, default=0.95)
    parser.add_argument("--ours", action="store_true")
    parser.add_argument("--forecast", action="store_true")
    options = parser.parse_args()
    methods: dict[str, Method] = {"safetystock": partial(with_safetystock, model="auto")}
    if not options.ours:
        methods["the same, stationary"] = partial(with_safetystock, model="stationary")
        methods |= {"statsforecast": with_statsforecast, "LightGBM": with_lightgbm, "Chronos-2": with_chronos}
    print("| History | Method | Covered, % | Loss | Seconds | Against ours |\n|---|---|---|---|---|---|")
    for name in options.histories:
        trial, ours = Trial(name), 0.0
        if options.forecast:
            methods["the same, with a forecast"] = partial(
                with_safetystock, model="auto", forecast=trial.forecast
            )
        for title, method in methods.items():
            covered, loss, seconds = trial.score(method, options.target)
            ours = ours or seconds
            shares = ", ".join(f"{100 * share:.1f}" for share in covered)
            print(
                f"| {name} | {title} | {shares} | {loss:.4f} | {seconds:.1f} | {seconds / ours:.2f}× |",
                flush=True,
            )


if __name__ == "__main__":
    main()
