"""The Python interface. Prefect is imported only where a flow runs."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from safetystock.flows.alerts import alerting
from safetystock.flows.checking import CheckResult, check_folder
from safetystock.flows.outcome import Outcome, attempt
from safetystock.flows.pipeline import plan_network
from safetystock.flows.server import prefect_server
from safetystock.flows.sweeping import SweepResult, sweep_network
from safetystock.tasks.errors import Fault, InputError
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.start import Request

PathArgument: TypeAlias = str | PathLike[str]


def run(
    folder: PathArgument,
    *,
    out: PathArgument = "data/processed",
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    guard: bool = False,
    direct: bool = False,
) -> RunResult:
    """Take a folder of extracts through the seven steps, as a Prefect flow run.

    Args:
        out: The run is kept in `out/NETWORK/runs/RUN_ID`, where NETWORK is the folder's name.
        overrides: Settings by name. They make the run a what-if, which does not become the latest.
        config: A settings file to use in place of the folder's safetystock.toml.
        guard: Hold the run back if it differs sharply from the published one.
        direct: Call the same steps without Prefect.

    Raises:
        InputError: The input cannot be used. Its `faults` name file, row, value and remedy.
    """
    return run_one(request_for(folder, out, overrides, config, guard), direct)


def run_one(request: Request, direct: bool, dask: str | None = None, workers: int | None = None) -> RunResult:
    if dask:
        (outcome,) = run_many([request], direct=direct, dask=dask, workers=workers)
        if outcome.result is None:
            raise outcome.error or RuntimeError("The run ended with no result.")
        return outcome.result
    if direct:
        return plan_network(request)
    with ExitStack() as stack:
        with alerting(request):  # from then on the flow reports for itself
            request.require_folders()
            stack.enter_context(prefect_server())
        from safetystock.flows.prefect_flows import run_flow

        return run_flow(request)


def check(
    folder: PathArgument, *, overrides: Mapping[str, Any] | None = None, config: PathArgument | None = None
) -> CheckResult:
    """Find everything that would stop or trouble a run. Nothing is solved, kept or raised."""
    return check_folder(request_for(folder, ".", overrides, config))


def sweep(
    folder: PathArgument,
    setting: str,
    values: Iterable[Any],
    *,
    out: PathArgument = "data/processed",
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    direct: bool = False,
    dask: str | None = None,
    workers: int | None = None,
) -> SweepResult:
    """Plan once for each of the setting's `values`. A point that fails does not stop the others.

    Args:
        dask: "local", or a scheduler's address. Without it the points run in threads.
        workers: How many threads or local Dask workers; by default one a core.

    The other arguments are those of `run`.
    """
    request = request_for(folder, out, overrides, config)
    _require_prefect_for(dask, direct)
    points = [_plain(value) for value in values]
    if direct:
        return sweep_network(request, setting, points)
    request.require_folders()
    with prefect_server():
        from safetystock.flows.fan_out import sweep_flow

        return sweep_flow(request, setting, points, dask, workers)


def run_many(
    requests: Sequence[Request], *, direct: bool, dask: str | None, workers: int | None
) -> tuple[Outcome, ...]:
    require_distinct_names(requests)
    _require_prefect_for(dask, direct)
    if direct:
        return tuple(attempt(request.network, partial(plan_network, request)) for request in requests)
    with prefect_server():
        from safetystock.flows.fan_out import networks_flow

        return networks_flow(requests, dask, workers)


def request_for(
    folder: PathArgument,
    out: PathArgument,
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    guard: bool = False,
) -> Request:
    """With absolute paths, because workers and scheduled runs have working folders of their own."""
    settings = None if config is None else Path(config).absolute()
    given = {name: _plain(value) for name, value in (overrides or {}).items()}
    return Request(Path(folder).absolute(), Path(out).absolute(), given, settings, guard)


def _plain(value: Any) -> Any:
    """A manifest cannot hold numpy's numbers."""
    return value.item() if isinstance(value, np.generic) else value


def require_distinct_names(requests: Sequence[Request]) -> None:
    for name, count in Counter(request.network for request in requests).items():
        if count > 1:
            message = "Several folders have this name, so their runs would be mixed."
            raise InputError(Fault(message, "Rename one, or run them with different --out.", value=name))


def _require_prefect_for(dask: str | None, direct: bool) -> None:
    if dask and direct:
        raise InputError(Fault("Dask runs Prefect's tasks, so it cannot be direct.", "Drop one of the two."))
