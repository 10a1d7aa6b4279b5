"""A run as its steps see it. Whatever a step reads or writes through it is recorded in the manifest."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Final

import pandas as pd
import pyarrow as pa

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.extracts.identifiers import MASTER_COLUMNS, Identifiers
from safetystock.tasks.extracts.parsing.units import convert_units
from safetystock.tasks.extracts.reader import Extract, read_table
from safetystock.tasks.extracts.tally import Tally
from safetystock.tasks.runs.manifest import FileRecord, Manifest, StepRecord, read_manifest, write_manifest
from safetystock.tasks.schema.artifacts.lineage import JOINED_ROWS, RECONCILIATION
from safetystock.tasks.schema.artifacts.published import FINDINGS
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.schema.storage import Columns, appending, read_artifact, stored_rows, write_artifact
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import sha256
from safetystock.tasks.support.findings import Finding, findings_table
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.memory import release_memory
from safetystock.tasks.support.progress import progress, working_on

INPUTS: Final = "inputs"
PREVIOUS: Final = "previous"


@dataclass(frozen=True)
class Run:
    """All that passes between tasks: a path and the settings."""

    folder: Path
    settings: Settings
    keeps_all_stages: bool = False  # in a backtest, which needs the same stages on each date
    quiet: bool = False
    await_previous: Callable[[], None] | None = (
        None  # where it began before the run that it follows had ended
    )


@dataclass(frozen=True)
class PipelineStep:
    """A step's function and its place in the pipeline. Running it again replaces what it wrote."""

    work: Callable[["Step"], None]
    title: str
    number: int
    of: int

    @property
    def heading(self) -> str:
        return f"{f'[{self.number}/{self.of}] {self.title}':<34}"

    def _usual_seconds(self, run: Run) -> float:
        previous = read_manifest(run.folder).previous
        return previous.step_seconds.get(self.number, 0.0) if previous else 0.0

    def __call__(self, run: Run) -> None:
        stop_if_interrupted()
        step = Step(run, self.number, self.work.__name__, self.title)
        try:
            with working_on(self.heading.rstrip(), lambda: self._usual_seconds(run)):
                self.work(step)
            step.stop_if_refused()
        except InputError as error:
            step.write_findings()
            # The faults that follow from an empty file do not name it.
            findings = findings_so_far(run.folder)
            empty = findings["file"][findings["code"] == "empty_file"].drop_duplicates()
            if empty.empty:
                raise
            causes = [
                Fault("The file is empty: it has no rows.", "Check the export.", file) for file in empty
            ]
            raise InputError([*causes, *error.faults]) from None
        step.write_findings()
        step.write_lineage()
        record, manifest = step.record(), read_manifest(run.folder)
        record.settings_sha256, record.is_last = manifest.settings_sha256, self.number == self.of
        manifest.steps = [earlier for earlier in manifest.steps if earlier.number < step.number]
        _refuse_altered(record, manifest)
        manifest.steps.append(record)
        write_manifest(run.folder, manifest)
        if not run.quiet:
            progress.info(f"{self.heading}{record.seconds:6.2f} s  {step.outcome}".rstrip())
        step.afterwards()
        if record.seconds > 2:  # a quicker step has little to give back
            release_memory()


def _refuse_altered(record: StepRecord, manifest: Manifest) -> None:
    """A user's own task may run between two steps."""
    written = {file.path: file.sha256 for file in manifest.files}
    if altered := [file.path for file in record.read if written.get(file.path, file.sha256) != file.sha256]:
        remedy = "Change the extracts instead, and run the network again."
        raise InputError(
            Fault("This file was changed after the run wrote it.", remedy, each) for each in altered
        )


class Step:
    """One step's access to the run's files, and its findings and faults so far."""

    def __init__(self, run: Run, number: int = 0, name: str = "", title: str = "") -> None:
        self.run, self.folder, self.settings = run, run.folder, run.settings
        self.number, self.name, self.title = number, name, title
        self.afterwards: Callable[[], None] = lambda: None  # called once the step is in the manifest
        self._started_at, self._clock = datetime.now(UTC), time.perf_counter()
        self.outcome = ""  # a few words for the progress line
        self.solve_seconds = 0.0
        self.findings: list[Finding] = []
        self.faults: list[Fault] = []
        self.table_rows: dict[str, int] = {}
        self.file_rows: dict[str, dict[str, int]] = {}
        self.files_read: dict[str, FileRecord] = {}
        self.files_written: dict[str, FileRecord] = {}
        self._tallies: dict[str, Tally] = {}
        self._joined_rows: list[dict[str, Any]] = []

    def manifest_with_previous(self) -> Manifest:
        """Ask as late as possible: in a backfill, the night before may still be under way."""
        if self.run.await_previous:
            self.run.await_previous()
        return read_manifest(self.folder)

    def extract(self, table: str, stock_units: "pd.Series[str] | None" = None) -> Extract:
        """Read an input table from the snapshot, in each stage's own unit if `stock_units` are given.

        Its findings and faults become the step's. The caller goes on where it can, so that one
        run reports as many faults as possible; `readable` is False where nothing could be read.
        """
        extract = self.peek(table, stock_units)
        if extract.present:
            self.table_rows[table] = extract.pieces.size or len(extract.frame)
            self.file_rows[table] = dict(extract.rows_read)
            self._tallies[table] = extract.tally
            self._joined_rows += ({"table": table, **row} for row in extract.joined_rows)
        self.note(extract.findings)
        self.refuse(extract.faults)
        return extract

    def peek(self, table: str, stock_units: "pd.Series[str] | None" = None) -> Extract:
        """The same, for a table whose findings and faults another step reports."""
        inputs = {
            record.path.removeprefix(f"{INPUTS}/"): record for record in read_manifest(self.folder).inputs
        }
        files = {name: self.folder / record.path for name, record in inputs.items()}
        # Which stages there are is no foresight, where a backtest needs the same ones on each date.
        gives_stages = self.run.keeps_all_stages and self.number == 1 and TABLES[table].may_be_wide
        night = self.settings.as_of if self.settings.look_back and not gives_stages else None
        extract = read_table(table, files, self.settings, night)
        for name, rows in extract.rows_read.items():
            self.files_read[inputs[name].path] = inputs[name].model_copy(update={"rows": rows})
        findings, settled = list(extract.findings), self._identifiers.settled
        pieces = extract.pieces.changed(lambda rows: settled(rows, table, findings))
        frame = settled(extract.frame, table, [] if pieces.size else findings)
        waiting = settled(extract.open_orders, table, findings)
        findings += self._identifiers.pooled(frame, table)
        extract = replace(extract, frame=frame, pieces=pieces, open_orders=waiting, findings=findings)
        if stock_units is not None and extract.present and extract.readable:
            extract = convert_units(extract, table, self._identifiers.with_items(stock_units), self.settings)
        return extract

    @cached_property
    def _identifiers(self) -> Identifiers:
        path = self.folder / STAGE_MASTER.file_name
        known = self.number != 1 and path.exists()
        master = read_artifact(path, STAGE_MASTER, MASTER_COLUMNS) if known else None
        return Identifiers(master, self.settings.fold_case)

    def read(
        self,
        artifact: Artifact,
        columns: Sequence[str] | None = None,
        path: str = "",
        stages: pd.Index | None = None,
    ) -> pd.DataFrame:
        """With `stages`, only their rows."""
        path = path or artifact.file_name
        frame = read_artifact(self.folder / path, artifact, columns, stages, lean=True)
        if path not in self.files_read:
            self.files_read[path] = describe_file(
                self.folder, path, stored_rows(self.folder / path), artifact
            )
        return frame

    def write(self, artifact: Artifact, columns: Columns, path: str = "") -> None:
        path = path or artifact.file_name
        rows = write_artifact(self.folder / path, artifact, columns)
        self.files_written[path] = describe_file(self.folder, path, rows, artifact)

    @contextmanager
    def appending(self, artifact: Artifact) -> Iterator[Callable[[pa.Table], None]]:
        """Write a table a piece at a time. Each must come from `as_table`."""
        path = self.folder / artifact.file_name
        with appending(path, artifact) as append:
            yield append
        self.files_written[path.name] = describe_file(self.folder, path.name, stored_rows(path), artifact)

    def write_empty(self, artifact: Artifact) -> None:
        self.write(artifact, {name: [] for name in artifact.column_names})

    def wrote(self, path: str, rows: int | None = None) -> None:
        """Record a file that is not an artifact, such as the report."""
        self.files_written[path] = describe_file(self.folder, path, rows)

    def note(self, findings: Finding | Iterable[Finding]) -> None:
        self.findings += [findings] if isinstance(findings, Finding) else findings

    def refuse(self, faults: Fault | Iterable[Fault]) -> None:
        """Fail the step when it ends, or at `stop_if_refused`."""
        self.faults += [faults] if isinstance(faults, Fault) else faults

    def stop_if_refused(self) -> None:
        if self.faults:
            raise InputError(self.faults)

    def write_findings(self) -> None:
        path = step_findings_path(self.number)
        if self.findings:
            self.write(FINDINGS, findings_table(self.findings, self.number), path)
        else:  # an earlier attempt may have had some
            (self.folder / path).unlink(missing_ok=True)

    def write_lineage(self) -> None:
        """What became of the rows of the tables that it read. The last step gathers these."""
        counted = [
            {"table": table, **row}
            for table, tally in self._tallies.items()
            for row in tally.counted([each for each in self.findings if each.table in (None, table)])
        ]
        for artifact, rows in (RECONCILIATION, counted), (JOINED_ROWS, self._joined_rows):
            if rows:
                self.write(artifact, pd.DataFrame(rows), f"{artifact.name}/step_{self.number}.parquet")

    def record(self) -> StepRecord:
        return StepRecord(
            number=self.number,
            name=self.name,
            title=self.title,
            started_at=self._started_at,
            seconds=time.perf_counter() - self._clock,
            solve_seconds=self.solve_seconds,
            read=list(self.files_read.values()),
            written=list(self.files_written.values()),
            table_rows=self.table_rows,
            file_rows=self.file_rows,
        )


def step_findings_path(number: int | str) -> str:
    return f"findings/step_{number}.parquet"


def describe_file(
    folder: Path, path: str, rows: int | None = None, artifact: Artifact | None = None
) -> FileRecord:
    file = folder / path
    name = artifact.name if artifact else None
    return FileRecord(path=path, sha256=sha256(file), bytes=file.stat().st_size, rows=rows, artifact=name)


def findings_so_far(run_folder: Path) -> pd.DataFrame:
    """Those of all steps, warnings first."""
    tables = [read_artifact(path, FINDINGS) for path in sorted(run_folder.glob(step_findings_path("*")))]
    findings = pd.concat(tables) if tables else findings_table([], 0)[FINDINGS.column_names]
    return findings.sort_values("severity", ascending=False, kind="stable", ignore_index=True)
