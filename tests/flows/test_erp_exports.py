"""[[export]]: every file is read back as its system would."""

import csv
import math
import re

import openpyxl
import pytest

from safetystock import flows
from tests.networks import ROOT, by_stage, codes, command, faults_of, run_network, write_network

RECIPES = re.findall(
    r"```toml\n(.*?)```", (ROOT / "docs" / "engineers" / "operations.md").read_text(), re.DOTALL
)
SITES = {
    "bom": "parent,component,quantity\n000123@1000,1E5@1000,2\n000123@2000,000123@1000,1\n",
    "stages": "stage,name,cost,lead_time,demand_mean,demand_std,max_service_time,lot_size\n"
    '1E5@1000,"Rohr; ø 12, ""lang""",3,9,,,0,50\n'
    "000123@1000,Rahmen,6,2,,,0,\n000123@2000,Rahmen,1,4,400.5,120,,\n",
}
PLAIN = '[[export]]\nfile = "levels.csv"\ncolumns = { Id = "stage", Level = "base_stock" }\n'


def read(result, file="levels.csv", encoding="utf-8", **options):
    with (result.run_dir / "exports" / file).open(encoding=encoding, newline="") as text:
        return list(csv.DictReader(text, **options))


def recipe(tmp_path, file):
    (settings,) = (each for each in RECIPES if f'"{file}"' in each)
    result = run_network(tmp_path, settings, **SITES)
    return result, by_stage(result)


def test_every_recipe_of_the_manual_runs(tmp_path):
    result = run_network(tmp_path, "\n".join(RECIPES), **SITES, stock="stage,quantity\n1E5@1000,0\n")
    assert len(list((result.run_dir / "exports").glob("*.*"))) == len(RECIPES)


def test_a_workbook_keeps_identifiers_as_text(tmp_path):
    result = run_network(tmp_path, '[[export]]\nfile = "coverage.xlsx"\nsystem = "dynamics"', **SITES)
    sheet = openpyxl.load_workbook(result.run_dir / "exports" / "coverage.xlsx").active
    _, *rows = sheet.values
    assert [row[:2] for row in rows] == [("000123", "1000"), ("000123", "2000"), ("1E5", "1000")]
    assert [row[5] for row in rows] == [math.ceil(each) for each in by_stage(result)["reorder_point"]]
    assert sheet["A2"].number_format == "@"


def test_the_recipe_for_a_decimal_comma(tmp_path):
    result, plan = recipe(tmp_path, "bestand.csv")
    rows = read(result, "bestand.csv", "cp1252", delimiter=";")
    assert len(rows) == 3 * 26
    assert (rows[-26]["Bezeichnung"], rows[-26]["Gültig ab"]) == ('Rohr; ø 12, "lang"', "05.01.2026")
    assert re.fullmatch(r"\d{4},\d\d?", rows[-1]["Sicherheitsbestand"])
    assert (
        0 <= float(rows[-1]["Sicherheitsbestand"].replace(",", ".")) - plan["safety_stock"]["1E5@1000"] < 0.01
    )


@pytest.mark.parametrize(
    ("options", "level"),
    [("", "10.04"), ("decimals = 0", "11"), ('decimals = 0\nrounding = "nearest"', "10")],
)
def test_levels_are_rounded_up_unless_told_otherwise(options, level, tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nA,1,1,10.04,0\nB,1,3,0.1,0\n"
    rows = read(run_network(tmp_path, PLAIN + options, bom=None, stages=stages))
    assert rows[0]["Level"] == level
    assert options or rows[1]["Level"] == "0.3"


def test_a_formula_stays_text(tmp_path):
    network = {
        "bom": None,
        "stages": "stage,cost,lead_time,demand_mean,demand_std\n=1+1,1,1,5,1\n{=A1},1,1,5,1\n",
    }
    result = run_network(tmp_path, PLAIN + PLAIN.replace(".csv", ".xlsx"), **network)
    assert (read(result)[0]["Id"], "export_guarded" in codes(result, "warning")) == ("'=1+1", True)
    sheet = openpyxl.load_workbook(result.run_dir / "exports" / "levels.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [("=1+1", "s"), ("{=A1}", "s")]
    assert read(run_network(tmp_path, PLAIN + "guard_formulas = false", **network))[0]["Id"] == "=1+1"


def test_what_is_held_for_a_customer_counts_at_its_item(tmp_path):
    customers = "stage,customer,demand_mean,demand_std\ncart,shop,10,5\n"
    stages = "stage,cost,lead_time,min_service_time\ntube,3,9,\nwheel,8,5,\nframe,6,2,\ncart,10,4,2\n"
    result = run_network(tmp_path, PLAIN, customers=customers, stages=stages)
    levels, rows = by_stage(result)["base_stock"], {row["Id"]: float(row["Level"]) for row in read(result)}
    assert ("cart@shop" in rows, levels["cart@shop"] > 0) == (False, True)
    assert rows["cart"] == pytest.approx(levels["cart"] + levels["cart@shop"], abs=0.001)


def night(tmp_path, mean, settings=PLAIN + 'min_change = "5%"', more="B,1,1,50,0\n", **options):
    stages = f"stage,cost,lead_time,demand_mean,demand_std\nA,1,1,{mean},0\n{more}"
    folder = write_network(
        tmp_path / "network", f"cost_curve_points = 0\n{settings}", bom=None, stages=stages
    )
    return flows.run(folder, out=tmp_path / "out", direct=True, **options)


def sent(result, file="levels.csv"):
    return {row["Id"]: row["Level"] for row in read(result, file)}


@pytest.mark.slow
def test_small_changes_are_held_back_until_they_add_up(tmp_path, capsys):
    nights = [night(tmp_path, mean) for mean in (100, 102, 104, 106, 108, 0.001)]
    assert [sent(each) for each in nights] == [
        {"A": "100", "B": "50"},
        {},
        {},
        {"A": "106"},
        {},
        {"A": "0.001"},
    ]
    assert sent(nights[2], "all/levels.csv") == {"A": "104", "B": "50"}
    assert [command(capsys, name, nights[2].run_dir).status for name in ("verify", "replay")] == [0, 0]


def test_a_what_if_writes_no_export_and_does_not_count_as_sent(tmp_path):
    night(tmp_path, 100)
    assert not (
        night(tmp_path, 200, settings=PLAIN, overrides={"holding_rate": 0.3}).run_dir / "exports"
    ).exists()
    assert sent(night(tmp_path, 101)) == {}


@pytest.mark.slow
def test_all_is_sent_again_after_going_back_or_changing_the_columns(tmp_path, capsys):
    first, _ = night(tmp_path, 100), night(tmp_path, 200)
    assert command(capsys, "publish", first.run_dir).status == 0
    assert sent(night(tmp_path, 100)) == {"A": "100", "B": "50"}
    other = PLAIN.replace("base_stock", "reorder_point") + "min_change = 0.05"
    assert sent(night(tmp_path, 100, other)) == {"A": "100", "B": "50"}


def test_a_stage_that_has_left_the_plan_is_named(tmp_path):
    night(tmp_path, 100)
    assert "export_left" in codes(night(tmp_path, 100, more=""), "warning")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"levels.csv"', '"../levels.csv"', "without a folder"),
        ('"base_stock"', '"basestock"', "Ours are: base_stock"),
        ('Level = "base_stock"', 'base_stock = "Level"', "header goes on the left"),
        ('Id = "stage", ', "", "`stage` or `item`"),
        ("columns", 'table = "targets"\ncolumns', "period_start"),
        ("columns", "seperator = ';'\ncolumns", "Did you mean separator?"),
        ('"stage"', '"item"', "several rows for '000123'"),
        ("columns", 'keep = { site = "3000" }\ncolumns', "has no rows"),
        ("columns = { ", 'encoding = "ascii"\ncolumns = { Name = "name", ', "has no 'ø'"),
        ("[[export]]", PLAIN + "[[export]]", "same file"),
    ],
)
def test_a_wrong_export_says_what_to_mend(old, new, words, tmp_path):
    faults = faults_of(tmp_path, PLAIN.replace(old, new), **SITES)
    assert words in " ".join(f"{fault.message} {fault.remedy}" for fault in faults)
