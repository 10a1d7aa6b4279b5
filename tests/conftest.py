import gc
import os
import subprocess
import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest

from safetystock.tasks import publish
from safetystock.tasks.analysis.service_checks import ServiceChecks
from safetystock.tasks.config import settings
from safetystock.tasks.schema.artifacts.analyses import CUSTOMER_SERVICE
from safetystock.tasks.support.memory import reuse_freed_memory
from tests import selection

TODAY = date(2026, 1, 5)

# As on the command line: searching the libraries' objects for garbage takes a twentieth of the time.
gc.set_threshold(100_000)
reuse_freed_memory()


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    selection.mark_slow(items)
    yield  # to `-m`
    if hasattr(config, "workerinput"):
        selection.longest_first(items)
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _no_wait_for_the_disk():
    """A run flushes some hundred files. Tests of the flushing put their own function here."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(scope="session", autouse=True)
def _fixed_today():
    """`as_of` defaults to today, and no test may depend on the day on which it runs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(settings, "date", SimpleNamespace(today=lambda: TODAY))
        yield


def _no_customer_service(step):
    """The terminal reads that table."""
    step.write_empty(CUSTOMER_SERVICE)
    return {}


def _leave_out_reports():
    """The report and the service checks are slow. Not for a test that rules out warnings: they raise some."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publish, "_render", lambda *_: None)
        patch.setattr(ServiceChecks, "works", [lambda _: {}, _no_customer_service])
        yield


@pytest.fixture
def without_reports():
    yield from _leave_out_reports()


@pytest.fixture(scope="module")
def module_without_reports():
    yield from _leave_out_reports()


@pytest.fixture(scope="session")
def datasets():
    """The folder of other people's data, which is not part of the repository."""
    folder = os.environ.get("SAFETYSTOCK_DATASETS")
    if not folder:
        pytest.skip("SAFETYSTOCK_DATASETS does not name the folder of outside data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def prefect_home(tmp_path_factory):
    """One for all tests, as creating Prefect's database is slow."""
    return tmp_path_factory.mktemp("prefect")


@pytest.fixture(scope="session")
def environment(prefect_home):
    """For a process that uses Prefect, and nothing of the user's own set-up."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    private = {
        "PREFECT_HOME": str(prefect_home),
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    }
    return inherited | private


@pytest.fixture(scope="session")
def server(environment):
    """The address of a Prefect server on loopback."""
    command = [sys.executable, "-m", "safetystock.flows.orchestration.server_process"]
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        yield process.stdout.readline().strip()


@pytest.fixture
def connected(environment, server):
    return environment | {"PREFECT_API_URL": server}
