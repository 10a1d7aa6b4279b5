"""Which run is the latest, and which are kept."""

from safetystock import flows
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.flows.tampering import alter
from tests.networks import CART, command, run_network, write_network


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
