"""Wherever warnings are put to people, those with one cause are one entry with one remedy."""

import openpyxl
import pytest

from safetystock import flows
from safetystock.flows.orchestration.journal import write_result
from safetystock.flows.orchestration.ui_artifacts import run_as_markdown
from tests.networks import command, write_network

STAGES = "stage,cost,lead_time,demand_mean,demand_std\n" + "".join(f"{name},0,5,9,2\n" for name in "ABC")
TITLE, REMEDY = "Items with no value (3 stages)", "Give it its cost."


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("in") / "free", bom=None, stages=STAGES + "D,1,5,9,2\n")


@pytest.fixture(scope="module")
def result(folder, tmp_path_factory):
    return flows.run(folder, out=tmp_path_factory.mktemp("out"), direct=True)


def test_the_terminal_has_one_entry_and_json_counts_each_case(folder, result, tmp_path, capsys):
    for arguments in (
        ("run", folder, "--direct", "--out", tmp_path),
        ("check", folder),
        ("show", result.run_dir, "findings"),
    ):
        printed = command(capsys, *arguments).out
        assert "1 thing to look into" in printed
        assert printed[printed.index(f"Warning: {TITLE} [zero_cost]") :].count(REMEDY) == 1
    assert result.as_dict()["warnings"] == 3


def test_the_workbooks_summary_has_each_cause(result):
    summary = dict(openpyxl.load_workbook(result.run_dir / "plan.xlsx")["Summary"].values)
    assert (summary["Warnings"], summary["Warnings by cause"]) == (3, "1 thing to look into")
    assert REMEDY in summary[TITLE]


def test_explain_gives_the_remedy(result, capsys):
    assert REMEDY in command(capsys, "explain", result.run_dir, "A").out


def test_prefect_and_the_journal_count_causes(result, capsys):
    pages = run_as_markdown(result)
    assert "1 thing to look into" in pages["summary"]
    assert pages["findings"].count("Items with no value | 3 stages") == 1
    write_result(result)
    assert "1 thing to look into" in capsys.readouterr().out


def test_each_likely_spelling_is_shown_under_the_general_remedy(tmp_path, capsys):
    stockouts = "stage,from_date,to_date\na.,2025-01-01,2025-01-02\nb.,2025-01-01,2025-01-02\n"
    printed = command(
        capsys,
        "check",
        write_network(
            tmp_path / "a",
            bom=None,
            stages=STAGES,
            stockouts=stockouts,
            demand="stage,date,quantity\nA,2025-01-05,3\n",
        ),
    )
    assert printed.out.count("[unknown_item]") == 1
    assert all(f"Did you mean '{name}'?" in printed.out for name in "AB")


def test_compare_tells_a_new_cause_once(tmp_path):
    settings = '[scenario.dead]\nchange = { segment = "old", demand = { times = 0 } }\n'
    stages = (
        "stage,cost,lead_time,demand_mean,demand_std,segment\nA,1,5,9,2,old\nB,1,5,9,2,old\nC,1,5,9,2,new\n"
    )
    bom = "parent,component\nA,pin\nB,nut\n"
    folder = write_network(tmp_path / "in", settings, bom=bom, stages=stages + "pin,1,2,,,\nnut,1,2,,,\n")
    (warning,) = flows.compare(folder, out=tmp_path / "out", direct=True).warnings
    assert warning.startswith("dead: Items that nothing needs (")
    assert warning.endswith("are in the extracts.")
