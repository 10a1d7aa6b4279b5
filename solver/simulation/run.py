"""Setting a simulation up, and what it returns."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.checks import refusal, whole_number
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.closed_days import ClosedDays
from safetystock.solver.simulation.draws import ReplayedDemand, outside_demand
from safetystock.solver.simulation.flow import Flow, warm_up_days
from safetystock.solver.simulation.lost_sales import with_lost_sales
from safetystock.solver.simulation.measures import Estimate, ServiceTargets, ratio_estimate, service_targets
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.simulation.policy import Policy, level_rises
from safetystock.solver.simulation.projected_target import projection_of
from safetystock.solver.simulation.tally import Tally
from safetystock.solver.structure.topology import build_topology
from safetystock.solver.structure.usage import Usage

MIN_DAYS: Final = 20
MAX_TICKS: Final = 10_000_000
# Stages times ticks, which bounds memory at about 2.5 GB.
MAX_STAGE_TICKS: Final = 200_000_000
# Days are split into ticks only while stages times ticks stay below this.
FINE_STAGE_TICKS: Final = 20_000_000
FEWEST_BATCHES, MOST_BATCHES = 5, 20
# From an opening: stages times runs, and the fewest and the most runs.
STAGE_RUNS, RUNS = 20_000, (FEWEST_BATCHES, 400)


@dataclass(frozen=True)
class Simulation:
    """The service that a plan gave. Arrays have one value a stage, in the network's order."""

    days: int
    warm_up_days: int
    ticks_per_day: int
    batches: int
    on_time_share: Estimate  # of days, or of review cycles, with nothing overdue
    fill_rate: Estimate  # the share of units that left by the end of the day they were due
    average_stock: Estimate  # units on hand
    targets: ServiceTargets
    customer_demand: Floats  # independent demand, in units a day
    customer_shortage: Floats  # the part of it that was late, or had to be expedited
    shortage_caused: Floats  # customers' late units a day, anywhere, that go back to this stage
    shortage_value_caused: Floats  # the same, each unit at its cumulative cost


def simulate(
    network: Network,
    usage: Usage,
    plan: Plan,
    *,
    days: int,
    seed: int,
    expedite: bool,
    history: ReplayedDemand | None = None,
    lead_time_spell: int = 1,
    ticks_per_day: int | None = None,
    opening: Opening | None = None,
    repeats: bool = True,
) -> Simulation:
    """Run a plan's base-stock policy for `days`, after a warm-up or from an `opening`.

    Args:
        seed: Fixes demand and lead times, which are the same with and without expediting.
        expedite: Whether a stage that runs out still delivers on time, as the model assumes. If not, its
            customers wait.
        history: Demand to replay in place of drawing it. At most its own length is measured, and
            no closure is played.
        lead_time_spell: For how many days a drawn lead time holds. With 1, each day's order has its own.
        ticks_per_day: By default 1, or up to 10 if times are fractional and the network is small enough.
        opening: The real stock. The days after it are then played many times, each time with other draws.
        repeats: Whether the forecast's year may come round again. If not, its horizon is played many times.
    """
    days = whole_number(days, "days", MIN_DAYS)
    seed = whole_number(seed, "seed", 0)
    lead_time_spell = whole_number(lead_time_spell, "lead_time_spell", 1)
    if history is not None:
        days = min(days, _days_of(network, history))
    graph = build_topology(network.stages, network.arcs)
    warm_up = 0 if opening else warm_up_days(network, graph, plan)
    if ticks_per_day is None:
        ticks_per_day = fewest_ticks(network, plan, warm_up + days)
    clock = Clock(warm_up, days, whole_number(ticks_per_day, "ticks_per_day", 1))
    laps = 1
    if not repeats and network.forecasts:
        horizon = min(days, network.forecasts.periods * network.period_days)
        laps, days, warm_up = -(-days // horizon), horizon, 7 * -(-warm_up // 7)
        clock = Clock(warm_up, days, clock.ticks_per_day, np.arange(-warm_up, days) if warm_up else None)
    _check_size(network, clock)

    # Batches much longer than the network's memory are nearly independent.
    batches = int(np.clip(days // (4 * max(warm_up, lead_time_spell)), FEWEST_BATCHES, MOST_BATCHES))
    runs = laps
    batches = 1 if laps >= FEWEST_BATCHES else batches
    if opening:
        batches = 1
        runs = int(np.clip(STAGE_RUNS // network.size, *RUNS))
    demand = DemandProcess(network, usage)
    # Days of the past have nothing to do with the forecast that a projection follows.
    projection = projection_of(demand, plan, history is None or ~demand.moves)
    targets = plan.ordinary.targets
    if targets is not None and network.closures:  # they may have periods beyond the forecast's year
        targets = targets.cut(slice(None), slice(-(-network.year_days // targets.days)))
        targets = targets if demand.moves.any() else None
    rises = level_rises(targets, repeats=repeats)
    closed = ClosedDays.of(network, clock, plan.targets) if history is None else None
    by_run = []
    caused = np.zeros((network.size, 2))
    for run in range(runs):
        outside = outside_demand(demand, clock, seed * runs + run, history)
        outside = closed.sold(outside) if closed else outside
        policy = Policy(
            demand, clock, seed * runs + run, rises, repeats=repeats, opening=opening, closed=closed
        )
        flow = Flow(policy, plan, outside.get, lead_time_spell)
        tallies = Tally(with_lost_sales(flow, expedite, projection=projection), outside, batches, expedite)
        by_run.append(tallies.by_batch)
        caused += tallies.caused
    tally = np.moveaxis(np.concatenate(by_run, axis=1), 2, 0)
    measured = days * runs
    return Simulation(
        days=days,
        warm_up_days=warm_up,
        ticks_per_day=clock.ticks_per_day,
        batches=batches * runs,
        on_time_share=ratio_estimate(tally[kernels.CYCLES_ON_TIME], tally[kernels.CYCLES], most=1.0),
        fill_rate=ratio_estimate(tally[kernels.DUE] - tally[kernels.SHORT], tally[kernels.DUE], most=1.0),
        average_stock=ratio_estimate(tally[kernels.STOCK], tally[kernels.TICKS]),
        targets=service_targets(network, usage, plan),
        customer_demand=tally[kernels.CUSTOMER_DUE].sum(axis=1) / measured,
        customer_shortage=tally[kernels.CUSTOMER_SHORT].sum(axis=1) / measured,
        shortage_caused=caused[:, 0] / measured,
        shortage_value_caused=caused[:, 1] / measured,
    )


def fewest_ticks(network: Network, plan: Plan, days: int) -> int:
    """The fewest a day that make every time a whole number of ticks, or else the most that are affordable."""
    lead_times = network.lead_times
    fixed = lead_times.mean[lead_times.std == 0]
    times = np.concatenate([fixed, lead_times.days, plan.service_time, network.policies.review_period])
    most = min(FINE_STAGE_TICKS // network.size, MAX_TICKS) // days
    choices = [ticks for ticks in (1, 2, 4, 5, 10) if ticks == 1 or ticks <= most]
    exact = (ticks for ticks in choices if np.abs(times * ticks - np.round(times * ticks)).max() < 1e-6)
    return next(exact, choices[-1])


def _check_size(network: Network, clock: Clock) -> None:
    most_ticks = min(MAX_TICKS, MAX_STAGE_TICKS // network.size)
    if clock.ticks > most_ticks:
        most_days = most_ticks // clock.ticks_per_day - clock.warm_up
        raise NetworkError(
            f"{clock.days:,} days after a warm-up of {clock.warm_up:,} are too many to simulate for "
            f"{network.size:,} stage{'s' * (network.size > 1)}.",
            f"Simulate at most {most_days:,} days." if most_days >= MIN_DAYS else "Split the network.",
            field="days",
        )


def _days_of(network: Network, history: ReplayedDemand) -> int:
    """The history's length, if it can be replayed."""
    days = max(map(len, history.values()), default=0)
    if days < MIN_DAYS:
        remedy = f"Replay at least {MIN_DAYS} days, or draw demand from the fit."
        raise refusal("", "The demand history", f"covers only {days} days", remedy)
    for stage, daily in history.items():
        name = network.stages[stage]
        if len(daily) < days:
            raise refusal(name, "history", "is shorter than another's", "Give NaN for unknown days.")
        if network.demands.family[stage] == Family.NONE:
            fault = "has demand that the plan knows nothing of"
            raise refusal(name, "history", fault, "Plan with that demand first.")
    return days
