"""A Prefect server to talk to: the user's own, or one on 127.0.0.1 for as long as it is needed."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Final
from uuid import UUID

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration.proxies import loopback_without_proxy
from safetystock.tasks.support.errors import describe_error, without_secrets
from safetystock.tasks.support.progress import progress

NO_ANALYTICS: Final = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
PATIENCE_SECONDS: Final = 20.0
ANSWER_SECONDS: Final = 10.0

# Task runs that have ended here. Their records reach the server a little later.
ended_tasks: Final[set[UUID]] = set()


# The addresses of our own servers that have no UI, and end with the command.
_passing_servers: Final[set[str]] = set()


def uses_passing_server() -> bool:
    from prefect.settings import PREFECT_API_URL

    return PREFECT_API_URL.value() in _passing_servers


def switch_off_analytics() -> None:
    """Must come before Prefect is imported. What the user has set is left as it is."""
    for name, value in NO_ANALYTICS.items():
        os.environ.setdefault(name, value)


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[str]:
    """Yields the address of the API. Only with a `port` does our own server have a scheduler and a UI."""
    switch_off_analytics()
    import httpx
    from prefect.settings import PREFECT_API_URL

    try:
        with loopback_without_proxy():
            if address := PREFECT_API_URL.value():
                _require_reachable(address)
                yield address
            else:
                with _connected_to_own_server(port) as address:
                    yield address
    except httpx.HTTPError as error:
        reason = without_secrets(describe_error(error).splitlines()[0])
        raise OrchestrationError(
            f"The Prefect server failed ({reason}). Check it, and the key or "
            "password for it. `safetystock runs` shows how far the run came."
        ) from error


@contextmanager
def _connected_to_own_server(port: int | None) -> Iterator[str]:
    from prefect.settings import PREFECT_API_URL, temporary_settings

    progress.info("Starting a Prefect server on this machine. Set PREFECT_API_URL to use your own.")
    with _own_server(port) as address, temporary_settings({PREFECT_API_URL: address}):
        _passing_servers.update([address] if port is None else [])
        try:
            yield address
        finally:
            _wait_for_records()


def server_trouble() -> Exception | None:
    """None if it answers. Prefect's own client would try again and again, for minutes."""
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
        get_client(httpx_settings={"timeout": ANSWER_SECONDS}, sync_client=True) as client,
    ):
        return client.api_healthcheck()


def _require_reachable(address: str) -> None:
    if server_trouble() and (error := server_trouble()):
        raise OrchestrationError(
            f"The Prefect server at {without_secrets(address)} does not answer ({type(error).__name__}). "
            "Start it, or unset PREFECT_API_URL."
        )


@contextmanager
def _own_server(port: int | None) -> Iterator[str]:
    """The server ends when its standard input closes, so it cannot outlive us even if we are killed."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    environment = {**os.environ, **settings.to_environment_variables(exclude_unset=True)}
    if not settings.server.ui.static_directory:
        # Prefect would unpack its UI into the installation, which this account may not write to.
        environment["PREFECT_UI_STATIC_DIRECTORY"] = str(settings.home / "ui")
    command = [
        sys.executable,
        "-P",
        "-m",
        "safetystock.flows.orchestration.server_process",
        *([] if port is None else [str(port)]),
    ]
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        # In a session of its own, so that it is still there to record how Ctrl-C ended the run.
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            text=True,
            start_new_session=True,
        ) as server,
    ):
        assert server.stdin is not None
        assert server.stdout is not None
        address = server.stdout.readline().strip()
        if not address:
            server.wait()
            log.seek(0)
            reason = "".join(log.readlines()[-3:]).strip()
            raise OrchestrationError(f"The Prefect server did not start. {reason}")
        try:
            yield address
        finally:
            server.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                server.wait(PATIENCE_SECONDS)
            server.kill()  # if it hangs


def _wait_for_records() -> None:
    """A server that is stopped at once loses the last task states."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    if server_trouble():  # there is nothing to wait for
        return
    EventsWorker.drain_all(timeout=PATIENCE_SECONDS)
    APILogWorker.drain_all(timeout=PATIENCE_SECONDS)
    deadline = time.monotonic() + PATIENCE_SECONDS
    try:
        with get_client(sync_client=True) as client:
            while ended_tasks and time.monotonic() < deadline:
                wanted = TaskRunFilter(id=TaskRunFilterId(any_=list(ended_tasks)[:200]))
                tasks = client.read_task_runs(task_run_filter=wanted)
                ended_tasks.difference_update(
                    task.id for task in tasks if task.state and task.state.is_final()
                )
                time.sleep(0.05)
    except httpx.HTTPError:  # the server is gone, which must not hide how the run itself ended
        pass
    if ended_tasks:
        progress.warning(
            "Prefect's history may lack some of the tasks. The run's own files are not affected."
        )
        ended_tasks.clear()
