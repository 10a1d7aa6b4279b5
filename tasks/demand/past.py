"""What step 3 had to go by, read again for the steps that try a plan on it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.forecasting.past_plans import PastDemand
from safetystock.solver.network import Family, Network
from safetystock.tasks.demand.company_forecast import read_versions
from safetystock.tasks.demand.forecast import method_of
from safetystock.tasks.demand.inherited_past import await_demand, have_made_up_days, sales_to_try
from safetystock.tasks.drivers.lines import read_drivers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT, FORECAST_ACCURACY
from safetystock.tasks.schema.artifacts.drivers import EVENT_EFFECTS
from safetystock.tasks.support.membership import is_among


def have_history(step: Step, stages: pd.Index) -> Bools:
    """Those whose demand was fitted to it."""
    fits = step.read(DEMAND_FIT, ["stage", "demand_model", "periods"])
    accuracy = step.read(FORECAST_ACCURACY, ["stage", "error_source"])
    fitted = fits["stage"][(fits["demand_model"] != "stated") & fits["periods"].notna()]
    stated = accuracy["stage"][accuracy["error_source"] == "stated"]
    return np.asarray(is_among(stages, fitted) & ~is_among(stages, stated) & ~have_made_up_days(step, stages))


def read_past(step: Step, stages: pd.Index, family: Ints) -> PastDemand | None:
    """Of those stages, with that family of demand each. None if none of them has a history."""
    if (sales := sales_to_try(step, stages)) is None:
        return None
    sales = sales.take(family[sales.stage] != Family.NONE)
    fitted = have_history(step, stages)[sales.stage]
    fitted |= await_demand(step, stages)[sales.stage] & ~(sales.daily > 0).any(axis=1)
    drivers = read_drivers(step, stages)
    drivers = drivers and drivers.of(sales.stage[fitted])
    return PastDemand(sales, fitted, method_of(step.settings), read_versions(step, stages), drivers)


def with_real_days(step: Step, network: Network) -> Network:
    stages = pd.Index(network.stages, dtype="str")
    sales = None if network.forecasts is None else sales_to_try(step, stages)
    if sales is None:
        return network
    # Their real days hold promotions and the like, which a forecast or `events` had foreseen.
    accuracy = step.read(FORECAST_ACCURACY, ["stage", "error_source"])
    lifted = step.read(EVENT_EFFECTS, ["stage"])["stage"]
    foreseen = pd.concat([accuracy["stage"][accuracy["error_source"] != "history"], lifted])
    sales = sales.take(~is_among(stages[sales.stage], foreseen))
    # To a whole week before `as_of`, so that real and drawn days agree on their weekdays.
    days = sales.by_day()
    beyond = (int(sales.calendar.finest().edges[-1]) - step.settings.today) % 7
    days = days[:, : max(days.shape[1] - beyond, 0)]
    return replace(network, recorded=dict(zip(sales.stage.tolist(), days, strict=True)))
