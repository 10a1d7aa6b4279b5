"""A sweep: the steps that a setting does not reach run once, and the others once for each value."""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, Final, TypeAlias

import pandas as pd

from safetystock.flows.orchestration.outcome import Outcome, attempt
from safetystock.flows.pipeline import DIRECT_STEPS, STEPS, Steps, steps_before
from safetystock.flows.run_handle import OpenRun
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.settings_file import parse_value, with_overrides
from safetystock.tasks.config.watching import WatchedSettings
from safetystock.tasks.publish import publish
from safetystock.tasks.runs.branch import branch_run
from safetystock.tasks.runs.network_runs import sweep_lock
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult, result_of
from safetystock.tasks.runs.run import Run
from safetystock.tasks.runs.start import new_id, prepare_run, recording_failure
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import SWEEP
from safetystock.tasks.schema.storage import read_artifact, write_artifact
from safetystock.tasks.support.errors import Fault, InputError

MAX_POINTS: Final = 1000
# Each point is an optimum, and is itself a point of a curve.
AT_EVERY_POINT: Final = {"min_saving": 0, "calm": False, "cost_curve_points": 0}


@dataclass(frozen=True)
class Point:
    """All that a worker needs to plan for one value, or for one scenario."""

    request: Request
    origin: Path
    shared_steps: int | None  # None if even the snapshot depends on the value
    folder: Path
    label: str
    overrides: Mapping[str, Any]
    settings: Settings


@dataclass(frozen=True)
class SweepResult:
    """`points` are in the order of `values`. Each that succeeded is a complete what-if run."""

    sweep_dir: Path
    setting: str
    values: tuple[Any, ...]
    points: tuple[Outcome, ...]
    warnings: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """sweep.parquet."""
        return read_artifact(self.sweep_dir / SWEEP.file_name, SWEEP)

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        pairs = zip(self.values, self.points, strict=True)
        return {
            "sweep_dir": str(self.sweep_dir),
            "setting": self.setting,
            "points": [{"value": value, **point.as_dict()} for value, point in pairs],
            "warnings": list(self.warnings),
        }


PlanPoints: TypeAlias = Callable[[Sequence[Point]], tuple[Outcome, ...]]


def start_point(point: Point) -> Run:
    """Its run, with the steps that it shares."""
    shutil.rmtree(point.folder, ignore_errors=True)
    own = point.overrides
    if point.shared_steps is None:
        request = replace(point.request, overrides={**point.request.overrides, **own})
        return prepare_run(request, point.folder, changes=point.settings.change)
    return branch_run(point.origin, point.folder, point.settings, "what_if", own, point.shared_steps)


def plan_point(point: Point) -> RunResult:
    """Safe to repeat: Dask does so when a worker dies."""
    run = start_point(point)
    with recording_failure(run.folder):
        for step in STEPS[point.shared_steps :]:
            step(run)
    return result_of(run.folder)


def _shared_steps(origin: Run, others: Sequence[Settings], steps: Steps) -> list[int | None]:
    """Take the first value through the steps, until one reads a setting that another point changes.

    Returns how many of them each point can take over.
    """
    watched = origin.settings
    assert isinstance(watched, WatchedSettings)
    first = dict(others[0])
    differing = [{name for name, value in each if value != first[name]} for each in others]
    varied = set[str]().union(*differing)
    read = [watched.take_read()]
    for step in steps[: steps_before(publish)]:
        if varied & read[-1]:
            break
        try:
            step(OpenRun(origin))
        except InputError:
            if not varied & watched.take_read():
                raise
            break  # another value may do better
        read.append(watched.take_read())
    alike = [len(list(takewhile(own.isdisjoint, read))) for own in differing]
    return [count - 1 if count else None for count in alike]


def one_by_one(points: Sequence[Point]) -> tuple[Outcome, ...]:
    return tuple(attempt(point.label, partial(plan_point, point)) for point in points)


def sweep_network(
    request: Request,
    setting: str,
    values: list[Any],
    steps: Steps = DIRECT_STEPS,
    plan_points: PlanPoints = one_by_one,
) -> SweepResult:
    request.require_folders()
    _require_count(len(values))
    if setting == "as_of":
        request = replace(request, overrides={"look_back": True, **request.overrides})
    variants = [(_label(value), {setting: value}) for value in values]
    with sweep_folder(request) as folder:
        with shared_start(request, variants, steps, folder) as points:
            outcomes = plan_points(points)
        write_points(folder, setting, points, outcomes)
    return SweepResult(folder, setting, tuple(values), outcomes, overruled_settings(outcomes))


@contextmanager
def sweep_folder(request: Request) -> Iterator[Path]:
    """A new one, which is locked while it is filled, and removed if that fails."""
    folder = request.history.folder / "sweeps" / new_id()
    lock = sweep_lock(folder)
    folder.mkdir(parents=True)
    lock.acquire()
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        lock.release()
        Path(lock.lock_file).unlink(missing_ok=True)


@contextmanager
def shared_start(
    request: Request, variants: Sequence[tuple[str, Mapping[str, Any]]], steps: Steps, folder: Path
) -> Iterator[list[Point]]:
    """A point for each label and its overrides. The later ones set at least what the first does."""
    request = replace(request, overrides={**AT_EVERY_POINT, **request.overrides, **variants[0][1]})
    origin = prepare_run(request, folder / "shared", watched=True)
    first = StoredRun(origin.folder).settings
    settings = [with_overrides(first, own) for _, own in variants]
    shared = _shared_steps(origin, settings, steps)
    yield [
        Point(request, origin.folder, shared[n], folder / f"point-{n + 1:03}", label, own, settings[n])
        for n, (label, own) in enumerate(variants)
    ]
    # Each point has its own links to what it shared.
    shutil.rmtree(origin.folder)


def write_points(folder: Path, setting: str, points: Sequence[Point], outcomes: Sequence[Outcome]) -> None:
    """sweep.parquet comes last, as it marks the sweep as ended."""
    figures = ("total_cost", "lower_bound", "stocked_stages")
    columns = {
        "setting": [setting] * len(points),
        "value": [point.label for point in points],
        **{name: [getattr(outcome.result, name, None) for outcome in outcomes] for name in figures},
        "run": [point.folder.name for point in points],
        "error": [outcome.reason for outcome in outcomes],
    }
    write_artifact(folder / SWEEP.file_name, SWEEP, columns)


def _label(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def parse_values(text: str) -> list[Any]:
    """FIRST:LAST:STEP with both ends included, or values separated by commas."""
    if ":" not in text:
        return [parse_value(value) for value in text.split(",") if value.strip()]
    try:
        first, last, step = map(Decimal, text.split(":"))
        count = int((last - first) / step + 1)
    except (InvalidOperation, ValueError, ZeroDivisionError, OverflowError):
        remedy = "Write FIRST:LAST:STEP with a step other than 0, such as 0:100:10."
        raise InputError(Fault("This is not a range.", remedy, "--over", value=text)) from None
    _require_count(count)
    values = (first + number * step for number in range(count))
    return [int(value) if value == int(value) else float(value) for value in values]


def _require_count(count: int) -> None:
    if not 1 <= count <= MAX_POINTS:
        message = f"The sweep has {max(count, 0):,} values."
        raise InputError(Fault(message, f"Give from 1 to {MAX_POINTS:,}.", "--over"))


def overruled_settings(outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    """A flat curve is easily believed, so say where stages' own values keep the setting from acting."""
    for result in (outcome.result for outcome in outcomes if outcome.result):
        findings = result.table("findings")
        return tuple(findings["message"][findings["code"] == "overruled_setting"])
    return ()
