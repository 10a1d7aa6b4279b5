"""A Prefect server that hangs or starts no run, and Dask workers that die."""

import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import psutil
import pytest

from tests.flows.processes import (
    SAFETYSTOCK,
    dask_cluster,
    eventually,
    execute,
    flow_runs,
    marked,
    task_states,
)
from tests.networks import CART, ROOT, STEP_NAMES, write_network
from tests.retailer import write_retailer

pytestmark = pytest.mark.slow

IMPATIENT = """
from safetystock.flows.cli import main
from safetystock.flows.orchestration import server, server_watch
server.ANSWER_SECONDS, server_watch.CHECK_SECONDS, server_watch.STOP_SECONDS = 1, 0.2, 3
server_watch.SILENCE_SECONDS = {}
{}
main()
"""
# We await a run at once, which the server knows nothing of, and then none for a day.
DUE_NOW = """
from datetime import timedelta
from safetystock.flows.orchestration import schedule, schedule_watch
schedule_watch.PATIENCE_SECONDS = 1
def watch(requests, _, waits=[1, 0]):
    return schedule_watch.ScheduleWatch(requests, lambda now: now + timedelta(waits.pop()))
schedule.ScheduleWatch, schedule.missed_a_run = watch, lambda *_: False
"""


@contextmanager
def serving(environment, tmp_path, silence, patch=""):
    """Yields `serve`, its own Prefect server, and the address of the UI."""
    command = [
        sys.executable,
        "-c",
        IMPATIENT.format(silence, patch),
        "serve",
        write_network(tmp_path / "cart"),
    ]
    command += ["--port", "0", "--out", tmp_path / "out", "--cron", "0 0 29 2 *"]
    watched = environment | {"SAFETYSTOCK_TEST_MARKER": str(tmp_path), "PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(command, env=watched, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = next(line.split()[-1] for line in process.stdout if line.startswith("Prefect UI"))
            (server,) = psutil.Process(process.pid).children()
            yield process, server, address
            eventually(lambda: not marked(str(tmp_path)), seconds=20)
        finally:
            for left in marked(str(tmp_path)):
                left.kill()


def test_a_server_that_starts_no_run_and_then_hangs_is_reported(webhook, environment, tmp_path):
    with serving(environment | webhook.environment, tmp_path, 8, DUE_NOW) as (process, server, _):
        eventually(lambda: webhook.states, seconds=60)
        assert process.poll() is None
        server.send_signal(signal.SIGSTOP)
        assert process.wait(90) == 1
    assert webhook.states == [("cart", "failed")] * 2
    assert "has not started" in webhook[0]["text"]
    assert "does not answer" in webhook[1]["text"]


def test_serve_needs_no_shared_folder_and_stops_though_its_server_hangs(environment, prefect_home, tmp_path):
    (tmp_path / "tmp").mkdir()
    (tmp_path / "tmp" / "runner_storage").touch()  # as useless as another account's folder, even to root
    with serving(environment | {"TMPDIR": str(tmp_path / "tmp")}, tmp_path, silence=600) as (
        process,
        server,
        ui,
    ):
        assert httpx.get(ui, follow_redirects=True, trust_env=False, timeout=60).status_code == 200
        assert list((prefect_home / "ui").rglob("index.html"))
        eventually(lambda: list((tmp_path / "tmp").glob("safetystock-*/runner_storage/*")), seconds=60)
        server.send_signal(signal.SIGSTOP)
        process.terminate()
        assert process.wait(60) == 0


# The parts are made by this process, and each takes the function along.
IN_PARTS = """
import os, pathlib, sys
from safetystock.flows.cli import main
from safetystock.flows.orchestration import task_runners
from safetystock.tasks import fit_demand
from safetystock.tasks.demand.part_fit import fit_part
from safetystock.tasks.parts import division
division.PART_SIZE, task_runners.WITHOUT_WORKERS_SECONDS = 12, 2
lives = pathlib.Path(sys.argv.pop(1))

def deadly(part, step):
    for life in lives.glob("life*"):
        try:
            life.unlink()
        except FileNotFoundError:
            continue
        os._exit(1)
    fit_part(part, step)

fit_demand.fit_part = deadly
if __name__ == "__main__":
    main()
"""


def test_one_network_on_dask_whose_workers_die(webhook, connected, prefect_home, tmp_path):
    folder, environment = write_retailer(tmp_path / "shops"), connected | webhook.environment

    def run(out, *options, deaths=0):
        for number in range(deaths):
            (tmp_path / f"life{number}").touch()
        return execute(
            [
                sys.executable,
                "-c",
                IN_PARTS,
                tmp_path,
                "run",
                folder,
                "--json",
                "--out",
                tmp_path / out,
                *options,
            ],
            environment,
        )

    def tables(process):
        assert process.returncode == 0, process.stderr
        files = (tmp_path / json.loads(process.stdout)["run_dir"]).glob("*.parquet")
        return {file.name: file.read_bytes() for file in files}

    direct = tables(run("direct", "--direct"))
    with dask_cluster(connected, tmp_path) as (address, workers):
        bad = write_network(tmp_path / "bad", bom=CART["bom"] + "tube,cart,1\n")
        both = [*SAFETYSTOCK, "run", bad, write_network(tmp_path / "good"), "--out", tmp_path / "both"]
        assert execute([*both, "--dask", address], environment).returncode == 2
        assert webhook.states == [("bad", "failed")]

        assert tables(run("dask", "--dask", address, deaths=1)) == direct
        assert sorted(worker.poll() is None for worker in workers) == [False, True]
        ((flow_run, _),) = flow_runs(prefect_home, folder)
        eventually(
            lambda: {name for name, _ in task_states(prefect_home, flow_run)} == {*STEP_NAMES, "work_on_part"}
        )

        abandoned = run("dask", "--dask", address, deaths=1)
    assert (abandoned.returncode, "has had no worker" in webhook[1]["text"]) == (1, True)

    environment["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"
    hopeless = run("dask", "--dask", "local", "--workers", 1, deaths=1)
    assert (hopeless.returncode, "keep dying" in webhook[2]["text"]) == (1, True)
    assert "Traceback" not in hopeless.stderr + abandoned.stderr


def test_a_dask_extra_that_does_not_load_is_not_called_missing(environment, tmp_path):
    (tmp_path / "prefect_dask.py").write_text("from os import gone\n")
    program = "from safetystock.flows.orchestration.task_runners import task_runner; task_runner('local', 1)"
    process = execute([sys.executable, "-c", program], environment, cwd=tmp_path)
    assert "cannot be loaded (cannot import name 'gone'" in process.stderr


def test_the_recipe_for_a_work_pool(connected, tmp_path):
    recipe = (
        (ROOT / "docs" / "engineers" / "operations.md")
        .read_text()
        .partition("## A Prefect work pool")[2]
        .partition("\n## ")[0]
    )
    pool, worker = (line.split()[1:] for line in re.findall(r"^    (prefect .*)", recipe, re.MULTILINE))
    script = re.search(r"```python\n(.*?)```", recipe, re.DOTALL)[1]
    script = script.replace("/mnt/extracts/bikes", str(write_network(tmp_path / "bikes")))
    script = script.replace("/mnt/runs", str(tmp_path / "runs"))
    script += "from prefect.deployments import run_deployment\n"
    script += "run_deployment('safetystock-nightly/bikes', timeout=0)"
    for arguments in ["-m", "prefect", *pool], ["-c", script], ["-m", "prefect", *worker, "--run-once"]:
        process = execute([sys.executable, *arguments], connected, cwd=tmp_path)
        assert process.returncode == 0, process.stdout + process.stderr
    assert (tmp_path / "runs" / "bikes" / "latest.json").exists()
