"""The input rows behind one stage's figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Final, TypeAlias

import numpy as np
import pandas as pd

from safetystock.solver.fields import POLICIES, SERVICE_TARGETS
from safetystock.tasks.analysis.explain_inheritance import links_behind
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.costs import LEAD_TIME_LINES, RECEIPT_LINES, STAGE_COSTS
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT, DEMAND_LINES, FORECAST_LINES
from safetystock.tasks.schema.artifacts.lineage import JOINED_ROWS
from safetystock.tasks.schema.artifacts.structure import GBOM, SUPPLY


@dataclass(frozen=True)
class SourceRows:
    """`rows` of `file`, which is under the run's `inputs/`, gave the `subject`."""

    subject: str
    file: str
    rows: list[int] = field(default_factory=list)


# With the input tables that its rows may be of, as one workbook can hold them all.
_Found: TypeAlias = tuple[Sequence[str], SourceRows]
_OF_STAGES: Final = ("stages", "customers")
_OF_SUPPLY: Final = ("lanes", "sources")
_OF_ARCS: Final = ("bom", "customers", *_OF_SUPPLY)


def source_rows(
    run: StoredRun, master: pd.DataFrame, stage: str, products: Sequence[str]
) -> list[SourceRows]:
    """Of the stage's cost, lead time, decisions and arcs, and of the demand for `products`."""
    joins = run.read(JOINED_ROWS)
    found = chain(_own_rows(run, master, stage), _arc_rows(run, stage), _demand_rows(run, master, products))
    return [each for tables, source in found for each in (source, *_looked_up(joins, tables, source))]


def _looked_up(joins: pd.DataFrame, tables: Sequence[str], source: SourceRows) -> Iterator[SourceRows]:
    for join in joins[joins["table"].isin(tables) & (joins["file"] == source.file)].to_dict("records"):
        if len(rows := np.unique(join["joined_rows"][np.isin(join["rows"], source.rows)])):
            yield SourceRows(f"{source.subject}: their {join['columns']}", join["joined_file"], rows.tolist())


def _listed(subject: str, lines: pd.DataFrame, tables: Sequence[str] = _OF_STAGES) -> Iterator[_Found]:
    """One source for each file among `lines`, which have a `row` or a list of `rows` each."""
    for file, part in lines.dropna(subset="file").groupby("file"):
        rows = part["rows"].explode() if "rows" in part else part["row"]
        yield tables, SourceRows(subject, str(file), sorted({int(row) for row in rows.dropna()}))


def _of(table: pd.DataFrame, stage: str) -> pd.DataFrame:
    return table[table["stage"] == stage]


def _own_rows(run: StoredRun, master: pd.DataFrame, stage: str) -> Iterator[_Found]:
    costs, typed = _of(run.read(STAGE_COSTS), stage).iloc[0], _of(master, stage)
    supply = run.read(SUPPLY)
    ways = supply[(supply["stage"] == stage) | (supply["source_stage"] == stage)]
    origins = {
        "cost": costs["cost_source"],
        "lead time": costs["lead_time_source"],
        "lead time's spread": costs["variability_source"],
    }
    for origin in dict.fromkeys(origins.values()):
        subject = ", ".join(name for name, other in origins.items() if other == origin)
        if origin == "receipts":
            lines = _of(run.read(RECEIPT_LINES, ["stage", "file", "row"]), stage)
            yield from _listed(subject, lines, [origin])
        elif origin == "lead_times":
            yield from _listed(subject, _of(run.read(LEAD_TIME_LINES), stage), [origin])
        elif origin in ("lanes", "sources"):
            yield from _listed(subject, ways[ways["source_stage"].notna()], _OF_SUPPLY)
        elif origin != "none":
            yield from _listed(subject, typed)
    if stated := [name for name in POLICIES if typed[name].notna().any()]:
        yield from _listed(", ".join(stated), typed)
    of_item = typed.assign(file=typed["article_file"], row=typed["article_row"])
    yield from _listed("what holds for its item", of_item)
    yield from _listed("its sources in reserve", ways[ways["source_stage"].isna()], _OF_SUPPLY)


def _arc_rows(run: StoredRun, stage: str) -> Iterator[_Found]:
    gbom = run.read(GBOM)
    yield from _listed("its components", gbom[gbom["parent"] == stage], _OF_ARCS)
    yield from _listed("where it is used", gbom[gbom["component"] == stage], _OF_ARCS)


def _demand_rows(run: StoredRun, master: pd.DataFrame, products: Sequence[str]) -> Iterator[_Found]:
    fits = run.read(DEMAND_FIT, ["stage", "source", "std_source"])
    lines = run.read(DEMAND_LINES, stages=pd.Index(products)) if run.has(DEMAND_LINES) else None
    forecasts = run.read(FORECAST_LINES, ["stage", "file", "row"])
    for product in products:
        fit, typed = _of(fits, product).iloc[0], _of(master, product)
        origins = {fit["source"], fit["std_source"]}
        yield from _listed(f"forecast of {product}", _of(forecasts, product), ["forecast"])
        if "demand" in origins and lines is not None:
            yield from _listed(f"demand history of {product}", _of(lines, product), ["demand"])
        for link in links_behind(run, [product]).to_dict("records"):
            source, table = link["source"], "successors" if link["kind"] == "successor" else "stages"
            yield from _listed(f"{link['stage']} takes from {source}", pd.DataFrame([link]), [table])
            if link["outcome"] in ("history", "coming"):
                history = run.read(DEMAND_LINES, stages=pd.Index([source]))
                yield from _listed(f"demand history of {source}", history, ["demand"])
        if origins & {"stages", "customers"}:
            yield from _listed(f"demand of {product}", typed)
        if typed[list(SERVICE_TARGETS)].notna().any(axis=None):
            yield from _listed(f"service target of {product}", typed)
