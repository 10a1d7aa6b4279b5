"""Step 3: each stage's outside demand a day, as typed or as fitted to its history."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from safetystock.tasks.artifacts.definition import Artifact
from safetystock.tasks.artifacts.demand import DEMAND_CANDIDATES, DEMAND_FIT, DEMAND_HISTORY, DEMAND_LINES
from safetystock.tasks.artifacts.structure import STAGE_MASTER
from safetystock.tasks.demand.lines import daily_demand
from safetystock.tasks.demand.typed import planned_demand
from safetystock.tasks.errors import Fault
from safetystock.tasks.findings import Finding
from safetystock.tasks.runs.run import Run, Step


def fit_demand(run: Run) -> None:
    with run.step("fit_demand") as step:
        master = step.read(STAGE_MASTER).set_index("stage").sort_index()
        extract = step.extract("demand", stock_units=master["unit"])
        daily = daily_demand(step, extract.frame, master) if len(extract.frame) else None
        del extract  # the lines can be most of the memory

        history, candidates, lines = pd.DataFrame(), pd.DataFrame(), _no_rows(DEMAND_LINES)
        if daily is not None:
            # Only history needs scipy, which is slow to import.
            from safetystock.tasks.demand.fitted import fit_history

            history, candidates, lines = fit_history(step, daily, master)

        planned = planned_demand(step, master, history, complete=not step.faults)
        step.stop_if_refused()
        step.note(_without_demand(master, planned, pd.Index([]) if daily is None else daily.stages))
        if planned.empty:
            remedy = "Add a `demand` table, or type demand_mean and demand_std in `stages`."
            step.refuse(Fault("No stage has any outside demand.", remedy))
            return

        demands = planned.join(history.drop(columns="distribution", errors="ignore"))
        _write_fit(step, demands)
        _write_history(step, demands[demands.index.isin(history.index)])
        step.write(DEMAND_CANDIDATES, candidates if len(candidates) else _no_rows(DEMAND_CANDIDATES))
        step.write(DEMAND_LINES, lines)
        fitted = int((planned["source"] == "demand").sum())
        step.outcome = f"{fitted:,} fitted to history, {len(planned) - fitted:,} typed"


def _without_demand(master: pd.DataFrame, planned: pd.DataFrame, with_lines: pd.Index) -> Iterator[Finding]:
    """Stages that were evidently meant to have demand, and have none."""
    idle = master[~master.index.isin(planned.index) & master["demand_mean"].isna()]
    for stage, row in idle[idle["item"].notna()].iterrows():
        message = (
            f"Customer {row['customer']!r} has no demand for {row['item']!r}, so nothing is held for it."
        )
        remedy = (
            "Check that `demand` has a customer column that spells the name this way, or type its demand."
        )
        yield Finding(
            "customer_without_demand", "warning", message, remedy, str(stage), row["file"], [int(row["row"])]
        )
    for stage in idle.index[idle["item"].isna() & idle.index.isin(with_lines)]:
        message = "Its demand is zero or unknown in every complete period, so it is planned as not sold."
        yield Finding("no_demand_in_history", "info", message, stage=stage)


def _write_fit(step: Step, demands: pd.DataFrame) -> None:
    table = demands.reset_index(names="stage").reindex(columns=DEMAND_FIT.column_names)
    loadings = [row if isinstance(row, np.ndarray) else np.empty(0) for row in table["demand_loadings"]]
    step.write(DEMAND_FIT, table.assign(demand_loadings=pd.Series(loadings, dtype=object)))


def _write_history(step: Step, demands: pd.DataFrame) -> None:
    if demands.empty:
        step.write(DEMAND_HISTORY, _no_rows(DEMAND_HISTORY))
        return
    from safetystock.tasks.demand.fitted import planned_bounds

    table = demands.assign(bound=planned_bounds(demands)).reset_index(names="stage")
    step.write(DEMAND_HISTORY, table[DEMAND_HISTORY.column_names])


def _no_rows(artifact: Artifact) -> dict[str, Any]:
    return {name: [] for name in artifact.column_names}
