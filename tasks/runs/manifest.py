"""manifest.json: what a run was given, what each step read and wrote, and how it ended."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any, Final, Literal

from pydantic import BaseModel, ValidationError, field_validator

from safetystock.tasks.schema.definition import FORMAT_VERSION
from safetystock.tasks.schema.storage import require_known_format
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import sha256, write_text

MANIFEST: Final = "manifest.json"
SEAL: Final = "manifest.sha256"


@lru_cache(maxsize=1024)  # a run reads its manifest some thirty times
def _leaves_its_folder(path: str) -> bool:
    return bool(PurePath(path).anchor) or ".." in PurePath(path).parts


class FileRecord(BaseModel):
    path: str  # within the run's folder
    sha256: str
    bytes: int
    rows: int | None = None
    artifact: str | None = None

    @field_validator("path")
    @classmethod
    def _within_the_run(cls, path: str) -> str:
        if _leaves_its_folder(path):
            raise ValueError("the path leaves the run's folder")
        return path


class StepRecord(BaseModel):
    number: int
    name: str
    title: str = ""
    started_at: datetime
    seconds: float
    solve_seconds: float
    read: list[FileRecord]
    written: list[FileRecord]
    table_rows: dict[str, int] = {}  # usable rows of each input table
    file_rows: dict[str, dict[str, int]] = {}  # rows of each of that table's files
    settings_sha256: str | None = None
    is_last: bool = False


class FlowRun(BaseModel):
    """In Prefect. `url` is its page in the UI, where one is known."""

    id: str
    url: str | None = None


class Resumption(BaseModel):
    at: datetime
    step: int  # the first that was done then
    after: str | None  # the error that the run had ended with
    flow_run: FlowRun | None


FOR_NO_EXPEDITING, FOR_OVERALL_TARGET, FOR_LOST_SALES = "no expediting", "an overall target", "lost sales"


@dataclass(frozen=True, kw_only=True)
class RunFigures:
    """A run's headline figures. Costs are a year's."""

    total_cost: float
    optimum_cost: float  # of the best plan found; less than total_cost where min_saving kept the placement
    lower_bound: float
    gap: float
    status: str
    solve_seconds: float
    work: int
    stages: int
    stocked_stages: int
    safety_stock_value: float
    warnings: int
    # How often the bounds held on history that they had not seen. None where there was none to try them on.
    held_out_coverage: float | None = None
    held_out_target: float | None = None
    held_out_windows: int = 0
    held_out_margin: float = 0.0  # by how much chance alone may miss the target in so short a test
    # What customers get if nobody expedites: means over their stages, and how many fall short.
    unexpedited_service: float | None = None
    unexpedited_target: float | None = None
    stages_short: int = 0
    # Only where levels were tuned: the trials of the tuning, and the cost that it started from.
    trials: int | None = None
    expedited_cost: float | None = None
    # How many published levels `calm` kept in force, and what that adds to total_cost.
    kept_levels: int = 0
    kept_levels_cost: float = 0.0
    # The stages in the table `forecast`. Where past ones could be tried: the share of our own errors that
    # they took away, how many times too high they were, and how much they count.
    forecast_stages: int = 0
    forecast_until: str | None = None  # its last day
    forecast_gain: float | None = None
    forecast_bias: float | None = None
    forecast_weight: float | None = None
    # What customers get if nobody expedites, the values of the first period's stock, and its turns a year.
    fill_rate: float | None = None
    on_hand_value: float | None = None
    mean_on_hand_value: float | None = None  # over the horizon
    cycle_stock_value: float | None = None
    pipeline_stock_value: float | None = None
    turns: float | None = None
    service_weight: str = "value"  # what that fill rate counts
    fill_rate_tried: bool = False  # whether it was calibrated on a history
    tuned_for: str | None = None  # one of the three above
    # With a `stock` table: sums over `positions` and `orders`.
    counted_stages: int = 0
    counted_value: float | None = None  # on hand
    freed_value: float | None = None
    idle_value: float | None = None
    to_buy_value: float | None = None
    weeks_to_plan: float | None = None  # until nine tenths of the money that is freed or spent has moved
    proposed_orders: int = 0
    purchase_value: float | None = None
    stages_running_out: int = 0
    stages_in_doubt: int = 0
    # With a `shelf_life`: what expires in a year, in units and in money. It is no part of total_cost.
    expected_waste: float | None = None
    expected_waste_value: float | None = None


class InForce(BaseModel):
    """A published run's `published_levels` among the copied files, and the day on which it took effect."""

    path: str
    as_of: date
    since: date


class Previous(BaseModel):
    """The run that was published when this one began. Its `files` are copied, so it can be pruned."""

    run_id: str
    source_folder: str
    total_cost: float
    settings: dict[str, Any]
    table_rows: dict[str, int]
    file_rows: dict[str, dict[str, int]] = {}
    input_hashes: dict[str, str] = {}
    forecast_until: str | None = None
    inputs_since: datetime | None = None  # when its `demand`, or all its inputs, were first read
    files: list[FileRecord]
    in_force: list[InForce] = []  # oldest first
    wide_misses: list[str] = []  # the keys of its own
    step_seconds: dict[int, float] = {}


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    run_id: str
    network: str
    source_folder: str
    state: Literal["running", "failed", "complete"] = "running"
    started_at: datetime
    finished_at: datetime | None = None
    purpose: Literal["publish", "what_if", "replay"] = "publish"
    overrides: dict[str, Any] = {}  # any makes the run a what-if, except in a backfill
    backfill: bool = False
    flow_run_id: str | None = None
    flow_run_url: str | None = None
    resumed: list[Resumption] = []
    settings: dict[str, Any]
    software: dict[str, str]
    source_digest: str | None = None  # of the code that made the run; format 1 has none
    guard: bool = False
    inputs: list[FileRecord] = []
    passed_over: list[str] = []  # files that look meant for a table, but were not read
    previous: Previous | None = None
    previous_problem: str | None = None  # why the published run could not be compared with
    steps: list[StepRecord] = []
    summary: RunFigures | None = None
    held: list[str] = []  # why the guard did not let it become the latest
    error: str | None = None
    wide_misses: dict[str, str] = {}  # of the scorecard: each one's key and message

    @property
    def is_what_if(self) -> bool:
        return self.purpose == "what_if" or (bool(self.overrides) and not self.backfill)

    @property
    def finished_steps(self) -> list[StepRecord]:
        """The last step is not finished until the run is complete."""
        return [step for step in self.steps if self.state == "complete" or not step.is_last]

    @property
    def settings_sha256(self) -> str:
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()

    @property
    def labels(self) -> dict[str, Any]:
        """What tells its rows from those of other runs."""
        return {
            "network": self.network,
            "run_id": self.run_id,
            "as_of": date.fromisoformat(self.settings["as_of"]),
        }

    @property
    def table_rows(self) -> dict[str, int]:
        return {table: rows for step in self.steps for table, rows in step.table_rows.items()}

    @property
    def file_rows(self) -> dict[str, dict[str, int]]:
        return {table: rows for step in self.steps for table, rows in step.file_rows.items()}

    @property
    def input_hashes(self) -> dict[str, str]:
        return {record.path: record.sha256 for record in self.inputs}

    @property
    def files(self) -> list[FileRecord]:
        """Every file of the run but the manifest."""
        copied = self.previous.files if self.previous else []
        return [*self.inputs, *copied, *(file for step in self.steps for file in step.written)]


class DamagedManifestError(InputError):
    """The folder is a run, but its manifest cannot be read."""


class _Versioned(BaseModel):
    format_version: int


def read_manifest(run_folder: Path) -> Manifest:
    path = run_folder / MANIFEST
    try:
        text = path.read_bytes()
        require_known_format(_Versioned.model_validate_json(text).format_version, path)
        return Manifest.model_validate_json(text)
    except (FileNotFoundError, NotADirectoryError) as error:
        if (run_folder / SEAL).exists():
            fault = Fault("The manifest is missing.", "Restore it from a backup.", str(path))
            raise DamagedManifestError(fault) from error
        remedy = "Name a folder under OUT/NETWORK/runs/."
        raise InputError(
            Fault(f"This is not a run: it has no {MANIFEST}.", remedy, str(run_folder))
        ) from error
    except ValidationError as error:
        fault = Fault("The manifest is damaged.", "Restore it from a backup.", str(path))
        raise DamagedManifestError(fault) from error


def seal_is_broken(run_folder: Path) -> bool:
    seal = run_folder / SEAL
    return seal.is_file() and seal.read_bytes().split()[:1] != [sha256(run_folder / MANIFEST).encode()]


def altered_files(folder: Path, records: list[FileRecord]) -> Iterator[str]:
    for record in records:
        if not (folder / record.path).is_file():
            yield f"{record.path} is missing."
        elif sha256(folder / record.path) != record.sha256:
            yield f"{record.path} was changed: its hash is not the one in the manifest."


def write_manifest(run_folder: Path, manifest: Manifest) -> None:
    """A complete run's manifest is sealed with its own hash, in the form that `sha256sum -c` checks."""
    text = manifest.model_dump_json(indent=2) + "\n"
    if manifest.state == "complete":
        write_text(run_folder / SEAL, f"{hashlib.sha256(text.encode()).hexdigest()}  {MANIFEST}\n")
    write_text(run_folder / MANIFEST, text)
