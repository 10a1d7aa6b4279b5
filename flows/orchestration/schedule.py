"""`serve`: a deployment for each network, one catch-up run after downtime, and the runner that waits."""

import asyncio
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect.client.orchestration import get_client
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.server.schemas.schedules import CronSchedule
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration.alerts import alert
from safetystock.flows.orchestration.schedule_mark import ScheduleMark
from safetystock.flows.orchestration.server_watch import watching_server
from safetystock.flows.prefect_flows import nightly
from safetystock.tasks.runs.request import Request
from safetystock.tasks.support.errors import Fault, InputError, describe_error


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


def serve_networks(
    requests: Sequence[Request], times: Timetable, on_ready: Callable[[list[str]], None]
) -> None:
    """Until interrupted. `on_ready` gets the networks that are about to catch up."""
    runner = Runner(name="safetystock", limit=os.cpu_count() or 1, query_seconds=5)
    behind = []
    for request in requests:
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
        if missed_a_run(ScheduleMark(request.history), times):
            behind.append(request.network)
            with get_client(sync_client=True) as client:
                client.create_flow_run_from_deployment(deployment_id, tags=["catch-up"])
    on_ready(behind)
    try:
        with watching_server(on_loss=partial(_stop_without_server, runner)):
            asyncio.run(runner.start())
    except Exception as error:
        cause = str(error) if isinstance(error, OrchestrationError) else describe_error(error)
        for request in requests:
            alert(request.network, "failed", ["Serving has stopped, so no more runs will start.", cause])
        raise OrchestrationError(f"Serving has stopped. {cause}") from error


def _stop_without_server(runner: Runner) -> None:
    runner.pause_on_shutdown = False
    runner.handle_sigterm()
