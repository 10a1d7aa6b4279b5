"""The risk of doing nothing: the plan's levels, and a scenario's own, played on that scenario's days.

Both meet the same drawn demand and lead times, and nobody expedites.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.network import FORECAST_DAYS, Network
from safetystock.solver.plan import Plan, Targets
from safetystock.solver.simulation.run import simulate
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import build_topology
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.analysis import LEAD_TIME_SPELL
from safetystock.tasks.network.solver_arrays import read_usage
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.chosen import plan_of
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.solver_files import EDGES, SERVICE_TIMES, VERTICES

# The stages times days of one play, and the fewest and the most of a forecast's years in it.
STAGE_DAYS, YEARS = 3_000_000, (2, 100)
SEED: Final = 0


@dataclass(frozen=True)
class StandingLevels:
    """All that an ERP system keeps of a plan: each stage's times, and its level in each period of a year."""

    times: pd.DataFrame
    levels: Floats
    period_days: int

    @classmethod
    def of(cls, run: StoredRun) -> "StandingLevels":
        times, levels = [], []
        for network, _, plan in _planned_parts(run):
            assert plan.targets is not None
            columns = {"service_time": plan.service_time, "start_delay": plan.start_delay}
            times.append(pd.DataFrame(columns, pd.Index(network.stages)))
            levels.append(plan.targets.base_stock)
        periods = np.arange(max(each.shape[1] for each in levels))
        whole = np.vstack([each.take(periods, axis=1, mode="wrap") for each in levels])
        return cls(pd.concat(times), whole, run.settings.target_days)

    def in_place_of(self, plan: Plan, network: Network) -> Plan:
        """A stage that is new has no stock. Customers wait no longer than the network allows them to."""
        at = self.times.index.get_indexer(pd.Index(network.stages))
        service, start = (self.times[name].to_numpy()[at] for name in ("service_time", "start_delay"))
        graph = build_topology(network.stages, network.arcs)
        for stage in (each for each in graph.order if at[each] < 0):
            service[stage] = start[stage] = service[graph.components(stage)].max(initial=0.0)
        sells = network.demands.mean + network.demands.std > 0
        service = np.minimum(service, np.where(sells, network.policies.max_service_time, np.inf))
        points = StockPoints(network)
        np.minimum.at(service, points.holder[points.is_customer], service[points.is_customer])

        levels = np.zeros((network.size, self.levels.shape[1]))
        np.add.at(levels, points.holder, self.levels[at] * (at >= 0)[:, None])
        nothing = np.zeros(levels.shape)
        return replace(
            plan,
            service_time=service,
            inbound_service_time=start,
            order_delay=np.zeros(network.size),
            base_stock=levels[:, 0],
            targets=Targets(self.period_days, nothing, nothing, nothing, levels, nothing),
        )


def played(run: StoredRun, standing: StandingLevels | None) -> pd.DataFrame:
    """By stage: its `unit_value`, its customers' `demand` a day, and what is `late` and `on_hand`.

    The last two are there for the run's own levels, as `replanned`, and for the `standing` ones, as `kept`.
    """
    years = int(np.clip(STAGE_DAYS // (run.summary.stages * FORECAST_DAYS), *YEARS))
    tables = []
    for network, usage, plan in _planned_parts(run):
        plans = {"replanned": plan} | ({"kept": standing.in_place_of(plan, network)} if standing else {})
        columns = {"unit_value": network.cumulative_cost}
        for name, each in plans.items():
            days = years * FORECAST_DAYS
            found = simulate(
                network, usage, each, days=days, seed=SEED, expedite=False, lead_time_spell=LEAD_TIME_SPELL
            )
            columns[f"{name}_demand"] = found.customer_demand
            columns[f"{name}_late"] = found.customer_shortage
            columns[f"{name}_on_hand"] = np.nan_to_num(found.average_stock.value)
        tables.append(pd.DataFrame(columns, pd.Index(network.stages, name="stage")))
    return pd.concat(tables)


def _planned_parts(run: StoredRun) -> Iterator[tuple[Network, Usage, Plan]]:
    parts = NetworkParts(run.read(VERTICES), run.read(EDGES), run.settings)
    whole = read_usage(run, parts.bare)
    times = run.read(SERVICE_TIMES)
    for stages in parts.divided():
        network = parts.network(stages)
        usage = usage_among(whole, stages)
        yield network, usage, plan_of(network, usage, times.iloc[stages], whole_year=True)
