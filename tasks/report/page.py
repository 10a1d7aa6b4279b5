"""report.html: the templates, styles, script and data as one file that loads nothing."""

import base64
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any, Final

import jinja2
import pandas as pd

from safetystock.tasks.report import summary
from safetystock.tasks.report.finding_groups import finding_groups
from safetystock.tasks.report.horizon import value_by_month
from safetystock.tasks.report.manual_levels import manual_rows
from safetystock.tasks.report.order_lists import cautions, time_to_plan
from safetystock.tasks.report.page_data import page_data
from safetystock.tasks.report.service_statement import (
    before_tuning,
    chance_statement,
    fill_rate_basis,
    fill_rate_statement,
    forecast_statement,
    has_overall_target,
    is_telling,
    next_point_statement,
    stock_statement,
    tuned_for,
    unexpedited_statement,
)
from safetystock.tasks.report.tables import RunTables, records
from safetystock.tasks.schema.artifacts.analyses import (
    COST_CURVE,
    EXPEDITING,
    HELD_OUT,
    NO_EXPEDITING,
    SIMULATION,
)
from safetystock.tasks.schema.artifacts.manual_levels import MANUAL_LEVELS
from safetystock.tasks.schema.artifacts.solver_files import SERVICE_CURVE
from safetystock.tasks.schema.storage import read_artifact
from safetystock.tasks.support import wording

ASSETS: Final = Path(__file__).parent / "assets"
STYLES: Final = ("page", "summary", "tables", "orders", "network", "charts", "print")
# They run as one script, and each may use those before it.
SCRIPTS: Final = (
    *("format", "dom", "stages", "table", "axes", "marks"),
    *("layout", "drawing", "viewport", "details", "search", "network"),
    *(
        "curve",
        "service_curve",
        "plan",
        "totals",
        "service",
        "history",
        "demand",
        "targets",
        "orders",
        "main",
    ),
)
COSTLIEST_STAGES: Final = 12
LISTED_CHANGES: Final = 100
LISTED_ORDERS: Final = 100


def render_page(tables: RunTables, simulation_path: Path | None) -> str:
    own_simulation = tables.folder / SIMULATION.file_name
    if simulation_path is None and own_simulation.exists():
        simulation_path = own_simulation
    simulation = read_artifact(simulation_path, SIMULATION) if simulation_path else None
    data = page_data(tables, tables.read(COST_CURVE), simulation)
    script = '"use strict";\n' + joined_assets(SCRIPTS, "js")
    return template("page.html").render(
        _contents(tables),
        simulation=None if simulation is None else _simulation_summary(simulation),
        data=data,
        # "<" is all that can end the element that holds the data.
        data_json=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=joined_assets(STYLES, "css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _contents(tables: RunTables) -> dict[str, Any]:
    """All that can be read without the script."""
    manifest, plan, changes = tables.manifest, tables.plan, tables.changes
    ranked = plan.loc[plan["holding_cost"] > 0, ["stage", "name", "holding_cost"]].sort_values(
        "holding_cost", ascending=False, kind="stable"
    )
    return {
        "manifest": manifest,
        "summary": tables.summary,
        "today": _today(tables),
        "started": summary.started(manifest),
        "caveat": summary.caveat(manifest),
        "unexpedited": unexpedited_statement(tables.summary),
        "has_overall_target": has_overall_target(tables.summary),
        "before_tuning": before_tuning(tuned_for(tables.summary)),
        "fill_rate": fill_rate_statement(tables.summary),
        "fill_rate_basis": fill_rate_basis(tables.summary),
        "next_point": next_point_statement(tables.read(SERVICE_CURVE)),
        "stock": stock_statement(tables.summary),
        "forecast_help": forecast_statement(tables.summary),
        "months": value_by_month(tables),
        "verdict": summary.verdict(tables.summary),
        "held_out": next(iter(records(tables.read(HELD_OUT, "first_date", "last_date").head(1))), None),
        "chance": chance_statement(tables.summary),
        "is_telling": is_telling(tables.summary),
        "bounds_missed": (tables.findings["code"] == "bounds_missed").any(),
        "cost_of_keeping": summary.cost_of_keeping(tables.summary),
        "is_calm": tables.manifest.settings.get("calm"),
        "early_arrival_cost": (plan["early_arrival_stock_value"] * plan["holding_rate"]).sum(),
        "baselines": summary.baselines(tables),
        "previous": summary.previous_run(tables),
        "change_count": len(changes),
        "change_kinds": changes["change"].value_counts().to_dict(),
        "changes": records(changes.head(LISTED_CHANGES)),
        "manual_levels": manual_rows(manual := tables.read(MANUAL_LEVELS)),
        "manual_count": len(manual),
        "costliest": records(ranked.head(COSTLIEST_STAGES)),
        "other_costs": ranked["holding_cost"].to_numpy()[COSTLIEST_STAGES:],
        "groups": finding_groups(tables.findings, plan),
        "input_rows": {file.path: file.rows for step in manifest.steps for file in step.read},
        "overrides": list(summary.setting_lines(manifest.overrides)),
        "settings": list(summary.setting_lines(manifest.settings)),
    }


def _today(tables: RunTables) -> dict[str, Any] | None:
    """The first rows of each list, and how many it has."""
    if not (lists := tables.lists):
        return None
    whole = {name: rows for name, rows in vars(lists).items() if isinstance(rows, pd.DataFrame)}
    # A supplier that needs a decision must not be cut off for being small.
    whole["suppliers"] = lists.suppliers.sort_values("below_minimum", key=lambda gap: gap == 0, kind="stable")
    return {
        **{name: records(rows.head(LISTED_ORDERS)) for name, rows in whole.items()},
        "size": {name: len(rows) for name, rows in whole.items()},
        "kinds": lists.orders["kind"].value_counts().to_dict(),
        "below_minimum": int((lists.suppliers["below_minimum"] > 0).sum()),
        "time_to_plan": time_to_plan(tables.summary),
        "cautions": list(cautions(tables.summary, lists)),
    }


def _simulation_summary(simulation: pd.DataFrame) -> dict[str, Any]:
    served = simulation[simulation["customer_demand"] > 0]
    below = served.loc[served["below_target"], "mode"]
    return {
        **records(simulation[["days", "seed", "demand_source", "lead_time_spell", "from_stock"]].head(1))[0],
        "served": served["stage"].nunique(),
        "below": {mode: int((below == mode).sum()) for mode in (EXPEDITING, NO_EXPEDITING)},
    }


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for each in (
        "abbreviated",
        "figure",
        "counted",
        "signed",
        "percent",
        "label",
        "file_size",
        "row_ranges",
        "code_parts",
    ):
        environment.filters[each] = getattr(wording, each)
    environment.filters["day"] = "{:%Y-%m-%d}".format
    return environment.get_template(name)


def joined_assets(names: tuple[str, ...], ending: str) -> str:
    return "\n".join((ASSETS / f"{name}.{ending}").read_text(encoding="utf-8") for name in names)
