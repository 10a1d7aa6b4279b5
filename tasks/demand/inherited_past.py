"""The histories on which a plan with successors and `like` may be tried."""

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.solver.forecasting.history import Sales
from safetystock.tasks.demand.days import read_sales
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import INHERITANCE, INHERITED_DAYS
from safetystock.tasks.successors.lineage import LIKE
from safetystock.tasks.support.membership import is_among


def sales_to_try(step: Step, stages: pd.Index) -> Sales | None:
    """Real demand, under the name that it has today. Change-overs that are to come are left out of it."""
    if (sales := read_sales(step, stages)) is None:
        return None
    if (inherited := read_sales(step, stages, INHERITED_DAYS)) is not None:
        sales.daily[sales.stage.searchsorted(inherited.stage)] = inherited.daily
    sales = sales.take(~have_made_up_days(step, stages)[sales.stage])
    return sales if len(sales.stage) else None


def have_made_up_days(step: Step, stages: pd.Index) -> Bools:
    """Nobody ever sold a borrowed history or a share of one, so it is no evidence of service.

    Nor is one that came with events or prices which the stage's own lines do not tell of.
    """
    links = step.read(INHERITANCE).query("outcome == 'history'")
    shared = links[(links["kind"] == LIKE) | (links["share"] < 1)]
    names = {*shared["stage"], *shared["source"][shared["kind"] != LIKE]}
    names |= set(links["stage"][links["with_events"]])
    for source, stage in zip(links["source"], links["stage"], strict=True):
        if source in names:
            names.add(stage)
    return np.asarray(is_among(stages, pd.Index(sorted(names), dtype="str")))


def await_demand(step: Step, stages: pd.Index) -> Bools:
    """The successors whose demand is all to come. In the past they had none, which their history shows."""
    links = step.read(INHERITANCE, ["stage", "outcome"])
    return np.asarray(is_among(stages, links["stage"][links["outcome"] == "coming"]))
