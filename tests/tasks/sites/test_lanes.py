import io

import openpyxl
import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.config.starter import initialise
from tests.networks import (
    CART,
    CART_COST,
    by_stage,
    codes,
    command,
    faults_of,
    run_network,
    settled,
    write_network,
)
from tests.tasks.sites.shops import BACKUP, LANES, SHOPS, refusal, sales, shops


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return shops(tmp_path_factory.mktemp("shops"))


def test_only_what_demand_needs_is_a_stage(usual):
    plan = by_stage(usual)
    assert plan[["item", "site", "name", "lead_time", "cumulative_cost"]].to_dict("split") == {
        "index": ["ball@DC", "ball@North", "kite@DC", "kite@North", "kite@South"],
        "columns": ["item", "site", "name", "lead_time", "cumulative_cost"],
        "data": [
            ["ball", "DC", "Ball", 10, 4],
            ["ball", "North", "Ball", 2, 4.5],
            ["kite", "DC", "Kite", 30, 20],
            ["kite", "North", "Kite", 2, 20.5],
            ["kite", "South", "Kite", 3, 21],
        ],
    }
    assert codes(usual, "warning") == set()


def test_a_stage_is_traced_to_its_rows(usual, capsys):
    sources = command(capsys, "explain", usual.run_dir, "kite@South", "--json").json["sources"]
    rows = {each["subject"]: (each["file"], each["rows"]) for each in sources}
    assert rows["cost, lead time"] == rows["its components"] == ("lanes.csv", [3])
    assert rows["what holds for its item"] == ("stages.csv", [2])
    assert [command(capsys, name, usual.run_dir).status for name in ("verify", "replay")] == [0, 0]


def test_totals_in_the_terminal_and_the_workbook(usual, tmp_path, capsys):
    plan = by_stage(usual)
    north = plan["holding_cost"][["ball@North", "kite@North"]].sum()
    sheet = openpyxl.load_workbook(usual.run_dir / "plan.xlsx")["Sites"]
    assert {row[0]: row[3] for row in sheet.values}["North"] == pytest.approx(north)
    rows = command(capsys, "show", usual.run_dir, "--site", "North", "--item", "kite", "--json").json["rows"]
    assert [row["stage"] for row in rows] == ["kite@North"]
    (kite,) = command(capsys, "show", usual.run_dir, "item_totals", "--item", "kite", "--json").json["rows"]
    assert (kite["sites"], kite["safety_stock"]) == (3, pytest.approx(plan["safety_stock"][2:].sum()))
    assert "Did you mean 'North'" in command(capsys, "show", usual.run_dir, "--site", "north").err
    printed = command(
        capsys, "run", write_network(tmp_path / "s", **SHOPS), "--direct", "--out", tmp_path
    ).out
    assert [line.split()[0] for line in printed.splitlines() if "Stages with stock" in line] == [
        "Site",
        "Item",
    ]


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"lanes": LANES.replace("South", "Suoth")},
            ["demand.csv, row 128", "'South' needs 'kite'", "no lane leads"],
        ),
        ({"lanes": LANES + "North,DC,1,0\n"}, ["only form a loop", "of lanes.csv"]),
        (
            {
                "lanes": (
                    "from_site,to_site,lead_time,stage\nDC,North,2,\nDC,South,3,kite\n"
                    "South,DC,1,kite\nP,North,1,kite\n"
                )
            },
            ["The lanes form a loop", "rows 3, 4"],
        ),
        ({"lanes": LANES + "DC,DC,1,0\n"}, ["lanes.csv, row 4", "to itself"]),
        ({"lanes": LANES + "Port,South,1,0\n"}, ["2 sources of one priority", "rows 3–4 of lanes.csv"]),
        (
            {"lanes": "from_site,to_site,lead_time,share\nDC,North,2,\nDC,South,3,60%\nPort,South,9,30%\n"},
            ["add up to 90%", "rows 3–4 of lanes.csv"],
        ),
        ({"lanes": LANES.replace("3,1", ",1")}, ["lanes.csv, row 3", "'kite@South' has no lead_time"]),
        ({"demand": SHOPS["demand"] + "kite,,2026-01-02,4\n"}, ["row 380", "names no site"]),
        ({"bom": "parent,component,quantity\nkite,sail,1\n"}, ["bom.csv, row 2", "'DC' needs 'sail'"]),
        (
            {"stages": "stage,cost,lead_time,current_safety_stock\nkite,20,30,5\nball,4,10,\n"},
            ["row 2", "no site"],
        ),
        (
            {"stages": "stage,site,cost,lead_time,unit\nkite,DC,20,30,EA\nball,,4,10,\nkite,North,,,KG\n"},
            ["row 4", "KG"],
        ),
        (
            {"lanes": LANES.replace("0.5", "0.5 USD"), "stages": SHOPS["stages"].replace("20", "20 EUR")},
            ["USD"],
        ),
    ],
)
def test_errors_name_their_rows(tables, words, tmp_path):
    text = refusal(tmp_path, **tables)
    assert [word for word in words if word not in text] == []


def test_a_missing_lane_is_named_a_few_times_and_not_for_every_item(tmp_path):
    stages = "stage,site,cost,lead_time,demand_mean,demand_std\n" + "".join(
        f"i{n},DC,1,9,,\ni{n},West,,,5,1\n" for n in range(100)
    )
    faults = faults_of(tmp_path, bom=None, stages=stages, lanes=LANES)
    assert len(faults) == 4
    assert "and 92 more" in faults[-1].message


def test_plants_may_send_to_each_other(tmp_path):
    stages = "stage,site,cost,lead_time\nkite,North,20,30\nball,South,4,10\n"
    lanes = "from_site,to_site,lead_time\nNorth,South,2\nSouth,North,2\n"
    edges = shops(tmp_path, stages=stages, lanes=lanes).table("edges")
    assert edges[["parent", "component"]].to_numpy().tolist() == [
        ["ball@North", "ball@South"],
        ["kite@South", "kite@North"],
    ]


def test_a_lane_for_all_items_comes_from_the_plant_that_has_the_item(tmp_path):
    stages = "stage,site,cost,lead_time\nkite,A,20,30\nball,B,4,10\n"
    edges = shops(tmp_path, stages=stages, lanes=LANES + "A,DC,4,0\nB,DC,5,0\n").table("edges")
    assert set(edges["component"][edges["parent"].str.endswith("DC")]) == {"kite@A", "ball@B"}


def test_a_sites_own_row_wins_over_a_lane_for_all_items(tmp_path):
    stages = "stage,site,cost,unit_value,lead_time\nkite,,20,,30\nball,,4,,10\nkite,South,,25,6\n"
    south = by_stage(shops(tmp_path, stages=stages)).loc["kite@South"]
    assert (south["lead_time"], south["cumulative_cost"], south["role"]) == (6, 25, "delivering")


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("tables", "code"),
    [
        (
            {"stages": "stage,site,cost,lead_time\nkite,,20,30\nball,,4,10\nkite,South,22,9\n"},
            "lane_not_used",
        ),
        ({"stages": "stage,site,cost,lead_time\nkite,,20,30\nball,,4,10\nkite,South,22,\n"}, "cost_on_lane"),
        ({"lanes": LANES.replace("DC,South", "Depot,South")}, "several_origins"),
        ({"sources": "stage,site,supplier\nkite,DC,North\n"}, "supplier_is_site"),
        ({"sources": BACKUP}, "lane_not_used"),
        (
            {
                "bom": "parent,component,quantity,site\nkite,ball,1,DC\n",
                "sources": "stage,supplier\nkite,Acme\n",
            },
            "source_not_used",
        ),
        (
            {"bom": "parent,component,quantity\nkite,ball,1\n", "sources": "stage,supplier\nkite,Acme\n"},
            "bom_not_used",
        ),
    ],
)
def test_a_reading_in_doubt_gets_a_warning(tables, code, tmp_path):
    assert codes(shops(tmp_path, **tables), "warning") == {code}


def test_an_items_promise_holds_only_where_it_is_sold(tmp_path):
    stages = (
        "stage,cost,lead_time,max_service_time,lot_size,holding_rate\nkite,20,30,1,500,0.3\nball,4,10,,,\n"
    )
    plan = by_stage(shops(tmp_path, stages=stages)).loc[["kite@DC", "kite@North"]]
    assert plan[["max_service_time", "lot_size", "holding_rate"]].fillna(-1).to_numpy().tolist() == [
        [-1, 500, 0.3],
        [1, 0, 0.3],
    ]


def test_a_sites_bom_line_wins_and_the_others_still_hold(tmp_path):
    bom = "parent,component,quantity,site\ncart,frame,2,\ncart,wheel,4,\ncart,wheel,3,B\n"
    stages = (
        "stage,site,cost,lead_time,demand_mean,demand_std\nframe,,6,2,,\nwheel,,8,5,,\n"
        "cart,A,10,1,40,12\ncart,B,10,1,9,3\n"
    )
    edges = run_network(tmp_path, bom=bom, stages=stages).table("edges")
    assert dict(zip(edges["component"], edges["quantity"], strict=True)) == {
        "frame@A": 2,
        "wheel@A": 4,
        "frame@B": 2,
        "wheel@B": 3,
    }


def test_a_site_column_that_only_describes_changes_nothing(tmp_path):
    stages = pd.read_csv(io.StringIO(CART["stages"])).assign(site=["Mill", "Mill", "Works", "Works"])
    result = run_network(tmp_path, stages=stages.to_csv(index=False))
    assert result.total_cost == pytest.approx(CART_COST)
    assert by_stage(result)["site"].to_dict() == {
        "cart": "Works",
        "frame": "Works",
        "tube": "Mill",
        "wheel": "Mill",
    }


@pytest.mark.slow
def test_sites_in_the_demand_alone_are_pooled_with_a_warning(tmp_path):
    result = shops(tmp_path, lanes=None)
    assert (result.stages, codes(result, "warning")) == (2, {"sites_pooled"})
    assert shops(tmp_path, '[demand]\ncolumns = { site = "site" }', lanes=None).stages == 3


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("settings", "tables"),
    [
        ("", {"demand": sales(("kite@North", 30), ("kite@South", 10), ("ball@North", 20), header="stage")}),
        ("", {"stages": SHOPS["stages"].replace("kite,", "kite@DC,")}),
        ("fold_case = true", {"demand": SHOPS["demand"].replace("kite,South", "KITE,south")}),
    ],
)
def test_the_same_network_written_otherwise(settings, tables, usual, tmp_path):
    assert by_stage(shops(tmp_path, settings, **tables))["base_stock"].equals(by_stage(usual)["base_stock"])


def test_a_shop_that_closed_before_the_history_needs_no_lane(tmp_path):
    result = shops(tmp_path, "history_days = 100", demand=SHOPS["demand"] + "kite,Closed,2025-09-01,5\n")
    assert result.stages == 5


def test_customers_at_a_site(tmp_path):
    demand = sales(
        ("kite,North,web", 30), ("kite,North,", 8), ("kite,South,web", 10), header="stage,site,customer"
    )
    customers = "stage,customer,site,max_service_time\nkite,web,,4\nkite,web,South,1\n"
    stages = SHOPS["stages"] + "kite@North@web,,2,1\n"
    plan = by_stage(shops(tmp_path, demand=demand, customers=customers, stages=stages))
    columns = ["item", "site", "max_service_time", "cumulative_cost"]
    assert plan.loc[["kite@North@web", "kite@South@web"], columns].to_numpy().tolist() == [
        ["kite", "North", 4, 22.5],
        ["kite", "South", 1, 21],
    ]
    assert plan["pooled_demand_mean"]["kite@North"] == pytest.approx(38, rel=0.02)


def test_rows_of_other_tables_without_a_site(tmp_path):
    mondays = pd.date_range("2026-01-05", periods=12, freq="7D")
    result = shops(
        tmp_path,
        stages="stage,unit\nkite,EA\nball,EA\n",
        receipts="stage,order_date,receipt_date,quantity,amount\nkite,2025-11-01,2025-11-21,10,200\nball,2025-11-01,2025-11-06,10,40\n",
        lead_times="stage,site,days,probability\nkite,South,4,1\n",
        stockouts="stage,from_date,to_date\nkite,2025-10-01,2025-10-03\n",
        forecast="stage,date,quantity\n" + "".join(f"kite,{day:%F},336\n" for day in mondays),
    )
    plan, findings = by_stage(result), result.table("findings")
    assert plan["lead_time"].tolist() == [5, 2, 20, 2, 4]
    assert plan["cumulative_cost"]["kite@North"] == 20.5
    assert set(findings["stage"][findings["code"] == "during_stockout"]) == {"kite@North", "kite@South"}
    first = result.table("targets").drop_duplicates("stage").set_index("stage")["forecast"]
    assert first[["kite@North", "kite@South"]].tolist() == pytest.approx([252, 84], rel=0.01)


@pytest.mark.slow
def test_a_backtest_plays_every_site(tmp_path, capsys):
    folder = write_network(tmp_path / "shops", **SHOPS)
    answer = command(capsys, "backtest", folder, "--dates", 2, "--out", tmp_path, "--json").json
    assert pd.read_parquet(f"{answer['backtest_dir']}/backtest_plans.parquet")["stage"].nunique() == 5


def test_init_maps_sites_and_lanes(usual, tmp_path):
    tables = {
        "bom": None,
        "stages": None,
        "items": "Item,Cost,Lead time\nkite,20,30\nball,4,10\n",
        "Transfer routes": LANES.replace(
            "from_site,to_site,lead_time,cost", "Origin,Destination,Transit days,Freight"
        ),
        "sales": SHOPS["demand"].replace("stage,site,date,quantity", "Item,Location,Order date,Qty"),
    }
    folder = write_network(tmp_path / "shops", **tables)
    (folder / "safetystock.toml").unlink()
    initialise(folder)
    result = flows.run(settled(folder), out=tmp_path, direct=True, overrides={"cost_curve_points": 0})
    assert result.total_cost == pytest.approx(usual.total_cost)
    for name in "safetystock.toml", "Transfer routes.csv":
        (folder / name).unlink()
    assert (
        "from_site,to_site,lead_time\n#   WAREHOUSE,North,\n#   WAREHOUSE,South,"
        in initialise(folder)[0].read_text()
    )


def test_a_lane_for_all_items_goes_before_a_backup(usual, tmp_path):
    lanes = "from_site,to_site,lead_time,cost,priority\nDC,North,2,0.5,1\nDC,South,3,1,1\n"
    assert shops(tmp_path, lanes=lanes, sources=BACKUP).total_cost == pytest.approx(usual.total_cost)


def test_a_purchase_does_not_give_a_lane_its_time(tmp_path):
    receipts = (
        "stage,site,supplier,order_date,receipt_date,quantity\nkite,North,Acme,2025-10-01,2025-11-01,5\n"
    )
    assert "lead_time" in refusal(tmp_path, lanes=LANES.replace("North,2", "North,"), receipts=receipts)


def test_init_switches_off_a_lane_of_priority_0_from_frepple(tmp_path):
    folder = write_network(tmp_path / "shops", **SHOPS | {"lanes": None})
    (folder / "safetystock.toml").unlink()
    lanes = "origin,location,lead time,priority\nDC,North,2,1\nDC,South,3,1\nNorth,South,1,0\n"
    (folder / "itemdistribution.csv").write_text(lanes)
    initialise(folder)
    edges = flows.run(settled(folder), out=tmp_path, direct=True).table("edges")
    assert edges["component"][edges["parent"] == "kite@South"].tolist() == ["kite@DC"]
