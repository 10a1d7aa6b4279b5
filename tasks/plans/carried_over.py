"""A published plan's service times, in the terms of tonight's cost tables."""

import math

import numpy as np
import pandas as pd

from safetystock.solver.placement.stability import Placement
from safetystock.solver.problem import Solution
from safetystock.solver.structure.lead_times import steps_up
from safetystock.tasks.network.solver_arrays import numbers, positions
from safetystock.tasks.support.membership import is_among


def placement_rows(plan: pd.DataFrame, stages: "pd.Series[str]", time_step: float) -> pd.DataFrame:
    """The rows of PLACEMENT, for those of the plan's stages that are still among `stages`."""
    plan = plan[is_among(plan["stage"], stages)]
    return pd.DataFrame(
        {
            "stage": plan["stage"],
            "service_steps": steps_up(numbers(plan["service_time"]), time_step),
            "covered_time": plan["net_replenishment_time"] > 0,
        }
    )


def as_placement(stages: "pd.Series[str]", rows: pd.DataFrame) -> Placement:
    return Placement(
        stage=positions(stages, rows["stage"]),
        service=rows["service_steps"].to_numpy(np.int64),
        covered_time=rows["covered_time"].to_numpy(np.bool_),
    )


def as_solution(plan: pd.DataFrame, time_step: float) -> Solution:
    """Of tonight's own plan, with no bound."""
    service, inbound = (
        np.round(numbers(plan[name]) / time_step).astype(np.int64)
        for name in ("service_time", "inbound_service_time")
    )
    return Solution(service, inbound, math.fsum(plan["holding_cost"]), lower_bound=0.0, work=0)
