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


def write_full_retailer(folder, settings="overall_fill_rate = 0.95", items=8):
    """With weekly reviews, case packs, lots, random lead times, a forecast, promotions, stock and orders."""
    write_retailer(folder, f"horizon_days = 28\n{settings}", items=items)
    stages = pd.read_csv(folder / "stages.csv")
    is_shop = stages["stage"].str.contains("@")
    stages["review_period"] = np.where(is_shop, 7, 1)
    stages["review_day"] = pd.Series(np.resize(["Monday", "Thursday"], len(stages))).where(is_shop)
    stages["lot_size"] = np.where(is_shop, 6, 120)
    stages["lead_time_std"] = np.where(is_shop, 0, 2)
    stages.to_csv(folder / "stages.csv", index=False)
    stages[["stage"]].assign(quantity=40).to_csv(folder / "stock.csv", index=False)
    orders = stages[["stage"]][::2].assign(quantity=12, due_date="2026-01-06")
    orders.to_csv(folder / "open_orders.csv", index=False)
    shops = stages[["stage"]][is_shop]
    weeks = pd.DataFrame(
        {"date": pd.date_range("2026-01-05", periods=8, freq="7D"), "quantity": range(30, 54, 3)}
    )
    shops[::2].merge(weeks, "cross").to_csv(folder / "forecast.csv", index=False)
    events = shops[::3].assign(event="leaflet", from_date="2026-01-19", to_date="2026-01-25", uplift=0.5)
    events.to_csv(folder / "events.csv", index=False)
    return settled(folder)


def write_stated_retailer(folder, columns, settings="", items=8):
    """With stated, normal demand. `columns` gives each a value at the warehouses and one at the shops."""
    folder.mkdir()
    rows = []
    for item in range(items):
        own = {name: values[0] for name, values in columns.items()}
        rows.append({"stage": f"i{item}", "cost": item + 2, "lead_time": 7 + item, **own})
        own = {"cost": 1, "lead_time": 2, "demand_std": 3} | {
            name: values[1] for name, values in columns.items()
        }
        rows += [{"stage": f"i{item}@s{shop}", "demand_mean": 8 + item + shop, **own} for shop in range(3)]
    pd.DataFrame(rows).to_csv(folder / "stages.csv", index=False)
    arcs = [f"i{item}@s{shop},i{item},1\n" for item in range(items) for shop in range(3)]
    (folder / "bom.csv").write_text("parent,component,quantity\n" + "".join(arcs))
    (folder / "safetystock.toml").write_text(f"as_of = 2026-01-05\ncost_curve_points = 0\n{settings}")
    return settled(folder)
