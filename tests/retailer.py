"""A small retailer that can be divided: for each item a warehouse and three shops, with a file a quarter."""

import numpy as np
import pandas as pd

from tests.networks import settled

DAYS = pd.date_range("2025-04-01", "2026-01-04")


def retail_sales(items=12):
    random = np.random.default_rng(3)
    level = np.exp(random.normal(0, 0.05, (items, len(DAYS))).cumsum(axis=1)).repeat(3, axis=0)
    sold = random.poisson(level * random.uniform(2, 9, (3 * items, 1)))
    shops = [f"i{item}@s{shop}" for item in range(items) for shop in range(3)]
    lines = pd.DataFrame(sold, pd.Index(shops, name="stage"), pd.Index(DAYS, name="date")).stack()
    return lines[lines > 0].rename("quantity").reset_index().sort_values("date", kind="stable")


def write_retailer(folder, settings="", lines=None, items=12):
    (folder / "demand").mkdir(parents=True)
    lines = retail_sales(items) if lines is None else lines
    for quarter, own in lines.groupby(lines["date"].dt.to_period("Q")):
        own.to_csv(folder / "demand" / f"{quarter}.csv", index=False)
    pairs = [(f"i{item}@s{shop}", f"i{item}") for item in range(items) for shop in range(3)]
    stages = [f"i{item},{item + 2},{7 + item}\n" for item in range(items)] + [
        f"{shop},1,2\n" for shop, _ in pairs
    ]
    (folder / "stages.csv").write_text("stage,cost,lead_time\n" + "".join(stages))
    (folder / "bom.csv").write_text("parent,component,quantity\n" + "".join(f"{a},{b},1\n" for a, b in pairs))
    (folder / "safetystock.toml").write_text(f"as_of = 2026-01-05\ncost_curve_points = 0\n{settings}")
    return settled(folder)
