"""[[export]] with table = "orders"."""

import sqlite3
from contextlib import closing

import openpyxl
import pytest

from safetystock import flows
from tests.flows.test_erp_exports import read
from tests.networks import codes, faults_of, run_network
from tests.stocked_bikes import PLENTY, run_bikes

COLUMNS = (
    'Item = "item", Site = "site", Quantity = "quantity", Due = "due_date", Id = { text = "{item}/{site}" }'
)


def export(place, options="", columns=COLUMNS):
    place = f'file = "{place}"' if "." in place else f'into = "{place}"\nconnection_env = "ERP_URL"'
    return f'[[export]]\n{place}\ntable = "orders"\ncolumns = {{ {columns} }}\n{options}\n'


def test_keep_chooses_rows_and_no_doubt_goes_out_in_silence(tmp_path):
    settings = [
        export("all.csv"),
        export("marked.csv", 'encoding = "cp1252"', f'{COLUMNS}, Why = "reason"'),
        export("sure.csv", 'keep = { doubt = "none" }'),
        export("accepted.csv", 'keep = { doubt = ["none", "old_count", "doubt_below"] }'),
        export("bought.csv", 'keep = { kind = "purchase" }'),
        export("acme.csv", 'keep = { supplier = "ACME", site = "P" }'),
    ]
    result = run_bikes(tmp_path, "".join(settings))
    orders = result.table("orders")

    def quantities(file):
        return [float(row["Quantity"]) for row in read(result, file, "cp1252")]

    assert orders["stage"].duplicated().any()
    assert quantities("all.csv") == quantities("accepted.csv") == list(orders["quantity"])
    assert set(orders["stage"][orders["doubt"].isna()]) == {"bike@A"}, "B's doubt goes up with its order"
    assert quantities("sure.csv") == list(orders["quantity"][orders["stage"] == "bike@A"])
    assert quantities("bought.csv") == list(orders["quantity"][orders["stage"] == "frame@P"])
    assert quantities("acme.csv") == list(orders["quantity"][orders["supplier"] == "Acme"])
    assert read(result, "marked.csv", "cp1252")[0]["Why"].startswith("The position of -2 ")
    findings = result.table("findings").query("code == 'export_doubt'")
    messages = findings["severity"] + ": " + findings["message"].str.partition(", for ")[0]
    assert sorted(messages) == [
        "info: sure.csv leaves out 8 orders in doubt",
        "warning: acme.csv has no mark on 1 order in doubt",
        "warning: all.csv has no mark on 8 orders in doubt",
        "warning: bought.csv has no mark on 2 orders in doubt",
    ]


@pytest.mark.slow
def test_a_night_with_nothing_to_order_has_no_rows(tmp_path, monkeypatch):
    def rows_in(table):
        with closing(sqlite3.connect(tmp_path / "erp.db")) as connection:
            return connection.execute(f"select count(*) from {table}").fetchone()[0]

    monkeypatch.setenv("ERP_URL", f"sqlite:///{tmp_path}/erp.db")
    whole = '[[export]]\ninto = "whole"\nconnection_env = "ERP_URL"\ntable = "orders"\n'
    labelled = export("proposed", columns=f'{COLUMNS}, Network = "network", Run = "run_id"')
    settings = export("orders.csv") + export("orders.xlsx") + labelled + whole
    for stock in {"stock": PLENTY}, {}, {"stock": PLENTY}:
        result = run_bikes(tmp_path, settings, **stock)
        assert rows_in("proposed") == rows_in("whole") == result.proposed_orders
        assert bool(result.proposed_orders) != bool(stock)
    assert (result.run_dir / "exports" / "orders.csv").read_text() == "Item,Site,Quantity,Due,Id\n"
    assert openpyxl.load_workbook(result.run_dir / "exports" / "orders.xlsx").active.max_row == 1
    assert "export_doubt" not in codes(result)


def test_rounding_carries_over_to_the_value_and_sends_no_zero(tmp_path):
    columns = 'Id = "stage", Quantity = "quantity", Value = "value"'
    result = run_network(
        tmp_path,
        export("up.csv", "decimals = 0", columns)
        + export("near.csv", 'decimals = 0\nrounding = "nearest"', columns),
        bom="parent,component\n",
        stages="stage,cost,lead_time,demand_mean,demand_std\nglue,50,4,10,0\n",
        stock="stage,quantity\nglue,39.8\n",
    )
    assert read(result, "up.csv") == [{"Id": "glue", "Quantity": "1", "Value": "50"}]
    assert read(result, "near.csv") == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (export("o.csv", 'min_change = "5%"'), "every order is a new one"),
        (export("o.csv", 'keep = { kind = "buy" }'), "purchase, transfer, production"),
        (export("o.csv", 'keep = { doubt = "no" }'), 'must be "none"'),
        (export("o.csv", 'keep = { role = "x" }', 'Id = "stage"'), "must have `quantity`"),
        (
            export("o.csv", 'keep = { kind = "purchase" }', 'Id = "stage"').replace("orders", "plan"),
            "needs table",
        ),
        (export("o.csv", 'keep = { supplier = "Acne" }'), "Acme"),
        (export("o.csv", 'keep = { site = "Z" }'), "has no rows"),
        (export("o.csv", columns='Item = "item", Quantity = "quantity"'), "one for each site"),
    ],
)
def test_a_mistake_is_refused_even_on_a_night_without_orders(settings, words, tmp_path):
    with pytest.raises(flows.InputError) as refusal:
        run_bikes(tmp_path, settings, stock=PLENTY)
    assert words in str(refusal.value)


@pytest.mark.parametrize("stock", [None, "stage,quantity,date\ncart,5,2020-01-01\n"])
def test_orders_without_known_stock_are_an_error(stock, tmp_path):
    (fault,) = faults_of(
        tmp_path, export("o.csv", columns='Id = "stage", Quantity = "quantity"'), stock=stock
    )
    assert "no stage's stock is known" in fault.message
