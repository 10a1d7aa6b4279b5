"""Who works on the parts: threads of this process, unless the flow has put others in their place."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from typing import Any, Final, TypeAlias, TypeVar

from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.memory import release_memory
from safetystock.tasks.support.progress import tracked

T = TypeVar("T")

# More would mostly wait for Python's lock, and each holds a part in memory.
MOST_THREADS: Final = 8


Job: TypeAlias = Callable[[], Any]


@dataclass(frozen=True)
class Workers:
    """`submit` hands a job to another process, and returns what waits for its result."""

    threads: int | None = None
    submit: Callable[[Job], Job] | None = None
    others: Callable[[], int] = int  # how many jobs those processes can do at once


_workers: Final[ContextVar[Workers | None]] = ContextVar("workers", default=None)


@contextmanager
def using(workers: Workers) -> Iterator[None]:
    token = _workers.set(workers)
    try:
        yield
    finally:
        _workers.reset(token)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def results_of(jobs: Iterable[Callable[[], T]], here: bool = False) -> Iterator[T]:
    """In their order. A job is only asked for when a worker is about to be free. `here` means in threads."""
    workers = _workers.get() or Workers()
    submit, count = None if here else workers.submit, workers.threads or min(cores(), MOST_THREADS)
    jobs, started = iter(jobs), time.perf_counter()
    first = list(islice(jobs, 2))
    with on_one_core(), ExitStack() as stack:
        if submit is not None:
            count = max(workers.others(), 2)
        elif len(first) < 2 or count == 1:
            yield from (job() for job in chain(first, jobs))
            return
        else:
            pool = ThreadPoolExecutor(count)
            stack.callback(pool.shutdown, cancel_futures=True)

            def submit(job: Job) -> Job:
                return pool.submit(job).result

        waiting = deque(submit(first.pop(0)) for _ in range(len(first)))
        for job in jobs:
            stop_if_interrupted()
            waiting.append(submit(job))
            if len(waiting) > count:
                yield waiting.popleft()()
        while waiting:
            yield waiting.popleft()()
    if time.perf_counter() - started > 2:
        release_memory()


def results_of_parts(jobs: Iterable[Callable[[], T]], what: str, count: int) -> Iterator[T]:
    """Counted for the progress bar. A single part is the whole network, which stays in this process."""
    return tracked(results_of(jobs, here=count == 1), what, count)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Linear algebra with threads of its own fights the others, and rounds by how many it has."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
