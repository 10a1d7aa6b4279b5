"""Whatever goes wrong, latest.json names a run that verifies, and the next run succeeds."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from safetystock import flows
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs import snapshot, start
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.support import files
from tests.networks import CART, CART_COST, write_network

# Dies without any clean-up, just as the named file is about to take its place.
KILLED_RUN = """
import os, pathlib, sys
from safetystock.flows.cli import main
replace = pathlib.Path.replace
def replace_or_die(draft, target):
    if target.name == sys.argv[1] and target.parent.name != "previous":
        os.kill(os.getpid(), int(sys.argv[2]))
    return replace(draft, target)
pathlib.Path.replace = replace_or_die
main(sys.argv[3:])
"""


class Nightly:
    def __init__(self, root):
        self.folder = write_network(root / "cart", "as_of = 2026-01-05\ncost_curve_points = 0")
        self.history = NetworkRuns(root / "out" / "cart")
        self.arguments = ["run", str(self.folder), "--direct", "--out", str(root / "out")]
        self.good = self.run().run_dir

    def run(self):
        return flows.run(self.folder, out=self.history.folder.parent, direct=True)

    def assert_unharmed(self):
        assert self.history.latest == self.good
        assert verify_run(self.good) == []
        self.good = self.run().run_dir
        assert self.history.latest == self.good
        assert "running" not in {read_manifest(run).state for run in self.history.runs}


@pytest.fixture
def nightly(tmp_path):
    return Nightly(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "steps_done", "signal_number"),
    [
        ("bom.csv", 0, signal.SIGKILL),
        ("gbom.parquet", 0, signal.SIGKILL),
        ("stage_costs.parquet", 1, signal.SIGKILL),
        ("demand_fit.parquet", 2, signal.SIGKILL),
        ("edges.parquet", 3, signal.SIGKILL),
        ("spanning_tree.parquet", 4, signal.SIGKILL),
        ("service_times.parquet", 5, signal.SIGKILL),
        ("report.html", 6, signal.SIGKILL),
        ("manifest.sha256", 7, signal.SIGKILL),
        ("latest.json", 7, signal.SIGKILL),
        ("plan.parquet", 6, signal.SIGTERM),
    ],
)
def test_a_run_that_is_killed(file, steps_done, signal_number, nightly, tmp_path):
    script = [sys.executable, "-c", KILLED_RUN, file, str(int(signal_number))]
    process = subprocess.run([*script, *nightly.arguments], capture_output=True, check=False)
    assert process.returncode == (1 if signal_number == signal.SIGTERM else -signal.SIGKILL)
    killed = nightly.history.runs[-1]
    resumed = shutil.copytree(nightly.history.folder, tmp_path / "resumed" / "cart") / "runs" / killed.name
    assert_resumes(resumed, nightly.good, min(steps_done, 6 + (file == "latest.json")), file == "bom.csv")
    nightly.assert_unharmed()
    manifest = read_manifest(killed)
    assert len(manifest.steps) == steps_done
    assert manifest.error == (None if file == "latest.json" else "The run was interrupted.")


def assert_resumes(killed, unbroken, finished, lacks_snapshot):
    if lacks_snapshot:
        with pytest.raises(flows.InputError, match="before it had copied its inputs"):
            flows.resume(killed, direct=True)
        return
    before = read_manifest(killed).steps[:finished]
    stamps = {file.path: (killed / file.path).stat().st_ino for step in before for file in step.written}
    assert flows.resume(killed, direct=True).published
    after = read_manifest(killed)
    assert after.steps[:finished] == before
    assert stamps == {path: (killed / path).stat().st_ino for path in stamps}
    tables = [
        {file.path: file.sha256 for step in manifest.steps for file in step.written if file.artifact}
        for manifest in (after, read_manifest(unbroken))
    ]
    assert tables[0] == tables[1]
    assert (NetworkRuns(killed.parent.parent).latest, verify_run(killed)) == (killed, [])
    assert not list(killed.rglob("*.draft"))


@pytest.mark.slow
def test_a_disk_that_fills_up_at_any_write(nightly, monkeypatch):
    def run_with_room_for(writes):
        count = itertools.count(1)

        def fsync(_):
            if next(count) > writes:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            nightly.good = nightly.run().run_dir
        return next(count) - 1

    needed = run_with_room_for(1000)
    assert needed > 30
    for writes in [*range(0, needed - 4, 5), *range(needed - 4, needed)]:
        with pytest.raises(OSError, match="No space"):
            run_with_room_for(writes)
        assert not list(nightly.history.folder.rglob("*.draft"))
        nightly.assert_unharmed()


@pytest.mark.slow
def test_two_runs_at_once_take_turns(nightly):
    command = [sys.executable, "-c", "from safetystock.flows.cli import main; main()", *nightly.arguments]
    with nightly.history.locked():
        processes = [
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) for _ in range(2)
        ]
        assert all(b"Waiting for another run" in process.stderr.readline() for process in processes)
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes] == [0, 0]
    _, first, second = map(read_manifest, nightly.history.runs)
    assert first.finished_at < second.started_at
    assert second.previous.run_id == first.run_id
    nightly.good = nightly.history.runs[-1]
    nightly.assert_unharmed()


def test_a_failed_run_keeps_what_it_reached_and_its_error(nightly):
    write_network(nightly.folder, stages=CART["stages"].replace("wheel,8,5", "wheel,8,"))
    with pytest.raises(flows.InputError):
        nightly.run()
    failed = nightly.history.runs[-1]
    assert "'wheel' has no lead_time" in read_manifest(failed).error
    assert (failed / "gbom.parquet").exists()
    write_network(nightly.folder)
    nightly.assert_unharmed()


def test_a_what_if_does_not_become_the_latest(nightly):
    what_if = flows.run(
        nightly.folder, out=nightly.history.folder.parent, overrides={"time_step": 1}, direct=True
    )
    assert not what_if.published
    nightly.assert_unharmed()


@pytest.mark.parametrize("damaged", ["latest.json", "plan.parquet"])
def test_a_damaged_published_run_holds_a_guarded_run_and_troubles_no_other(damaged, nightly):
    next(nightly.history.folder.rglob(damaged)).write_text("[")
    held = flows.run(nightly.folder, out=nightly.history.folder.parent, guard=True, direct=True)
    assert damaged in held.held[0]
    result = nightly.run()
    assert result.table("findings")["code"].tolist() == ["previous_unreadable"]
    assert json.loads((nightly.history.folder / "latest.json").read_text())["run_id"] == result.run_id


def test_a_share_that_drops_out_for_a_moment_is_tried_again(nightly, monkeypatch):
    errors = [OSError(errno.ESTALE, "Stale file handle")]
    find_sources = start.find_sources

    def unsteady(*arguments):
        if errors:
            raise errors.pop()
        return find_sources(*arguments)

    monkeypatch.setattr(start, "find_sources", unsteady)
    monkeypatch.setattr(files, "RETRY_DELAYS_SECONDS", (0,))
    assert nightly.run().total_cost == pytest.approx(CART_COST)
    assert not errors


@pytest.mark.many_runs
@pytest.mark.parametrize("file", ["report.html", "manifest.sha256", "latest.json"])
def test_the_last_step_can_be_tried_again(file, nightly, monkeypatch):
    errors, replace = [OSError(errno.EIO, "Input/output error")], Path.replace

    def unsteady(draft, target):
        if target.name == file and errors:
            raise errors.pop()
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", unsteady)
    monkeypatch.setattr(files, "RETRY_DELAYS_SECONDS", (0,))
    nightly.good = nightly.run().run_dir
    assert (errors, len(nightly.history.publications), len(read_manifest(nightly.good).steps)) == ([], 2, 7)
    nightly.assert_unharmed()


def test_a_run_waits_for_a_file_that_is_still_growing(nightly, monkeypatch):
    path = nightly.folder / "stages.csv"
    first, *rest = CART["stages"].splitlines(keepends=True)
    path.write_text(first)

    def export_a_line(_seconds):
        with path.open("a") as file:
            file.write(rest.pop(0) if rest else "")

    clock = SimpleNamespace(sleep=export_a_line, monotonic=lambda: 0, time=lambda: path.stat().st_mtime)
    monkeypatch.setattr(snapshot, "time", clock)
    assert nightly.run().total_cost == pytest.approx(CART_COST)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how a file was opened")
def test_a_file_that_stays_open_for_writing_stops_the_run(nightly, monkeypatch):
    monkeypatch.setattr(snapshot, "PATIENCE_SECONDS", 0)
    with (nightly.folder / "bom.csv").open("a", buffering=1) as file:
        file.write("\n")
        with pytest.raises(flows.InputError, match=r"bom\.csv: This file is still being written"):
            nightly.run()
    nightly.assert_unharmed()
