"""A backfill: a run for each of several past nights, in order, each from what was known before it."""

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any, Final

from safetystock.flows.orchestration.night_processes import in_processes
from safetystock.flows.orchestration.outcome import Outcome, attempt
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.parts.division import PART_SIZE
from safetystock.tasks.runs.network_runs import all_networks
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.progress import progress

MAX_NIGHTS: Final = 1000
# A process takes about two seconds to start.
WORTH_PROCESSES_SECONDS: Final = 10.0


@dataclass(frozen=True)
class BackfillResult:
    """`runs` has a `result` or an `error` for each of the `nights`. They are kept under `out`."""

    out: Path
    nights: tuple[date, ...]
    runs: tuple[Outcome, ...]
    caveats: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        runs = [{"as_of": run.label, **run.as_dict()} for run in self.runs]
        return {"out": str(self.out), "runs": runs, "caveats": list(self.caveats)}


def nights_between(first: date, last: date, every: int) -> list[date]:
    today = Settings().as_of
    if every < 1:
        raise InputError(
            Fault("Nights must be at least a day apart.", "Give 1 or more.", "--every", value=str(every))
        )
    if last < first:
        raise InputError(
            Fault(f"This is before the first night, {first}.", "Swap them.", "--to", value=str(last))
        )
    if last > today:
        raise InputError(
            Fault("This night is still to come.", f"Give {today} or earlier.", "--to", value=str(last))
        )
    if (count := (last - first).days // every + 1) > MAX_NIGHTS:
        message = f"The backfill has {count:,} nights, and the limit is {MAX_NIGHTS:,}."
        raise InputError(Fault(message, "Give fewer days, or a larger --every.", "--from", value=str(first)))
    return [first + timedelta(every * number) for number in range(count)]


def require_backfill_allowed(request: Request, first: date) -> None:
    request.require_folders()
    for name in {"as_of", "look_back"} & set(request.overrides):
        raise InputError(Fault("A backfill sets this for each night.", "Leave it out.", "--set", column=name))
    for history in all_networks(request.out):
        if history.is_backfill is False:
            message = f"The live runs of {history.folder.name} are kept here, and backfilled nights are not."
            raise InputError(Fault(message, "Give an --out of its own.", str(request.out)))
    if (latest := request.history.latest) and (reached := StoredRun(latest).settings.as_of) >= first:
        message = f"An earlier backfill has reached {reached} here, and a night cannot follow a later one."
        remedy = f"Go on with --from {reached + timedelta(1)}, or give another --out."
        raise InputError(Fault(message, remedy, str(request.out)))


def backfill_nights(
    request: Request, nights: Sequence[date], plan: Callable[[Request], RunResult], processes: int = 1
) -> BackfillResult:
    """As with real nights, one that fails or is held does not stop the next."""
    progress.info(f"The nights go to {request.out}. To go on after a break, give that as --out.")
    runs: list[Outcome] = []
    started = time.perf_counter()
    with closing(_outcomes([replace(request, night=night) for night in nights], plan, processes)) as outcomes:
        for run in outcomes:
            runs.append(run)
            heading = f"[{len(runs)}/{len(nights)}] As of {run.label}"
            ending = "failed" if run.result is None else "held" if run.result.held else "published"
            progress.info(f"{heading:<34}{time.perf_counter() - started:6.2f} s  {ending}")
            started = time.perf_counter()
    caveats = ["Tables without dates, such as `stages` and its costs, count as they are today."]
    results = [run.result for run in runs if run.result]
    if results and results[-1].table("forecast_lines")["made_on"].isna().any():
        caveats.append(
            "Forecasts without `made_on` count as known on every night, which may flatter the plans."
        )
    return BackfillResult(request.out, tuple(nights), tuple(runs), tuple(caveats))


def _outcomes(
    requests: list[Request], plan: Callable[[Request], RunResult], processes: int
) -> Generator[Outcome, None, None]:
    """The first night that succeeds shows whether it pays to hand the others to processes."""
    while requests:
        started = time.perf_counter()
        request, *requests = requests
        yield (run := attempt(str(request.night), partial(plan, request)))
        is_long = (time.perf_counter() - started) * len(requests) > WORTH_PROCESSES_SECONDS
        # A network of several parts keeps the cores busy by itself.
        if processes > 1 and requests[1:] and is_long and run.result and run.result.stages <= PART_SIZE:
            yield from in_processes(requests, processes)
            return
