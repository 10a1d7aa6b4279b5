"""A field is defined once, and every input column has an effect."""

import ast
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.schema.input_tables import DRIVER_TABLES, STOCK_TABLES, TABLES
from safetystock.tasks.support.finding_codes import FINDING_CODES
from tests.networks import CART, ROOT, run_network, write_network
from tests.tasks.stock.collecting import SITES, collect

SETTINGS = """
cost_curve_points = 0
horizon_days = 28
min_receipts = 2
currency = "EUR"
exchange_rates = { USD = 0.5 }
units = { DZ = "12 EA" }
"""
SALES = [{"stage": "kit", "date": f"2025-12-{day:02}", "quantity": 5 + day % 4} for day in range(1, 29)]
ORDER = {"stage": "bolt", "order_date": "2025-11-01", "receipt_date": "2025-11-09", "quantity": 10}
NETWORK = {
    "bom": [
        {"parent": "cart", "component": "wheel", "quantity": 4, "unit": "EA"},
        {"parent": "cart", "component": "bolt", "quantity": 8},
        {"parent": "kit", "component": "bolt", "quantity": 2},
    ],
    "stages": [
        {"stage": "cart", "cost": 10, "lead_time": 3, "demand_mean": 40, "demand_std": 12},
        {"stage": "wheel", "cost": 8, "lead_time": 50, "unit": "EA"},
        {"stage": "bolt", "unit": "EA"},
        {"stage": "kit", "cost": 1, "unit": "EA", "max_service_time": 1},
    ],
    "receipts": [
        ORDER | {"unit_cost": 2},
        ORDER | {"order_date": "2025-11-02", "receipt_date": "2025-11-12", "amount": 50},
        ORDER | {"order_date": "2025-09-01", "receipt_date": "2025-10-01", "amount": 40},
    ],
    "lead_times": [
        {"stage": "kit", "days": 2, "probability": 0.5},
        {"stage": "kit", "days": 4, "probability": 0.5},
    ],
    "demand": SALES,
    "forecast": [
        {
            "stage": "kit",
            "date": f"2026-01-{day:02}",
            "quantity": 50,
            "made_on": "2026-01-01",
            "customer": "web",
        }
        for day in (5, 12, 19, 26)
    ],
    "customers": [{"stage": "kit", "customer": "shop", "demand_mean": 3, "demand_std": 1}],
    "stockouts": [{"stage": "kit", "from_date": "2025-12-10", "to_date": "2025-12-12"}],
}
TARGETS = {"service_level": 0.8, "safety_factor": 1, "fill_rate": 0.999, "demand_mean": 7, "demand_std": 7}
# For each column, another value for its table's first row, or the rows that change.
EDITS = {
    "bom": {
        "parent": "kit",
        "component": "kit",
        "quantity": 5,
        "parent_quantity": {0: 2, 1: 2},
        "scrap_rate": 0.1,
        "unit": "DZ",
        "valid_from": "2030-01-01",
        "valid_to": "2020-01-01",
    },
    "stages": {
        "stage": "trolley",
        "name": "Cart",
        "cost": 20,
        "unit_value": 200,
        "currency": "USD",
        "unit": {1: "DZ"},
        "lead_time": 4,
        "lead_time_std": 1,
        "max_service_time": 2,
        "min_service_time": {2: 20},
        **TARGETS,
        "hold_stock": {1: "no"},
        "review_period": 7,
        "lot_size": 50,
        "holding_rate": 0.5,
        "capacity": 43,
        "min_safety_stock": 500,
        "max_safety_stock": {1: 100},
        "whole_units": "yes",
        "current_safety_stock": 9,
        "segment": "A",
        "shelf_life": 2,
        "shortage_cost": 2,
        "min_fill_rate": 0.999,
        "lost_sales": "yes",
    },
    "receipts": {
        "stage": "wheel",
        "order_date": "2025-10-20",
        "receipt_date": "2025-11-20",
        "quantity": 30,
        "amount": 25,
        "unit_cost": 3,
        "unit": "DZ",
        "currency": "USD",
        "supplier": {0: "Near Ltd", 1: "Near Ltd", 2: "Far Ltd"},
    },
    "lead_times": {"stage": {0: "wheel", 1: "wheel"}, "days": 1, "probability": {0: 0.2, 1: 0.8}},
    "demand": {"stage": "cart", "date": "2025-11-20", "quantity": 9, "customer": "shop", "unit": "DZ"},
    "forecast": {
        "stage": "cart",
        "date": "2025-12-29",
        "quantity": 90,
        "made_on": "2026-02-01",
        "end_date": "2026-01-06",
        "customer": "shop",
        "unit": "DZ",
    },
    "customers": {"stage": "cart", "customer": "depot", "max_service_time": 0, **TARGETS},
    "stockouts": {"stage": "cart", "from_date": "2025-12-06", "to_date": "2025-12-16"},
}
# Without these, the edited network would be refused.
BESIDE = {
    ("stages", "stage"): ("bom", "parent", {0: "trolley", 1: "trolley"}),
    ("lead_times", "stage"): ("stages", "lead_time", {3: 3}),
    ("stages", "min_fill_rate"): ("stages", "shortage_cost", 0.01),
}
# The same for the columns of sites and sources.
AT_SITES = {
    "bom": [
        {
            "parent": "kit",
            "component": part,
            "quantity": 2,
            "substitute_group": "a",
            "share": share,
            "priority": rank,
        }
        for part, share, rank in (("bolt", 0.5, 1), ("nut", 0.5, 1), ("pin", 1, 2))
    ],
    "stages": [
        {"stage": "kit", "site": "W", "cost": 1, "lead_time": 2, "review_period": 7},
        {"stage": "kit", "site": "S", "service_level": 0.99, "review_period": 7},
        {"stage": "pin", "cost": 3, "lead_time": 4},
        {"stage": "bolt", "unit": "EA", "review_period": 7},
    ],
    "lanes": [
        {"from_site": "W", "to_site": "S", "lead_time": 3, "cost": 1, "priority": 1, "share": 0.5},
        {"from_site": "T", "to_site": "S", "lead_time": 9, "cost": 2, "priority": 1, "share": 0.5},
        {"from_site": "W", "to_site": "S", "lead_time": 30, "priority": 2},
        {"from_site": "W", "to_site": "T", "lead_time": 5},
    ],
    "sources": [
        {"stage": "bolt", "supplier": "Near", "lead_time": 3, "cost": 1, "priority": 1, "share": 0.5},
        {"stage": "bolt", "supplier": "Far", "lead_time": 9, "cost": 2, "priority": 1, "share": 0.5},
        {"stage": "bolt", "supplier": "Other", "lead_time": 30, "cost": 3, "priority": 2},
    ],
    "receipts": [ORDER | {"stage": "nut", "amount": 9}, ORDER | {"stage": "nut", "amount": 50}],
    "lead_times": [{"stage": "bolt", "supplier": "Far", "days": 20, "probability": 1}],
    "demand": [row | {"site": site} for site in "ST" for row in SALES],
    "forecast": [row | {"site": "S"} for row in NETWORK["forecast"]],
    "customers": [{"stage": "kit", "site": "S", "customer": "shop", "demand_mean": 3, "demand_std": 1}],
    "stockouts": [NETWORK["stockouts"][0] | {"site": "S"}],
}
TERMS = {
    "cost": 5,
    "lead_time": 12,
    "lead_time_std": 2,
    "review_day": "Thursday",
    "share": {0: 0.1, 1: 0.9},
    "priority": {2: 0},
    "currency": "USD",
    "valid_from": {0: "2030-01-01", 1: "2030-01-01"},
    "valid_to": {0: "2020-01-01", 1: "2020-01-01"},
}
SITE_EDITS = {
    **{table: {"site": "T"} for table in ("receipts", "demand", "forecast", "customers", "stockouts")},
    "bom": {
        "site": {0: "U", 1: "U", 2: "U"},
        "share": {0: 0.1, 1: 0.9},
        "substitute_group": {2: "b"},
        "priority": {2: 0},
    },
    "stages": {"site": {1: "T"}, "review_day": {1: "Thursday"}},
    "lanes": {"from_site": {1: "W"}, "to_site": {0: "U", 1: "U"}, "stage": {2: "kit"}, **TERMS},
    "sources": {"stage": {2: "nut"}, "supplier": "Next", "site": {2: "W"}, "unit": "DZ", **TERMS},
    "lead_times": {"site": "T", "supplier": "Near"},
}
ONLY_SHOWN = {"name", "segment", "current_safety_stock"}


def plan_of(folder, tables):
    texts = {name: table.to_csv(index=False) for name, table in tables.items()}
    return flows.run(write_network(folder, SETTINGS, **texts), out=folder.parent / "out", direct=True).table()


def network(*edits, base=NETWORK):
    tables = {name: pd.DataFrame(rows, dtype=object) for name, rows in base.items()}
    for table, column, change in edits:
        rows = change if isinstance(change, dict) else {0: change}
        tables[table][column] = [rows.get(n, row.get(column)) for n, row in enumerate(base[table])]
    return tables


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return [
        plan_of(tmp_path_factory.mktemp("usual") / "network", network(base=each))
        for each in (NETWORK, AT_SITES)
    ]


COLUMNS = [(table.name, name) for table in TABLES.values() for name in table.names if name != "level"]
# These bear on what is ordered, and not on the levels.
FOR_ORDERS = [(table, name) for table, name in COLUMNS if table in STOCK_TABLES or name == "min_order_value"]
OF_ORDERS = {
    **{table: [{"stage": "nut", "site": "W", "quantity": 9}] for table in ("stock", "backlog")},
    "open_orders": [{"stage": "nut", "site": "S", "quantity": 9, "due_date": "2026-01-09"}],
    "sources": [{"stage": "tea", "site": "W", "supplier": "Near"}],
}
ORDER_EDITS = {
    **dict.fromkeys(["quantity", "reserved", "blocked", "received", "shipped", "min_order_value"], 2),
    **dict.fromkeys(["date", "expiry_date", "due_date"], "2026-01-02"),
    "stage": "tea",
    "site": "X",
    "from_site": "W",
    "supplier": "Far",
    "order": "PO1",
    "unit": "DZ",
}


def collected_for_orders(folder, *edits):
    texts = {name: rows.to_csv(index=False) for name, rows in network(*edits, base=OF_ORDERS).items()}
    return collect(folder, 'stage_units.nut = { DZ = "12 EA" }', SITES, **texts)


@pytest.fixture(scope="module")
def usual_for_orders(tmp_path_factory):
    return collected_for_orders(tmp_path_factory.mktemp("orders"))


@pytest.mark.many_runs
@pytest.mark.parametrize(("table", "column"), FOR_ORDERS)
def test_every_column_for_orders_reaches_what_they_are_made_from(table, column, usual_for_orders, tmp_path):
    def written(found):
        return pd.read_parquet(found.folder / "supply.parquet") if table == "sources" else found.lines

    edited = collected_for_orders(tmp_path, (table, column, ORDER_EDITS[column]))
    assert not written(edited).equals(written(usual_for_orders))


# A price break only bears on a supplier with two rows, which test_literal_reading.py has.
FOR_LEVELS = [each for each in COLUMNS if each not in FOR_ORDERS and each != ("sources", "min_quantity")]
# tests/tasks/drivers follows these to the forecaster.
FOR_LEVELS = [each for each in FOR_LEVELS if each[0] not in DRIVER_TABLES]
# Those of `closures` need a calendar, which test_closures.py has.
FOR_LEVELS = [each for each in FOR_LEVELS if each[0] != "closures"]
# test_manual_levels.py follows each column of that table.
FOR_LEVELS = [each for each in FOR_LEVELS if each[0] != "manual_levels"]
FOR_HEIRS = [each for each in FOR_LEVELS if each[0] == "successors" or each[1] in ("like", "like_factor")]
FOR_LEVELS = [each for each in FOR_LEVELS if each not in FOR_HEIRS]
WITH_HEIRS = {
    "stages": [
        {"stage": name, "cost": 1, "lead_time": 3} | like
        for name, like in (("box", {"like": "kit"}), ("kit", {}), ("set", {}), ("bag", {}))
    ],
    "lanes": [
        {"from_site": "W", "to_site": site, "lead_time": 2} | like
        for site, like in (("U", {"like": "S"}), ("S", {}), ("T", {}))
    ],
    "demand": [
        row | {"stage": name, "site": site, "quantity": size * row["quantity"]}
        for name, site, size in (("kit", "S", 1), ("kit", "T", 2), ("bag", "S", 3), ("bag", "T", 4))
        for row in SALES
    ],
    "successors": [{"stage": "bag", "successor": "set", "from_date": "2026-01-01"}],
}
HEIR_EDITS = {
    "stages": {"like": "set", "like_factor": 2},
    "lanes": {"like": "T", "like_factor": 2},
    "successors": {
        "stage": "kit",
        "successor": "kit",
        "from_date": "2026-01-20",
        "site": "T",
        "quantity": 2,
        "share": 0.5,
        "made_on": "2026-02-01",
    },
}


def plan_with_heirs(folder, *edits):
    texts = {name: table.to_csv(index=False) for name, table in network(*edits, base=WITH_HEIRS).items()}
    return (
        run_network(folder, "horizon_days = 28", bom=None, **texts).table().set_index("stage")["base_stock"]
    )


@pytest.fixture(scope="module")
def usual_with_heirs(tmp_path_factory):
    return plan_with_heirs(tmp_path_factory.mktemp("heirs"))


@pytest.mark.many_runs
@pytest.mark.parametrize(("table", "column"), FOR_HEIRS)
def test_every_column_for_new_items_reaches_the_levels(
    table, column, usual_with_heirs, tmp_path, without_reports
):
    assert not plan_with_heirs(tmp_path, (table, column, HEIR_EDITS[table][column])).equals(usual_with_heirs)


@pytest.mark.many_runs
@pytest.mark.parametrize(("table", "column"), FOR_LEVELS)
def test_every_input_column_reaches_the_plan(table, column, usual, tmp_path, without_reports):
    by_site = column in SITE_EDITS[table]
    change, usual = (SITE_EDITS if by_site else EDITS)[table][column], usual[by_site]
    edits = [(table, column, change), *filter(None, [BESIDE.get((table, column))])]
    plan = plan_of(tmp_path / "network", network(*edits, base=AT_SITES if by_site else NETWORK))
    if column == "min_fill_rate":  # it only bears on an overall target
        usual = plan_of(tmp_path / "usual", network(*edits[1:]))
    # A value that is merely copied into its own column has reached nothing.
    compared = [name for name in usual if name != column or name in ONLY_SHOWN]
    assert not plan[compared].equals(usual[compared])


@pytest.mark.slow
def test_level_reaches_the_plan(tmp_path):
    def plan(last):
        bom = {"level": [0, 1, last], "component": ["cart", "wheel", "bolt"], "quantity": [1, 4, 8]}
        return plan_of(tmp_path / f"level{last}", network() | {"bom": pd.DataFrame(bom)})

    assert [plan(level).set_index("stage")["pooled_demand_mean"]["bolt"] for level in (1, 2)] == [320, 1280]


@pytest.mark.slow
def test_the_recipe_for_a_new_column_takes_three_files(tmp_path):
    package = tmp_path / "source" / "safetystock"
    for layer in ("flows", "tasks", "solver"):
        shutil.copytree(ROOT / layer, package / layer)
    (recipe,) = re.findall(r"```diff\n(.*?)```", (ROOT / "docs" / "contributing.md").read_text(), re.DOTALL)
    edits = re.findall(r"--- (\S+)\n (.*\n)((?:\+.*\n)+)", recipe)
    assert len(edits) == recipe.count("--- ") <= 3
    for file, anchor, added in edits:
        text = (package / file).read_text()
        assert text.count(anchor) == 1
        (package / file).write_text(text.replace(anchor, anchor + re.sub(r"(?m)^\+", "", added)))
    stages = "stage,cost,lead_time,demand_mean,demand_std,extra_stock\ncart,10,4,40,12,100\n"
    write_network(tmp_path / "cart", bom=CART["bom"].splitlines()[0], stages=stages)
    forecast = "stage,date,quantity\n" + "".join(
        f"cart,2030-01-{7 * week},{70 * week}\n" for week in (2, 3, 4)
    )
    for name, extra in ("moving", 100), ("without", 0):
        tables = {"bom": None, "stages": stages.replace(",100", f",{extra}"), "forecast": forecast}
        write_network(tmp_path / name, "as_of = 2030-01-14", **tables)
    program = """
from safetystock import flows, solver
moving, without = (flows.run(name, out="out", direct=True) for name in ("moving", "without"))
more = moving.table("targets")["base_stock"] - without.table("targets")["base_stock"]
print(more.min(), more.max(), (moving.total_cost - without.total_cost) / (0.2 * 10))
plan = flows.run("cart", out="out", direct=True).table()
cart = solver.Stage("cart", cost=10, lead_time=4, demand=solver.Demand(40, 12), extra_stock=100)
print(plan["extra_stock"][0], plan["safety_stock"][0], solver.solve([cart])["cart"].safety_stock)
"""
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
    assert [*map(float, printed.split())] == pytest.approx([100] * 4 + [139.476, 139.476], abs=1e-3)


def test_every_code_that_the_source_raises_is_defined():
    position = {"Finding": 0, "about_rows": 1, "about_stages": 1, "reject_lines": 3}
    codes = {
        call.args[at].value
        for path in (ROOT / "tasks").rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text()))
        if isinstance(call, ast.Call) and (at := position.get(getattr(call.func, "id", ""))) is not None
        if isinstance(call.args[at], ast.Constant)
    }
    assert len(codes) > 50
    assert codes <= FINDING_CODES.keys()
