import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from safetystock.tasks.runs.manifest import read_manifest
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
from tests.networks import CART, CART_COST, ROOT, STEP_NAMES, write_network
from tests.servers import free_port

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


def graph_and_log(prefect_home, flow_run):
    """Each task with those that it came after, and the lines logged."""
    rows = query(
        prefect_home,
        "select id, name, task_inputs from task_run where flow_run_id = ? order by start_time",
        flow_run,
    )
    names = {task: name.rpartition("-")[0] for task, name, _ in rows}
    graph = [
        (names[task], [names[each["id"]] for given in json.loads(inputs).values() for each in given])
        for task, _, inputs in rows
    ]
    return graph, "\n".join(
        line for (line,) in query(prefect_home, "select message from log where flow_run_id = ?", flow_run)
    )


OWN_FLOW = """
import json, pathlib
def sell(quantity):
    with closing(sqlite3.connect("erp.db")) as erp:
        days = pd.date_range("2025-01-01", periods=70).strftime("%F")
        sales = pd.DataFrame({"item": "cart", "day": days, "quantity": [quantity, 2 * quantity] * 35})
        sales.to_sql("sales", erp, if_exists="replace")
states = []
for quantity in 20, 60, 99_999:
    sell(quantity)
    states.append(plan_bikes(return_state=True))
    print(pathlib.Path("levels.csv").stat().st_mtime_ns)
failed = max(pathlib.Path("runs/bikes/runs").iterdir()).name
states.append(plan_bikes(failed, return_state=True))
flows.backfill("bikes", "2025-03-01", "2025-03-01", out="past", overrides={"stages.file": "stated.csv"})
flows.resume(failed, out="runs")
print(json.dumps([state.name for state in states]))
"""


def test_the_manuals_own_flow_and_how_runs_read_in_prefect(connected, prefect_home, tmp_path):
    stages = CART["stages"].replace("40,12", ",")
    write_network(
        tmp_path / "bikes", "as_of = 2025-03-12\ncost_curve_points = 0", stages=stages, stated=CART["stages"]
    )
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/engineers/pipeline.md").read_text(), re.DOTALL
    )
    (tmp_path / "own.py").write_text(example + OWN_FLOW)
    process = execute([sys.executable, "own.py"], connected | {"ERP_FILE": "erp.db"}, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    *loaded_at, states = process.stdout.splitlines()
    assert json.loads(states) == ["Completed", "Completed", "Failed", "Failed"]
    assert len(set(loaded_at)) == 1  # neither the held run nor the failed one was loaded

    published, held, resumed = (read_manifest(run) for run in NetworkRuns(tmp_path / "runs" / "bikes").runs)
    assert (published.held, [each.step for each in resumed.resumed]) == ([], [4, 4])
    assert re.findall(r"max_\w+", " ".join(held.held)) == ["max_cost_change", "max_stage_move"]
    order = [*STEP_NAMES[:3], "check_demand", *STEP_NAMES[3:], "load"]
    chain = [("extract", []), (order[0], []), *((name, [before]) for before, name in pairwise(order))]
    eventually(lambda: graph_and_log(prefect_home, published.flow_run_id)[0] == chain, 30)
    log = graph_and_log(prefect_home, published.flow_run_id)[1]
    assert "[3/7] Fit demand" in log
    assert str(tmp_path / "runs" / "bikes" / "runs" / published.run_id) in log
    assert published.flow_run_url.endswith(f"/runs/flow-run/{published.flow_run_id}")

    night = read_manifest(NetworkRuns(tmp_path / "past" / "bikes").latest)
    names = [
        query(prefect_home, "select name from flow_run where id = ?", each)[0][0]
        for each in (night.flow_run_id, resumed.resumed[-1].flow_run.id)
    ]
    assert names == ["bikes 2025-03-01 backfill", "bikes 2025-03-12 resumed"]
    eventually(lambda: len(graph_and_log(prefect_home, night.flow_run_id)[0]) == 7, 30)
    assert graph_and_log(prefect_home, night.flow_run_id)[0][1:] == [
        (b, [a]) for a, b in pairwise(STEP_NAMES)
    ]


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


def test_our_server_is_reached_past_any_proxy_and_ends_when_the_run_is_killed(environment, tmp_path):
    folder = write_network(tmp_path / "cart")
    command = [*SAFETYSTOCK, "run", str(folder), "--out", str(tmp_path / "out")]
    with NetworkRuns(tmp_path / "out" / "cart").locked():
        watched = environment | {"SAFETYSTOCK_TEST_MARKER": str(tmp_path), "no_proxy": "", "NO_PROXY": ""}
        closed = f"127.0.0.1:{free_port()}"
        watched |= {"http_proxy": f"http://{closed}", "all_proxy": f"socks://{closed}"}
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
