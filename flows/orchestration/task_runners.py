"""Prefect's task runners, and what to say when a Dask cluster lets us down."""

import time
from concurrent.futures import CancelledError
from typing import Any, Final

from prefect.context import FlowRunContext
from prefect.futures import PrefectWrappedFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from safetystock.flows.errors import OrchestrationError
from safetystock.tasks.support.progress import progress

CONNECT_SECONDS: Final = 10
WITHOUT_WORKERS_SECONDS: Final = 600.0


def task_runner(dask: str | None, workers: int) -> TaskRunner[Any]:
    if dask is None:
        return ThreadPoolTaskRunner(max_workers=workers)
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError as error:
        state = "is not installed" if error.name == "prefect_dask" else f"cannot be loaded ({error})"
        raise OrchestrationError(
            f"Dask's link to Prefect {state}. Install safetystock with its `dask` extra."
        ) from error
    if dask != "local":
        _require_scheduler(dask)
        return DaskTaskRunner(address=dask)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1"}
    dashboards = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    return DaskTaskRunner(cluster_kwargs=cluster | dashboards)


def threads_of_cluster() -> int:
    """Of the flow that is running on Dask."""
    context: Any = FlowRunContext.get()
    return sum(context.task_runner.client.nthreads().values())


def result_of(future: Any) -> Any:
    """A task's. One on Dask is not waited for for ever."""
    if not isinstance(future, PrefectWrappedFuture) or not hasattr(future.wrapped_future, "client"):
        return future.result()
    from distributed import KilledWorker

    try:
        _wait(future.wrapped_future)
        return future.result()
    except KilledWorker as error:
        message = "Dask's workers keep dying on this network. Look in their logs, and give them more memory."
        raise OrchestrationError(message) from error
    except CancelledError as error:
        raise OrchestrationError("The Dask scheduler has stopped, or has cancelled the work.") from error


def _wait(future: Any) -> None:
    staffed = asked = time.monotonic()
    while not future.done():
        time.sleep(0.05)
        if (now := time.monotonic()) - asked > 1:
            try:
                staffed, asked = now if future.client.nthreads() else staffed, now
            except (OSError, RuntimeError, AttributeError) as error:
                raise CancelledError from error
            if now - staffed > WITHOUT_WORKERS_SECONDS:
                raise OrchestrationError(
                    f"The Dask cluster has had no worker for {WITHOUT_WORKERS_SECONDS:.0f} s."
                )


def _require_scheduler(address: str) -> None:
    import distributed

    connect: Any = distributed.Client
    parse: Any = distributed.comm.addressing.get_address_host_port
    try:
        # A client that is given a malformed address hangs as it closes.
        parse(address)
        with connect(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            if not client.nthreads():
                progress.warning(f"The Dask scheduler at {address} has no workers yet. Waiting for one.")
    except (OSError, ValueError) as error:
        raise OrchestrationError(
            f"No Dask scheduler answers at {address}. Give tcp://HOST:PORT, or use --dask local."
        ) from error
