"""A finding for each stage that cannot keep its target through a closure, with the service that is left."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.network.solver_arrays import positions
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.closures import CLOSURE_LINES
from safetystock.tasks.support.findings import Finding


def closure_findings(source: ArtifactSource, network: Network, plan: Plan) -> Iterator[Finding]:
    """Where `made_on` shows that earlier plans knew the closure in time, they have built up for it."""
    short = np.flatnonzero(~np.isnan(plan.closure_shortfall[:, 0]))
    if not len(short):
        return
    lines = source.read(CLOSURE_LINES)
    group = network.arcs.groups(network.size)
    linked = (
        pd.Series(np.arange(len(lines))).groupby(group[positions(network.stages, lines["stage"])]).indices
    )
    begins, ends, known = (
        np.where(lines[name].isna(), np.inf, day_numbers(lines[name]) - network.today)
        for name in ("from_date", "to_date", "made_on")
    )
    reach = np.zeros(network.size)
    np.maximum.at(reach, group, plan.max_replenishment_time)
    policies = network.policies

    def day(number: float) -> np.datetime64:
        return np.datetime64(network.today + int(number), "D")

    for stage in short.tolist():
        first, last, service, order_by, is_limited = plan.closure_shortfall[stage]
        at = linked[group[stage]]
        near = at[(ends[at] >= order_by) & (begins[at] <= last + reach[group[stage]])]
        at = near if len(near) else at
        target = special.ndtr(plan.safety_factor[stage])
        left = f"from {day(first)} to {day(last)} its service falls to about {service:.0%}"
        left += f", against a target of {target:.0%}" * (not network.is_priced.any())
        if is_limited:
            limit = (
                "Its max_safety_stock is too low" if policies.hold_stock[stage] else "It may hold no stock"
            )
            message = f"{limit} for a closure, so {left}."
            remedy = "Lift the limit for that time, or agree later dates with its customers."
        elif (known[at] <= order_by + 1).all():
            continue
        else:
            message = (
                f"The build-up for a closure had to begin by {day(order_by)}. If it has not, "
                f"and the stock is at its ordinary level, {left}."
            )
            remedy = (
                "Expedite, or find another source for those days. If earlier plans knew the closure, say "
                "since when in its made_on. With a `stock` table, `positions` tells how it really stands."
            )
        file = lines["file"].iloc[at[0]]
        rows = np.unique(lines["row"].iloc[at][lines["file"].iloc[at] == file])
        yield Finding("closure_missed", message, remedy, network.stages[stage], file, rows)
