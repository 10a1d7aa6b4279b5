"""What following the proposals costs where sales are lost, and what the real stock adds to a whole run.

python -m benchmarks.orders plays Zipkin's 32 instances. With a FOLDER, and [--repeats N], it times a run of
it beside one with invented tables of stock, open orders and backlog.
"""

import argparse
import itertools
import shutil
import statistics
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.optimising import print_head, print_row
from benchmarks.processes import measured
from safetystock.solver import Demand, Stage, solve
from safetystock.solver.arrays import Floats
from safetystock.solver.orders.position import Backlog, OpenOrders, RealStock
from safetystock.solver.orders.proposals import propose
from safetystock.solver.simulation.projection import Projection
from safetystock.tasks.runs.network_runs import runs_of
from safetystock.tasks.runs.stored import StoredRun
from tests.solver.orders.advising import Copies

# The least cost a day: Zipkin, Operations Research 56(5), 2008. By the cost of a lost sale and the lead time.
OPTIMA = {
    "poisson": {
        4: (4.04, 4.40, 4.60, 4.73),
        9: (5.44, 6.09, 6.53, 6.84),
        19: (6.68, 7.66, 8.36, 8.89),
        39: (7.84, 9.11, 10.04, 10.79),
    },
    "geometric": {
        4: (9.82, 10.24, 10.47, 10.61),
        9: (14.51, 15.50, 16.14, 16.58),
        19: (19.22, 20.89, 22.06, 22.95),
        39: (23.87, 26.21, 27.96, 29.36),
    },
}
DEMANDS = {
    "poisson": Demand(5, distribution="poisson"),
    "geometric": Demand(5, 30**0.5, distribution="negative_binomial"),
}
COPIES, DAYS, WARM_UP = 800, 1300, 50


def daily_costs(copies: Copies, projection: Projection) -> Floats:
    """Each copy's mean. Every night its shelf and its open orders go to `propose`."""
    random = np.random.default_rng(2008)
    is_poisson = np.array([name.startswith("poisson") for name in copies.names])
    price = np.array([float(name.split()[1]) for name in copies.names])
    size = len(price)
    shelf = copies.plan.base_stock.copy()
    coming = np.zeros((size, 7))
    none = np.zeros(size)
    no_backlog = Backlog(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
    cost = np.zeros(size)
    for day in range(DAYS):
        coming = np.roll(coming, -1, axis=1)
        shelf += coming[:, 0]
        coming[:, 0] = 0.0
        asked = np.where(is_poisson, random.poisson(5, size), random.geometric(1 / 6, size) - 1)
        sold = np.minimum(asked, shelf)
        shelf -= sold
        cost += (shelf + price * (asked - sold)) * (day >= WARM_UP)
        stock, due = np.nonzero(coming)
        orders = OpenOrders(stock, coming[stock, due], due, stock, 0.0 * due)
        lines = propose(copies.stocks[0], RealStock(shelf, none, none, orders, no_backlog), projection).lines
        coming[lines.way, lines.due] += lines.quantity
    return cost / (DAYS - WARM_UP)


def zipkin() -> None:
    cases = list(itertools.product(OPTIMA, (4, 9, 19, 39), (1, 2, 3, 4)))
    item = Stage("", lead_time=0, cost=365, holding_rate=1, lost_sales=True)
    stages = [
        replace(item, name=f"{kind} {p} {days}", lead_time=days + 1, demand=DEMANDS[kind], shortage_cost=p)
        for kind, p, days in cases
    ]
    copies = Copies(solve(stages)._solved, stages, [], COPIES)
    names = [name.partition("#")[0] for name in copies.names]
    ours, plain = (
        pd.Series(daily_costs(copies, each)).groupby(names) for each in (copies.projection, Projection.none())
    )
    print_head(
        "Demand", "p", "Lead time", "Optimum", "Proposals", "Standard error", "Ordering up to the level"
    )
    for (kind, p, days), stage in zip(cases, stages, strict=True):
        best = OPTIMA[kind][p][days - 1]
        above, other = (f"{each.mean()[stage.name] / best - 1:+.2%}" for each in (ours, plain))
        print_row(kind, p, days, best, above, f"{ours.sem()[stage.name] / best:.2%}", other)


def write_books(run: StoredRun, folder: Path) -> None:
    """Two bins a stage, about its level; an order for each; and a backlog for a tenth."""
    random = np.random.default_rng(1)
    plan = pd.read_parquet(run.folder / "plan.parquet")
    today = pd.Timestamp(run.settings.as_of)

    def rows(units: pd.Series, **more: object) -> pd.DataFrame:
        return pd.DataFrame(
            {"stage": plan["stage"], "quantity": np.ceil(units * random.gamma(3, 1 / 3, len(plan))), **more}
        )

    half = plan["expected_on_hand"] / 2
    pd.concat([rows(half, bin="A"), rows(half, bin="B")]).to_csv(folder / "stock.csv", index=False)
    due = today + pd.to_timedelta(np.floor(random.random(len(plan)) * plan["lead_time"]), unit="D")
    rows(plan["pipeline_stock"], due_date=due).to_csv(folder / "open_orders.csv", index=False)
    rows(plan["pooled_demand_mean"])[::10].to_csv(folder / "backlog.csv", index=False)


def timed(folder: Path, repeats: int) -> None:
    command = [str(Path(sys.executable).with_name("safetystock")), "run", "--direct"]
    rounds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as out:
            plain, plain_memory = measured([*command, str(folder), "--out", out])
            counted = Path(shutil.copytree(folder, Path(out, "with-stock")))
            write_books(StoredRun(runs_of(folder, Path(out)).runs[-1]), counted)
            seconds, memory = measured([*command, str(counted), "--out", f"{out}/second"])
            figures = StoredRun(runs_of(counted, Path(out, "second")).runs[-1]).summary
        rounds.append((plain, seconds, seconds / plain, plain_memory, memory))
    print_head("Stocks", "Orders", "Plain (s)", "With stock (s)", "Ratio", "Plain (GB)", "With stock (GB)")
    medians = (f"{statistics.median(column):.2f}" for column in zip(*rounds, strict=True))
    print_row(figures.counted_stages, figures.proposed_orders, *medians)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    timed(options.folder, options.repeats) if options.folder else zipkin()
