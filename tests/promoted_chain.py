"""A chain of shops behind one warehouse, whose items are promoted, played day by day from the targets.

The simulation shares nothing with the model: it counts orders and deliveries.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.networks import run_network
from tests.shop_and_warehouse import NOISES, TODAY, levels_by_day

PAST, AHEAD = 728, 126
DAYS = np.arange(-PAST, AHEAD)
SHOP_DAYS, WAREHOUSE_DAYS = 3, 14


@dataclass(frozen=True)
class Chain:
    """Every item has a promotion every nine weeks, and the next from day `begins`.

    Each does better or worse than `lift` by chance, in all shops alike.
    """

    items: int = 12
    shops: int = 3
    usual: float = 30.0
    noise: str = "lumpy"
    lift: float = 3.0
    luck: float = 0.15
    begins: int = 56
    length: int = 7
    lot: float = 0
    target: str = "service_level = 0.95"

    def is_promoted(self, item):
        past = ((DAYS + 7 * item) % 63 < self.length) & (DAYS < -14)
        return past | ((self.begins <= DAYS) & (self.begins + self.length > DAYS))

    def drawn(self, random, item, paths, days):
        """Shops by paths by days."""
        promoted = self.is_promoted(item)[days]
        number = np.cumsum(np.diff(promoted * 1, prepend=0) > 0)
        luck = random.lognormal(-(self.luck**2) / 2, self.luck, (paths, number[-1] + 1))[:, number]
        mean = self.usual * np.where(promoted, self.lift * luck, 1.0)
        return NOISES[self.noise](random, np.broadcast_to(mean, (self.shops, *mean.shape))).astype(float)

    def tables(self, seed=0):
        random, dates = np.random.default_rng(seed), TODAY + pd.to_timedelta(DAYS, "D")
        demand, events, stages = [], [], []
        for item in range(self.items):
            name, promoted = f"item{item}", self.is_promoted(item) * 1
            stages.append({"stage": name, "site": "W", "cost": 1, "lead_time": WAREHOUSE_DAYS})
            for shop, sold in enumerate(self.drawn(random, item, 1, slice(PAST))[:, 0]):
                own = {"stage": name, "site": f"S{shop}"}
                stages.append(own | {"lot_size": self.lot or None})
                demand.append(pd.DataFrame(own | {"date": dates[:PAST], "quantity": sold.round(2)}))
            edges = np.flatnonzero(np.diff(promoted, prepend=0, append=0))
            own = {"from_date": dates[edges[::2]], "to_date": dates[edges[1::2] - 1]}
            events.append(pd.DataFrame({"event": "leaflet", "stage": name} | own))
        lanes = {"from_site": "W", "to_site": [f"S{n}" for n in range(self.shops)], "lead_time": SHOP_DAYS}
        return {
            "stages": pd.DataFrame(stages).assign(max_service_time=0),
            "lanes": pd.DataFrame(lanes),
            "demand": pd.concat(demand).query("quantity > 0"),
            "events": pd.concat(events),
        }

    def plan(self, folder, settings="", **changed):
        tables = {name: rows for name, rows in (self.tables() | changed).items() if rows is not None}
        return run_network(
            folder,
            f"as_of = {TODAY.date()}\nhorizon_days = {AHEAD}\n{self.target}\n{settings}",
            bom="parent,component\n",
            **{name: rows.to_csv(index=False) for name, rows in tables.items()},
        )

    def play(self, result, expedite=True, paths=400):
        """For "shops" and "warehouse", by day: the share on time, the units short and asked, and on hand."""
        random, levels = np.random.default_rng(1), levels_by_day(result)
        found = {"shops": [], "warehouse": []}
        for item in range(self.items):
            asked = self.drawn(random, item, paths, slice(PAST, None))
            surplus = np.floor(self.lot * random.random((self.shops, paths)))
            own = [levels[f"item{item}@S{shop}"] for shop in range(self.shops)]
            opening = [level[0] + more for level, more in zip(own, surplus, strict=True)]
            ordered = [_ordered(*each, self.lot) for each in zip(asked, own, opening, strict=True)]
            level, total = levels[f"item{item}@W"], sum(ordered)
            taken = np.diff(total, prepend=0)
            had = level[0] + _later(_ordered(taken, level, level[0], 0), WAREHOUSE_DAYS)
            found["warehouse"].append(_figures(had, taken))
            for first, sold, shipped in zip(opening, asked, ordered, strict=True):
                if not expedite:  # first come, first served
                    rows = zip(np.minimum(had, total), total, shipped, strict=True)
                    shipped = np.array(
                        [np.interp(out, np.r_[0, all_], np.r_[0, mine]) for out, all_, mine in rows]
                    )
                found["shops"].append(_figures(first[:, None] + _later(shipped, SHOP_DAYS), sold))
        columns = ["on_time", "short", "asked", "stock"]
        return {name: pd.DataFrame(np.mean(each, axis=0).T, columns=columns) for name, each in found.items()}


def _ordered(asked, levels, opening, lot):
    """The running total. An order at one day's close is for the next day's level."""
    position, orders = opening + np.zeros(len(asked)), np.zeros(asked.shape)
    for day in range(AHEAD):
        position -= asked[:, day]
        missing = np.maximum(levels[min(day + 1, AHEAD - 1)] - position, 0)
        orders[:, day] = np.ceil(missing / lot - 1e-9) * lot if lot else missing
        position += orders[:, day]
    return orders.cumsum(axis=1)


def _later(total, days):
    return np.pad(total, ((0, 0), (days, 0)))[:, :AHEAD]


def _figures(had, asked):
    net = had - asked.cumsum(axis=1)
    return [each.mean(axis=0) for each in (net > -1e-6, np.clip(-net, 0, asked), asked, np.maximum(net, 0))]
