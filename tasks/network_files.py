"""From step 4's tables to the solver's arrays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.model import Usage
from safetystock.solver.network import Arcs, Demands, Family, LeadTimes, Network, Policies
from safetystock.solver.problem import NO_LIMIT, Problem
from safetystock.tasks.artifacts.solver_files import COST_TABLES, EDGES, PRODUCT_COMPONENTS, VERTICES
from safetystock.tasks.artifacts.storage import flatten
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.settings import Settings


def read_network(source: ArtifactSource) -> tuple[Network, Usage]:
    network = as_network(source.read(VERTICES), source.read(EDGES), source.settings)
    pairs = source.read(PRODUCT_COMPONENTS)
    at = positions(network.stages, pairs["stage"]), positions(network.stages, pairs["product"])
    return network, sparse.csr_array((numbers(pairs["units"]), at), shape=(network.size, network.size))


def read_problem(source: ArtifactSource) -> tuple["pd.Series[str]", Problem]:
    """The stages' identifiers, and the problem in their order."""
    tables = source.read(COST_TABLES)
    arcs = as_arcs(tables["stage"], source.read(EDGES))
    table_start, costs = flatten(tables["costs"])
    return tables["stage"], Problem(
        component=arcs.component,
        parent=arcs.parent,
        min_service=tables["min_service_steps"].to_numpy(np.int64, copy=True),
        max_service=tables["max_service_steps"].fillna(NO_LIMIT).to_numpy(np.int64, copy=True),
        table_first=tables["first_step"].to_numpy(np.int64, copy=True),
        table_start=table_start,
        costs=costs,
    )


def as_network(vertices: pd.DataFrame, edges: pd.DataFrame, settings: Settings) -> Network:
    """`vertices` are in the order of their identifiers."""
    families = {family.name.lower(): int(family) for family in Family}
    outcome_start, days = flatten(vertices["lead_time_days"])
    return Network(
        stages=tuple(vertices["stage"].tolist()),
        cumulative_cost=numbers(vertices["cumulative_cost"]),
        arcs=as_arcs(vertices["stage"], edges),
        lead_times=LeadTimes(
            mean=numbers(vertices["lead_time"]),
            std=numbers(vertices["lead_time_std"]),
            outcome_start=outcome_start,
            days=days,
            probability=flatten(vertices["lead_time_probability"])[1],
        ),
        demands=Demands(
            family=vertices["distribution"].fillna("none").map(families).to_numpy().astype(np.int64),
            mean=numbers(vertices["demand_mean"]),
            std=numbers(vertices["demand_std"]),
            safety_factor=numbers(vertices["safety_factor"]),
            fill_rate=numbers(vertices["fill_rate"]),
            loadings=_padded(*flatten(vertices["demand_loadings"])),
        ),
        policies=Policies(
            holding_rate=numbers(vertices["holding_rate"]),
            min_service_time=numbers(vertices["min_service_time"]),
            max_service_time=numbers(vertices["max_service_time"].fillna(np.inf)),
            hold_stock=vertices["hold_stock"].to_numpy(np.bool_, copy=True),
            review_period=numbers(vertices["review_period"]),
            lot_size=numbers(vertices["lot_size"]),
        ),
        time_step=float(settings.time_step),
        pooling=settings.pooling,
    )


def as_arcs(stages: "Sequence[str] | pd.Series[str]", edges: pd.DataFrame) -> Arcs:
    parent, component = positions(stages, edges["parent"]), positions(stages, edges["component"])
    order = np.lexsort((component, parent))
    return Arcs(parent[order], component[order], numbers(edges["quantity"])[order])


def positions(stages: "Sequence[str] | pd.Series[str]", names: "pd.Series[str]") -> Ints:
    """Where each of `names` is among `stages`."""
    codes, distinct = pd.factorize(names)
    found = pd.Index(pd.Series(stages, dtype="str")).get_indexer(distinct).astype(np.int64)
    if (found < 0).any():
        raise KeyError(f"{distinct[int(found.argmin())]!r} is not among the stages")
    return found[codes]


def numbers(column: "pd.Series[float]") -> Floats:
    # A copy, because pandas hands out read-only views, for which kernels would be compiled again.
    return np.array(column.to_numpy(np.float64, na_value=np.nan), dtype=np.float64)


def _padded(start: Ints, values: Floats) -> Floats:
    widths = np.diff(start)
    matrix = np.zeros((len(widths), widths.max(initial=0)))
    matrix[np.arange(matrix.shape[1]) < widths[:, None]] = values
    return matrix
