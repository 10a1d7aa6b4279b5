"""What customers get from a plan's levels if nobody expedites, on days that no level was set on."""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.allocation.batch import CHECK_SEED, STAGE_DAYS_AT_ONCE
from safetystock.solver.allocation.budget import MOST_FORECAST_DAYS
from safetystock.solver.allocation.curves import MISSED, SHORT, computed_curves
from safetystock.solver.allocation.subnetworks import any_in_part, in_batches, parts_of, subnetwork
from safetystock.solver.allocation.trial import Days, Trial
from safetystock.solver.allocation.tunable import Tunable
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Family, Network
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.measures import LEAST_SHORTFALL, STANDARD_ERRORS
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage

BATCHES: Final = 20
# What a look at a plan may take, in stages times days, and the fewest and the most days.
QUICK: Final = (3_000_000, 1_500, 20_000)
THOROUGH: Final = (80_000_000, 4_000, 200_000)


@dataclass(frozen=True)
class CustomerService:
    """By stage, and NaN unless it is a product that was simulated. In a very large network a sample is.

    `short` is its share of late units. The rest is by the measure of its own target, if it waits for others.
    """

    short: Floats
    by_fill_rate: Bools
    target: Floats
    achieved: Floats
    standard_error: Floats
    days: Floats

    @property
    def stage(self) -> Ints:
        """Those with a target."""
        return np.flatnonzero(~np.isnan(self.target))

    @property
    def is_short(self) -> Bools:
        """By over a point, and beyond chance."""
        return self.achieved < self.target - np.maximum(
            LEAST_SHORTFALL, STANDARD_ERRORS * self.standard_error
        )


def service_without_expediting(
    network: Network, usage: Usage, plan: Plan, *, thorough: bool
) -> CustomerService:
    budget, fewest, most = THOROUGH if thorough else QUICK
    part = parts_of(network, usage)
    sizes = np.bincount(part)
    is_linked = sizes[part] > 1
    chosen = any_in_part(part, is_linked | network.loses_sales | StockPoints(network).has_capacity)
    days = int(np.clip(budget // max(chosen.sum(), 1), fewest, most))
    if network.forecasts is not None:
        days = min(days, MOST_FORECAST_DAYS)
    # Parts are taken by lot until the work is used up. One that would take four times that is passed over.
    drawn = np.random.default_rng(0).permutation(np.unique(part[chosen]))
    drawn = drawn[(sizes[drawn] * days <= 4 * budget) | thorough]
    chosen &= np.isin(part, drawn[(sizes[drawn].cumsum() - sizes[drawn]) * days <= budget])
    found = np.full((6, network.size), np.nan)
    for stages in in_batches(
        part, chosen, any_in_part(part, network.moves) * 1, STAGE_DAYS_AT_ONCE // fewest
    ):
        own = subnetwork(network, usage, stages)
        placement = _as_tunable(own.network, own.usage, plan.take(stages))
        if thorough or 7 * placement.warm_up * len(stages) <= 4 * budget:
            # All who are served from one stock get its service.
            found[:, stages] = _measured(placement, days)[:, placement.points.holder]
    found[:, network.demands.family == Family.NONE] = np.nan
    found[1:, ~is_linked | network.is_priced] = np.nan
    return CustomerService(found[0], found[1] > 0, *found[2:])


def computed_short(network: Network, usage: Usage, plan: Plan) -> Floats:
    """Each product's share of late units while its components are on time. NaN where no formula tells it."""
    placement = _as_tunable(network, usage, plan)
    short = np.full(network.size, np.nan)
    short[placement.sellers] = computed_curves(placement, placement.level[placement.sellers, None])[
        SHORT, :, 0
    ]
    return np.where(network.loses_sales, np.nan, short[placement.points.holder])


def _as_tunable(network: Network, usage: Usage, plan: Plan) -> Tunable:
    costs = StageCosts(DemandProcess(network, usage))
    plan = plan.ordinary
    assert plan.targets is not None
    if not costs.engine.demand.moves.any():  # its one period may have been repeated for other stages
        plan = replace(plan, targets=plan.targets.cut(slice(None), slice(1)))
    return Tunable(costs, plan)


def _measured(placement: Tunable, days: int) -> Floats:
    """The columns of CustomerService, for each stock that sells."""
    network = placement.network
    at = placement.sellers
    days = max(days, 2 * BATCHES * int(network.policies.review_period.max()), 5 * placement.warm_up)
    runs = -(-days // max(STAGE_DAYS_AT_ONCE // network.size, 10 * placement.warm_up))
    grid = placement.level[at, None]
    computed = computed_curves(placement, grid)
    by_fill_rate = placement.cycle_risk[at] == 1
    risk = np.where(by_fill_rate, placement.fill_risk[at], placement.cycle_risk[at])
    short = np.zeros(len(at))
    missed = []
    for run in range(runs):
        drawn = Days(placement, days // runs, CHECK_SEED + run)
        trial = Trial(placement, drawn, grid, computed, placement.level)
        short += trial.run(placement.level).curves[SHORT, :, 0] / runs
        # Elsewhere the days alone speak, so that they test the formulas too.
        correction = np.nan_to_num(np.where(by_fill_rate, *trial.correction[[SHORT, MISSED], :, 0]))
        batches = [
            _batch_means(trial.missed(stage, bool(own))) for stage, own in zip(at, by_fill_rate, strict=True)
        ]
        missed.append(np.reshape(batches, (-1, BATCHES)) + (correction * placement.is_rough[at])[:, None])
    each = np.hstack(missed)
    error = each.std(axis=1, ddof=1) / np.sqrt(each.shape[1])
    achieved = np.clip(1 - each.mean(axis=1), 0.0, 1.0)
    found = np.full((6, network.size), np.nan)
    found[:, at] = short, by_fill_rate, (1 - risk).round(12), achieved, error, np.full(len(at), days)
    found[1:, at[risk == 1]] = np.nan
    return found


def _batch_means(values: Floats) -> Floats:
    edges = np.arange(BATCHES) * len(values) // BATCHES
    return np.asarray(np.add.reduceat(values, edges) / np.maximum(np.diff(edges, append=len(values)), 1))
