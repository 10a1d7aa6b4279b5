"""A backfill's nights in several processes. Each works ahead until it needs the night before, and then waits.

Threads would not do: a small network's time goes to Python itself. A process is sent a night, and later
the word that it is its turn. It ends when its standard input closes.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from io import BufferedReader
from pathlib import Path
from typing import IO, Any, Final

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration.outcome import Outcome, attempt
from safetystock.flows.pipeline import through_steps
from safetystock.tasks.runs.manifest import read_manifest, write_manifest
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.start import new_id, prepare_run, recording_failure, take_previous
from safetystock.tasks.support.memory import reuse_freed_memory
from safetystock.tasks.support.workers import Workers, using

YOUR_TURN: Final = "turn"


def in_processes(requests: Sequence[Request], count: int) -> Iterator[Outcome]:
    """In order. They are all of one network, whose lock is held throughout."""
    history = requests[0].history
    with history.locked(), ExitStack() as stack:
        pipes = [stack.enter_context(_process()) for _ in requests[:count]]

        def start(number: int) -> None:
            if number < len(requests):
                _send(pipes[number % count][0], (requests[number], history.folder / "runs" / new_id()))

        try:
            for number in range(count):
                start(number)
            for number in range(len(requests)):
                orders, answers = pipes[number % count]
                _send(orders, YOUR_TURN)
                outcome = pickle.load(answers)
                start(number + count)
                yield outcome
        except (EOFError, BrokenPipeError):
            message = "A process of the backfill has died. If memory ran out, go on with --workers 1."
            raise OrchestrationError(message) from None


@contextmanager
def _process() -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    command = [sys.executable, "-P", "-m", __name__]
    # In a session of its own, so that Ctrl-C reaches it only once, through us.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            yield process.stdin, process.stdout
        except BaseException:
            process.terminate()
            raise


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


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


def main() -> None:
    gc.set_threshold(100_000)
    reuse_freed_memory()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    orders, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that is printed may pass for an answer
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt), using(Workers(threads=1)):
        while True:
            request, folder = pickle.load(orders)
            _send(answers, _plan_ahead(request, folder, orders))


if __name__ == "__main__":
    main()
