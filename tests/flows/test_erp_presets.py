"""`system` in [[export]]: each system's own rule, played on the file, gives the plan's service."""

import csv
from functools import partial

import pytest

from tests.flows import erp_rules
from tests.flows.erp_rules import TABLE, Books
from tests.networks import by_stage, faults_of, run_network

TARGET = 0.96
# Demand is 20 ± 9, and the lead time 10. By item: the lot, the service time and the review period.
ITEMS = {
    "plain": (0, 0, 1),
    "lot": (60, 0, 1),
    "small lot": (12, 0, 1),
    "quoted": (0, 3, 1),
    "weekly": (0, 0, 7),
    "all": (24, 3, 7),
}
EXPORTS = {
    "sap": ('system = "sap"', erp_rules.sap),
    "sap-mrp": ('system = "sap"\nmethod = "mrp"', erp_rules.sap),
    "dynamics": ('system = "dynamics"', erp_rules.dynamics),
    "dynamics-mrp": ('system = "dynamics"\nmethod = "mrp"', erp_rules.dynamics),
    "odoo": ('system = "odoo"', erp_rules.odoo),
    "odoo-17": ('system = "odoo"\nversion = 17', partial(erp_rules.odoo, version=17)),
    "odoo-18": ('system = "odoo"\nversion = 18', partial(erp_rules.odoo, version=18)),
    "erpnext": ('system = "erpnext"', erp_rules.erpnext),
    "tryton": ('system = "tryton"', erp_rules.tryton),
}
OLD_RECIPE = (
    'columns = { product_id = "item", product_min_qty = "reorder_point", product_max_qty = "reorder_point" }'
)
SITES = {
    "bom": "parent,component,quantity\nbig kite,cloth,2\n",
    "stages": "stage,site,cost,lead_time,demand_mean,demand_std,min_service_time,lot_size\n"
    "big kite,P,1,7,,,10,\nbig kite,S,,,9,3,,2.5\ncloth,P,,,,,3,\n",
    "lanes": "from_site,to_site,lead_time\nP,S,2\n",
    "sources": "stage,supplier,site,cost,lead_time,share\ncloth,A,P,5,10,0.5\ncloth,B,P,5,21,0.5\n",
}


def export(name, options):
    return f'[[export]]\nfile = "{name}.csv"\n{options}\n'


def read(result, name):
    with (result.run_dir / "exports" / f"{name}.csv").open(newline="") as text:
        return list(csv.DictReader(text))


def named(result, file, words, code="export_differs"):
    findings = result.table("findings").query("code == @code")
    own = findings["message"].str.startswith(f"{file}.csv") & findings["message"].str.contains(words)
    return sorted(findings["stage"][own])


@pytest.fixture(scope="module")
def bought(tmp_path_factory):
    stages = (
        "stage,site,cost,lead_time,demand_mean,demand_std,lot_size,max_service_time,review_period,fill_rate\n"
    )
    stages += "".join(
        f"{item},W,1,10,20,9,{lot},{quote},{review},{TARGET}\n"
        for item, (lot, quote, review) in ITEMS.items()
    )
    stages += "x,W,1,10,20,9,400,0,1,0.98\n"
    settings = "".join(export(name, options) for name, (options, _) in EXPORTS.items()) + export(
        "old", OLD_RECIPE
    )
    return run_network(tmp_path_factory.mktemp("presets"), settings, bom=None, stages=stages)


@pytest.mark.many_runs
@pytest.mark.parametrize("name", EXPORTS)
def test_the_systems_rule_gives_the_plans_fill_rate(bought, name):
    plan = by_stage(bought).sort_values("item")
    assert plan["service_time"].max() == 3
    for row, stage in zip(read(bought, name), plan.itertuples(), strict=True):
        books = Books(20, 9, 10, int(stage.service_time), int(stage.review_period), name.endswith("mrp"))
        filled, orders = books.live_by(partial(EXPORTS[name][1], row), requests_daily=name == "erpnext")
        assert filled == pytest.approx(stage.target, abs=0.015), stage.item
        if stage.lot_size and (orders % stage.lot_size > 0).mean() > 0.01:
            assert stage.Index in named(bought, name, "whole"), stage.item
    assert named(bought, name, "review days") == ["all", "weekly"]


def test_a_level_without_its_lot_misses_the_target_and_gets_a_warning(bought):
    filled, _ = Books(20, 9, 10, 0, 1).live_by(partial(erp_rules.odoo, read(bought, "old")[-1]))
    assert filled < 0.8
    assert named(bought, "old", "lot", "export_loses_lot") == ["all", "lot", "small lot", "x"]


def test_saps_plain_reorder_point_would_miss_a_quoted_time(bought):
    (row,) = (each for each in read(bought, "sap") if each["MATNR"] == "quoted")
    assert Books(20, 9, 10, 3, 1).live_by(partial(erp_rules.sap, row | {"DISMM": "VB"}))[0] < 0.5


def test_a_network_with_production_transfers_and_two_sources(tmp_path):
    settings = "".join(
        export(name, EXPORTS[name][0]) for name in ("sap", "dynamics", "odoo", "erpnext", "tryton")
    )
    settings += export("days", 'columns = { a = "stage", b = "planned_lead_time", c = "supplier" }')
    result = run_network(tmp_path, settings, **SITES)
    plan = by_stage(result)
    made, moved = (
        int(plan.eval("inbound_service_time + order_delay + lead_time")[f"big kite@{site}"]) for site in "PS"
    )
    assert (made >= 10, moved >= 12) == (True, True)
    days = [(row["b"], row["c"]) for row in read(result, "days")]
    assert days == [(str(made), ""), (str(moved), "P"), (f"{plan['service_time']['cloth@P']:g}", "A")]
    sap = [(row["DISMM"], row["PLIFZ"], row["DZEIT"]) for row in read(result, "sap")]
    assert sap[:2] == [("PD", "0", str(-(-5 * made // 7))), ("V1", str(moved), "0")]
    dynamics = read(result, "dynamics")
    assert [row["TRANSFERLEADTIMEDAYS"] for row in dynamics] == ["0", str(moved), "0"]
    assert read(result, "odoo")[1]["id"] == "__import__.safetystock_big_kite_S"
    erpnext = [(row["ID"], row[f"Material Request Type {TABLE}"]) for row in read(result, "erpnext")]
    assert erpnext == [("big kite", "Manufacture"), ("", "Transfer"), ("cloth", "Purchase")]
    assert [row["product"] for row in read(result, "tryton")] == ["cloth"]
    assert named(result, "tryton", "not bought") == ["big kite@P", "big kite@S"]
    assert named(result, "sap", "several sources") == ["cloth@P"]
    assert named(result, "sap", "decimals") == ["big kite@S"]
    assert named(result, "odoo", "too late") == ["big kite@P", "cloth@P"]
    assert named(result, "erpnext", "reserves nothing") == ["big kite@P"]


def test_columns_add_to_a_preset_and_replace_its_own(tmp_path):
    options = 'system = "dynamics"\nsite = "DC"\nlead_times = false\n'
    options += 'columns = { COVERAGESITEID = { text = "1" }, COVERAGEWAREHOUSEID = "site" }'
    row = read(run_network(tmp_path, export("d", options)), "d")[0]
    assert (row["COVERAGESITEID"], row["COVERAGEWAREHOUSEID"]) == ("1", "DC")
    assert not [header for header in row if "LEADTIME" in header]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (export("a", 'system = "odoo"\nmethod = "mrp"'), "net no forecast"),
        (export("a", 'system = "sap"\nversion = 7'), "version is for"),
        (export("a", 'system = "sap"\ntable = "targets"'), "is sent levels"),
        (export("a", 'system = "erpnext"\nmin_change = "5%"'), "min_change cannot"),
        (export("a", 'system = "sap"'), "names none"),
        (
            '[stages]\ncolumns = { lead_time = "Plifz" }\n' + export("a", 'system = "sap"\nsite = "1"'),
            "also reads",
        ),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, settings, words):
    header = "Plifz" if "Plifz" in settings else "lead_time"
    (fault,) = faults_of(
        tmp_path, settings, bom=None, stages=f"stage,cost,{header},demand_mean,demand_std\na,1,2,3,1\n"
    )
    assert words in fault.message
