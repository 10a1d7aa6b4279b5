"""simulation.parquet: the service that a plan gives, with and without expediting."""

from typing import Final

import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.draws import ReplayedDemand
from safetystock.solver.simulation.measures import below_target
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.simulation.run import Simulation, simulate
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.analysis import LEAD_TIME_SPELL
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING, NO_EXPEDITING, SIMULATION
from safetystock.tasks.support.findings import Finding

MEASURES: Final = ("on_time_share", "fill_rate", "average_stock")


def write_simulation(step: Step, network: Network, usage: Usage, plan: Plan) -> None:
    """Write simulation.parquet. A plan that cannot be simulated is still published, with a warning."""
    try:
        days = step.settings.simulation_days
        table = simulation_table(network, usage, plan, days=days, lead_time_spell=LEAD_TIME_SPELL)
    except NetworkError as error:
        message = f"The plan was not simulated: {error.message}"
        step.note(Finding("simulation_skipped", message, error.remedy, column="simulation_days"))
        return
    step.write(SIMULATION, table)


def simulation_table(
    network: Network,
    usage: Usage,
    plan: Plan,
    *,
    days: int,
    seed: int = 0,
    history: ReplayedDemand | None = None,
    lead_time_spell: int,
    opening: Opening | None = None,
    repeats: bool = True,
) -> pd.DataFrame:
    """Both modes, against the same demand and lead times."""
    parts = []
    for mode in (EXPEDITING, NO_EXPEDITING):
        result = simulate(
            network,
            usage,
            plan,
            days=days,
            seed=seed,
            expedite=mode == EXPEDITING,
            history=history,
            lead_time_spell=lead_time_spell,
            opening=opening,
            repeats=repeats,
        )
        parts.append(_measures(result).assign(mode=mode, stage=network.stages))
    source = "fit" if history is None else "history"
    table = pd.concat(parts, ignore_index=True)
    table = table.assign(seed=seed, demand_source=source, lead_time_spell=lead_time_spell)
    return table.assign(from_stock=opening is not None)[SIMULATION.column_names]


def _measures(result: Simulation) -> pd.DataFrame:
    columns: dict[str, Floats] = {}
    for name in MEASURES:
        estimate = getattr(result, name)
        columns |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    targets = result.targets
    return pd.DataFrame(columns).assign(
        target_on_time_share=targets.on_time_share,
        target_fill_rate=targets.fill_rate,
        below_target=below_target(result.on_time_share, result.fill_rate, targets, result.batches),
        customer_demand=result.customer_demand,
        customer_shortage=result.customer_shortage,
        shortage_caused=result.shortage_caused,
        shortage_value_caused=result.shortage_value_caused,
        days=result.days,
    )
