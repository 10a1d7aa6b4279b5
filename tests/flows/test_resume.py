"""A run that failed goes on where it stopped. test_failures.py kills one in every step."""

import errno
import json
import shutil
from pathlib import Path

import pytest

from safetystock import flows
from safetystock.flows.pipeline import DIRECT_STEPS
from safetystock.tasks.runs import resuming
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.start import opened_run
from tests.flows.tampering import alter
from tests.networks import CART_COST, command, run_network, write_network


@pytest.fixture
def failed(tmp_path, monkeypatch):
    """In step 6."""
    replace = Path.replace

    def full(draft, target):
        if target.name == "service_times.parquet":
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        with pytest.raises(OSError, match="No space"):
            run_network(tmp_path)
    return NetworkRuns(tmp_path / "out" / "network").runs[-1]


def test_it_needs_nothing_but_its_own_folder_and_can_be_resumed_twice(failed, tmp_path, capsys):
    shutil.rmtree(tmp_path / "network")
    printed = command(capsys, "resume", "network", "--direct", "--json", "--out", tmp_path / "out")
    assert (printed.json["total_cost"], printed.json["published"]) == (pytest.approx(CART_COST), True)
    assert printed.err.count("finished earlier") == 5
    (resumption,) = read_manifest(failed).resumed
    assert (resumption.step, "No space" in resumption.after) == (6, True)

    stored = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*") if path.is_file()}
    assert command(capsys, "resume", failed, "--direct").status == 0
    assert stored == {path: path.read_bytes() for path in stored}
    assert command(capsys, "replay", failed).status == 0


def change_a_setting(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["settings"]["holding_rate"] = 0.5
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("meddle", "words"),
    [
        (lambda run: alter(run / "stage_costs.parquet"), "stage_costs.parquet was changed"),
        (lambda run: (run / "edges.parquet").unlink(), "edges.parquet is missing"),
        (lambda run: (run / "inputs" / "bom.csv").write_text("parent"), "bom.csv was changed"),
        (change_a_setting, "manifest.json was changed"),
    ],
)
def test_altered_files_are_refused(failed, meddle, words):
    meddle(failed)
    with pytest.raises(flows.InputError, match=words):
        flows.resume(failed, direct=True)
    assert read_manifest(failed).state == "failed"


@pytest.mark.parametrize(
    ("other", "words"),
    [({"source_digest": "0"}, "other code"), ({"software": {"numpy": "9.9"}}, "this is 9.9")],
)
def test_other_code_is_refused(failed, other, words, monkeypatch):
    installed = resuming.software_record() | other
    monkeypatch.setattr(resuming, "software_record", lambda: installed)
    with pytest.raises(flows.InputError, match=words):
        flows.resume(failed, direct=True)


def test_it_does_not_push_a_newer_run_aside(failed, tmp_path):
    newer = run_network(tmp_path)
    result = flows.resume(failed, direct=True)
    assert not result.published
    assert newer.run_id in result.held[0]
    assert NetworkRuns(failed.parent.parent).latest == newer.run_dir


def test_the_tasks_keep_their_order_and_refuse_what_was_altered_between_them(tmp_path):
    folder = write_network(tmp_path / "cart")
    with opened_run(Request.of(folder, tmp_path / "out")) as opened:
        run = flows.OpenRun(opened)
        with pytest.raises(flows.InputError, match="fit_demand cannot come before build_gbom"):
            DIRECT_STEPS[2](run)
        assert len(DIRECT_STEPS[0](run).table("gbom")) == 3
        alter(run.run_dir / "gbom.parquet", "quantity")
        with pytest.raises(flows.InputError, match=r"gbom\.parquet: This file was changed"):
            DIRECT_STEPS[1](run)
    assert read_manifest(run.run_dir).error == "The run was left before its last step."
