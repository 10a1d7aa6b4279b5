"""Running the command in a process of its own, and reading what Prefect recorded."""

import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import psutil

SAFETYSTOCK = [sys.executable, "-c", "from safetystock.flows.cli import main; main()"]


def execute(command, environment, **options):
    command = [str(part) for part in command]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=400, check=False, **options
    )


def eventually(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result


def query(prefect_home, statement, *values):
    with closing(sqlite3.connect(prefect_home / "prefect.db", timeout=30)) as database:
        return database.execute(statement, values).fetchall()


def flow_runs(prefect_home, folder):
    """The id and state of each flow run on that folder that has started, oldest first."""
    statement = (
        "select id, state_name from flow_run where instr(parameters, ?) and start_time order by start_time"
    )
    return query(prefect_home, statement, f'"{folder}"')


def task_states(prefect_home, flow_run):
    rows = query(
        prefect_home,
        "select name, state_name from task_run where flow_run_id = ? order by start_time",
        flow_run,
    )
    return [(name.rpartition("-")[0], state) for name, state in rows]


def marked(marker):
    """The processes that inherited this test's marker, wherever they have been moved since."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("SAFETYSTOCK_TEST_MARKER") == marker:
                found.append(process)
    return found


@contextmanager
def dask_cluster(environment, folder):
    """Yields the address of a scheduler on loopback, and its two workers."""
    address_file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options += ["--scheduler-file", str(address_file)]
    quiet = {"env": environment, "stderr": subprocess.DEVNULL, "cwd": folder}
    cluster = [subprocess.Popen([*dask, "scheduler", "--port", "0", *options], **quiet)]
    try:
        cluster += [
            subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *options], **quiet)
            for _ in range(2)
        ]
        yield (
            json.loads(eventually(lambda: address_file.exists() and address_file.read_text()))["address"],
            cluster[1:],
        )
    finally:
        for process in cluster:
            process.kill()
            process.wait()
