"""What the page says before any script has run."""

import re

import numpy as np
import pandas as pd
import pytest

from safetystock.tasks.report.pages import first_screen, selection
from safetystock.tasks.report.pages.rendering import address
from safetystock.tasks.report.pages.service_checks import beyond_chance
from safetystock.tasks.report.summary import setting_lines
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.schema.artifacts.analyses import SIMULATION
from safetystock.tasks.schema.storage import write_artifact
from safetystock.tasks.support import wording
from tests.networks import by_stage, run_network
from tests.tasks.report.runs import NAMES, StaticPage, rewritten


def page_of(result):
    return StaticPage(result.run_dir / "report.html")


def test_the_first_screen_has_the_papers_figures(pedal):
    text = page_of(pedal).text
    assert (text["total-cost"], text["stock-value"], text["stocked-stages"]) == ("40,863", "204,317", "11")
    assert text["verdict"] == "Proven optimal"
    assert text["saving"] == "Saving a year 130,247 76.1% less than stock at every stage"
    assert "Stock at every stage plan saves 130,247 171,110" in text["baselines"]
    assert not {"held", "caveat", "kept", "left-out", "since", "changes", "orders", "freed"} & set(text)


@pytest.mark.many_runs
@pytest.mark.parametrize("run", ["pedal", "garden", "shops"])
def test_the_first_screen_has_the_date_one_figure_of_service_and_no_empty_figure(run, request):
    result = request.getfixturevalue(run)
    page = page_of(result)
    assert ("time", {"datetime": read_manifest(result.run_dir).settings["as_of"]}) in page.tags
    assert re.findall(r"[\d.]+%", page.text["working"] + page.text["attention"]) == [
        f"{result.fill_rate:.1%}"
    ]
    assert not re.search(r"[a-z] ?0 ", page.text["summary"])
    ids = {attributes.get("id") for _, attributes in page.tags}
    assert {href[1:].partition("?")[0] for _, href in page.hrefs} <= ids


def test_stages_that_miss_are_named_and_linked(garden, shops, tmp_path, monkeypatch):
    page = page_of(garden)
    short = by_stage(garden, "customer_service").query("below_target")["achieved"].sort_values().index
    assert f"missed at {garden.stages_short} stages {', '.join(short[:3])}" in page.text["attention"]
    assert address("stage", id=short[0]) in page.links("attention")
    assert page.text["service-verdict"] == "Some targets need expediting"

    monkeypatch.setattr(first_screen, "NAMED_STAGES", len(short) - 1)
    text = rewritten(garden, tmp_path / "page.html").text["attention"]
    assert f"missed at {len(short)} stages {', '.join(short[:-1])} and 1 more" in text

    page = page_of(shops)
    missed = page.frame("service").query("verdict == 'Missed'")
    for check in "Bounds on unseen history", "Published levels on real demand":
        assert {stage.partition("@")[0] for stage in missed["stage"][missed["check"] == check]} == {"item 0"}
        assert address("service-by-stage", "service", check=check, verdict="Missed") in page.links(
            "attention"
        )
    assert "item 0@" in page.text["attention"]
    assert "Published levels missed" not in page.text["attention"]  # the warning that tells the same


def test_many_stages_that_are_each_a_little_short_are_no_plan_that_works(garden, tmp_path, monkeypatch):
    read = RunTables.read

    def none_singled_out(tables, artifact, *names, **options):
        rows = read(tables, artifact, *names, **options)
        return rows.assign(below_target=False) if artifact.name == "customer_service" else rows

    monkeypatch.setattr(RunTables, "read", none_singled_out)
    for service, verdict in (0.92, "Some targets need expediting"), (0.948, "The levels meet their targets"):
        text = rewritten(garden, tmp_path / "page.html", summary={"unexpedited_service": service}).text
        assert text["service-verdict"] == verdict
        assert "not at those levels yet, and runs out at 2 stages" in text["working"]


def test_a_miss_on_unseen_history_is_one_that_chance_does_not_explain():
    """Windows of three days in half a year, at 100 items of 10 shops. The first item holds 71 to 85%."""
    random = np.random.default_rng(0)
    windows = np.lib.stride_tricks.sliding_window_view(random.normal(size=(1000, 182)), 3, axis=1).sum(axis=2)
    achieved = (windows <= 1.645 * 3**0.5).mean(axis=1)
    achieved[:10] = np.linspace(0.71, 0.85, 10)
    dates = {"first_date": pd.Timestamp("2025-07-07"), "last_date": pd.Timestamp("2026-01-04")}
    rows = pd.DataFrame({"achieved": achieved, "target": 0.95, "days": 3.0, "windows": 180, **dates})
    missed = beyond_chance(rows, pd.Series(np.arange(1000) // 10))
    assert missed[:10].all()
    assert missed[10:].mean() < 0.01


def test_a_gap_a_hold_a_what_if_and_a_kept_placement_are_stated(pedal, tmp_path):
    summary = {"status": "feasible", "gap": 0.00002, "lower_bound": 40_000.0, "optimum_cost": 40_363.46}
    changes = {"held": ["The table <bom> shrank."], "overrides": {"time_step": 7}}
    text = rewritten(pedal, tmp_path / "page.html", summary=summary, **changes).text
    assert text["verdict"] == "Not proven optimal: gap 0.002%"
    assert "No plan costs less than 40,000." in text["proof"]
    assert "The table <bom> shrank." in text["held"]
    assert text["caveat"] == "A what-if, not the published plan. It was run with time_step = 7."
    assert "would save 500," in text["kept"]


@pytest.mark.parametrize(("today", "comparison"), [(1, "% more than"), (0, " more than")])
def test_a_plan_that_costs_more_than_today_is_not_called_a_saving(tmp_path, today, comparison):
    stages = f"stage,cost,lead_time,demand_mean,demand_std,current_safety_stock\na,10,4,9,50,{today}\n"
    text = page_of(run_network(tmp_path, "safety_factor = 2", bom="parent,component\n", stages=stages)).text
    assert text["saving"].startswith(f"Extra cost a year {400 - 2 * today} ")
    assert text["saving"].endswith(f"{comparison} today's stock")


@pytest.mark.parametrize("today", ["900", ""])
def test_there_is_no_saving_against_the_placement_that_the_plan_is(tmp_path, today):
    stages = f"stage,cost,lead_time,demand_mean,demand_std,current_safety_stock\na,10,4,9,50,{today}\n"
    text = page_of(run_network(tmp_path, "safety_factor = 2", bom="parent,component\n", stages=stages)).text
    assert text.get("saving") == ("Saving a year 1,400 77.8% less than today's stock" if today else None)


def test_a_plan_without_stock_has_a_page(tmp_path):
    text = page_of(run_network(tmp_path, "max_service_time = 99")).text
    assert (text["total-cost"], text["stocked-stages"]) == ("0", "0")
    assert "No stage has a holding cost." in text["cost-by-stage"]


def test_changes_come_with_their_cause(awkward):
    text = page_of(awkward).text
    rise = awkward.total_cost - read_manifest(awkward.run_dir).previous.total_cost
    assert f"Cost rose by {wording.figure(rise)} " in text["since"]
    assert re.search("<script> Adjusted \\S+ Lead time", text["changes"])


def test_findings_name_their_file_and_rows(awkward):
    shown, findings = page_of(awkward).frame("findings"), awkward.table("findings")
    assert sorted(shown["message"]) == sorted(findings["message"])
    unknown = shown[shown["value"] == "=2+2<i>"]
    assert unknown[["file", "rows"]].to_numpy().tolist() == [["demand.csv", "203"]]


def test_warnings_with_one_cause_are_one_entry(awkward, tmp_path, monkeypatch):
    once = page_of(awkward)
    many = pd.concat([awkward.table("findings")] * 60, ignore_index=True)
    monkeypatch.setattr("safetystock.tasks.report.tables.RunTables.findings", many)
    page = rewritten(awkward, tmp_path / "page.html")
    assert page.text["warnings"].count("What to do:") == once.text["warnings"].count("What to do:") > 0
    assert len(page.frame("findings")) == len(many)


def test_the_audit_lists_every_file_that_came_before_the_page(awkward):
    listed, manifest = page_of(awkward).frame("files"), read_manifest(awkward.run_dir)
    assert len(manifest.steps) == 7
    for step in manifest.steps:
        own = listed[listed["step"].str.startswith(f"{step.number}.")]
        for file in step.read + [file for file in step.written if file.artifact]:
            assert [file.path, file.rows, file.sha256] in own[["file", "rows", "sha256"]].to_numpy().tolist()


def test_names_add_no_markup_and_nothing_may_load(awkward):
    page = page_of(awkward)
    tags = [tag for tag, _ in page.tags]
    assert [attributes.get("type") for tag, attributes in page.tags if tag == "script"].count(None) == 1
    assert not {"img", "b", "link", "iframe"} & set(tags)
    assert all(attributes["href"].startswith("#") for tag, attributes in page.tags if tag == "a")
    assert page.tags[3][1]["content"].startswith("default-src 'none'; script-src 'sha256-")
    assert sorted(page.frame("plan")["stage"]) == sorted(NAMES)


def test_another_simulation_takes_the_place_of_the_runs_own(awkward, tmp_path):
    other = tmp_path / "other.parquet"
    write_artifact(other, SIMULATION, awkward.table("simulation").assign(days=77, below_target=True))
    assert "2,000 days" in page_of(awkward).text["service"]
    text = rewritten(awkward, tmp_path / "page.html", other).text
    assert "77 days" in text["service"]
    assert "Simulation with expediting: missed at 1 stage" in text["attention"]
    write_artifact(other, SIMULATION, awkward.table("simulation").assign(on_time_share_high=0.9))
    assert "Too few days to tell" in rewritten(awkward, tmp_path / "page.html", other).text["check-simulated"]


def test_too_large_a_network_keeps_its_costliest_stages_and_says_so(pedal, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MAX_STAGES", 10)
    monkeypatch.setattr(selection, "MAX_ARCS", 3)
    page = rewritten(pedal, tmp_path / "page.html")
    assert page.text["total-cost"] == "40,863"
    assert "10 of 65 stages and 3 of 64 arcs" in page.text["left-out"]
    shown, arcs = page.frame("plan")["stage"], page.frame("arcs")
    assert {"56", "14", "7", "55", "58", "60", "24"} <= set(shown)
    drawn = {(shown[a], shown[b]) for a, b in zip(arcs["component"], arcs["parent"], strict=True)}
    assert drawn == {("56", "60"), ("14", "24"), ("7", "12")}


def test_the_cost_curve_counts_the_stages_with_stock_as_the_headline_does(garden):
    assert garden.table("cost_curve").query("is_plan")["stocked_stages"].item() == garden.stocked_stages


def test_the_months_ahead_have_the_mean_of_their_days(garden):
    days = garden.table("targets").groupby("period_start")["safety_stock_value"].sum().resample("D").ffill()
    months = page_of(garden).frame("months").set_index("month")["safety_stock"]
    assert months["2026-03"] == pytest.approx(days["2026-03"].mean())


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
