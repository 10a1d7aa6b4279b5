"""What `compare` would refuse. A run does not read scenarios, so to `check` these are warnings."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Final

from safetystock.flows.compare_scenarios import settings_text, with_segments
from safetystock.flows.pipeline import DIRECT_STEPS, STEPS, steps_before
from safetystock.flows.sweep_setting import shared_start, start_point
from safetystock.tasks.config.scenarios import PLAN_NAME, Scenario, read_scenarios
from safetystock.tasks.config.settings_file import SCENARIOS
from safetystock.tasks.fit_demand import fit_demand
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding

# These look up every name in a filter. To fit demand again for each scenario would take as long as `compare`.
STEPS_TRIED: Final = steps_before(fit_demand)


def scenario_findings(request: Request, checked: Path | None) -> list[Finding]:
    """`checked` is the folder's own run up to step 4. Without one, only the settings are judged."""
    if not request.folder.is_dir():
        return []
    try:
        file = settings_text(request)
        file.settings(request.overrides)
    except InputError:
        return []  # the folder's own errors
    defined = file.values(request.overrides).get(SCENARIOS)
    findings: list[Finding] = []
    sound: list[Scenario] = []
    for names in [[name] for name in defined] if isinstance(defined, dict) else [[]] * (defined is not None):
        try:
            sound += read_scenarios(file, request.overrides, names)
        except InputError as error:
            findings += _as_findings(error.faults)
    if checked and sound:
        try:
            findings += _tried_on_tables(request, sound, checked)
        except InputError as error:  # the extracts have changed meanwhile
            findings += _as_findings(error.faults)
    return findings


def _tried_on_tables(request: Request, scenarios: Sequence[Scenario], checked: Path) -> Iterator[Finding]:
    variants = [(PLAN_NAME, {}), *((each.name, each.overrides) for each in scenarios)]
    with shared_start(request, variants, DIRECT_STEPS[:STEPS_TRIED], checked.parent / SCENARIOS) as points:
        for point in points[1:]:
            try:
                run = start_point(with_segments(point, StoredRun(checked)))
                for step in STEPS[point.shared_steps : STEPS_TRIED]:
                    step(run)
            except InputError as error:
                yield from _as_findings(error.faults, point.label)


def _as_findings(faults: Iterable[Fault], scenario: str = "") -> Iterator[Finding]:
    for fault in faults:
        where = f"Scenario {scenario!r}" + f", value {fault.value!r}" * bool(fault.value)
        yield Finding(
            "faulty_scenario",
            f"{where}: {fault.message}" if scenario else fault.message,
            fault.remedy,
            file=fault.file,
            rows=() if fault.row is None else [fault.row],
            column=fault.column,
            value=fault.value,
        )
