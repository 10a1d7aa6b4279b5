"""What the page says before any script has run."""

import pandas as pd
import pytest

from safetystock.tasks.report import finding_groups, page_data, selection
from safetystock.tasks.report.summary import setting_lines
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.schema.artifacts.analyses import SIMULATION
from safetystock.tasks.schema.storage import write_artifact
from safetystock.tasks.support import wording
from tests.networks import run_network
from tests.tasks.report.runs import NAMES, StaticPage, rewritten


def page_of(result):
    return StaticPage(result.run_dir / "report.html")


def test_the_first_screen_has_the_papers_figures(pedal):
    text = page_of(pedal).text
    assert (text["total-cost"], text["stock-value"], text["stocked-stages"]) == ("40,863", "204,317", "11")
    assert text["verdict"] == "Proven optimal"
    assert text["saving"].startswith("Saving a year 130,247 76.1% less than stock at every stage")
    assert "Stock at every stage plan saves 130,247 171,110" in text["baselines"]
    assert "no earlier run" in text["since"]
    assert not {"held", "caveat", "kept", "left-out", "service", "changes"} & set(text)


def test_a_gap_a_hold_a_what_if_and_a_kept_placement_are_stated(pedal, tmp_path):
    summary = {"status": "feasible", "gap": 0.00002, "lower_bound": 40_000.0, "optimum_cost": 40_363.46}
    changes = {"held": ["The table <bom> shrank."], "overrides": {"time_step": 7}}
    text = rewritten(pedal, tmp_path / "page.html", summary=summary, **changes).text
    assert text["verdict"] == "Not proven optimal: gap 0.002%"
    assert "No plan costs less than 40,000." in text["summary"]
    assert "The table <bom> shrank." in text["held"]
    assert text["caveat"] == "A what-if, not the published plan. It was run with time_step = 7."
    assert "would save 500," in text["kept"]


@pytest.mark.parametrize(("today", "comparison"), [(1, "% more than"), (0, " more than")])
def test_a_plan_that_costs_more_than_today_is_not_called_a_saving(tmp_path, today, comparison):
    stages = f"stage,cost,lead_time,demand_mean,demand_std,current_safety_stock\na,10,4,9,50,{today}\n"
    text = page_of(run_network(tmp_path, "safety_factor = 2", bom="parent,component\n", stages=stages)).text
    assert text["saving"].startswith(f"Extra cost a year {400 - 2 * today} ")
    assert text["saving"].endswith(f"{comparison} today's stock")


def test_the_headline_takes_the_most_modest_saving_and_adds_todays(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,current_safety_stock\na,10,4,9,50,900\n"
    text = page_of(run_network(tmp_path, "safety_factor = 2", bom="parent,component\n", stages=stages)).text
    assert text["saving"].startswith("Saving a year 0 the same cost as stock at ")
    assert text["saving"].endswith(" 1,400 against today's stock")


def test_a_plan_without_stock_has_a_page(tmp_path):
    text = page_of(run_network(tmp_path, "max_service_time = 99")).text
    assert (text["total-cost"], text["stocked-stages"]) == ("0", "0")
    assert "No stage has a holding cost." in text["cost-by-stage"]


def test_changes_come_with_their_cause(awkward):
    text = page_of(awkward).text
    rise = awkward.total_cost - read_manifest(awkward.run_dir).previous.total_cost
    assert f"Cost rose by {wording.figure(rise)} " in text["since"]
    assert "<script> AdjustedLead time" in text["changes"]


def test_findings_name_their_file_and_rows(awkward):
    text = page_of(awkward).text["findings"]
    assert "demand.csv202 " in text
    assert "=2+2<i>" in text
    assert all(message.replace("`", "") in text for message in awkward.table("findings")["message"])


def test_a_long_group_of_findings_says_what_it_leaves_out(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "safetystock.tasks.report.tables.RunTables.findings", pd.concat([awkward.table("findings")] * 60)
    )
    text = rewritten(awkward, tmp_path / "page.html").text["findings"]
    assert f"These are {finding_groups.MAX_LISTED} of 60" in text


def test_the_audit_lists_every_file_that_came_before_the_page(awkward):
    text, manifest = page_of(awkward).text, read_manifest(awkward.run_dir)
    assert len(manifest.steps) == 7
    for step in manifest.steps:
        for file in step.read + [file for file in step.written if file.artifact]:
            assert f"{file.path}{file.rows:,} " in text[f"step-{step.number}"]
            assert file.sha256 in text[f"step-{step.number}"]


def test_names_add_no_markup_and_nothing_may_load(awkward):
    page = page_of(awkward)
    tags = [tag for tag, _ in page.tags]
    assert tags.count("script") == 2
    assert not {"img", "b", "link", "iframe"} & set(tags)
    assert all(attributes["href"].startswith("#") for tag, attributes in page.tags if tag == "a")
    assert page.tags[3][1]["content"].startswith("default-src 'none'; script-src 'sha256-")
    assert sorted(page.data["stages"]["stage"]) == sorted(NAMES)


def test_another_simulation_takes_the_place_of_the_runs_own(awkward, tmp_path):
    other = tmp_path / "other.parquet"
    write_artifact(other, SIMULATION, awkward.table("simulation").assign(days=77, below_target=True))
    assert "2,000 days" in page_of(awkward).text["service"]
    text = rewritten(awkward, tmp_path / "page.html", other).text
    assert "77 days" in text["service"]
    assert "Simulated service below target" in text["attention"]


def test_too_large_a_network_keeps_its_costliest_stages_and_says_so(pedal, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MAX_STAGES", 10)
    monkeypatch.setattr(selection, "MAX_ARCS", 3)
    page = rewritten(pedal, tmp_path / "page.html")
    assert page.text["total-cost"] == "40,863"
    assert "10 of 65 stages and 3 of 64 arcs" in page.text["left-out"]
    shown, arcs = page.data["stages"]["stage"], page.data["arcs"]
    assert {"56", "14", "7", "55", "58", "60", "24"} <= set(shown)
    drawn = {(shown[a], shown[b]) for a, b in zip(arcs["component"], arcs["parent"], strict=True)}
    assert drawn == {("56", "60"), ("14", "24"), ("7", "12")}


def test_histories_beyond_the_limit_are_left_out_and_counted(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "MAX_HISTORY_PERIODS", 5)
    data = rewritten(awkward, tmp_path / "page.html").data
    assert (data["histories"]["stage"], data["whole"]["histories"]) == ([], 1)


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (wording.figure, 40_863.46, "40,863"),
        (wording.figure, 99.999, "100"),
        (wording.figure, -12.5, "−12.5"),
        (wording.figure, 0.000012345, "0.0000123"),
        (wording.figure, -0.0, "0"),
        (wording.percent, 0.99999, "99.9%"),
        (wording.percent, 1.0, "100%"),
        (wording.row_ranges, [9, 2, 3, 4], "2–4, 9"),
        (wording.row_ranges, range(2, 40, 2), "2, 4, 6, 8, 10, 12 and 13 more"),
        (wording.row_ranges, [], ""),
    ],
)
def test_wording(write, value, text):
    assert write(value) == text


def test_settings_are_listed_under_dotted_names():
    settings = {
        "time_step": 0.1,
        "fill_rate": None,
        "bom": [{"file": "a.csv", "join": []}],
        "stages": [{}, {"drop": {"Status": [1, 3]}}],
    }
    expected = {"time_step": "0.1", "bom.file": "a.csv", "stages[2].drop.Status": "[1, 3]"}
    assert dict(setting_lines(settings)) == expected
