"""All that step 3 needs to know of one part of the network."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.forecasting.drivers import Drivers
from safetystock.solver.network import Arcs
from safetystock.solver.structure.topology import build_topology
from safetystock.tasks.config.tracing import traced_to_input
from safetystock.tasks.demand.company_forecast import by_part, expected_to_sell, of_part
from safetystock.tasks.demand.daily import PartLines
from safetystock.tasks.demand.forecast_findings import days_reached
from safetystock.tasks.demand.lines import DemandLines
from safetystock.tasks.drivers.collecting import collect_drivers
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.support.membership import is_among

if TYPE_CHECKING:
    from safetystock.solver.forecasting.succession import Succession


@dataclass(frozen=True)
class DemandInputs:
    master: pd.DataFrame
    arcs: Arcs
    lines: PartLines
    given: pd.DataFrame  # the lines of `forecast`
    ahead: Floats  # how far each stage's demand bears on today's levels
    furthest: float  # the most of that in the whole network
    reach: int  # the days from today that the whole table `forecast` covers
    drivers: Drivers | None  # its events and prices
    links: pd.DataFrame  # of `successors` and `like`
    succession: "Succession | None" = None  # what is left of those for the forecasts


def parts_of(
    step: Step, master: pd.DataFrame, arcs: Arcs, demand: DemandLines, given: pd.DataFrame
) -> Iterator[DemandInputs]:
    ahead, reach = np.zeros(len(master)), 0
    sells = demand.has_lines | (master["demand_mean"] > 0).to_numpy()
    assert demand.lineage is not None
    if len(given):
        sells |= is_among(master.index, expected_to_sell(given, step.settings.today))
        reach = days_reached(step, given, own) if (own := sells[given["position"]]).any() else 0
    forecasts, has_forecast = by_part(given, demand.parts), len(given) > 0
    del given
    drivers = collect_drivers(step, master, demand.lineage.reached_from(sells), demand.calendar)
    if demand.calendar or has_forecast or len(drivers.events.rows) or len(demand.lineage.links):
        ahead = _days_ahead(step, master, arcs)
    for number, stages in enumerate(demand.parts):
        yield DemandInputs(
            master.iloc[stages],
            arcs.among(stages),
            demand.of_part(number),
            of_part(forecasts[number](), master.index[stages]),
            ahead[stages],
            ahead.max(),
            reach,
            drivers.of_part(stages),
            demand.lineage.among(stages),
        )


def _days_ahead(step: Step, master: pd.DataFrame, arcs: Arcs) -> Floats:
    own = np.nan_to_num(numbers(master["review_period"]), nan=1.0) - 1
    if (step.folder / STAGE_COSTS.file_name).exists():  # `check` goes on where step 2 has failed
        costs = step.read(STAGE_COSTS, ["stage", "lead_time"]).set_index("stage")
        own += numbers(costs["lead_time"].reindex(master.index, fill_value=0.0))
    with traced_to_input(master.reset_index()):
        return build_topology(master.index.tolist(), arcs).longest_paths(own) + step.settings.target_days - 1
