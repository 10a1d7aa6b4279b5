"""Step 7: check and price the plan, write what people read, and seal the run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, Final

import pandas as pd

from safetystock.solver.plan import Plan
from safetystock.solver.problem import relative_gap, status_of
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.analysis.cost_curve import write_cost_curve
from safetystock.tasks.analysis.forecast_figures import forecast_figures
from safetystock.tasks.analysis.manual_levels import write_manual_levels
from safetystock.tasks.analysis.missed_targets import note_missed_targets
from safetystock.tasks.analysis.service_checks import ServiceChecks
from safetystock.tasks.analysis.stakes import ranked
from safetystock.tasks.audit.changes import Side, compare_plans, published_side
from safetystock.tasks.audit.moves import with_causes
from safetystock.tasks.calm.placement import suggest_calm
from safetystock.tasks.exports.sending import write_erp_exports
from safetystock.tasks.network.solver_arrays import read_usage
from safetystock.tasks.parts.network_parts import NetworkParts
from safetystock.tasks.parts.part_step import side_by_side
from safetystock.tasks.plans.chosen import chosen_plan, purpose_of_tuning
from safetystock.tasks.plans.closure_findings import closure_findings
from safetystock.tasks.plans.piece_goods import fractional_level_findings
from safetystock.tasks.plans.pricing import Priced, price_parts
from safetystock.tasks.plans.shelf_life import shelf_life_findings, waste_figures
from safetystock.tasks.report import write_exports, write_report
from safetystock.tasks.report.plan_tables import (
    baselines_table,
    plan_table,
    targets_tables,
    workings_table,
)
from safetystock.tasks.report.totals import Totals
from safetystock.tasks.runs.guard import reasons_to_hold, stock_reasons, write_mean_stock
from safetystock.tasks.runs.manifest import Manifest, RunFigures, read_manifest, write_manifest
from safetystock.tasks.runs.run import Step, findings_so_far
from safetystock.tasks.schema.artifacts.analyses import COST_CURVE
from safetystock.tasks.schema.artifacts.lineage import JOINED_ROWS, RECONCILIATION, WORKINGS
from safetystock.tasks.schema.artifacts.orders import ORDERS, POSITIONS, PROJECTED_STOCK, SUPPLIER_ORDERS
from safetystock.tasks.schema.artifacts.published import (
    BASELINES,
    CHANGES,
    FILL_RATES,
    FINDINGS,
    ITEM_TOTALS,
    PLAN,
    SEGMENT_TOTALS,
    SITE_TOTALS,
    TARGETS,
)
from safetystock.tasks.schema.artifacts.solver_files import EDGES, SEARCH, VERTICES
from safetystock.tasks.schema.artifacts.stock import STOCK_LINES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.storage import no_rows
from safetystock.tasks.scorecard.scoring import write_scorecard
from safetystock.tasks.support.files import flush_folders
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.workers import results_of

REPORT: Final = "report.html"
FOR_PEOPLE: Final = ("plan.csv", "plan.xlsx")


@dataclass(frozen=True)
class PricedRun:
    """The plan of step 6, as the phases of this step share it. `table` has the rows of PLAN."""

    parts: NetworkParts
    usage: Usage
    priced: Priced
    table: pd.DataFrame
    is_large: bool  # it is in several parts


def publish(step: Step) -> None:
    """Reads the tables of all earlier steps.

    Writes `plan`, `targets`, `fill_rates`, the three tables of totals, `baselines`, `cost_curve`, `held_out`,
    `customer_service`, `positions`, `projected_stock`, `orders`, `supplier_orders`, `changes`, `exported`,
    `findings`, `reconciliation`, `joined_rows`, `workings`, the scorecard's tables, the report and the
    exports.
    """
    run = _price(step)
    _analyse_whole_network(step, run)
    service = _write_plan_and_test_service(step, run) | _propose_orders(step, run)
    manifest = step.manifest_with_previous()
    _gather_lineage(step, manifest)
    _compare_with_published(step, manifest, run)
    write_scorecard(step, manifest, run.parts, run.usage, run.priced, run.table)
    write_erp_exports(step, manifest)
    _guard(step, manifest, run, service)
    _sum_up(step, manifest, run, service)
    stages = len(run.table)
    is_large = run.is_large
    del run  # the report needs the memory
    _render(step, manifest, stages, is_large)
    step.afterwards = partial(_complete, step.folder, manifest)


def _price(step: Step) -> PricedRun:
    parts = NetworkParts(step.read(VERTICES), step.read(EDGES), step.settings)
    usage = read_usage(step, parts.bare)
    division = parts.divided()
    priced = price_parts(step, parts, usage, division)
    table = plan_table(parts, priced, step.read(STAGE_MASTER), step.settings)
    return PricedRun(parts, usage, priced, table, is_large=len(division) > 1)


def _analyse_whole_network(step: Step, run: PricedRun) -> None:
    from safetystock.solver.analysis.curve import may_afford

    parts = run.parts
    usage = run.usage
    if run.is_large and not may_afford(step.settings.cost_curve_points, run.priced.curve_overhead):
        step.write_empty(COST_CURVE)
    else:
        write_cost_curve(step, parts.whole, usage, run.priced.plan, int(step.read(SEARCH)["work"].iloc[0]))
    if step.settings.simulation_days:
        from safetystock.tasks.analysis.simulate import write_simulation

        write_simulation(step, parts.whole, usage, chosen_plan(step, parts.whole, usage, whole_year=True))


def _write_plan_and_test_service(step: Step, run: PricedRun) -> dict[str, Any]:
    """Side by side, in a large network. Returns the run's figures for its service."""
    note_missed_targets(step, run.parts.bare, run.priced.plan)
    step.note(closure_findings(step, run.parts.bare, run.priced.plan))
    priced = run.priced
    step.note(
        shelf_life_findings(step.read(STAGE_MASTER), run.table, priced.plan, priced.waste, priced.forecast)
    )
    step.note(fractional_level_findings(step, run.table))
    write_manual_levels(step, run.parts, run.usage, run.priced.plan)
    checks = ServiceChecks(run.parts, run.usage, run.priced)
    works: list[Callable[[Step], Any]] = [partial(_write_plan, run=run), *checks.works]
    _, held_out, unexpedited = side_by_side(step, works) if run.is_large else [work(step) for work in works]
    fill_rates = checks.fill_rates(step)
    step.write(FILL_RATES, fill_rates)
    totals = Totals(run.parts.bare, run.usage, run.priced, run.table, fill_rates)
    for artifact in SITE_TOTALS, SEGMENT_TOTALS, ITEM_TOTALS:
        step.write(artifact, totals.table(artifact))
    is_calibrated = checks.is_calibrated or bool(step.read(SEARCH)["is_calibrated"].iloc[0])
    basis = {"service_weight": step.settings.service_weight, "fill_rate_tried": is_calibrated}
    basis |= waste_figures(run.table)
    return {**held_out, **unexpedited, **forecast_figures(step), **totals.figures(), **basis}


def _propose_orders(step: Step, run: PricedRun) -> dict[str, Any]:
    """Returns the run's figures for its real stock."""
    if (lines := step.read(STOCK_LINES)).empty:
        for artifact in POSITIONS, PROJECTED_STOCK, ORDERS, SUPPLIER_ORDERS:
            step.write_empty(artifact)
        return {}
    from safetystock.tasks.orders.decisions import decide  # it loads the simulator

    decisions = decide(step, lines, run.parts, run.usage, run.priced)
    for artifact, table in decisions.tables.items():
        step.write(artifact, table)
    step.note(decisions.findings)
    return decisions.figures()


def _gather_lineage(step: Step, manifest: Manifest) -> None:
    written = [file for earlier in manifest.steps[: step.number - 1] for file in earlier.written]
    for artifact in RECONCILIATION, JOINED_ROWS:
        pieces = [step.read(artifact, path=file.path) for file in written if file.artifact == artifact.name]
        step.write(artifact, pd.concat(pieces or [no_rows(artifact)], ignore_index=True))


def _guard(step: Step, manifest: Manifest, run: PricedRun, service: dict[str, Any]) -> None:
    assert run.priced.plan.targets is not None
    write_mean_stock(step, run.parts.bare, run.priced.plan.targets.on_hand)
    if manifest.guard and not manifest.is_what_if:
        cost = run.table["holding_cost"].sum()
        manifest.held += reasons_to_hold(manifest, cost, service.get("forecast_until"), step.settings)
        manifest.held += stock_reasons(step, manifest, cost, run.parts.bare)


def _sum_up(step: Step, manifest: Manifest, run: PricedRun, service: dict[str, Any]) -> None:
    """All steps' findings in one table, and the run's figures in its manifest."""
    step.write_findings()
    for earlier in manifest.steps[: step.number - 1]:
        step.files_read |= {file.path: file for file in earlier.written if file.artifact == FINDINGS.name}
    findings = ranked(findings_so_far(step.folder), run.parts.bare, run.usage, run.priced.plan)
    step.write(FINDINGS, findings)
    figures = _summary(manifest, step.read(SEARCH).iloc[0], run.table, run.priced.plan, findings)
    manifest.summary = replace(figures, **service, tuned_for=purpose_of_tuning(step) or None)
    manifest.steps = [*manifest.steps[: step.number - 1], step.record()]


def _render(step: Step, manifest: Manifest, stages: int, is_large: bool) -> None:
    writers = (
        partial(write_exports, step.folder, manifest),
        partial(write_report, step.folder, manifest, step.folder / REPORT),
    )
    if is_large:
        list(results_of(writers, here=True))
    else:  # threads would only wait for each other
        for write in writers:
            write()
    for name in (*FOR_PEOPLE, REPORT):
        step.wrote(name, None if name == REPORT else stages)


def _complete(folder: Path, manifest: Manifest) -> None:
    manifest.steps = read_manifest(folder).steps
    manifest.state = "complete"
    manifest.finished_at = datetime.now(UTC)
    write_manifest(folder, manifest)
    flush_folders(folder)


def _write_plan(step: Step, run: PricedRun) -> None:
    network = run.parts.bare
    priced = run.priced
    plan = run.table
    step.write(PLAN, plan)
    with step.appending(TARGETS) as append:
        for table in targets_tables(network, priced, plan, step.settings.today):
            append(table)
    step.write(WORKINGS, workings_table(priced))
    step.write(BASELINES, baselines_table(priced, plan, purpose_of_tuning(step)))


def _compare_with_published(step: Step, manifest: Manifest, run: PricedRun) -> None:
    previous = manifest.previous
    if manifest.previous_problem:
        message = f"The published run could not be compared with: {manifest.previous_problem}"
        step.note(Finding("previous_unreadable", message))
    if previous is None or (before := published_side(step)) is None:
        step.write_empty(CHANGES)
        return
    if previous.source_folder != manifest.source_folder:
        message = (
            f"The published run that this one is compared with read another folder: {previous.source_folder}"
        )
        remedy = "If that is another network, give the folders different names, or use another --out."
        step.note(Finding("folder_changed", message, remedy))
    now = Side(run.parts.vertices, run.parts.edges, run.table, manifest.settings)
    step.write(CHANGES, with_causes(compare_plans(before, now), step, before, now))
    suggest_calm(step, before, now)


def _summary(
    manifest: Manifest, search: "pd.Series[float]", plan: pd.DataFrame, priced: Plan, findings: pd.DataFrame
) -> RunFigures:
    cost = float(search["total_cost"])
    bound = min(float(search["lower_bound"]), cost)
    return RunFigures(
        total_cost=cost,
        optimum_cost=float(search["optimum_cost"]),
        lower_bound=bound,
        gap=relative_gap(cost, bound),
        status="feasible" if priced.calm_offset.any() else status_of(cost, bound),
        kept_levels=int((priced.calm_offset != 0).sum()),
        kept_levels_cost=float(search["kept_levels_cost"]),
        solve_seconds=sum(step.solve_seconds for step in manifest.steps),
        work=int(search["work"]),
        stages=len(plan),
        stocked_stages=int(priced.is_stocked.sum()),
        safety_stock_value=float(plan["safety_stock_value"].sum()),
        warnings=int((findings["severity"] == "warning").sum()),
        trials=None if pd.isna(search["trials"]) else int(search["trials"]),
        expedited_cost=None if pd.isna(search["expedited_cost"]) else float(search["expedited_cost"]),
    )
