"""What a run says while it works: one line a step to a logger, and how far a long step has come."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Final, TypeVar

T = TypeVar("T")

progress: Final = logging.getLogger("safetystock.progress")


@dataclass
class Phase:
    """A stretch of a step that can be counted."""

    what: str
    total: float
    done: float = 0.0
    started: float = field(default_factory=time.monotonic)
    counted_at: float = 0.0

    def count(self, done: float) -> None:
        self.done = done
        self.counted_at = time.monotonic()

    def seconds_left(self, now: float) -> float | None:
        """At its pace so far. None before anything is done, and once that estimate has run out."""
        if not self.done:
            return None
        left = self.started + (self.counted_at - self.started) * self.total / self.done - now
        return left if left > 0 else None


@dataclass
class Activity:
    """A step at work. Whoever shows it reads it from another thread."""

    title: str
    usual_seconds: Callable[[], float]  # what it took in the published run, or 0
    phase: Phase | None = None
    started: float = field(default_factory=time.monotonic)


# The command line puts its bar here.
watchers: Final[list[Callable[[Activity], AbstractContextManager[object]]]] = []
_activity: Final[ContextVar[Activity | None]] = ContextVar("activity", default=None)


@contextmanager
def working_on(title: str, usual_seconds: Callable[[], float] = float) -> Iterator[None]:
    activity = Activity(title, usual_seconds)
    with ExitStack() as stack:
        stack.callback(_activity.reset, _activity.set(activity))
        for watcher in watchers:
            stack.enter_context(watcher(activity))
        yield


@contextmanager
def phase_of(what: str, total: float) -> Iterator[Phase]:
    """Within another phase it is not shown, as that one tells more of the time left."""
    activity = _activity.get()
    if activity is None or activity.phase is not None or not 1 < total < math.inf:
        yield Phase(what, total)
        return
    activity.phase = phase = Phase(what, total)
    try:
        yield phase
    finally:
        activity.phase = None


def tracked(results: Iterable[T], what: str, total: int) -> Iterator[T]:
    """The same results, counted as they come."""
    with phase_of(what, total) as phase:
        for done, result in enumerate(results, 1):
            phase.count(done)
            yield result


@cache  # steps 5 and 6 may both compile
def announce_compilation() -> None:
    progress.info("Compiling the solver for this machine. This happens once, and takes about 15 s.")
