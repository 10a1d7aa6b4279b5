"""How much of the change between two runs each kind of input caused, found by solving the steps between."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

import pandas as pd

from safetystock.solver.errors import NetworkError
from safetystock.solver.placement.solving import solve_network
from safetystock.solver.structure.topology import cumulative_costs
from safetystock.tasks.audit.changes import INPUT_COLUMNS, Side, any_differs, changed_arcs
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.solver_arrays import as_arcs, as_network, numbers
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.published import COMPARED


@dataclass(frozen=True, eq=False)
class Effect:
    """What taking one more kind of input from the later run does to the optimum."""

    cause: str
    cost_change: float
    stages: "pd.Series[float]"  # the change in holding cost of every stage that it moved
    proven: bool


def effects(
    earlier: StoredRun, later: StoredRun, before: Side, after: Side, time_limit: float
) -> list[Effect]:
    """They add up to the whole change. `search` is what kept placements and stopped searches leave over."""
    plan, pending, found = before.plan.set_index("stage"), [], []
    start_proven, leftover = True, 0.0
    if earlier.summary.status != "optimal":
        plan, start_proven = _solve(before.vertices, before.edges, earlier.settings, time_limit)
        leftover = plan["holding_cost"].sum() - earlier.summary.total_cost
    first_proven = start_proven
    for cause, vertices, settings in _steps_between(earlier, later, before, after):
        pending.append(cause)
        try:
            next_plan, proven = _solve(vertices, after.edges, settings, time_limit)
        except NetworkError:  # new lead times may only be feasible with the new limits
            continue
        found.append(_effect(", ".join(pending), plan, next_plan, proven and start_proven))
        plan, pending, start_proven = next_plan, [], proven

    rest = _effect("search", plan, after.plan.set_index("stage"), proven=True)
    change = rest.cost_change + leftover
    if abs(change) > 1e-6 * max(earlier.summary.total_cost, later.summary.total_cost):
        found.append(Effect("search", change, rest.stages, start_proven and first_proven))
    return found


def _steps_between(
    earlier: StoredRun, later: StoredRun, before: Side, after: Side
) -> Iterator[tuple[str, pd.DataFrame, Settings]]:
    """The later network, first with the earlier run's figures where it had the stage, then its own."""
    new, old = after.vertices.set_index("stage"), before.vertices.set_index("stage")
    mixed = pd.concat([old, new[~new.index.isin(old.index)]]).reindex(new.index)
    if not old.index.equals(new.index) or len(changed_arcs(before.edges, after.edges)):
        costs = pd.concat([run.read(STAGE_COSTS) for run in (earlier, later)]).drop_duplicates("stage")
        costs = costs.set_index("stage").reindex(new.index)
        stated = costs["cumulative_cost"].where(costs["cost_source"] == "unit_value")
        stages = new.index.tolist()
        arcs = as_arcs(stages, after.edges)
        mixed["cumulative_cost"] = cumulative_costs(stages, arcs, numbers(costs["cost"]), numbers(stated))
        yield "structure", mixed.reset_index(), earlier.settings
    for kind, columns in INPUT_COLUMNS.items():
        settings = later.settings if kind == "settings" else earlier.settings
        if kind == "demand":  # a forecast begins on its run's own day, which reviews are counted against
            settings = settings.model_copy(update={"as_of": later.settings.as_of})
        read_by_solver = attrgetter("time_step", "pooling_rule", "target_days")
        regridded = read_by_solver(settings) != read_by_solver(earlier.settings)
        taken = list(columns)
        if kind == "demand":
            # A stage that gains or loses its demand gains or loses its target and its service time with it.
            switched = mixed["distribution"].isna() != new["distribution"].isna()
            for column in ("safety_factor", "fill_rate", "max_service_time"):
                mixed[column] = mixed[column].mask(switched, new[column])
        if regridded or any_differs(mixed, new, taken).any():
            mixed[taken] = new[taken]
            yield kind, mixed.reset_index(), settings


def _solve(
    vertices: pd.DataFrame, edges: pd.DataFrame, settings: Settings, seconds: float
) -> tuple[pd.DataFrame, bool]:
    solved = solve_network(as_network(vertices, edges, settings), time_limit=seconds)
    figures = {name: getattr(solved.plan, name) for name in COMPARED}
    return pd.DataFrame(figures, index=pd.Index(vertices["stage"])), solved.status == "optimal"


def _effect(cause: str, before: pd.DataFrame, after: pd.DataFrame, proven: bool) -> Effect:
    old, new = before[list(COMPARED)].align(after[list(COMPARED)])
    change = new["holding_cost"].fillna(0) - old["holding_cost"].fillna(0)
    return Effect(cause, float(change.sum()), change[any_differs(old, new, list(COMPARED))], proven)
