"""A backfill's nights in several processes. Each works ahead until it needs the night before, and then waits.

A process is sent a night, and later the word that it is its turn.
"""

import pickle
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from io import BufferedReader
from pathlib import Path
from typing import Final

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration.outcome import Outcome, attempt
from safetystock.flows.orchestration.processes import DEATHS, started_process
from safetystock.flows.pipeline import through_steps
from safetystock.tasks.runs.manifest import read_manifest, write_manifest
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.start import new_id, prepare_run, recording_failure, take_previous

YOUR_TURN: Final = "turn"


def in_processes(requests: Sequence[Request], count: int) -> Iterator[Outcome]:
    """In order. They are all of one network, whose lock is held throughout."""
    history = requests[0].history
    with history.locked(), ExitStack() as stack:
        processes = [stack.enter_context(started_process()) for _ in requests[:count]]

        def start(number: int) -> None:
            if number < len(requests):
                folder = history.folder / "runs" / new_id()
                processes[number % count].send(partial(_plan_ahead, requests[number], folder))

        try:
            for number in range(count):
                start(number)
            for number in range(len(requests)):
                process = processes[number % count]
                process.send(YOUR_TURN)
                outcome = process.answer()
                start(number + count)
                yield outcome
        except DEATHS:
            message = "A process of the backfill has died. If memory ran out, go on with --workers 1."
            raise OrchestrationError(message) from None


def _plan_ahead(request: Request, folder: Path, orders: BufferedReader) -> Outcome:
    @cache
    def wait_for_turn() -> None:
        if not orders.peek(1):  # whoever started us has been killed
            raise KeyboardInterrupt
        pickle.load(orders)

    @cache
    def follow_on() -> None:
        wait_for_turn()
        write_manifest(folder, take_previous(request.history, folder, read_manifest(folder)))

    def plan() -> RunResult:
        run = prepare_run(request, folder, with_previous=False)
        with recording_failure(folder):
            return through_steps(replace(run, await_previous=follow_on))

    outcome = attempt(str(request.night), plan)
    wait_for_turn()  # a night that failed early has not had it yet
    return outcome
