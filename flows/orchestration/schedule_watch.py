"""Noticing that a run is due and does not start, as under a server that answers but schedules nothing."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Final

from safetystock.flows.orchestration import journal
from safetystock.flows.orchestration.alerts import alert
from safetystock.flows.orchestration.schedule_mark import ScheduleMark
from safetystock.tasks.runs.request import Request

PATIENCE_SECONDS: Final = 600.0
# Prefect may start a run just before its time, and its server has a clock of its own.
EARLY: Final = timedelta(seconds=30)


class ScheduleWatch:
    """It reads the networks' own marks, as it is Prefect that is in doubt."""

    def __init__(self, requests: Sequence[Request], next_after: Callable[[datetime], datetime]) -> None:
        self._marks = {each.network: ScheduleMark(each.history) for each in requests}
        self._next_after = next_after
        self._due = dict.fromkeys(self._marks, next_after(datetime.now(UTC)))
        self._stalled_since: float | None = None

    def check(self) -> None:
        now, waiting, is_busy = datetime.now(UTC), [], False
        for network, mark in self._marks.items():
            is_running = has_run = False
            with suppress(OSError):  # a run could not get at its mark either
                is_running = mark.is_locked()
                has_run = mark.covers(self._due[network] - EARLY)
            is_busy |= is_running
            if self._due[network] <= now and (is_running or has_run):
                self._due[network] = self._next_after(now)
            elif self._due[network] <= now:
                waiting.append(network)
        # While one network runs, the others may be waiting for their turn.
        if is_busy or not waiting:
            self._stalled_since = None
        elif self._stalled_since is None:
            self._stalled_since = time.monotonic()
        elif time.monotonic() - self._stalled_since > PATIENCE_SECONDS:
            self._stalled_since = None
            for network in waiting:
                self._report(network)
                self._due[network] = self._next_after(now)

    def _report(self, network: str) -> None:
        reason = (
            f"The run due at {self._due[network].astimezone(UTC):%Y-%m-%dT%H:%M:%SZ} has not started. "
            "See in Prefect's UI whether its schedule is paused. If not, restart the server and `serve`."
        )
        journal.write_line(network, "failed", reason)
        alert(network, "failed", [reason])
