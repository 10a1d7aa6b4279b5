"""Noticing that the Prefect server is gone or hangs, and ending all the same. Its own runner does neither."""

import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Final

import psutil

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration.server import server_trouble
from safetystock.tasks.support.progress import progress

CHECK_SECONDS: Final = 10.0
SILENCE_SECONDS: Final = 60.0
STOP_SECONDS: Final = 40.0


class ServerLostError(OrchestrationError):
    def __init__(self) -> None:
        super().__init__(
            "Serving has stopped: the Prefect server does not answer. Start it, and then `serve` again."
        )


@contextmanager
def watching_server(on_answer: Callable[[], None], on_loss: Callable[[], None]) -> Iterator[None]:
    """Both are called from another thread. `on_loss` must end the block, which then raises."""
    ended, lost = threading.Event(), threading.Event()

    def watch() -> None:
        heard, answered = time.monotonic(), True
        while not ended.wait(CHECK_SECONDS):
            answers = server_trouble() is None
            if answers != answered:
                progress.warning(f"The Prefect server {'answers again' if answers else 'does not answer'}.")
            # One miss alone may come from a machine that has just woken up.
            if (
                not (answers or answered)
                and time.monotonic() - heard > SILENCE_SECONDS
                and not ended.is_set()
            ):
                lost.set()
                on_loss()
                return
            heard, answered = time.monotonic() if answers else heard, answers
            if answers:
                on_answer()

    # The server's address is part of the context.
    threading.Thread(target=contextvars.copy_context().run, args=[watch], daemon=True).start()
    try:
        yield
    except Exception:
        if not lost.is_set():
            raise
    finally:
        ended.set()
    if lost.is_set():
        raise ServerLostError


def end_soon(status: int, message: str) -> None:
    """Unless this process has ended by then, end it and those that it started. Runs bear being killed."""

    def end() -> None:
        with suppress(OSError, ValueError):
            print(message, file=sys.stderr, flush=True)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(status)

    timer = threading.Timer(STOP_SECONDS, end)
    timer.daemon = True
    timer.start()
