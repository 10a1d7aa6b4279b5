"""report.html: a run as the page that a planner works in."""

from datetime import date
from pathlib import Path
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.report import service_statement as statements
from safetystock.tasks.report import summary
from safetystock.tasks.report.order_lists import cautions, time_to_plan
from safetystock.tasks.report.pages.first_screen import misses_of, outcome_of, to_do, verdict_on_service
from safetystock.tasks.report.pages.order_listings import order_listings
from safetystock.tasks.report.pages.periods import Periods
from safetystock.tasks.report.pages.plan_listings import plan_listings, stage_rows
from safetystock.tasks.report.pages.record_listings import (
    audit_listings,
    change_listing,
    entry_titles,
    finding_listing,
)
from safetystock.tasks.report.pages.rendering import render
from safetystock.tasks.report.pages.selection import select
from safetystock.tasks.report.pages.service_checks import Check, service_checks
from safetystock.tasks.report.pages.service_listings import service_listings
from safetystock.tasks.report.pages.stage_series import histories, projections
from safetystock.tasks.report.tables import RunTables, records
from safetystock.tasks.schema.artifacts.analyses import SIMULATION
from safetystock.tasks.schema.artifacts.solver_files import EDGES, SERVICE_CURVE
from safetystock.tasks.schema.artifacts.structure import SUPPLY
from safetystock.tasks.schema.storage import read_artifact
from safetystock.tasks.support.causes import Cause, causes
from safetystock.tasks.support.membership import is_among

STYLES: Final = ("today", "stage", "network")
SCRIPTS: Final = (
    *("stages", "search", "axes", "curves", "marks", "history", "levels", "projection"),
    *("stage_facts", "stage", "item", "layout", "drawing", "viewport", "network", "report"),
)
COSTLIEST_STAGES: Final = 12
NAMED_CHANGES: Final = 3


def render_report(tables: RunTables, simulation_path: Path | None) -> str:
    own_simulation = tables.folder / SIMULATION.file_name
    if simulation_path is None and own_simulation.exists():
        simulation_path = own_simulation
    simulation = read_artifact(simulation_path, SIMULATION) if simulation_path else None
    checks = service_checks(tables, simulation)
    found = causes(tables.findings, tables.summary.total_cost)

    periods = Periods(tables)
    edges = tables.read(EDGES)
    chosen = select(tables.plan, edges)
    stages = stage_rows(tables, periods).iloc[chosen.rows]
    stages = stages.assign(component_count=chosen.component_count, parent_count=chosen.parent_count)
    ranked = _most_wanted(tables, checks, chosen.rows)
    names = pd.Index(tables.plan["stage"].iloc[ranked])
    quantity = edges["quantity"].to_numpy()[chosen.arc_rows]
    supply = tables.read(SUPPLY, "stage", "label", "share", "lead_time")
    frames = {
        "arcs": pd.DataFrame({"component": chosen.component, "parent": chosen.parent, "quantity": quantity}),
        "supply": supply[supply.duplicated("stage", keep=False)],
        "levels": periods.levels(ranked),
        "projected": projections(tables, names),
        **histories(tables, names, periods.count * periods.days),
    }
    listings = [
        *(order_listings(tables.lists) if tables.lists else ()),
        *service_listings(tables, checks, simulation),
        *plan_listings(tables, stages, periods),
        *([change_listing(tables)] if len(tables.changes) else []),
        *([finding_listing(tables, found)] if found else []),
        *audit_listings(tables),
    ]
    data = {
        "asOf": tables.manifest.settings["as_of"],
        "totalCost": tables.summary.total_cost,
        "stages": len(tables.plan),
        "periodDays": periods.days,
        "periods": periods.count,
    }
    contents = _first_screen(tables, checks, found) | _further_contents(tables, checks, found, simulation)
    contents |= {"periods": periods, "arcs": (len(chosen.arc_rows), len(edges))}
    return render("report.html", contents, listings, STYLES, SCRIPTS, frames, data)


def _most_wanted(tables: RunTables, checks: list[Check], rows: Ints) -> Ints:
    """Those rows of the plan: first the stages that run out or miss, then by the value of their demand."""
    plan = tables.plan.iloc[rows]
    urgent = [stage for check in checks for stage in check.missed]
    urgent += tables.lists.running_out["stage"].tolist() if tables.lists else []
    is_urgent = np.asarray(is_among(plan["stage"], pd.Index(urgent, dtype="str")))
    return np.asarray(rows[np.lexsort((-plan["pooled_demand_mean"] * plan["cumulative_cost"], ~is_urgent))])


def _first_screen(tables: RunTables, checks: list[Check], found: list[Cause]) -> dict[str, Any]:
    manifest, figures = tables.manifest, tables.summary
    today = date.fromisoformat(manifest.settings["as_of"])
    baselines = summary.baselines(tables)
    rivals = baselines[:1] + [each for each in baselines if each.name == "current"]
    return {
        "manifest": manifest,
        "summary": figures,
        "day": f"{today:%A} {today.day} {today:%B %Y}",
        "started": summary.started(manifest),
        "caveat": summary.caveat(manifest),
        "overrides": list(summary.setting_lines(manifest.overrides)),
        "to_do": to_do(tables, checks, found),
        "service_verdict": verdict_on_service(tables, checks),
        "outcomes": [outcome_of(check) for check in checks],
        "fill_rate_basis": statements.fill_rate_basis(figures),
        "verdict": summary.verdict(figures),
        "baselines": baselines,
        # The most modest saving, but none against the placement that the plan is.
        "rival": next((each for each in rivals if each.saving), None),
        "time_to_plan": time_to_plan(figures),
        "previous": summary.previous_run(tables),
        "changes": records(tables.changes[:NAMED_CHANGES]),
    }


def _further_contents(
    tables: RunTables, checks: list[Check], found: list[Cause], simulation: pd.DataFrame | None
) -> dict[str, Any]:
    plan, figures = tables.plan, tables.summary
    costly = plan.loc[plan["holding_cost"] > 0, ["stage", "name", "holding_cost"]]
    costly = costly.sort_values("holding_cost", ascending=False, kind="stable")
    played = ["days", "seed", "demand_source", "lead_time_spell", "from_stock"]
    return {
        "cautions": list(cautions(figures, tables.lists)) if tables.lists else [],
        "checks": checks,
        "misses_of": misses_of,
        "fill_rate": statements.fill_rate_statement(figures),
        "next_point": statements.next_point_statement(tables.read(SERVICE_CURVE)),
        "simulation": None if simulation is None else records(simulation[played][:1])[0],
        "forecast_help": statements.forecast_statement(figures),
        "stock": statements.stock_statement(figures),
        "before_tuning": statements.before_tuning(statements.tuned_for(figures)),
        "cost_of_keeping": summary.cost_of_keeping(figures),
        "early_arrival_cost": (plan["early_arrival_stock_value"] * plan["holding_rate"]).sum(),
        "costliest": records(costly[:COSTLIEST_STAGES]),
        "other_costs": costly["holding_cost"].to_numpy()[COSTLIEST_STAGES:],
        "causes": found,
        "messages": tables.findings["message"],
        "entry_titles": entry_titles(found),
    }
