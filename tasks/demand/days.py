"""The history by day, stored so that later steps and commands can hold a plan against it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.history import Sales
from safetystock.tasks.demand.daily import DailyDemand
from safetystock.tasks.demand.lines import read_demand
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Run, Step
from safetystock.tasks.runs.stored import ArtifactSource, StoredRun
from safetystock.tasks.schema.artifacts.demand import DEMAND_CALENDAR, DEMAND_DAYS, INHERITED_DAYS
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.storage import flatten, list_column


def write_days(step: Step, demand: DailyDemand, artifact: Artifact = DEMAND_DAYS) -> None:
    def cells(marked: Bools) -> tuple[Ints, Ints, Ints]:
        at, width = np.flatnonzero(marked), marked.shape[1]
        start = at.searchsorted(np.arange(len(marked) + 1) * width)
        return start, at - np.repeat(np.arange(len(marked)) * width, np.diff(start)), at

    start, offsets, sold = cells(demand.daily > 0)
    step.write(
        artifact,
        {
            "stage": demand.stages,
            "offsets": list_column(start, offsets),
            "quantities": list_column(start, demand.daily.take(sold)),
            "unknown": list_column(*cells(np.isnan(demand.daily))[:2]),
        },
    )


def write_inherited_days(step: Step, fitted: DailyDemand, sold: DailyDemand) -> None:
    if fitted is not sold:
        differs = np.flatnonzero(~np.isclose(fitted.daily, sold.daily, 0, 0, equal_nan=True).all(axis=1))
        write_days(
            step, replace(fitted, stages=fitted.stages[differs], daily=fitted.daily[differs]), INHERITED_DAYS
        )


def write_calendar(step: Step, calendar: Calendar | None) -> None:
    if calendar is None:
        step.write_empty(DEMAND_CALENDAR)
        return
    first, last = np.array([[calendar.first], [calendar.last]]).astype("datetime64[D]")
    step.write(
        DEMAND_CALENDAR,
        {"first_date": first, "last_date": last, "offsets": [calendar.dates - calendar.first]},
    )


def read_sales(source: ArtifactSource, stages: pd.Index, artifact: Artifact = DEMAND_DAYS) -> Sales | None:
    """The histories of those of `stages` that have one, by their positions. None if there is none."""
    days = source.read(artifact, stages=stages)
    days = days.assign(position=stages.get_indexer(pd.Index(days["stage"]))).sort_values("position")
    if days.empty:
        return None
    window = source.read(DEMAND_CALENDAR)
    first, last = (day_numbers(window[name]).item() for name in ("first_date", "last_date"))
    daily = np.zeros((len(days), last - first + 1))
    for column, values in ("offsets", flatten(days["quantities"])[1]), ("unknown", np.nan):
        start, offsets = flatten(days[column])
        daily[np.repeat(np.arange(len(days)), np.diff(start)), offsets.astype(np.int64)] = values
    calendar = Calendar(first, last, first + window["offsets"].iloc[0], source.settings.today)
    return Sales(days["position"].to_numpy(np.int64), daily, calendar)


def stored_sales(run: StoredRun, stages: pd.Index) -> Sales | None:
    """A run of format 1 kept no days, so its extracts are read again."""
    if run.manifest.format_version >= DEMAND_DAYS.since:
        return read_sales(run, stages)
    master = run.read(STAGE_MASTER).set_index("stage").sort_index()
    lines = read_demand(Step(Run(run.folder, run.settings)), master, lambda _: [np.arange(len(master))])
    for demand in lines.looked_at(lambda _, whole: whole):
        return Sales(stages.get_indexer(demand.stages).astype(np.int64), demand.daily, demand.calendar)
    return None


def history_caveats(sales: Sales, products: int) -> list[str]:
    """Where the days that are played are not real ones."""
    period, caveats = sales.calendar.finest(), []
    if period.days > 1:
        caveats.append(
            f"The history is by {period.name}. Each is spread evenly over its days, which hides peaks."
        )
    if unknown := int(np.isnan(sales.daily).any(axis=1).sum()):
        caveats.append(f"Stages with unknown days, whose demand was drawn for those: {unknown:,}.")
    if (drawn := products - len(sales.stage)) > 0:
        caveats.append(f"Stages without history, whose demand was drawn: {drawn:,}.")
    return caveats
