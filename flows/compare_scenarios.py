"""`compare`: a sweep whose points are the plan and its scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

import pandas as pd

from safetystock.flows.orchestration.outcome import Outcome
from safetystock.flows.pipeline import DIRECT_STEPS, Steps
from safetystock.flows.sweep_setting import (
    PlanPoints,
    Point,
    one_by_one,
    overruled_settings,
    shared_start,
    sweep_folder,
    write_points,
)
from safetystock.tasks.config.change_options import FOUND_KEY
from safetystock.tasks.config.scenarios import PLAN_NAME, Scenario, read_scenarios
from safetystock.tasks.config.settings_file import (
    SCENARIOS,
    SETTINGS_FILE,
    SettingsText,
    read_settings_file,
)
from safetystock.tasks.report.tables import records
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.scenarios import COMPARISON, COMPARISON_STAGES
from safetystock.tasks.schema.artifacts.solver_files import VERTICES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.storage import read_artifact, write_artifact
from safetystock.tasks.support.causes import first_case, warning_causes
from safetystock.tasks.support.files import write_text

PAGE: Final = "compare.html"
STAGES_IN_JSON: Final = 20


@dataclass(frozen=True)
class CompareResult:
    """`points` are the plan and then its scenarios. Each that succeeded is a complete what-if run."""

    compare_dir: Path
    points: tuple[Outcome, ...]
    warnings: tuple[str, ...]

    @property
    def report(self) -> Path:
        return self.compare_dir / PAGE

    def table(self) -> pd.DataFrame:
        """comparison.parquet."""
        return read_artifact(self.compare_dir / COMPARISON.file_name, COMPARISON)

    def stages(self) -> pd.DataFrame:
        """comparison_stages.parquet."""
        return read_artifact(self.compare_dir / COMPARISON_STAGES.file_name, COMPARISON_STAGES)

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        from safetystock.tasks.scenarios.comparison import most_at_risk, moving_most

        stages = self.stages()
        scenarios = []
        for row, point in zip(records(self.table()), self.points, strict=True):
            own = stages[stages["scenario"] == point.label].drop(columns="scenario")
            row["moves"] = records(moving_most(own, STAGES_IN_JSON))
            row["risks"] = records(most_at_risk(own, STAGES_IN_JSON))
            scenarios.append(row | point.as_dict())
        return {
            "compare_dir": str(self.compare_dir),
            "report": str(self.report),
            "scenarios": scenarios,
            "warnings": list(self.warnings),
        }


def settings_text(request: Request) -> SettingsText:
    saved = read_settings_file(request.folder, request.config)
    return SettingsText.of(saved, request.config.name if request.config else SETTINGS_FILE)


def scenarios_of(request: Request, names: Sequence[str]) -> list[Scenario]:
    request.require_folders()
    return read_scenarios(settings_text(request), request.overrides, names)


def compare_scenarios(
    request: Request,
    scenarios: Sequence[Scenario],
    steps: Steps = DIRECT_STEPS,
    plan_points: PlanPoints = one_by_one,
) -> CompareResult:
    """The plan comes first: without it there is nothing to compare, and filters need its segments."""
    variants = [(PLAN_NAME, {}), *((each.name, each.overrides) for each in scenarios)]
    with sweep_folder(request) as folder:
        with shared_start(request, variants, steps, folder) as points:
            (first,) = plan_points(points[:1])
            if first.error:
                raise first.error
            plan = StoredRun(points[0].folder)
            outcomes = (first, *plan_points([with_segments(point, plan) for point in points[1:]]))
        warnings = _write_comparison(folder, scenarios, points, outcomes)
        write_points(folder, SCENARIOS, points, outcomes)
    return CompareResult(folder, outcomes, warnings)


def with_segments(point: Point, plan: StoredRun) -> Point:
    """A filter takes a stage's segment from the plan, where it may be an ABC class or its products'."""
    if not any(change.segment for change in point.settings.change):
        return point
    rows = plan.read(VERTICES, ["stage", "segment"])
    rows = rows[plan.read(STAGE_MASTER, ["segment"])["segment"].isna()]
    classed = {str(segment): tuple(stages) for segment, stages in rows.groupby("segment")["stage"]}
    changes = []
    for change in point.settings.change:
        own = (
            {name: stages * (name in change.segment) for name, stages in classed.items()}
            if change.segment
            else {}
        )
        changes.append(change.model_copy(update={FOUND_KEY: own}))
    return replace(point, settings=point.settings.model_copy(update={"change": tuple(changes)}))


def _write_comparison(
    folder: Path, scenarios: Sequence[Scenario], points: Sequence[Point], outcomes: Sequence[Outcome]
) -> tuple[str, ...]:
    """The two tables and the page. Returns the warnings."""
    from safetystock.tasks.scenarios.comparison import compared, described  # they load the simulator
    from safetystock.tasks.scenarios.doing_nothing import StandingLevels
    from safetystock.tasks.scenarios.page import render_comparison

    plan = StoredRun(points[0].folder)
    standing = StandingLevels.of(plan)
    descriptions = ["The folder as it stands", *map(described, scenarios)]
    rows, stages, warnings = [], [], []
    for point, outcome, description in zip(points, outcomes, descriptions, strict=True):
        row = {"scenario": point.label, "description": description, "run": point.folder.name}
        if outcome.error:
            rows.append(row | {"error": outcome.reason})
            continue
        found = compared(point.label, StoredRun(point.folder), plan, standing)
        rows.append(row | found.figures)
        stages.append(found.stages)
        said = (*overruled_settings([outcome]), *_new_warnings(outcome, outcomes[0]), found.caveat)
        warnings += [f"{point.label}: {text}" for text in dict.fromkeys(said) if text]
    table = pd.DataFrame(rows).reindex(columns=COMPARISON.column_names)
    write_artifact(folder / COMPARISON.file_name, COMPARISON, table)
    write_artifact(folder / COMPARISON_STAGES.file_name, COMPARISON_STAGES, pd.concat(stages))
    written = CompareResult(folder, tuple(outcomes), tuple(warnings))
    write_text(folder / PAGE, render_comparison(written.table(), written.stages(), warnings, plan.manifest))
    return written.warnings


def _new_warnings(scenario: Outcome, plan: Outcome) -> list[str]:
    """Each cause that the plan does not have, such as a search that was stopped."""
    assert scenario.result is not None
    assert plan.result is not None
    own, usual = (each.table("findings") for each in (scenario.result, plan.result))
    told = ["overruled_setting", *usual["code"][usual["severity"] == "warning"]]
    new = own[~own["code"].isin(told)]
    return [
        f"{cause.title}{f' ({cause.extent})' * (cause.size > 1)}. {first_case(new, cause)} {cause.remedy}"
        for cause in warning_causes(new)
    ]
