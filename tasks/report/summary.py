"""What the page's first screen and the workbook's summary say about a run."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC
from typing import Any, Final

from safetystock.solver.problem import status_of
from safetystock.tasks.report.order_lists import cautions, headline
from safetystock.tasks.report.service_statement import (
    before_tuning,
    fill_rate_statement,
    forecast_statement,
    service_statement,
    tuned_for,
    unexpedited_statement,
)
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.runs.manifest import Manifest, RunFigures
from safetystock.tasks.schema.artifacts.analyses import CUSTOMER_SERVICE
from safetystock.tasks.support.causes import things_to_look_into, warning_causes
from safetystock.tasks.support.wording import figure, label, percent

BASELINE_TITLES: Final = {
    "current": "today's stock",
    "every_stage": "stock at every stage",
    "end_items": "stock at end items only",
}
# A difference below this share of the cost is rounding.
SAME_COST: Final = 1e-9


@dataclass(frozen=True)
class OtherCost:
    """Another cost beside the plan's. `saving` is negative where the plan costs more."""

    name: str
    title: str
    description: str
    cost: float
    saving: float

    @property
    def share(self) -> float | None:
        return self.saving / self.cost if self.cost > 0 else None


def baselines(tables: RunTables) -> list[OtherCost]:
    """The cheapest first, so that the saving in the headline is the most modest."""
    rows = tables.baselines[["baseline", "description", "total_cost"]].itertuples(index=False, name=None)
    titles = dict(BASELINE_TITLES)
    if purpose := tuned_for(tables.summary):
        titles |= {name: f"{titles[name]}, {before_tuning(purpose)}" for name in ("every_stage", "end_items")}
    found = [
        OtherCost(name, titles.get(name, name), description, cost, _saving(tables, cost))
        for name, description, cost in rows
    ]
    return sorted(found, key=lambda baseline: baseline.cost)


def previous_run(tables: RunTables) -> OtherCost | None:
    if (run := tables.manifest.previous) is None:
        return None
    return OtherCost("previous", run.run_id, "", run.total_cost, _saving(tables, run.total_cost))


def _saving(tables: RunTables, cost: float) -> float:
    saving = cost - tables.summary.total_cost
    return saving if abs(saving) > SAME_COST * cost else 0.0


def beside_optimum(summary: RunFigures) -> str:
    """Kept levels can also cost a little less than tonight's."""
    extra = summary.total_cost - summary.optimum_cost
    is_proven = status_of(summary.optimum_cost, summary.lower_bound) == "optimal"
    share = percent(extra / summary.optimum_cost if summary.optimum_cost else 0.0)
    best = "optimum" if is_proven and extra >= 0 else "best plan found"
    return f"{share} {'above' if extra >= 0 else 'below'} the {best} of {figure(summary.optimum_cost)}"


def verdict(summary: RunFigures) -> str:
    if summary.trials is not None:
        return f"Tuned for {tuned_for(summary)}"
    if summary.kept_levels:
        return f"Kept calm: {beside_optimum(summary)}"
    if summary.status == "optimal":
        return "Proven optimal"
    return f"Not proven optimal: gap {percent(summary.gap)}"


def caveat(manifest: Manifest) -> str | None:
    if manifest.purpose == "replay":
        return "A replay, not the published plan"
    if manifest.backfill:
        return (
            f"A backfilled night: planned afterwards, from what was known before {manifest.settings['as_of']}"
        )
    return "A what-if, not the published plan" if manifest.is_what_if else None


def cost_of_keeping(summary: RunFigures) -> float:
    """What is given up where `min_saving` or `calm` kept the published placement."""
    extra = summary.total_cost - summary.kept_levels_cost - summary.optimum_cost
    return extra if extra > SAME_COST * summary.total_cost else 0.0


def started(manifest: Manifest) -> str:
    return f"{manifest.started_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def setting_lines(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting that has a value, under its dotted name."""
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from setting_lines(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple) and all(isinstance(part, Mapping) for part in value):
            for number, part in enumerate(value, 1):
                place = f"[{number}]" if len(value) > 1 else ""
                yield from setting_lines(part, f"{prefix}{name}{place}.")
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
            yield f"{prefix}{name}", text


def summary_lines(tables: RunTables) -> Iterator[tuple[str, str | float]]:
    manifest, summary = tables.manifest, tables.summary
    yield "Network", manifest.network
    yield "Run", manifest.run_id
    yield "Started", started(manifest)
    for reason in manifest.held:
        yield "Held for approval", reason
    if kind := caveat(manifest):
        yield "Kind of run", kind
    for name, value in setting_lines(manifest.overrides):
        yield "Run with", f"{name} = {value}"
    yield "Holding cost a year", summary.total_cost
    yield "Lower bound", summary.lower_bound
    yield "Result", verdict(summary)
    if statement := service_statement(summary):
        yield "Service", statement
    if statement := fill_rate_statement(summary):
        yield "Fill rate", statement
    if statement := unexpedited_statement(summary, tables.read(CUSTOMER_SERVICE)):
        yield "Without expediting", statement
    if statement := forecast_statement(summary):
        yield "Forecast", statement
    if cost_of_keeping(summary):
        yield "Placement kept; the best found costs", summary.optimum_cost
    yield "Value of safety stock", summary.safety_stock_value
    stock = {
        "Value of cycle stock": summary.cycle_stock_value,
        "Value of pipeline stock": summary.pipeline_stock_value,
        "Value on hand": summary.on_hand_value,
        "Value on hand, as a mean over the horizon": summary.mean_on_hand_value,
        "Turns a year": summary.turns,
    }
    yield from ((name, value) for name, value in stock.items() if value is not None)
    yield "Stages", summary.stages
    yield "Stages that hold safety stock", summary.stocked_stages
    for baseline in baselines(tables):
        yield f"Holding cost with {baseline.title}", baseline.cost
        yield f"Saving against {baseline.title}", baseline.saving
    if previous := previous_run(tables):
        yield "Previous run", previous.title
        yield "Holding cost of the previous run", previous.cost
        for change, count in tables.changes["change"].value_counts().items():
            yield f"Changed stages: {label(str(change)).lower()}", int(count)
    else:
        yield "Previous run", manifest.previous_problem or "None"
    yield "Warnings", summary.warnings
    if len(tables.listed_targets) < tables.target_count:
        yield "Targets", "The sheet has the costliest stages. targets.parquet has all."
    if tables.lists:
        yield (
            "From today's stock to the plan",
            " ".join([headline(summary), *cautions(summary, tables.lists)]),
        )
    found = warning_causes(tables.findings, summary.total_cost)
    yield "Warnings by cause", things_to_look_into(found).capitalize()
    for cause in found:
        yield cause.heading, f"{cause.statement} {cause.remedy} [{', '.join(cause.codes)}]".replace("`", "")
