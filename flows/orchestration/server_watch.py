"""Noticing that the Prefect server is gone. Its own runner is silent for minutes, and then crashes."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

from prefect.client.orchestration import get_client

from safetystock.flows.errors import OrchestrationError
from safetystock.tasks.support.progress import progress

CHECK_SECONDS: Final = 15.0
MISSES_ALLOWED: Final = 4


@contextmanager
def watching_server(on_loss: Callable[[], None]) -> Iterator[None]:
    """`on_loss` is called from another thread and must end the block, which then raises."""
    ended, lost = threading.Event(), threading.Event()

    def watch() -> None:
        misses = 0
        while not ended.wait(CHECK_SECONDS):
            with get_client(sync_client=True) as client:
                answers = client.api_healthcheck() is None
            if answers == bool(misses):
                progress.warning(f"The Prefect server {'answers again' if answers else 'does not answer'}.")
            misses = 0 if answers else misses + 1
            if misses > MISSES_ALLOWED:
                lost.set()
                on_loss()
                return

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
        raise OrchestrationError("The Prefect server does not answer. Start it, and then `serve` again.")
