"""The levels that are compared on one planning date."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from safetystock.solver.arrays import Floats
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.fitting import series
from safetystock.solver.network import MEAN_DAYS, Family, Network
from safetystock.solver.placement.baselines import price_baselines
from safetystock.solver.placement.targets import with_targets
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.demand.days import read_sales
from safetystock.tasks.network.solver_arrays import numbers, read_network
from safetystock.tasks.plans.chosen import chosen_plan
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.support.membership import is_among


def policies_of(step: Step) -> tuple[Network, dict[str, Plan]]:
    """Of a run that has come through step 6. In the two others, every stage covers its own lead time."""
    network, usage = read_network(step)
    plans = {
        "plan": chosen_plan(step, network, usage),
        "textbook": _textbook(step, network, usage),
    }
    current = numbers(step.read(STAGE_MASTER)["current_safety_stock"])
    if not np.isnan(current).all():
        own_lead_times = with_targets(network, usage, price_baselines(network, usage)["every_stage"])
        plans["current"] = _with_safety_stock(
            own_lead_times, lambda safety: 0 * safety + np.nan_to_num(current)[:, None]
        )
    return network, plans


def scaled(plan: Plan, scale: float) -> Plan:
    """With that many times its safety stock, in every period."""
    return _with_safety_stock(plan, lambda safety: scale * safety)


def _with_safety_stock(plan: Plan, changed: Callable[[Floats], Floats]) -> Plan:
    """`changed` is given the stock by stages and periods."""
    targets = plan.targets
    safety, base = (
        (plan.safety_stock[:, None], plan.base_stock[:, None])
        if targets is None
        else (targets.safety_stock, targets.base_stock)
    )
    safety, base = changed(safety), np.maximum(base + (changed(safety) - safety), 0.0)
    targets = targets and replace(targets, safety_stock=safety, base_stock=base)
    return replace(plan, safety_stock=safety[:, 0], base_stock=base[:, 0], targets=targets)


def _textbook(step: Step, network: Network, usage: Usage) -> Plan:
    """Normal and independent demand, with the plain mean and standard deviation of the whole history."""
    demands, stages = network.demands, pd.Index(network.stages, dtype="str")
    mean, std = demands.mean.copy(), demands.std.copy()
    if len(at := np.flatnonzero(network.moves & (mean > 0))):
        # What has no history is taken at its forecast for the next weeks, and not at that for a later launch.
        pooled = DemandProcess(network, usage).sales
        share = pooled.daily(at)[:, :MEAN_DAYS].mean(axis=1) / pooled.mean[at]
        mean[at], std[at] = mean[at] * share, std[at] * np.sqrt(share)
    if (sales := read_sales(step, stages)) is not None:
        fits = step.read(DEMAND_FIT, ["stage", "demand_model"])
        sales = sales.take(is_among(stages[sales.stage], fits["stage"][fits["demand_model"] != "stated"]))
        periods = sales.calendar.finest()
        history = periods.totals(sales.daily, sales.calendar.first)
        mean[sales.stage] = series.means(history) / periods.days
        std[sales.stage] = series.sample_std(history) / np.sqrt(periods.days)
    plain = replace(
        demands,
        family=np.minimum(demands.family, Family.NORMAL),
        mean=mean,
        std=std,
        safety_factor=np.fmax(demands.safety_factor, special.ndtri(demands.fill_rate)),
        fill_rate=np.full(network.size, np.nan),
    )
    # It knows nothing of capacity, of an upper limit on stock, or of the shape of a lead time.
    none = np.full(network.size, np.inf)
    policies = replace(network.policies, capacity=none, max_safety_stock=none)
    simple = replace(
        network,
        demands=plain,
        policies=policies,
        pooling="independent",
        forecasts=None,
        manual=None,
        lead_time_demand="normal",
    )
    return with_targets(simple, usage, price_baselines(simple, usage)["every_stage"])
