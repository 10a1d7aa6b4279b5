"""The risk of doing nothing: the plan's levels, and a scenario's own, played on that scenario's days.

Both meet the same drawn demand and lead times, and nobody expedites.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
import pandas as pd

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
    targets: Targets

    @classmethod
    def of(cls, run: StoredRun) -> "StandingLevels":
        times, parts = [], []
        for network, _, plan in _planned_parts(run):
            assert plan.targets is not None
            columns = {"service_time": plan.service_time, "start_delay": plan.start_delay}
            times.append(pd.DataFrame(columns, pd.Index(network.stages)))
            parts.append(plan.targets.columns)
        # A part in which no level moves has one period.
        periods = np.arange(max(part["base_stock"].shape[1] for part in parts))
        whole = (
            np.vstack([part[name].take(periods, axis=1, mode="clip") for part in parts]) for name in parts[0]
        )
        return cls(pd.concat(times), Targets(run.settings.target_days, *whole))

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

        targets = self.targets.cut(at, slice(None))
        for column in targets.columns.values():
            held = column * (at >= 0)[:, None]
            column[:] = 0.0
            np.add.at(column, points.holder, held)
        return replace(
            plan,
            service_time=service,
            inbound_service_time=start,
            order_delay=np.zeros(network.size),
            base_stock=targets.base_stock[:, 0],
            targets=targets,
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
