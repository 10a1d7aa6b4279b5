"""What the page's script is given. Tables are columns of equal length, and a stage is its position."""

from typing import Any, Final, TypeAlias

import numpy as np
import pandas as pd

from safetystock.tasks.report.horizon import drawn_targets
from safetystock.tasks.report.marks import as_tracks, event_marks, named_marks
from safetystock.tasks.report.selection import select
from safetystock.tasks.report.tables import RunTables, columns
from safetystock.tasks.schema.artifacts.analyses import HELD_OUT
from safetystock.tasks.schema.artifacts.closures import CLOSURE_LINES
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.demand import (
    DEMAND_FIT,
    DEMAND_FORECASTS,
    DEMAND_HISTORY,
    FORECAST_ACCURACY,
)
from safetystock.tasks.schema.artifacts.orders import POSITIONS
from safetystock.tasks.schema.artifacts.published import ITEM_TOTALS, PLAN, SEGMENT_TOTALS, SITE_TOTALS
from safetystock.tasks.schema.artifacts.solver_files import EDGES, SERVICE_CURVE, VERTICES
from safetystock.tasks.schema.artifacts.structure import SUPPLY
from safetystock.tasks.support.membership import is_among

MAX_HISTORY_PERIODS: Final = 400_000
MAX_STAGE_FINDINGS: Final = 5

Data: TypeAlias = dict[str, Any]

_FIT_COLUMNS: Final = (
    "source",
    "distribution",
    "demand_mean",
    "demand_std",
    "demand_model",
    "flags",
)
_FORECAST_COLUMNS: Final = (
    "forecast_of",
    "forecast_source",
    "measured_from",
    "measured_to",
    "similar_series",
)
_FORECAST_LINES: Final = ("expected", "coming", "baseline", "coming_baseline", "coming_event_error")
_POSITION_COLUMNS: Final = ("on_hand", "on_order", "committed", "inventory_position", "proposed", "doubt")
_SERVICE_COLUMNS: Final = (
    "mode",
    *(name for measure in ("on_time_share", "fill_rate") for name in (measure, f"target_{measure}")),
    *(f"{measure}_{end}" for measure in ("on_time_share", "fill_rate") for end in ("low", "high")),
    "below_target",
    "customer_demand",
    "shortage_value_caused",
)


def page_data(tables: RunTables, curve: pd.DataFrame, simulation: pd.DataFrame | None) -> Data:
    edges = tables.read(EDGES)
    selection = select(tables.plan, edges)
    plan = tables.plan.iloc[selection.rows].reset_index(drop=True)
    shown = pd.Index(plan["stage"])
    sources = tables.read(STAGE_COSTS, "stage", "cost_source", "lead_time_source", "receipts")
    vertices = tables.read(VERTICES, "stage", "lead_time_std", "review_period", "hold_stock")
    stages = plan.drop(columns=["review_period", "hold_stock"]).merge(sources).merge(vertices)
    fits = tables.read(DEMAND_FIT, "stage", "periods", *_FIT_COLUMNS)
    fit, histories = _of_shown(fits.drop(columns="periods"), shown), fits[["stage", "periods"]].dropna()
    service = None if simulation is None else _of_shown(simulation[["stage", *_SERVICE_COLUMNS]], shown)
    drawn = _histories(tables, _of_shown(histories, shown), plan)
    marks = _marks(tables, shown[drawn["stage"]])
    return {
        "run": tables.manifest.run_id,
        "totalCost": tables.summary.total_cost,
        "whole": {"stages": len(tables.plan), "arcs": len(edges), "histories": len(histories)},
        "meanings": {column.name: column.meaning for column in PLAN.columns},
        "stages": columns(
            stages.assign(component_count=selection.component_count, parent_count=selection.parent_count)
        ),
        "arcs": {
            "component": selection.component.tolist(),
            "parent": selection.parent.tolist(),
            "quantity": edges["quantity"].to_numpy()[selection.arc_rows].tolist(),
        },
        "demand": columns(fit),
        "histories": drawn | {"tracks": marks["of"]},
        "tracks": marks["tracks"],
        "forecasts": columns(_forecasts(tables.read(DEMAND_FORECASTS, "stage", *_FORECAST_COLUMNS), shown)),
        "heldOut": columns(
            _of_shown(tables.read(HELD_OUT, "stage", "days", "measure", "achieved", "windows"), shown)
        ),
        "targets": drawn_targets(tables, selection.rows),
        "accuracy": columns(_of_shown(tables.read(FORECAST_ACCURACY), shown)),
        "supply": columns(_of_shown(tables.read(SUPPLY, "stage", "label", "share", "source_stage"), shown)),
        "totals": _totals(tables, plan) if tables.has_sites else None,
        "asOf": tables.manifest.settings["as_of"],
        "warnings": columns(_warnings(tables.findings, shown)),
        "curve": columns(curve),
        "serviceCurve": columns(tables.read(SERVICE_CURVE)),
        "segments": columns(tables.read(SEGMENT_TOTALS)) if tables.has_segments else None,
        "service": None if service is None else columns(service),
        "positions": columns(_positions(tables, shown)) if tables.lists else None,
    }


def _of_shown(table: pd.DataFrame, shown: pd.Index) -> pd.DataFrame:
    position = shown.get_indexer(pd.Index(table["stage"]))
    return table.assign(stage=position)[position >= 0]


def _positions(tables: RunTables, shown: pd.Index) -> pd.DataFrame:
    rows = _of_shown(tables.read(POSITIONS, "stage", "stockout_date", *_POSITION_COLUMNS), shown)
    return rows.assign(stockout_date=rows["stockout_date"].dt.strftime("%Y-%m-%d")).round(4)


def _totals(tables: RunTables, shown: pd.DataFrame) -> Data:
    """They are those of the whole plan, also where the page has only some of the stages."""
    items = tables.read(ITEM_TOTALS)
    return {
        "site": columns(tables.read(SITE_TOTALS)),
        "item": columns(items[is_among(items["item"], shown["item"])]),
    }


def _histories(tables: RunTables, histories: pd.DataFrame, plan: pd.DataFrame) -> Data:
    """As many as there is room for, from the largest value of demand down."""
    value = (plan["pooled_demand_mean"] * plan["cumulative_cost"]).to_numpy()[histories["stage"].to_numpy()]
    ranked = histories.iloc[np.argsort(-value, kind="stable")]
    room, shown = ranked["stage"][ranked["periods"].cumsum() <= MAX_HISTORY_PERIODS], pd.Index(plan["stage"])
    kept = room.to_frame().merge(_of_shown(tables.read(DEMAND_HISTORY, stages=shown[room]), shown))
    return {
        **columns(kept[["stage", "period", "period_days", "service_level", "bound", "dispersion", "drift"]]),
        "first_date": kept["first_date"].dt.strftime("%Y-%m-%d").tolist(),
        # Days between periods are shorter to write than days from the start.
        "gaps": [np.diff(offsets, prepend=0).tolist() for offsets in kept["offsets"]],
        "quantities": [_shortest(quantities) for quantities in kept["quantities"]],
        **{name: [_rough(values) for values in kept[name]] for name in _FORECAST_LINES},
    }


def _marks(tables: RunTables, stages: pd.Index) -> Data:
    closures = tables.read(CLOSURE_LINES)
    found = [
        event_marks(tables, stages),
        named_marks(closures[closures["is_shut"]], stages, "Closed"),
        named_marks(closures[~closures["is_shut"]], stages, "Supplier closed"),
    ]
    return as_tracks(found, len(stages), tables.manifest.settings["as_of"])


def _shortest(quantities: np.ndarray) -> list[float]:
    whole = quantities.max(initial=0) < 2**53 and (quantities == quantities.round()).all()
    values: list[float] = (quantities.astype(np.int64) if whole else quantities.round(9)).tolist()
    return values


def _rough(values: np.ndarray) -> list[float]:
    """To three digits of the largest, which is all that a chart shows."""
    digits = 2 - int(np.floor(np.log10(values.max(initial=0) or 1)))
    return _shortest(values.round(digits))


def _forecasts(forecasts: pd.DataFrame, shown: pd.Index) -> pd.DataFrame:
    """Each stage with the facts of the forecast that it follows."""
    facts = forecasts.drop(columns="forecast_of").set_index("stage")
    dates = {name: facts[name].dt.strftime("%Y-%m-%d") for name in ("measured_from", "measured_to")}
    table = facts.assign(**dates).reindex(forecasts["forecast_of"]).reset_index(drop=True)
    return _of_shown(table.assign(stage=forecasts["stage"]), shown)


def _warnings(findings: pd.DataFrame, shown: pd.Index) -> pd.DataFrame:
    warnings = _of_shown(findings.loc[findings["severity"] == "warning", ["stage", "message"]], shown)
    by_stage = warnings.groupby("stage")["message"]
    return warnings.assign(of=by_stage.transform("size"))[by_stage.cumcount() < MAX_STAGE_FINDINGS]
