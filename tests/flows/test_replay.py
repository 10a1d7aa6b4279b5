import fcntl
import os

import pytest

from safetystock import flows
from safetystock.tasks.audit.verification import verify_run
from tests.flows.tampering import alter
from tests.networks import command, run_network


def test_a_moved_run_replays_without_its_raw_folder(moved, capsys):
    replayed = command(capsys, "replay", moved, "--json")
    assert replayed.status == 0
    assert {table["verdict"] for table in replayed.json["tables"]} == {"identical"}
    assert len(replayed.json["tables"]) > 20


def test_replay_points_at_an_altered_cell_and_can_keep_the_true_run(moved, tmp_path, capsys):
    alter(moved / "stage_costs.parquet", "cost", 99.0)
    printed = command(capsys, "replay", moved, "--into", tmp_path / "again")
    assert printed.status == 1
    assert "stage_costs.parquet differs: cost of stage '1' is 99.0" in printed.out
    assert verify_run(tmp_path / "again") == []
    assert command(capsys, "show", moved, "stage_costs").status == 2


def test_a_search_stopped_by_the_clock_replays_exactly(datasets, tmp_path, capsys):
    result = flows.run(datasets / "chains" / "27", out=tmp_path, overrides={"time_limit": 0}, direct=True)
    assert (result.status, result.warnings > 0) == ("feasible", True)
    assert result.lower_bound < result.total_cost
    assert command(capsys, "replay", result.run_dir).status == 0


@pytest.mark.slow
def test_read_only_files_are_never_opened_for_writing(tmp_path, capsys, monkeypatch):
    """Root may write to any file, so this stands in for the refusal that others get."""
    first = run_network(tmp_path).run_dir
    for path in first.rglob("*.*"):
        path.chmod(0o444)
    flushed, fsync = [], os.fsync

    def checked_fsync(descriptor):
        if not os.fstat(descriptor).st_mode & 0o200:
            flushed.append(fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", checked_fsync)
    assert command(capsys, "replay", first, "--into", tmp_path / "again").status == 0
    assert run_network(tmp_path).published
    assert set(flushed) == {os.O_RDONLY}
