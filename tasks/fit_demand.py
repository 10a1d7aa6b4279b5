"""Step 3: each stage's independent demand a day, as stated or as fitted to its history."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from safetystock.tasks.demand.lines import daily_demand
from safetystock.tasks.demand.stated import planned_demand
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import (
    DEMAND_CANDIDATES,
    DEMAND_FIT,
    DEMAND_HISTORY,
    DEMAND_LINES,
)
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import about_stages
from safetystock.tasks.support.membership import is_among


def fit_demand(step: Step) -> None:
    """Reads the table `demand` and `stage_master`.

    Writes `demand_fit`, and what lies behind it as `demand_candidates`, `demand_history` and `demand_lines`.
    """
    master = step.read(STAGE_MASTER).set_index("stage").sort_index()
    daily = daily_demand(step, master)
    history = pd.DataFrame()
    if daily is not None:
        # Only history needs scipy, which is slow to import.
        from safetystock.tasks.demand.fitted import fit_history

        history, candidates, lines = fit_history(step, daily, master)

    planned = planned_demand(step, master, history)
    step.stop_if_refused()
    _note_missing_demand(step, master.drop(planned.index), () if daily is None else daily.stages)
    _note_added_demand(step, master.loc[planned.index].reset_index(names="stage"))
    if planned.empty:
        remedy = "Add sales to a `demand` table, or enter demand_mean and demand_std in `stages`."
        if any(finding.code == "return" for finding in step.findings):
            remedy += " Negative quantities count as returns, unless multiply = { quantity = -1 } is set."
        if unread := read_manifest(step.folder).passed_over:
            remedy += f" Not read, for its name or format: {', '.join(unread[:5])}."
        raise InputError(Fault("No stage has any independent demand.", remedy))

    demands = planned.join(history.drop(columns="distribution", errors="ignore"))
    _write_fit(step, demands)
    _write_history(step, demands[is_among(demands.index, history.index)])
    if daily is None:
        step.write_empty(DEMAND_CANDIDATES)
        step.write_empty(DEMAND_LINES)
    else:
        step.write(DEMAND_CANDIDATES, candidates)
        step.write(DEMAND_LINES, lines)
    fitted = int((planned["source"] == "demand").sum())
    counts = {"fitted to history": fitted, "stated": len(planned) - fitted}
    step.outcome = ", ".join(f"{count:,} {how}" for how, count in counts.items() if count)


def _note_missing_demand(step: Step, idle: pd.DataFrame, with_lines: Iterable[str]) -> None:
    """Of the stages without demand, those that were evidently meant to have some."""
    idle = idle[idle["demand_mean"].isna()].reset_index()
    for_customer = idle["item"].notna()
    message = "Customer {customer!r} has no demand for {item!r}, so nothing is held for it."
    remedy = "Check that `demand` has a customer column that spells the name this way, or enter its demand."
    step.note(about_stages(idle[for_customer], "customer_without_demand", message, remedy))
    message = "Its demand is zero or unknown in every complete period, so it is planned as not sold."
    unsold = idle[~for_customer & idle["stage"].isin(with_lines)]
    step.note(about_stages(unsold, "no_demand_in_history", message, "If it sells, enter its demand."))


def _note_added_demand(step: Step, selling: pd.DataFrame) -> None:
    both = selling["demand_mean"].notna() & is_among(selling["stage"], selling["item"])
    message = "Its stated demand comes on top of that of its customers."
    remedy = "If the figure includes theirs, lower it or empty it."
    step.note(about_stages(selling[both], "demand_added", message, remedy))


def _write_fit(step: Step, demands: pd.DataFrame) -> None:
    table = demands.reset_index(names="stage").reindex(columns=DEMAND_FIT.column_names)
    loadings = [row if isinstance(row, np.ndarray) else np.empty(0) for row in table["demand_loadings"]]
    step.write(DEMAND_FIT, table.assign(demand_loadings=pd.Series(loadings, dtype=object)))


def _write_history(step: Step, demands: pd.DataFrame) -> None:
    if demands.empty:
        step.write_empty(DEMAND_HISTORY)
        return
    from safetystock.tasks.demand.fitted import planned_bounds

    table = demands.assign(bound=planned_bounds(demands)).reset_index(names="stage")
    step.write(DEMAND_HISTORY, table[DEMAND_HISTORY.column_names])
