"""No ending goes unheard."""

import errno
import logging
import socket
import traceback
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from safetystock import flows
from safetystock.flows.orchestration import alerts
from safetystock.tasks.runs.freshness import why_stale
from safetystock.tasks.runs.manifest import read_manifest, write_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns, sweep_lock
from safetystock.tasks.support import files
from tests.flows.processes import SAFETYSTOCK, execute
from tests.networks import command, run_network, settled, write_network

STAGES = "stage,cost,lead_time\nkite,5,9\n"
SOLD = pd.DataFrame(
    {"stage": "kite", "date": pd.date_range("2025-12-01", periods=30), "quantity": [4, 6, 5] * 10}
)


@pytest.mark.parametrize(
    ("statuses", "waits", "warns"),
    [([429, 503], [1, 4], False), ([500] * 4, [1, 4, 15], True), ([404], [], True)],
)
def test_a_busy_webhook_is_tried_again(statuses, waits, warns, webhook, monkeypatch):
    waited, warned, webhook.statuses = [], [], statuses
    monkeypatch.setattr(alerts.time, "sleep", waited.append)
    monkeypatch.setattr(alerts.progress, "warning", warned.append)
    alerts.alert("cart", "failed", ["why"])
    assert (waited, len(webhook), bool(warned)) == (waits, len(waits) + 1, warns)


def test_the_address_reaches_no_log(webhook, caplog):
    with caplog.at_level(logging.DEBUG), caplog.at_level(logging.DEBUG, "httpx"):
        alerts.alert("cart", "failed", ["why"])
    assert (len(webhook), "secret" in caplog.text) == (1, False)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "serve"])
def test_every_network_is_named_when_prefect_cannot_be_reached(name, webhook, environment, tmp_path):
    folders = [write_network(tmp_path / each) for each in "ab"]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        api = {"PREFECT_API_URL": f"http://127.0.0.1:{closed.getsockname()[1]}/api"}
        process = execute(
            [*SAFETYSTOCK, name, *folders, "--out", tmp_path], environment | webhook.environment | api
        )
    assert (process.returncode, "Traceback" in process.stderr) == (1, False)
    assert webhook.states == [("a", "failed"), ("b", "failed")]
    assert "does not answer" in webhook[0]["text"]


@pytest.mark.slow
def test_demand_that_was_not_refreshed_is_reported_though_other_tables_change(webhook, tmp_path):
    def night(stages, sold):
        return run_network(tmp_path, bom=None, stages=stages, demand=sold.to_csv(index=False))

    night(STAGES, SOLD[:29])
    assert (night(STAGES, SOLD).published, webhook) == (True, [])
    result = night(STAGES.replace("5", "6"), SOLD)
    assert (result.published, webhook.states, webhook[0]["run_id"]) == (
        True,
        [("network", "stale")],
        result.run_id,
    )


def test_unchanged_days_count_from_the_first_run_even_once_that_is_pruned(webhook, tmp_path):
    settings = "unchanged_days = 3\nkeep_runs = 1"
    first = read_manifest(run_network(tmp_path, settings).run_dir).started_at
    run_network(tmp_path, settings)
    manifest = read_manifest(last := run_network(tmp_path, settings).run_dir)
    assert (webhook, manifest.previous.inputs_since) == ([], first)
    manifest.started_at = first + timedelta(days=3)
    write_manifest(last, manifest)
    assert "The extracts have not changed" in why_stale(last)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("owner", "name", "file", "place"),
    [
        (Path, "open", "stages.csv", "shop"),
        (Path, "open", "stages.csv", "inputs"),
        (pq, "read_metadata", "demand.parquet", "inputs"),
        (pq, "ParquetFile", "demand.parquet", "inputs"),
    ],
)
def test_a_stale_file_handle_on_an_extract_is_retried(owner, name, file, place, tmp_path, monkeypatch):
    folder = write_network(tmp_path / "shop", bom=None, stages=STAGES)
    SOLD.to_parquet(folder / "demand.parquet")
    real, errors = getattr(owner, name), [OSError(errno.ESTALE, "Stale file handle")]

    def unsteady(path, *arguments, **options):
        is_reading = any("extracts" in frame.filename for frame in traceback.extract_stack(limit=3))
        if errors and is_reading and Path(path).parts[-2:] == (place, file):
            raise errors.pop()
        return real(path, *arguments, **options)

    monkeypatch.setattr(owner, name, unsteady)
    monkeypatch.setattr(files, "RETRY_DELAYS_SECONDS", (0,))
    assert (flows.run(settled(folder), out=tmp_path / "out", direct=True).published, errors) == (True, [])


def test_a_killed_sweep_is_pruned_and_a_living_one_is_not(tmp_path, capsys):
    history = NetworkRuns(run_network(tmp_path).run_dir.parent.parent)
    killed, living = (history.folder / "sweeps" / name for name in ("1", "2"))
    for folder in killed, living:
        (folder / "shared").mkdir(parents=True)
    with sweep_lock(living):
        command(capsys, "prune", "--keep", 5, "--out", tmp_path / "out")
    assert (killed.exists(), living.exists()) == (False, True)


def test_a_sweep_holds_its_lock(tmp_path):
    from safetystock.flows.sweep_setting import sweep_network
    from safetystock.tasks.runs.request import Request

    request, seen = Request.of(write_network(tmp_path / "cart"), tmp_path / "out"), []

    def look(_points):
        seen.append(
            (len(list(request.history.folder.glob("sweeps/*/shared"))), request.history.killed_sweeps)
        )
        raise MemoryError

    with pytest.raises(MemoryError):
        sweep_network(request, "max_service_time", [0], plan_points=look)
    assert seen == [(1, [])]
