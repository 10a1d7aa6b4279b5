import shutil

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from tests.networks import CART, ROOT, by_stage, codes, command, faults_of, run_network, settled

PUMP = {
    "bom": None,
    "stages": "stage,demand_mean,demand_std\npump,40,12\n",
    "sources": "stage,supplier,lead_time,cost,share\npump,Near,5,110,30%\npump,Far,25,100,70%\n",
}
NO_FIGURES = "stage,supplier\npump,Near\npump,Far\n"


def receipts(*suppliers):
    days = pd.date_range("2025-08-04", periods=8, freq="14D")
    return "stage,supplier,order_date,receipt_date,quantity,unit_cost\n" + "".join(
        f"pump,{name},{day:%F},{day + pd.Timedelta(days=taken):%F},{quantity},{price}\n"
        for name, taken, quantity, price in suppliers
        for day in days
    )


RECEIPTS = receipts(("Near", 5, 30, 110), ("FAR", 25, 70, 100))


@pytest.fixture(scope="module")
def pump(tmp_path_factory):
    export = '[[export]]\nfile = "erp.csv"\ncolumns = { item = "item", level = "base_stock" }'
    return run_network(tmp_path_factory.mktemp("pump"), export, **PUMP)


def test_each_source_has_its_share_and_time_and_the_value_is_their_mean(pump):
    plan = by_stage(pump)
    assert plan[["lead_time", "cumulative_cost", "pooled_demand_mean"]].to_dict("index") == {
        "pump": {"lead_time": 0, "cumulative_cost": 103, "pooled_demand_mean": 40},
        "pump from Far": {"lead_time": 25, "cumulative_cost": 100, "pooled_demand_mean": 28},
        "pump from Near": {"lead_time": 5, "cumulative_cost": 110, "pooled_demand_mean": 12},
    }
    assert (pump.status, codes(pump, "warning"), set(plan["item"])) == ("optimal", set(), {"pump"})


@pytest.mark.parametrize(
    ("settings", "mode", "stages"),
    [
        ("", "expediting", ["pump from Far", "pump from Near"]),
        ("expediting = false", "no_expediting", ["pump"]),
    ],
)
def test_a_stage_with_two_sources_reaches_its_target_in_simulation(settings, mode, stages, tmp_path, capsys):
    run = run_network(tmp_path, settings, **PUMP).run_dir
    rows = pd.read_parquet(command(capsys, "simulate", run, "--days", 50000, "--json").json["file"])
    service = rows[rows["mode"] == mode].set_index("stage")["on_time_share"]
    assert service[stages].tolist() == pytest.approx([0.95] * len(stages), abs=0.012)
    assert service["pump"] >= 0.94


def test_the_exported_level_gives_the_target_from_one_stock_and_without_expediting(pump):
    """One order-up-to level, with each day's order split: this shares nothing with the model."""
    (level,) = pd.read_csv(pump.run_dir / "exports" / "erp.csv")["level"]
    demand = pd.Series(np.random.default_rng(0).normal(40, 12, 200_000))
    on_order = 0.3 * demand.rolling(5).sum() + 0.7 * demand.rolling(25).sum()
    assert 0.945 <= (on_order.dropna() <= level).mean() <= 0.98


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("settings", "tables"),
    [
        ("", {"sources": NO_FIGURES, "receipts": RECEIPTS}),
        ("split_by_supplier = true", {"sources": None, "receipts": RECEIPTS}),
        (
            "",
            {
                "sources": NO_FIGURES,
                "receipts": RECEIPTS,
                "stages": "stage,demand_mean,demand_std,unit_value,lead_time\npump,40,12,90,9\n",
            },
        ),
        (
            "",
            {
                "sources": (
                    "stage,supplier,lead_time,cost,share,priority\npump,Far,25,100,0.7,1\n"
                    "pump,Air,1,300,,2\npump,Near,5,110,0.3,1\n"
                )
            },
        ),
        ("", {"sources": PUMP["sources"] + "pump,Near,5,110,30%\n"}),
        (
            "",
            {
                "sources": "stage,supplier,cost,share\npump,Near,110,0.3\npump,Far,100,0.7\n",
                "lead_times": "stage,supplier,days,probability\npump,Near,5,1\npump,Far,25,1\n",
            },
        ),
        (
            'units = { DZ = "12 EA" }',
            {
                "stages": "stage,demand_mean,demand_std,unit\npump,40,12,EA\n",
                "sources": (
                    "stage,supplier,lead_time,cost,share,unit\npump,Near,5,1320,30%,DZ\n"
                    "pump,Far,25,100,70%,\n"
                ),
            },
        ),
        (
            "",
            {
                "sources": (
                    "stage,supplier,lead_time,cost,share,valid_from,valid_to\n"
                    "pump,Near,5,110,0.3,,\npump,Far,25,100,0.7,2026-01-05,\npump,Far,9,9,0.7,,2026-01-05\n"
                )
            },
        ),
    ],
)
def test_the_same_sources_written_otherwise(settings, tables, pump, tmp_path):
    result = run_network(tmp_path, settings, **PUMP | tables)
    assert (result.total_cost, codes(result, "warning")) == (pytest.approx(pump.total_cost), set())


def test_one_source_adds_no_stage_and_only_its_receipts_count(tmp_path):
    sources = "stage,supplier,priority\npump,Near,1\npump,Far,2\n"
    result = run_network(tmp_path, **PUMP | {"sources": sources, "receipts": RECEIPTS})
    assert by_stage(result)[["lead_time", "cumulative_cost"]].to_numpy().tolist() == [[5, 110]]
    assert "other_supplier" in codes(result)


def test_make_or_buy(tmp_path):
    stages = CART["stages"].replace("demand_std", "demand_std,capacity").replace("6,2,,", "6,2,,,70")
    sources = "stage,supplier,share,cost,lead_time\nframe,make,0.75,,\nframe,Acme,0.25,20,14\n"
    plan = by_stage(run_network(tmp_path, stages=stages, sources=sources))
    assert plan["pooled_demand_mean"][["frame made", "frame from Acme", "tube"]].tolist() == [60, 20, 150]
    assert plan["cumulative_cost"]["frame"] == 0.75 * (6 + 2.5 * 3) + 0.25 * 20
    assert plan["capacity"].dropna().to_dict() == {"frame made": 70}


@pytest.mark.parametrize(
    ("settings", "sources", "words"),
    [
        ("", PUMP["sources"].replace("70%", "60%"), "add up to 90%, in rows 2–3 of sources.csv"),
        ("", PUMP["sources"].replace("70%", ""), "Only some"),
        ("", NO_FIGURES, "no shares, in rows 2–3"),
        ("", PUMP["sources"].replace("25,100", "25,"), "sources.csv, row 3, column cost"),
        ('sole_source = { pump = "Nero" }', PUMP["sources"], "Choose from 'Far', 'Near'"),
        ('sole_source = { pmup = "Near" }', PUMP["sources"], "Did you mean 'pump'"),
    ],
)
def test_errors(settings, sources, words, tmp_path):
    assert words in str(faults_of(tmp_path, settings, **PUMP | {"sources": sources})[0])


def test_levers_move_an_item_to_another_source_at_its_price(pump, capsys):
    levers = command(capsys, "levers", pump.run_dir, "--json").json["levers"]
    moves = {each["source"]: each for each in levers if each["kind"] == "source"}
    assert moves["Near"]["total_cost"] == pytest.approx(0.2 * 110 * 1.644854 * 12 * 5**0.5)
    assert moves["Near"]["extra_spend"] == pytest.approx(7 * 40 * 365.25)
    assert (moves["Near"]["before"], moves["Near"]["after"], moves["Near"]["saving"]["proven"]) == (
        19,
        5,
        True,
    )
    assert moves["Far"]["saving"]["value"] < 0 < -moves["Far"]["extra_spend"]
    assert "Net saving" in command(capsys, "levers", pump.run_dir).out


def test_levers_try_a_lane_from_a_site_that_the_plan_does_not_have(tmp_path, capsys):
    stages = (
        "stage,site,cost,lead_time,demand_mean,demand_std\nkite,Shop,,,10,4\nkite,A,20,45,,\nkite,B,20,30,,\n"
    )
    lanes = "from_site,to_site,lead_time,priority\nA,Shop,2,1\nB,Shop,2,2\n"
    result = run_network(tmp_path, bom=None, stages=stages, lanes=lanes)
    (move,) = [
        each
        for each in command(capsys, "levers", result.run_dir, "--json").json["levers"]
        if "source" in each
    ]
    assert (result.stages, move["total_cost"]) == (2, pytest.approx(0.2 * 20 * 1.644854 * 4 * 32**0.5))


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("lines", "quantities"),
    [
        (["60%,,", "40%,,", ",,"], [1.2, 1.6, 1]),
        ([",a,2", ",a,1", ",,"], [4, 1]),
        (["0.33,a,", "0.33,a,", "0.33,a,"], [2 / 3, 4 / 3, 1 / 3]),
        (["60%,,", "30%,,", ",,"], "add up to 90%, in rows 2–3"),
        ([",a,", ",a,", ",,"], "add up to 200%"),
    ],
)
def test_substitute_components(lines, quantities, tmp_path):
    starts = "cart,frame,2", "cart,tube,4", "cart,wheel,1"
    bom = "parent,component,quantity,share,substitute_group,priority\n"
    bom += "".join(f"{start},{end}\n" for start, end in zip(starts, lines, strict=True))
    if isinstance(quantities, str):
        assert quantities in str(faults_of(tmp_path, bom=bom)[0])
    else:
        assert run_network(tmp_path, bom=bom).table("edges")["quantity"].tolist() == pytest.approx(quantities)


def test_a_share_that_the_mapping_multiplies_by_counts_once(tmp_path):
    bom = "parent,component,quantity,share\ncart,frame,2,0.5\ncart,tube,4,0.5\ncart,wheel,1,1\n"
    result = run_network(tmp_path, '[bom]\nmultiply = { quantity = "share" }', bom=bom)
    assert result.table("edges")["quantity"].tolist() == [1, 2, 1]


@pytest.mark.parametrize(
    ("case", "line"),
    [
        ("source-shares", 'bom.columns = { share = "source_share" }'),
        ("backup-lane", 'pick = { lowest = "priority" }'),
    ],
)
def test_a_line_of_mapping_gives_the_right_total(case, line, tmp_path):
    copy = settled(shutil.copytree(ROOT / "tests" / "data" / "extracts" / case, tmp_path / case))
    with (copy / "given" / "safetystock.toml").open("a") as settings:
        settings.write(line)
    given, plain = (
        flows.run(copy / name, out=tmp_path, direct=True).total_cost for name in ("given", "plain")
    )
    assert given == pytest.approx(plain)


def test_receipts_without_a_supplier_are_missed_in_the_shares(tmp_path):
    tables = {"sources": NO_FIGURES, "receipts": RECEIPTS + "pump,,2025-10-01,2025-10-03,900,90\n"}
    assert codes(run_network(tmp_path, **PUMP | tables), "warning") == {"other_supplier"}


def test_demand_must_come_in_the_unit_of_the_sources_price(tmp_path):
    days = pd.date_range("2025-09-01", "2026-01-04")
    tables = {
        "stages": "stage\npump\n",
        "sources": "stage,supplier,lead_time,cost,unit\npump,Near,5,1320,DZ\n",
        "demand": "stage,date,quantity,unit\n" + "".join(f"pump,{day:%F},24,EA\n" for day in days),
    }
    assert "counted in EA here" in str(faults_of(tmp_path / "a", **PUMP | tables)[0])
    pump = by_stage(run_network(tmp_path / "b", 'units = { DZ = "12 EA" }', **PUMP | tables)).loc["pump"]
    assert pump["pooled_demand_mean"] * pump["cumulative_cost"] == pytest.approx(2640)
