"""`serve`: a deployment for each network, one catch-up run after downtime, and the runner that waits."""

import asyncio
import os
import signal
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect.client.orchestration import get_client
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.server.schemas.schedules import CronSchedule
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from safetystock.flows.errors import OrchestrationError, error_as_dict
from safetystock.flows.orchestration.alerts import report_failure
from safetystock.flows.orchestration.schedule_mark import ScheduleMark
from safetystock.flows.orchestration.schedule_watch import ScheduleWatch
from safetystock.flows.orchestration.server import prefect_server
from safetystock.flows.orchestration.server_watch import ServerLostError, end_soon, watching_server
from safetystock.flows.prefect_flows import nightly
from safetystock.tasks.runs.request import Request
from safetystock.tasks.support.errors import Fault, InputError


@dataclass(frozen=True)
class Timetable:
    cron: str
    timezone: str

    def next_after(self, moment: datetime) -> datetime:
        schedule = CronSchedule(cron=self.cron, timezone=self.timezone)
        start: Any = (moment + timedelta(seconds=1)).astimezone(ZoneInfo(self.timezone))
        first: datetime = asyncio.run(schedule.get_dates(n=1, start=start))[0]
        return first


def timetable(cron: str, timezone: str | None) -> Timetable:
    try:
        timezone = timezone or get_localzone_name() or "UTC"
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        remedy = "Give a name such as Europe/Berlin."
        raise InputError(Fault("There is no such time zone.", remedy, "--timezone", value=timezone)) from None
    times = Timetable(cron, timezone)
    try:
        times.next_after(datetime.now(UTC))
    except (ValueError, IndexError):
        remedy = 'Give minute, hour, day, month and weekday, such as "0 2 * * *".'
        raise InputError(Fault("This schedule never comes due.", remedy, "--cron", value=cron)) from None
    return times


def missed_a_run(mark: ScheduleMark, times: Timetable) -> bool:
    """A network that was never served has missed nothing; from now on it can."""
    now, last = datetime.now(UTC), mark.read()
    if last is None:
        mark.write(now)
    return last is not None and times.next_after(last) <= now


class _Runner(Runner):
    def handle_sigterm(self, *args: Any, **kwargs: Any) -> None:
        end_soon(0, "Stopped without an answer from Prefect.")
        super().handle_sigterm(*args, **kwargs)


def serve_networks(
    requests: Sequence[Request], times: Timetable, port: int, on_ready: Callable[[str, list[str]], None]
) -> None:
    """Until interrupted. `on_ready` gets the server's address, and the networks that are to catch up."""

    def lose_server() -> None:
        # At once, as stopping needs the server too.
        report_failure(requests, ServerLostError())
        end_soon(1, f"Failed: {ServerLostError()}")
        if runner.started:
            runner.pause_on_shutdown = False
            Runner.handle_sigterm(runner)

    try:
        with _own_temporary_folder(), prefect_server(port) as address:
            runner = _Runner(name="safetystock", limit=os.cpu_count() or 1, query_seconds=5)
            for number in signal.SIGINT, signal.SIGTERM:
                signal.signal(number, runner.handle_sigterm)
            with watching_server(ScheduleWatch(requests, times.next_after).check, lose_server):
                on_ready(address, [each.network for each in requests if _deploy(runner, each, times)])
                asyncio.run(runner.start())
    except ServerLostError:
        raise
    except Exception as error:
        failure = OrchestrationError(
            f"Serving has stopped, so no run will start. {error_as_dict(error)['error']}"
        )
        report_failure(requests, failure)
        raise failure from error


def _deploy(runner: Runner, request: Request, times: Timetable) -> bool:
    """Returns whether it is to catch up."""
    config = str(request.config) if request.config else None
    deployment: Any = nightly.to_deployment(
        name="network",
        schedule=Cron(times.cron, timezone=times.timezone),
        parameters={"folder": str(request.folder), "out": str(request.out), "config": config},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    # Set afterwards, as Prefect would cut plant.a and plant.b to one name. It refuses these characters.
    deployment.name = request.network.translate(str.maketrans("/%&><", "_____"))
    deployment_id: Any = runner.add_deployment(deployment)
    if is_behind := missed_a_run(ScheduleMark(request.history), times):
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(deployment_id, tags=["catch-up"])
    return is_behind


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Prefect keeps a folder of a fixed name there, which would belong to the first account that served."""
    with tempfile.TemporaryDirectory(prefix="safetystock-") as folder:
        shared = tempfile.gettempdir()
        tempfile.tempdir = os.environ["TMPDIR"] = folder
        try:
            yield
        finally:
            tempfile.tempdir = os.environ["TMPDIR"] = shared
