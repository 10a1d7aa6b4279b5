import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.flows.processes import (
    SAFETYSTOCK,
    dask_cluster,
    eventually,
    execute,
    flow_runs,
    marked,
    query,
    task_states,
)
from tests.networks import CART, CART_COST, STEP_NAMES, write_network

pytestmark = pytest.mark.slow

IN_ONE_PROCESS = """
import errno, sys
from pathlib import Path
from safetystock import flows
flaky, bad, out = sys.argv[1:]

replace, errors = Path.replace, [OSError(errno.EIO, "Input/output error")]
def unsteady(draft, target):
    if target.name == "demand_fit.parquet" and errors:
        raise errors.pop()
    return replace(draft, target)
Path.replace = unsteady
print(flows.run(flaky, out=out).total_cost)
try:
    flows.run(bad, out=out)
except flows.InputError as error:
    print(error.faults[0].column)
"""


def test_a_passing_fault_is_retried_and_bad_input_is_not(connected, prefect_home, tmp_path):
    flaky = write_network(tmp_path / "flaky")
    bad = write_network(tmp_path / "bad", stages=CART["stages"].replace("wheel,8,5", "wheel,8,"))
    cost, column = execute(
        [sys.executable, "-c", IN_ONE_PROCESS, flaky, bad, tmp_path / "out"], connected
    ).stdout.split()
    assert (float(cost), column) == (pytest.approx(CART_COST), "lead_time")

    ((good, good_state),), ((failed, failed_state),) = (
        flow_runs(prefect_home, flaky),
        flow_runs(prefect_home, bad),
    )
    assert (good_state, failed_state) == ("Completed", "Failed")
    eventually(
        lambda: (
            task_states(prefect_home, failed)
            == [("build_gbom", "Completed"), ("collect_cost_and_time", "Failed")]
        )
    )
    attempts = "select run_count from task_run where flow_run_id = ? order by start_time"
    assert [count for (count,) in query(prefect_home, attempts, good)] == [1, 1, 2, 1, 1, 1, 1]
    assert query(prefect_home, attempts, failed) == [(1,), (1,)]


def test_networks_fan_out_and_show_their_artifacts(connected, prefect_home, tmp_path):
    names = ["<script>", "=1+1", "[red](http://127.0.0.1/)", "a|b"]
    stages = "stage,cost,lead_time,demand_mean,demand_std\n" + "".join(f"{name},1,4,9,3\n" for name in names)
    odd = write_network(tmp_path / "Odd_names", bom="parent,component\n", stages=stages)
    bad = write_network(tmp_path / "bad", bom=CART["bom"] + "tube,cart,1\n")
    out = ["--out", tmp_path / "out"]
    execute([*SAFETYSTOCK, "run", odd, "--direct", *out], connected)
    write_network(odd, "holding_rate = 0.3", bom="parent,component\n", stages=stages + "*idle*,1,1,,\n")
    process = execute([*SAFETYSTOCK, "run", bad, odd, "--json", *out], connected)
    assert (process.returncode, "Traceback" in process.stderr) == (2, False), process.stdout + process.stderr
    assert ["error" in run for run in json.loads(process.stdout)["runs"]] == [True, False]

    ((flow_run, _),) = flow_runs(prefect_home, odd)
    eventually(lambda: task_states(prefect_home, flow_run) == [(name, "Completed") for name in STEP_NAMES])
    shown = dict(query(prefect_home, "select key, data from artifact where flow_run_id = ?", flow_run))
    assert shown.keys() == {"odd-names-summary", "odd-names-changes", "odd-names-findings"}

    from markdown_it import MarkdownIt

    page = MarkdownIt().enable("table").render("\n".join(json.loads(text) for text in shown.values()))
    for name in ["&lt;script&gt;", *names[1:], "*idle*"]:
        assert f"<td>{name}</td>" in page.replace("\u2060", "")
    assert "://" not in page
    assert not any("&#" in text for text in shown.values())


def test_a_sweep_on_dask_equals_the_local_one_though_a_worker_is_killed(connected, tmp_path):
    folder = write_network(tmp_path / "cart")
    sweep = [*SAFETYSTOCK, "sweep", str(folder), "--over", "max_service_time=0:11:1", "--json", "--out"]
    local = json.loads(execute([*sweep, tmp_path / "local"], connected).stdout)["points"]

    out = tmp_path / "dask"

    def points_under_way():
        points = out.glob("cart/sweeps/*/point-*")
        return sum(not (point / "manifest.sha256").exists() for point in points)

    with (
        dask_cluster(connected, tmp_path) as (address, workers),
        subprocess.Popen(
            [*sweep, str(out), "--dask", address], env=connected, stdout=subprocess.PIPE
        ) as process,
    ):
        try:
            # With two points under way each worker has one, so the kill interrupts it.
            eventually(lambda: points_under_way() == 2)
            workers[0].kill()
            spread = json.loads(process.communicate(timeout=300)[0])["points"]
        finally:
            process.kill()
    assert len(spread) == 12
    for here, there in zip(local, spread, strict=True):
        plans = [(tmp_path / point["run_dir"] / "plan.parquet").read_bytes() for point in (here, there)]
        assert plans[0] == plans[1]


def test_our_server_ends_when_the_run_is_killed(environment, tmp_path):
    folder = write_network(tmp_path / "cart")
    command = [*SAFETYSTOCK, "run", str(folder), "--out", str(tmp_path / "out")]
    with NetworkRuns(tmp_path / "out" / "cart").locked():
        watched = environment | {"SAFETYSTOCK_TEST_MARKER": str(tmp_path)}
        with subprocess.Popen(command, env=watched, stderr=subprocess.PIPE, text=True) as process:
            next(line for line in process.stderr if "Waiting for another run" in line)
            assert len(marked(str(tmp_path))) == 2
            process.kill()
    eventually(lambda: not marked(str(tmp_path)), seconds=30)


def test_missed_runs_become_one(tmp_path):
    from safetystock.flows.orchestration.schedule_mark import ScheduleMark

    mark, now = ScheduleMark(NetworkRuns(tmp_path)), datetime.now(UTC)
    missed = [now - timedelta(days) for days in (2, 3, 1)]
    ran = []
    for due in [*missed, now + timedelta(1)]:
        if not mark.covers(due):
            with mark.moving_to(now):
                ran.append(due)
    assert ran == [missed[0], now + timedelta(1)]
