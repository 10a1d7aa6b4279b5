"""Finding everything that is wrong with a folder, without solving or keeping anything."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from safetystock.flows.check_scenarios import scenario_findings
from safetystock.flows.pipeline import STEPS, steps_before
from safetystock.tasks.fetching.queries import require_export_databases
from safetystock.tasks.run_spanning_tree import run_spanning_tree
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.run import Run, Step, findings_so_far
from safetystock.tasks.runs.start import new_id, prepare_run
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import findings_table


@dataclass(frozen=True, eq=False)
class CheckResult:
    """`faults` would stop a run. `findings` would not; they have the columns of findings.parquet."""

    faults: tuple[Fault, ...]
    findings: pd.DataFrame

    @property
    def ok(self) -> bool:
        return not self.faults


def check_folder(request: Request) -> CheckResult:
    faults: list[Fault] = []
    with tempfile.TemporaryDirectory(prefix="safetystock-") as scratch:
        request = replace(request, out=Path(scratch))
        run_folder = Path(scratch) / new_id()
        try:
            request.require_folder()
            run = prepare_run(request, run_folder)
            _try_steps(run, faults)
            require_export_databases(run.settings)
        except InputError as error:
            faults += error.faults
        findings = findings_so_far(run_folder)
        if found := scenario_findings(request, None if faults else run_folder):
            first = findings_table(found, 1)[findings.columns]
            findings = pd.concat([first, findings], ignore_index=True)
        return CheckResult(tuple(dict.fromkeys(faults)), findings)


def _try_steps(run: Run, faults: list[Fault]) -> None:
    """Go on past a step that fails for as long as the next has what it needs."""
    *reading, combining = STEPS[: steps_before(run_spanning_tree)]
    for step in reading:
        try:
            step(run)
        except InputError as error:
            faults += error.faults
        if not (run.folder / STAGE_MASTER.file_name).exists():
            reader = Step(run)
            for table in TABLES:
                reader.extract(table)
            reader.stop_if_refused()
            return
    if not faults:
        combining(run)
