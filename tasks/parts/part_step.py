"""A step's work on one part. It touches no file, so it can be done on another machine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from safetystock.solver.arrays import Ints
from safetystock.tasks.runs.run import Run, Step
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.storage import Columns, as_table
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.memory import release_memory
from safetystock.tasks.support.workers import results_of

T = TypeVar("T")


class PartStep(Step):
    """It keeps what is written, for the step itself to store."""

    def __init__(self, run: Run, faults: list[Fault]) -> None:
        super().__init__(run)
        self.faults, self.tables = list(faults), dict[str, pa.Table]()

    def write(self, artifact: Artifact, columns: Columns, path: str = "") -> None:
        self.tables[artifact.name] = as_table(artifact, columns)


@dataclass(frozen=True)
class Done:
    tables: dict[str, pa.Table]
    findings: list[Finding]
    faults: list[Fault]


def tables_of_parts(step: Step, works: Iterable[Callable[[Step], Any]]) -> Iterator[dict[str, pa.Table]]:
    """What each wrote, by the artifacts' names. Their findings and faults become the step's."""
    earlier = list(step.faults)
    for done in results_of(partial(_do, work, step.run, earlier) for work in works):
        step.note(done.findings)
        step.faults = list(dict.fromkeys([*step.faults, *done.faults]))
        yield done.tables


def _do(work: Callable[[Step], Any], run: Run, faults: list[Fault]) -> Done:
    part = PartStep(run, faults)
    try:
        work(part)
    except InputError as error:  # the other parts may have more to report
        part.refuse(error.faults)
    release_memory()  # or the gaps that each part leaves would add up
    return Done(part.tables, part.findings, part.faults)


def side_by_side(step: Step, works: Sequence[Callable[[Step], T]]) -> list[T]:
    """In threads. The step records what they did as if one had followed the other."""
    steps = [Step(step.run, step.number) for _ in works]
    results = list(results_of(map(partial, works, steps), here=True))
    for each in steps:
        step.note(each.findings)
        step.files_read |= each.files_read
        step.files_written |= each.files_written
    return results


def said_once(findings: list[Finding]) -> list[Finding]:
    """What several parts or files have found alike, with all their rows."""
    alike: dict[Finding, list[Finding]] = {}
    for finding in findings:
        alike.setdefault(replace(finding, rows=(), lines=None if finding.lines is None else ()), []).append(
            finding
        )
    return [_together(found) if found[1:] else found[0] for found in alike.values()]


def _together(found: list[Finding]) -> Finding:
    def joined(name: str) -> Ints:
        return np.concatenate([np.asarray(getattr(each, name), np.int64) for each in found])

    lines = None if found[0].lines is None else joined("lines")
    return replace(found[0], rows=np.unique(joined("rows")), lines=lines)
