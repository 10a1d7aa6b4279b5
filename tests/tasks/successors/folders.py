"""Small folders with an old item and a new one, and what their runs expect of each day."""

import numpy as np
import pandas as pd

from tests.networks import run_network

TODAY = pd.Timestamp("2026-01-05")
BOM = "parent,component,quantity\nold,part,1\nnew,part,1\n"


def day(offset):
    return f"{TODAY + pd.Timedelta(days=offset):%Y-%m-%d}"


def csv(*rows):
    return pd.DataFrame(rows).to_csv(index=False)


def stages(*names, **more):
    """Each holds stock for 7 days. `more` has further cells by stage."""
    plain = {"cost": 1, "lead_time": 7, "max_service_time": 0}
    return csv(*({"stage": name} | plain | more.get(name, {}) for name in names))


def sales(stage, mean, first=-364, end=0, seed=0, **cells):
    sold = np.random.default_rng([seed, *stage.encode()]).poisson(mean, end - first)
    return [{"stage": stage, "date": day(first + k), "quantity": each} | cells for k, each in enumerate(sold)]


def weekly(stage, mean, first, end, **cells):
    return [{"stage": stage, "date": day(k), "quantity": 7 * mean} | cells for k in range(first, end, 7)]


def change(when, old="old", new="new", **cells):
    return {"stage": old, "successor": new, "from_date": day(when)} | cells


def planned(folder, settings="", **tables):
    texts = {name: csv(*rows) if isinstance(rows, list) else rows for name, rows in tables.items()}
    return run_network(folder, settings, **{"bom": BOM, "stages": stages("old", "new", "part")} | texts)


def by_week(result, column="forecast"):
    """Weeks from today by stages. A forecast is a day's."""
    table = result.table("targets").pivot(index="period_start", columns="stage", values=column)
    return table.reset_index(drop=True) / (7 if column == "forecast" else 1)


def found(result, code):
    findings = result.table("findings")
    return findings[findings["code"] == code]


def outcomes(result, table):
    counts = result.table("reconciliation").query("table == @table and rows > 0")
    return dict(zip(counts["outcome"], counts["rows"], strict=True))


def run_folder(folder):
    return next(folder.glob("out/*/runs/*/plan.parquet")).parent
