"""The outside data's networks, read with nothing but the standard library."""

import csv
import tomllib
from collections import defaultdict

from safetystock.solver.api.build_network import build_network
from safetystock.solver.api.inputs import Arc, Demand, Stage


def read_rows(path):
    with path.open(newline="") as file:
        return [{key: value for key, value in row.items() if value} for row in csv.DictReader(file)]


def read_network(folder, *, lead_time_variability=False, **settings):
    stated = tomllib.loads((folder / "safetystock.toml").read_text())
    stated.pop("lead_time_variability", None)
    outcomes = defaultdict(dict)
    if lead_time_variability and (folder / "lead_times.csv").exists():
        for row in read_rows(folder / "lead_times.csv"):
            table, days = outcomes[row["stage"]], float(row["days"])
            table[days] = table.get(days, 0.0) + float(row["probability"])

    stages = []
    for row in read_rows(folder / "stages.csv"):
        name = row.pop("stage")
        number = {key: float(value) for key, value in row.items() if key != "name"}
        demand = None
        if "demand_mean" in number:
            level = number.get("service_level")
            demand = Demand(number["demand_mean"], number["demand_std"], service_level=level)
        normal = lead_time_variability and name not in outcomes
        stages.append(
            Stage(
                name,
                cost=number["cost"],
                lead_time=outcomes.get(name, number["lead_time"]),
                lead_time_std=number.get("lead_time_std", 0.0) if normal else 0.0,
                demand=demand,
                max_service_time=number.get("max_service_time"),
            )
        )
    arcs = [
        Arc(parent=row["parent"], component=row["component"], quantity=float(row["quantity"]))
        for row in read_rows(folder / "bom.csv")
    ]
    return build_network(stages, arcs, **(stated | settings))
