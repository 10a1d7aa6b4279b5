"""Steps 1 and 2 on a small folder, and what they made of its stock and orders."""

from dataclasses import dataclass

import pandas as pd

from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.collect_cost_and_time import collect_cost_and_time
from safetystock.tasks.runs.run import findings_so_far
from tests.networks import perform, started, write_network

# The tests' as_of is 2026-01-05.
CLOSE = "2026-01-04"
ORDERS = "stage,quantity,due_date\n"
PARTS = {
    "bom": None,
    "stages": "stage,cost,lead_time,unit,demand_mean,demand_std\nnut,1,9,EA,5,2\n007,2,4,EA,5,2\n",
    "stock": "stage,quantity\nnut,10\n007,3\n",
    "open_orders": ORDERS + "007,1,2026-01-08\n",
}
SITES = {
    "bom": None,
    "stages": "stage,site,cost,lead_time,demand_mean,demand_std\nnut,W,1,9,,\nnut,S,,,5,2\ntea,W,2,4,3,1\n",
    "lanes": "from_site,to_site,lead_time\nW,S,2\n",
    "stock": "stage,site,quantity\nnut,W,10\nnut,S,4\ntea,W,3\n",
    "open_orders": ORDERS + "tea,1,2026-01-08\n",
}


@dataclass
class Collected:
    lines: pd.DataFrame
    findings: pd.DataFrame
    folder: object

    def sums(self, kind):
        return self.of(kind).groupby("stage")["quantity"].sum().to_dict()

    def of(self, kind, stage=None):
        lines = self.lines[self.lines["kind"] == kind]
        return lines[lines["stage"] == stage] if stage else lines

    def cells(self, kind, stage, *columns):
        lines = self.of(kind, stage).assign(date=lambda each: each["date"].dt.strftime("%Y-%m-%d"))
        return lines[list(columns)].astype(object).where(lines.notna(), None).to_numpy().tolist()

    @property
    def doubts(self):
        return self.lines.dropna(subset="doubt").groupby("stage")["doubt"].first().to_dict()

    @property
    def warnings(self):
        return set(self.findings["code"][self.findings["severity"] == "warning"])

    def rows(self, code):
        found = self.findings[self.findings["code"] == code]
        return sorted((file, int(row)) for file, rows in found[["file", "rows"]].to_numpy() for row in rows)

    def stages(self, code):
        return sorted(self.findings["stage"][self.findings["code"] == code])


def collect(tmp_path, settings="", base=PARTS, **tables):
    return collected(write_network(tmp_path / "network", settings, **base | tables), tmp_path / "out")


def collected(folder, out):
    run = started(folder, out)
    perform(run, build_gbom, collect_cost_and_time)
    lines = pd.read_parquet(run.folder / "stock_lines.parquet")
    return Collected(
        lines.assign(date=pd.to_datetime(lines["date"])), findings_so_far(run.folder), run.folder
    )
