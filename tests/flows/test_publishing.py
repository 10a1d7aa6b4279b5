"""Which run is the latest, and which are kept."""

import json

import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.flows.tampering import alter, reseal
from tests.networks import CART, command, run_network, write_network


@pytest.mark.slow
def test_a_held_run_waits_for_publish(tmp_path, capsys):
    out = ["--out", tmp_path / "out"]
    first = run_network(tmp_path)
    folder = write_network(tmp_path / "network", stages=CART["stages"].replace("40,12", "40,24"))
    held = command(capsys, "run", folder, "--guard", "--direct", "--json", *out)
    assert (held.status, held.json["published"]) == (1, False)
    assert "max_cost_change" in held.json["held"][0]
    what_if = command(capsys, "run", folder, "--set", "time_step=1", "--direct", "--json", *out).json

    def states():
        return [run["state"] for run in command(capsys, "runs", "--json", *out).json["runs"]]

    assert states() == ["latest", "held", "what_if"]
    assert command(capsys, "publish", what_if["run_id"], *out).status == 2
    assert command(capsys, "publish", held.json["run_id"], *out).status == 0
    assert states() == ["published", "latest", "what_if"]
    alter(first.run_dir / "plan.parquet")
    assert command(capsys, "publish", first.run_id, *out).status == 2


@pytest.mark.slow
def test_unchanged_inputs_are_stored_once_and_pruning_spares_the_latest(tmp_path, capsys):
    runs = [run_network(tmp_path).run_dir for _ in range(3)]
    assert len({(run / "inputs" / "bom.csv").stat().st_ino for run in runs}) == 1
    history, out = NetworkRuns(runs[0].parent.parent), ["--out", tmp_path / "out"]
    command(capsys, "publish", runs[0], *out)
    assert command(capsys, "prune", *out).status == 2
    assert runs[1].name in command(capsys, "prune", "--keep", "1", "--dry-run", *out).out
    assert history.runs == runs
    command(capsys, "prune", "network", "--keep", "1", *out)
    assert history.runs == [runs[0], runs[2]]
    assert verify_run(runs[0]) == []

    newest = run_network(tmp_path, "keep_runs = 2").run_dir
    assert history.runs == [runs[2], newest]


def test_pruning_spares_a_run_that_was_made_read_only(tmp_path, capsys):
    runs = [run_network(tmp_path).run_dir for _ in range(3)]
    runs[0].chmod(0o555)
    pruned = command(capsys, "prune", "--keep", "1", "--json", "--out", tmp_path / "out")
    assert pruned.json["removed"] == [str(runs[1])]


def test_links_and_roundabout_paths_lead_to_the_same_network(tmp_path, capsys):
    history = NetworkRuns(tmp_path / "out" / "network")
    for folder in (history.folder, tmp_path / "disk"):
        folder.mkdir(parents=True)
    (history.folder / "runs").symlink_to(tmp_path / "disk")
    first = run_network(tmp_path)
    second = flows.run(tmp_path / "disk" / ".." / "network", out=tmp_path / "out", direct=True)
    assert second.warnings == 0
    published = command(capsys, "publish", first.run_id, "--json", "--out", tmp_path / "out")
    assert history.latest.name == published.json["run_id"] == first.run_id


@pytest.fixture
def approved(tmp_path, capsys):
    """Three publications, of which the second was an approval."""
    first = run_network(tmp_path, "require_reason = true")
    folder = write_network(tmp_path / "network", stages=CART["stages"].replace("40,12", "40,24"))
    held = flows.run(folder, out=tmp_path / "out", guard=True, direct=True)
    for blank in [], ["--reason", " "]:
        assert "require_reason" in command(capsys, "publish", held.run_dir, *blank).err
    assert command(capsys, "publish", held.run_dir, "--reason", "New customer <b>").status == 0
    return first, held, run_network(tmp_path)


def test_an_approval_is_logged_with_its_reason(approved, tmp_path, capsys):
    runs = command(capsys, "runs", "--json", "--out", tmp_path / "out").json["runs"]
    assert [(bool(run["approved_by"]), run["reason"]) for run in runs] == [
        (False, None),
        (True, "New customer <b>"),
        (False, None),
    ]
    assert "New customer <b>" in command(capsys, "runs", "--out", tmp_path / "out").out
    assert [verify_run(run.run_dir) for run in approved] == [[], [], []]


def test_any_edit_of_the_log_fails_verify(approved, tmp_path):
    path = tmp_path / "out" / "network" / "latest.json"
    text = path.read_text()
    edits = [
        lambda log: log["earlier"][0].update(approved_by="somebody else"),
        lambda log: log["earlier"][0].update(reason="None given"),
        lambda log: log["earlier"][0].pop("sha256"),
        lambda log: log["earlier"].pop(0),
        lambda log: log["earlier"].reverse(),
        lambda log: log.update(run_id=approved[0].run_id),
        lambda log: [
            each.pop(name) for each in [log, *log["earlier"]] for name in ("sha256", "manifest_sha256")
        ],
    ]
    for edit in edits:
        edit(log := json.loads(text))
        path.write_text(json.dumps(log))
        assert "latest.json was changed" in verify_run(approved[2].run_dir)[0]


def test_a_manifest_that_was_sealed_anew_is_not_the_one_that_was_approved(approved):
    reseal(approved[1].run_dir, "max_cost_change (25%)", "max_cost_change (5%)")
    assert verify_run(approved[1].run_dir) == ["manifest.json is not the one that latest.json published."]


def test_a_damaged_log_is_kept_when_a_run_is_published_over_it(tmp_path):
    run = run_network(tmp_path)
    (tmp_path / "out" / "network" / "latest.json").write_text("[half")
    assert verify_run(run.run_dir) == ["latest.json is damaged."]
    flows.approve(run.run_dir, reason="The disk failed.")
    assert verify_run(run.run_dir) == []
    assert [path.read_text() for path in tmp_path.rglob("latest-damaged-*")] == ["[half"]


@pytest.mark.slow
def test_history_has_the_published_runs_only_and_outlives_pruning(tmp_path, capsys, caplog):
    out = tmp_path / "out"
    runs = [run_network(tmp_path, f"as_of = 2025-03-0{day}\nholding_rate = 0.{day}") for day in (1, 2, 3)]
    flows.run(tmp_path / "network", out=out, overrides={"time_step": 1}, direct=True)
    write_network(tmp_path / "network", "holding_rate = 0.9")
    assert flows.run(tmp_path / "network", out=out, guard=True, direct=True).held
    plans = flows.history("network", out=out)
    assert list(plans.columns[:4]) == ["network", "run_id", "as_of", "stage"]
    costs = plans.groupby(["run_id", plans["as_of"].dt.day])["holding_cost"].sum()
    assert costs.to_dict() == pytest.approx(
        {(run.run_id, n): run.total_cost for n, run in enumerate(runs, 1)}
    )
    assert flows.history("network", "gbom", out=out)["run_id"].nunique() == 3

    command(capsys, "prune", "--keep", "1", "--out", out)
    assert not runs[0].run_dir.exists()
    printed = command(
        capsys, "history", "network", "plan", "--export", tmp_path / "all.parquet", "--out", out
    )
    assert printed.out.startswith("Wrote 12 rows")
    pd.testing.assert_frame_equal(flows.history("network", out=out), plans)
    printed = command(capsys, "history", "network", "gbom", "--stage", "tube", "--json", "--out", out)
    assert [row["run_id"] for row in printed.json["rows"]] == [runs[2].run_id]
    assert "2 published runs had no gbom" in printed.err
    assert "Did you mean 'tube'" in command(capsys, "history", "network", "--stage", "tub", "--out", out).err
    assert "was pruned" in command(capsys, "show", runs[0].run_id, "--out", out).err

    alter(out / "network" / "pruned" / runs[0].run_id / "plan.parquet")
    assert "was changed" in command(capsys, "history", "network", "--out", out).err
