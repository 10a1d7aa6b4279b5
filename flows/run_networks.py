"""Running one network or several, with or without Prefect. It imports no more than a run needs."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext

from safetystock.flows.orchestration.alerts import reported, reported_run
from safetystock.flows.orchestration.network_processes import plan_networks
from safetystock.flows.orchestration.outcome import Outcome
from safetystock.flows.orchestration.server import prefect_server
from safetystock.flows.pipeline import plan_network
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.workers import MOST_THREADS, Workers, cores, using


def run_one(request: Request, direct: bool, dask: str | None = None, workers: int | None = None) -> RunResult:
    require_prefect_for(dask, direct)

    def plan() -> RunResult:
        request.require_folders()
        with nullcontext() if direct else prefect_server():
            return plan_one(request, direct, dask, workers)

    return reported_run(request, plan)


def plan_one(request: Request, direct: bool, dask: str | None, workers: int | None) -> RunResult:
    with using(Workers(workers)):
        if direct:
            return plan_network(request)
        from safetystock.flows.orchestration.fan_out import parts_flow
        from safetystock.flows.prefect_flows import run_flow

        return parts_flow(request, dask, workers) if dask else run_flow(request)


def run_many(
    requests: Sequence[Request], *, direct: bool, dask: str | None, workers: int | None
) -> tuple[Outcome, ...]:
    require_distinct_names(requests)
    require_prefect_for(dask, direct)

    def plan() -> Sequence[Outcome]:
        if direct:
            with using(Workers(workers)):
                return plan_networks(requests, workers or min(cores(), MOST_THREADS))
        with prefect_server():
            from safetystock.flows.orchestration.fan_out import networks_flow

            return networks_flow(requests, dask, workers)

    return reported(requests, plan)


def require_distinct_names(requests: Sequence[Request]) -> None:
    for name, count in Counter(request.network for request in requests).items():
        if count > 1:
            message = "Several folders have this name, so their runs would be mixed."
            raise InputError(Fault(message, "Rename one, or run them with different --out.", value=name))


def require_prefect_for(dask: str | None, direct: bool) -> None:
    if dask and direct:
        raise InputError(Fault("Dask runs Prefect's tasks, so it cannot be direct.", "Drop one of the two."))
