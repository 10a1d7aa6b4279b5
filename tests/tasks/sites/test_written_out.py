"""Tables of sites, lanes and sources against the same network with every stage and arc written out."""

import random

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from tests.networks import codes, run_network, settled


class Company:
    """Two plants, two depots and four shops. It decides each supply once, and writes it down both ways."""

    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.tables = {name: [] for name in ("stages", "bom", "lanes", "sources")}
        self.supply, self.sold = {}, {}
        parts, products = [f"part{n}" for n in range(4)], [f"product{n}" for n in range(3)]
        general = {site: self.lane(self.draw.choice(["D0", "D1"]), site) for site in ("S0", "S1", "S2", "S3")}
        general |= {site: self.lane("P0", site) for site in ("D0", "D1")}
        for part in parts:
            figures = self.figures(5)
            self.tables["stages"].append({"stage": part, **figures})
            for plant in "P0", "P1":
                self.supply[part, plant] = [(None, 1, figures, [])]
                if self.draw.random() < 0.4:
                    self.split(part, plant, ["Acme", "Bolt"], [])
        for product in products:
            recipe = [(part, self.draw.randint(1, 3)) for part in self.draw.sample(parts, 2)]
            self.tables["bom"] += [{"parent": product, "component": c, "quantity": q} for c, q in recipe]
            for plant in "P0", "P1":
                figures, needs = self.figures(20), [((part, plant), q) for part, q in recipe]
                self.tables["stages"].append({"stage": product, "site": plant, **figures})
                self.supply[product, plant] = [(None, 1, figures, needs)]
                if self.draw.random() < 0.3:
                    self.split(product, plant, ["make", "Acme"], needs)
            for site, (sender, figures) in general.items():
                self.supply[product, site] = [(None, 1, figures, [((product, sender), 1)])]
                self.exception(product, site)
                if site[0] == "S" and (self.draw.random() < 0.6 or site == "S0"):
                    demand = {"demand_mean": self.draw.randint(5, 50), "demand_std": self.draw.randint(1, 9)}
                    self.sold[product, site] = demand
                    self.tables["stages"].append({"stage": product, "site": site, **demand})

    def figures(self, cost):
        return {"cost": self.draw.randint(1, cost), "lead_time": self.draw.randint(1, 15)}

    def lane(self, sender, site, **more):
        figures = self.figures(2)
        self.tables["lanes"].append({"from_site": sender, "to_site": site, **figures, **more})
        return sender, figures

    def split(self, item, site, suppliers, needs):
        self.supply[item, site] = []
        for supplier, share in zip(suppliers, (0.7, 0.3), strict=True):
            figures, makes = self.figures(30), supplier == "make"
            self.tables["sources"].append(
                {"stage": item, "site": site, "supplier": supplier, "share": share, **figures}
            )
            self.supply[item, site].append(
                ("made" if makes else f"from {supplier}", share, figures, needs * makes)
            )

    def exception(self, item, site):
        kind = self.draw.choice(["none", "none", "own lane", "backup", "two plants", "local"])
        if kind in ("own lane", "backup"):
            _, figures = self.lane("P1", site, stage=item, priority=1)
            self.supply[item, site] = [(None, 1, figures, [((item, "P1"), 1)])]
            if kind == "backup":
                self.lane("P0", site, stage=item, priority=2)
        elif kind == "two plants":
            lanes = [
                (*self.lane(p, site, stage=item, share=share), share)
                for p, share in (("P0", 0.4), ("P1", 0.6))
            ]
            self.supply[item, site] = [
                (f"from {p}", share, figures, [((item, p), 1)]) for p, figures, share in lanes
            ]
        elif kind == "local":
            figures = self.figures(60)
            self.tables["sources"].append({"stage": item, "site": site, "supplier": "Corner", **figures})
            self.supply[item, site] = [(None, 1, figures, [])]

    def written_out(self):
        stages, bom, places = [], [], list(self.sold)
        for place in places:
            name, ways = "@".join(place), self.supply[place]
            own = ways[0][2] if len(ways) == 1 else {"cost": 0, "lead_time": 0}
            stages.append({"stage": name, **own, **self.sold.get(place, {})})
            for label, share, figures, needs in ways:
                parent = f"{name} {label}" if label else name
                if label:
                    stages.append({"stage": parent, **figures})
                    bom.append({"parent": name, "component": parent, "quantity": share})
                bom += [{"parent": parent, "component": "@".join(other), "quantity": q} for other, q in needs]
                places += [other for other, _ in needs if other not in places]
        return {"stages": stages, "bom": bom}


def texts(tables, seed):
    frames = {
        name: pd.DataFrame(rows).sample(frac=1, random_state=seed) for name, rows in tables.items() if rows
    }
    return {name: frame.to_csv(index=False) for name, frame in frames.items()}


@pytest.mark.many_runs
@pytest.mark.parametrize("seed", range(12))
def test_sites_and_lanes_give_the_plan_of_the_network_written_out(seed, tmp_path):
    company = Company(seed)
    short = run_network(tmp_path / "short", **texts(company.tables, seed))
    long = run_network(tmp_path / "long", **texts(company.written_out(), seed))
    assert short.status == "optimal"
    # Written out, a source is a stage like any other, with a stock of its own. So only the inputs must agree.
    for table, unlike in ("vertices", ["stands_for"]), ("product_components", []):
        pd.testing.assert_frame_equal(*(each.table(table).drop(columns=unlike) for each in (short, long)))
    assert short.table("edges").equals(long.table("edges"))
    assert codes(short, "warning") <= {"bom_not_used"}
    for totals in "site_totals", "item_totals":
        assert short.table(totals)["holding_cost"].sum() == pytest.approx(short.total_cost)


def test_walmart_runs_from_thirteen_lanes(datasets, tmp_path):
    sales = pd.read_csv(datasets / "histories" / "walmart.csv.gz")
    shops = sorted(sales["site"].unique())
    lanes = [("US", state, 7, 0.1) for state in sorted({shop[:2] for shop in shops})]
    lanes = pd.DataFrame(
        [*lanes, *((shop[:2], shop, 2, 0.2) for shop in shops)],
        columns=["from_site", "to_site", "lead_time", "cost"],
    )
    (folder := tmp_path / "walmart").mkdir()
    lanes.to_csv(folder / "lanes.csv", index=False)
    pd.DataFrame({"stage": sales["item"].unique(), "cost": 1, "lead_time": 21}).to_csv(
        folder / "stages.csv", index=False
    )
    sales.rename(columns={"item": "stage"}).to_parquet(folder / "demand.parquet")
    overrides = {"as_of": str(np.datetime64(sales["date"].max()) + 1), "cost_curve_points": 0}
    result = flows.run(settled(folder), out=tmp_path, overrides=overrides, direct=True)
    assert (len(lanes), result.stages, result.status) == (13, 28 * 14, "optimal")
    assert len(result.table("site_totals")) == 14
    assert result.held_out_coverage == pytest.approx(0.95, abs=0.025)
