"""Runs that another release wrote."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from safetystock import flows
from safetystock.tasks.audit import stored_tables
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.publications import add_entry
from safetystock.tasks.schema.definition import FORMAT_VERSION
from tests.flows.tampering import reseal
from tests.networks import CART, command, run_network, settled

STORED = Path(__file__).parent.parent / "data" / "stored-runs"
STORED_RUNS = sorted(STORED.glob("format-*.zip"))
WITH_HISTORY = STORED / "history-format-2.zip"


def unpacked(stored, tmp_path, network="cart"):
    shutil.unpack_archive(stored, tmp_path / "out" / network)
    return NetworkRuns(tmp_path / "out" / network).latest


@pytest.mark.slow
@pytest.mark.parametrize("stored", [*STORED_RUNS, WITH_HISTORY], ids=lambda path: path.name)
def test_a_run_of_every_format_version_opens_whole(stored, tmp_path, capsys):
    network, stage = ("kites", "kite@DC") if stored == WITH_HISTORY else ("cart", "tube")
    run = unpacked(stored, tmp_path, network)
    for arguments in (
        ["verify"],
        ["replay"],
        ["diff", run],
        ["levers"],
        ["simulate", "--days", "100"],
        ["simulate", "--replay"],
    ):
        assert command(capsys, arguments[0], run, *arguments[1:]).status == 0, arguments
    assert command(capsys, "explain", run, stage).status == 0
    for table in run.glob("*.parquet"):
        assert (
            len(command(capsys, "show", run, table.stem, "--json").json["rows"])
            == pq.read_metadata(table).num_rows
        )
    folder = settled(shutil.copytree(run / "inputs", tmp_path / network))
    following = flows.run(folder, out=tmp_path / "out", guard=True, direct=True)
    assert following.published
    assert command(capsys, "diff", run, following.run_dir).status == 0
    for table in run.glob("*.parquet"):
        rows = flows.history(network, table.stem, out=tmp_path / "out")
        assert (rows["run_id"] == run.name).sum() == pq.read_metadata(table).num_rows
    flows.approve(run, reason="Back to the earlier release's plan.")
    assert [command(capsys, "verify", each).status for each in (run, following.run_dir)] == [0, 0]
    assert json.loads((following.run_dir / "manifest.json").read_text())["previous"]["run_id"] == run.name


@pytest.mark.slow
def test_a_correction_since_a_stored_run_is_named_and_the_run_still_verifies(tmp_path, capsys):
    shutil.unpack_archive(STORED / "weekdays-format-1.zip", tmp_path / "out" / "cart")
    run = NetworkRuns(tmp_path / "out" / "cart").latest
    for name in "verify", "replay":
        answer = command(capsys, name, run, "--json").json
        assert (answer["ok"], [text.partition(":")[0] for text in answer["corrections"]]) == (
            True,
            ["weekdays"],
        )
        assert "Corrected since this run, weekdays" in command(capsys, name, run).out
    verdicts = {table["path"]: table["verdict"] for table in answer["tables"]}
    assert (verdicts["demand_fit.parquet"], verdicts["plan.parquet"]) == ("equal", "corrected")
    new = flows.run(
        settled(shutil.copytree(run / "inputs", tmp_path / "cart")), out=tmp_path / "out", direct=True
    )
    assert "demand" in new.table("changes").set_index("stage")["cause"]["cart"]
    causes = command(capsys, "diff", run, new.run_dir, "--json").json["causes"]
    assert [cause["cause"] for cause in causes] == ["demand, settings"]


@pytest.mark.parametrize("kind", ["misread", "damaged"])
def test_a_stored_run_whose_extracts_are_now_read_otherwise_names_them(kind, tmp_path, capsys):
    shutil.unpack_archive(STORED / f"{kind}-format-1.zip", tmp_path / "out" / "cart")
    for name in "verify", "replay":
        answer = command(capsys, name, NetworkRuns(tmp_path / "out" / "cart").latest, "--json").json
        (correction,) = answer["corrections"]
        assert (answer["ok"], correction.startswith("extracts"), "bom.csv" in correction) == (
            True,
            True,
            True,
        )
    assert {table["path"]: table["verdict"] for table in answer["tables"]}["plan.parquet"] == "corrected"


def test_a_stored_run_whose_part_lay_behind_weekly_orders_names_the_formulas(tmp_path, capsys):
    shutil.unpack_archive(STORED / "batches-format-1.zip", tmp_path / "out" / "cart")
    run = NetworkRuns(tmp_path / "out" / "cart").latest
    for name in "verify", "replay":
        answer = command(capsys, name, run, "--json").json
        correction = answer["corrections"][0]
        assert (answer["ok"], correction.startswith("formulas"), "'tube'" in correction) == (True,) * 3
    stored = pq.read_table(run / "plan.parquet").to_pandas().set_index("stage")["base_stock"]
    explained = command(capsys, "explain", run, "tube", "--json").json
    assert explained["plan"]["base_stock"] == stored["tube"]
    for arguments in ["levers"], ["simulate", "--days", "100"]:
        assert command(capsys, arguments[0], run, *arguments[1:]).status == 0


@pytest.mark.slow
def test_a_stored_run_with_a_forecast_keeps_its_own_figures_and_names_what_has_moved(tmp_path, capsys):
    run = unpacked(WITH_HISTORY, tmp_path, "kites")
    verified, replayed = (command(capsys, name, run, "--json").json for name in ("verify", "replay"))
    assert [text.partition(":")[0] for text in replayed["corrections"]] == [
        "levels",
        "forecasts",
        "few_units",
        "drawn_days",
    ]
    assert "against its stored cost tables" in verified["corrections"][0]
    verdicts = {table["path"]: table["verdict"] for table in replayed["tables"]}
    assert (verdicts["demand_days.parquet"], verdicts["plan.parquet"]) == ("equal", "corrected")
    stored = pq.read_table(run / "plan.parquet").to_pandas().set_index("stage")["base_stock"]
    assert (
        command(capsys, "explain", run, "kite@DC", "--json").json["plan"]["base_stock"] == stored["kite@DC"]
    )


def test_a_stored_run_that_does_not_cost_what_its_tables_say_fails(tmp_path, monkeypatch, capsys):
    run, read_problem = unpacked(WITH_HISTORY, tmp_path, "kites"), stored_tables.read_problem

    def dearer(run):
        stages, problem = read_problem(run)
        return stages, replace(problem, costs=1.01 * problem.costs)

    monkeypatch.setattr(stored_tables, "read_problem", dearer)
    assert "but its plan costs" in command(capsys, "verify", run, "--json").json["problems"][0]


def test_the_current_format_has_a_stored_run():
    assert [path.stem for path in STORED_RUNS] == [f"format-{n + 1}" for n in range(FORMAT_VERSION)]


@pytest.mark.slow
def test_a_run_from_before_a_setting_existed_replays_and_is_compared_with(tmp_path, capsys):
    old = run_network(tmp_path).run_dir
    reseal(old, '"min_receipts": 5,', "")
    (old.parent.parent / "latest.json").unlink()
    add_entry(old.parent.parent / "latest.json", old, False, None)
    assert [command(capsys, name, old).status for name in ("verify", "replay")] == [0, 0]
    new = run_network(tmp_path, stages=CART["stages"].replace("tube,3,9", "tube,3,12"))
    assert not new.table("changes")["cause"].str.contains("settings").any()
    assert command(capsys, "diff", old, new.run_dir, "--json").json["settings"] == {}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (f'"format_version": {FORMAT_VERSION}', '"format_version": 99'),
        ('"min_receipts"', '"newer": 1, "min_receipts"'),
    ],
)
def test_a_run_that_needs_a_later_release_says_so(old, new, moved, capsys):
    reseal(moved, old, new)
    for arguments in (["verify"], ["replay"], ["diff", moved]):
        printed = command(capsys, *arguments, moved)
        assert (printed.status, "this release" in printed.err) == (2, True)


@pytest.mark.slow
def test_partitions_that_an_earlier_release_passed_over_are_named_as_corrected(tmp_path, capsys):
    (tmp_path / "network" / "bom" / "status=active").mkdir(parents=True)
    run = run_network(tmp_path, bom=None, **{"bom/status=active/0": CART["bom"]}).run_dir
    assert command(capsys, "replay", run, "--json").json["corrections"] == []
    reseal(run, f'"format_version": {FORMAT_VERSION}', '"format_version": 2')
    answer = command(capsys, "replay", run, "--json").json
    assert (answer["ok"], answer["corrections"][0].partition(":")[0]) == (True, "partitions")
