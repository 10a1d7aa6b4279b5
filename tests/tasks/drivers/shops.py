"""Two items in two shops, taken as far as step 3."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.collect_cost_and_time import collect_cost_and_time
from safetystock.tasks.drivers.lines import read_drivers
from safetystock.tasks.fit_demand import fit_demand
from safetystock.tasks.runs.run import Run, Step, findings_so_far
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from tests.networks import perform, started, write_network

DAYS = pd.date_range("2025-03-03", "2025-06-01")
SOLD = [f"{item}@{site}" for item in ("jam", "tea") for site in "AB"]
SHOPS = {
    "bom": None,
    "stages": "stage,site,cost,lead_time,segment\njam,W,2,5,sweet\ntea,W,3,5,\n",
    "lanes": "from_site,to_site,lead_time\nW,A,2\nW,B,2\n",
    "demand": "stage,site,date,quantity\n"
    + "".join(
        f"{stage.replace('@', ',')},{day:%F},{5 + (n * n) % 7}\n"
        for stage in SOLD
        for n, day in enumerate(DAYS)
    ),
}
SETTINGS = "as_of = 2025-06-02\nhorizon_days = 14\ncost_curve_points = 0\n"


def day(number):
    return str(np.datetime64(int(number), "D"))


@dataclass
class Read:
    run: Run

    def __post_init__(self):
        self.stages = pd.Index(Step(self.run).read(STAGE_MASTER)["stage"])
        self.drivers = read_drivers(Step(self.run), self.stages)
        self.findings = findings_so_far(self.run.folder)

    def events(self, stage):
        """Kind, first day, last day and size."""
        own = self.drivers.events.of([self.stages.get_loc(stage)])
        lines = zip(own.kind, own.first, own.end, own.size, strict=True)
        return [
            (self.drivers.kinds[kind], day(first), day(end - 1), size) for kind, first, end, size in lines
        ]

    def prices(self, stage):
        own = self.drivers.prices.of([self.stages.get_loc(stage)])
        return dict(zip(map(day, own.first), own.price, strict=True))

    def rows(self, code):
        return sorted(row for rows in self.findings["rows"][self.findings["code"] == code] for row in rows)

    def outcomes(self, table):
        counted = pd.read_parquet(self.run.folder / "reconciliation" / "step_3.parquet")
        return counted[counted["table"] == table].groupby("outcome")["rows"].sum().to_dict()


def shops(tmp_path, settings="", **tables):
    return write_network(tmp_path / "shops", SETTINGS + settings, **SHOPS | tables)


def read(tmp_path, settings="", **tables):
    run = started(shops(tmp_path, settings, **tables), tmp_path / "out")
    perform(run, build_gbom, collect_cost_and_time, fit_demand)
    return Read(run)


def refusal(tmp_path, settings="", **tables):
    with pytest.raises(flows.InputError) as raised:
        read(tmp_path, settings, **tables)
    return raised.value.faults
