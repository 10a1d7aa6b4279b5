"""The package as a user has it: built into a wheel, installed elsewhere, and run among their own files."""

import json
import shutil
import signal
import site
import subprocess
import sys
import venv
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from safetystock.flows.orchestration.schedule_mark import ScheduleMark
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.flows.processes import eventually, execute, flow_runs, marked, task_states
from tests.networks import ROOT, STEP_NAMES, write_network

pytestmark = pytest.mark.slow

SEVEN_COMPLETED = [(name, "Completed") for name in STEP_NAMES]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The command. Its environment borrows the dependencies, but not the link to this checkout."""
    root = tmp_path_factory.mktemp("installed")
    for name in ("flows", "solver", "tasks", "data/raw"):
        shutil.copytree(ROOT / name, root / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, root / "source")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", root, root / "source"]
    subprocess.run(build, check=True, capture_output=True)
    shutil.rmtree(root / "source")

    venv.create(root / "venv")
    python = root / "venv" / "bin" / "python"
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index"]
    subprocess.run([*install, *root.glob("*.whl")], check=True, capture_output=True)
    (packages,) = root.glob("venv/lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    where = subprocess.check_output(
        [python, "-I", "-c", "import safetystock.flows as f; print(f.__file__)"], text=True
    )
    assert Path(where.strip()).is_relative_to(root)
    return python.with_name("safetystock")


@pytest.fixture
def workplace(tmp_path):
    """A folder with modules of the user's own that have our folders' names."""
    (tmp_path / "flows").mkdir()
    for name in ("flows/__init__.py", "tasks.py", "solver.py"):
        (tmp_path / name).write_text("raise SystemExit('this module belongs to the user')")
    return tmp_path


def test_the_demo_runs_as_a_flow_with_no_server_set_up(installed, workplace, environment, prefect_home):
    process = execute(
        [installed, "demo"], environment | {"SAFETYSTOCK_TEST_MARKER": str(workplace)}, cwd=workplace
    )
    assert process.returncode == 0, process.stderr
    assert "40,863" in process.stdout
    assert "11 of 65" in process.stdout
    assert [
        line for line in process.stderr.splitlines() if not line.startswith(("[", "Starting", "Compiling"))
    ] == []
    assert process.stderr.count("Compiling") <= 1
    latest = NetworkRuns(workplace / "data" / "processed" / "pedal-module").latest
    ((flow_run, state),) = flow_runs(
        prefect_home, json.loads((latest / "manifest.json").read_text())["source_folder"]
    )
    assert (state, task_states(prefect_home, flow_run)) == ("Completed", SEVEN_COMPLETED)
    assert not marked(str(workplace))


def test_the_examples_ship_with_all_their_tables(installed):
    (shipped,) = installed.parents[1].glob("lib/*/site-packages/safetystock/examples")
    tables = [path.relative_to(ROOT / "data" / "raw") for path in ROOT.glob("data/raw/*/*.csv")]
    assert Path("garden-tools/stock.csv") in tables
    assert [path for path in tables if not (shipped / path).is_file()] == []


def test_serve_catches_up_once_runs_on_schedule_and_leaves_no_process(
    installed, workplace, environment, prefect_home
):
    folder = write_network(workplace / "plant.a")
    history = NetworkRuns(workplace / "out" / "plant.a")
    ScheduleMark(history).write(datetime.now(UTC) - timedelta(days=3))
    command = [
        installed,
        "serve",
        "plant.a",
        "--cron",
        "* * * * *",
        "--timezone",
        "Asia/Tokyo",
        "--out",
        "out",
        "--port",
        "0",
    ]
    watched = environment | {"SAFETYSTOCK_TEST_MARKER": str(workplace)}
    with (workplace / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=workplace, env=watched, stdout=log, stderr=log)
    try:

        def two_runs_ended():
            assert process.poll() is None, (workplace / "log").read_text()
            published = len(history.publications) >= 2
            return (
                published
                and [run for run, state in flow_runs(prefect_home, folder) if state == "Completed"][1:]
            )

        scheduled = eventually(two_runs_ended, seconds=300)[0]
        eventually(lambda: task_states(prefect_home, scheduled) == SEVEN_COMPLETED)
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(60)
        finally:
            process.kill()
    assert not marked(str(workplace))
    printed = (workplace / "log").read_text()
    assert process.returncode == 0, printed
    for words in ("Prefect UI: http://127.0.0.1:", "Asia/Tokyo", "Catching up now: plant.a"):
        assert words in printed
    assert f"plant.a published: run {history.runs[1].name}, 812 a year" in printed
    assert "The extracts have not changed since" in printed
    assert "Traceback" not in printed
    assert verify_run(history.latest) == []
