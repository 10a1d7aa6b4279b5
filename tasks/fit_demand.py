"""Step 3: each stage's demand, as stated, or as fitted to its history and forecast from it."""

from contextlib import ExitStack
from functools import partial
from typing import Final

import numpy as np
import pandas as pd
import pyarrow as pa

from safetystock.tasks.demand.changed_demand import with_changed_demand
from safetystock.tasks.demand.company_forecast import expected_to_sell, forecast_lines
from safetystock.tasks.demand.days import write_calendar
from safetystock.tasks.demand.forecast_findings import note_unforecast
from safetystock.tasks.demand.in_order import InOrder
from safetystock.tasks.demand.inherited_record import note_idle_rows
from safetystock.tasks.demand.lines import read_demand
from safetystock.tasks.demand.part import parts_of
from safetystock.tasks.demand.part_fit import fit_part
from safetystock.tasks.demand.stated import is_unsold
from safetystock.tasks.extracts.locate import names_of
from safetystock.tasks.network.solver_arrays import as_arcs
from safetystock.tasks.parts.division import DRIVEN_WEIGHT, divide
from safetystock.tasks.parts.part_step import said_once, tables_of_parts
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.run import INPUTS, Step
from safetystock.tasks.schema.artifacts import demand as artifacts
from safetystock.tasks.schema.artifacts.drivers import EVENT_EFFECTS
from safetystock.tasks.schema.artifacts.structure import GBOM, STAGE_MASTER
from safetystock.tasks.schema.input_tables import DRIVER_TABLES
from safetystock.tasks.successors.lineage import read_lineage
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.progress import tracked
from safetystock.tasks.support.workers import results_of

# These are stored as each part is done. The others are put in the order of their stages.
_LONG: Final = (
    artifacts.DEMAND_CANDIDATES,
    artifacts.DEMAND_HISTORY,
    artifacts.DEMAND_DAYS,
    artifacts.DEMAND_LINES,
    artifacts.FORECAST_LINES,
    artifacts.INHERITANCE,
    artifacts.INHERITED_DAYS,
)
_SHORT: Final = artifacts.DEMAND_FIT, artifacts.DEMAND_FORECASTS, artifacts.FORECAST_ACCURACY, EVENT_EFFECTS


def fit_demand(step: Step) -> None:
    """Reads the tables `demand`, `stockouts`, `forecast` and `successors`, and steps 1 and 2's.

    Writes `demand_fit` and `demand_forecasts`, and what lies behind them as `demand_candidates`,
        `demand_history`, `demand_days`, `demand_calendar`, `demand_lines`, `forecast_lines`,
    `forecast_accuracy`, `inheritance` and `inherited_days`. It keeps `events`, the holidays and `prices` as
    `event_lines` and `price_lines`, and what they do as `event_effects`.
    """
    master = step.read(STAGE_MASTER).set_index("stage").sort_index()
    arcs = as_arcs(master.index.to_series(), step.read(GBOM, ["parent", "component", "quantity"]))
    lineage = read_lineage(step, master)
    master = lineage.master
    short = {artifact.name: InOrder(artifact, master.index) for artifact in _SHORT}
    with ExitStack() as stack:
        stack.callback(lambda: setattr(step, "findings", said_once(step.findings)))
        links = lineage.joining(arcs)
        weight = DRIVEN_WEIGHT if _is_driven(step) else 1
        demand = read_demand(step, master, lambda sells: divide(master.index, links, weight * sells), lineage)
        given = forecast_lines(step, master, demand)
        master, given = with_changed_demand(step, master, demand.has_lines, given)
        # An ERP writes a mean of 0 for what has not sold yet.
        unsold = is_unsold(master) & is_among(master.index, expected_to_sell(given, step.settings.today))
        master.loc[unsold, ["demand_mean", "demand_std"]] = np.nan
        keep = {artifact.name: stack.enter_context(step.appending(artifact)) for artifact in _LONG}
        keep |= {name: tables.add for name, tables in short.items()}
        works = (partial(fit_part, part) for part in parts_of(step, master, arcs, demand, given))
        forecast = master.index[
            np.bincount(given["position"] if len(given) else [], minlength=len(master)) > 0
        ]
        del given
        fitted = tracked(tables_of_parts(step, works), "fitting", len(demand.parts))
        for tables in map(lineage.without_stand_ins, fitted):
            list(results_of((partial(keep[name], tables.pop(name)) for name in list(tables)), here=True))
        step.stop_if_refused()
        calendar = demand.calendar
        del demand, works, fitted

    note_idle_rows(step, lineage.links)
    fits = (
        pa.concat_tables(short[artifacts.DEMAND_FIT.name].stretches())
        .select(["stage", "demand_model"])
        .to_pandas()
    )
    if fits.empty:
        raise InputError(_no_demand(step))
    for artifact in _SHORT:
        with step.appending(artifact) as append:
            for table in short.pop(artifact.name).stretches():
                append(table)
    write_calendar(step, calendar if step.files_written[artifacts.DEMAND_DAYS.file_name].rows else None)
    if step.files_written[artifacts.FORECAST_LINES.file_name].rows:
        note_unforecast(step, forecast, pd.Index(fits["stage"]).sort_values())
    counts = fits["demand_model"].value_counts()
    words = {"adaptive": "forecast", "stationary": "fitted as steady", "stated": "stated"}
    step.outcome = ", ".join(f"{counts[model]:,} {word}" for model, word in words.items() if model in counts)


def _is_driven(step: Step) -> bool:
    """Whether there is a forecast, events or prices. They are read after the histories have been divided."""
    files = [record.path.removeprefix(f"{INPUTS}/") for record in read_manifest(step.folder).inputs]
    sources = (
        (each.file, table) for table in ("forecast", *DRIVER_TABLES) for each in step.settings.sections(table)
    )
    return bool(step.settings.holidays) or any(names_of(file, table, files) for file, table in sources)


def _no_demand(step: Step) -> Fault:
    remedy = "Add sales to a `demand` table, or enter demand_mean and demand_std in `stages`."
    if any(finding.code == "not_known_yet" for finding in step.findings):
        remedy = f"The history begins on or after {step.settings.as_of}. Choose a later night."
    if any(finding.code == "return" for finding in step.findings):
        remedy += " Negative quantities count as returns, unless multiply = { quantity = -1 } is set."
    if unread := read_manifest(step.folder).passed_over:
        remedy += f" Not read, for its name or format: {', '.join(unread[:5])}."
    return Fault("No stage has any independent demand.", remedy)
