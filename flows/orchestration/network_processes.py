"""Several networks without Prefect. Further processes share the small ones with this process."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from typing import Final

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration.outcome import Outcome, attempt
from safetystock.flows.orchestration.processes import DEATHS, Process, started_process
from safetystock.flows.pipeline import plan_network
from safetystock.tasks.config.settings_file import SETTINGS_FILE, parse_settings, read_settings_file
from safetystock.tasks.extracts.locate import find_sources
from safetystock.tasks.extracts.mapping.options import is_url
from safetystock.tasks.runs.request import Request
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import InputError

# A network with larger extracts may need all the cores and the memory.
SMALL_BYTES: Final = 2**20
# A process takes about as long to start as two small networks take to plan.
NETWORKS_A_PROCESS: Final = 3


def plan_networks(requests: Sequence[Request], processes: int) -> list[Outcome]:
    """In their order. They have distinct names. `processes` counts this one."""
    found: dict[str, Outcome] = {}
    if min(processes, len(requests) // NETWORKS_A_PROCESS) > 1:
        sizes = {request.network: _extract_bytes(request) for request in requests}
        small = [request for request in requests if sizes[request.network] <= SMALL_BYTES]
        # The largest first, so that all processes end at about the same time.
        small.sort(key=lambda request: -sizes[request.network])
        if (count := min(processes, len(small) // NETWORKS_A_PROCESS)) > 1:
            found = {outcome.label: outcome for outcome in _shared(deque(small), count - 1)}
    return [found.get(request.network) or _plan(request) for request in requests]


def _extract_bytes(request: Request) -> float:
    """Infinite where some are still to be fetched, or the run will have a fault to report."""
    with suppress(InputError, OSError):
        saved = read_settings_file(request.folder, request.config)
        settings = parse_settings(saved, request.overrides, SETTINGS_FILE)
        sources = [source for table in TABLES for source in settings.sections(table)]
        if not any(each.query or is_url(part.file) for each in sources for part in (each, *each.join)):
            return sum(path.stat().st_size for path in find_sources(request.folder, settings).values())
    return float("inf")


def _shared(waiting: deque[Request], others: int) -> list[Outcome]:
    with ThreadPoolExecutor(others) as pool, ExitStack() as stack:
        processes = [stack.enter_context(started_process()) for _ in range(others)]
        theirs = [pool.submit(list, _planned_by(process, waiting)) for process in processes]
        stack.callback(waiting.clear)
        own = [_plan(request) for request in _taken_from(waiting)]
        return own + [outcome for each in theirs for outcome in each.result()]


def _planned_by(process: Process, waiting: deque[Request]) -> Iterator[Outcome]:
    """It takes no network before it has started, and none after it has died."""
    try:
        process.send(_get_ready)
        process.answer()
    except DEATHS:
        return
    for request in _taken_from(waiting):
        try:
            process.send(partial(_plan, request))
            yield process.answer()
        except DEATHS:
            message = "The process that planned this network has died. If memory ran out, use --workers 1."
            yield Outcome(request.network, error=OrchestrationError(message))
            return


def _taken_from(waiting: deque[Request]) -> Iterator[Request]:
    """Several threads may take from it."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _get_ready(_orders: object) -> None:
    """To receive this job, a process has to import the pipeline."""


def _plan(request: Request, _orders: object = None) -> Outcome:
    return attempt(request.network, partial(plan_network, request))
