"""From step 4's tables to the solver's arrays."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any, Final

import numpy as np
import pandas as pd
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, groups, ranges
from safetystock.solver.fields import POLICIES, SERVICE_TARGETS, Policies, day_number, day_text, with_defaults
from safetystock.solver.network import (
    FORECAST_DAYS,
    SCORES,
    SPANS,
    Arcs,
    Closures,
    Demands,
    Family,
    Forecasts,
    LeadTimes,
    Network,
    StageForecasts,
)
from safetystock.solver.problem import NO_LIMIT, Problem
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.solver_files import COST_TABLES, EDGES, PRODUCT_COMPONENTS, VERTICES
from safetystock.tasks.schema.storage import flatten
from safetystock.tasks.support.membership import places_among

FAMILY_NAMES: Final = tuple(family.name.lower() for family in Family)
# In a list by period, where a stored number cannot be empty.
NO_MANUAL_LEVEL: Final = -1.0


def read_network(source: ArtifactSource) -> tuple[Network, Usage]:
    network = as_network(source.read(VERTICES), source.read(EDGES), source.settings)
    return network, read_usage(source, network)


def read_usage(source: ArtifactSource, network: Network) -> Usage:
    pairs = source.read(PRODUCT_COMPONENTS)
    at = positions(network.stages, pairs["stage"]), positions(network.stages, pairs["product"])
    return sparse.csr_array((numbers(pairs["units"]), at), shape=(network.size, network.size))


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
    outcome_start, days = flatten(vertices["lead_time_days"])
    manual = _manual_levels(vertices["manual_safety_stock"])
    forecasts = _as_forecasts(vertices, settings)
    if forecasts is None and manual is not None and manual.shape[1] > 1:
        length = settings.target_days
        forecasts = StageForecasts.of_none(len(vertices), length, length * manual.shape[1])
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
            family=families(vertices["distribution"]),
            mean=numbers(vertices["demand_mean"]),
            std=numbers(vertices["demand_std"]),
            safety_factor=numbers(vertices["safety_factor"]),
            fill_rate=numbers(vertices["fill_rate"]),
            loadings=padded(*flatten(vertices["demand_loadings"])),
        ),
        policies=policies_of(vertices, {}, np.zeros(len(vertices), np.bool_)),
        time_step=float(settings.time_step),
        pooling=settings.pooling_rule,
        forecasts=forecasts,
        manual=manual,
        lead_time_demand=settings.lead_time_demand,
        bounded=vertices["is_bounded"].to_numpy(np.bool_),
        stands_for=_stands_for(vertices),
        today=settings.today,
        priced=vertices["is_priced"].to_numpy(np.bool_),
        closures=_as_closures(vertices, settings),
    )


def _as_closures(vertices: pd.DataFrame, settings: Settings) -> Closures | None:
    shut, idle = (
        {
            stage: days.astype(np.int64).reshape(-1, 2) - settings.today
            for stage, days in enumerate(vertices[name].tolist())
            if len(days)
        }
        for name in ("shut_days", "idle_days")
    )
    return Closures(shut, idle, settings.target_days, settings.horizon_days) if shut or idle else None


def _manual_levels(cells: "pd.Series[Any]") -> Floats | None:
    start, values = flatten(cells)
    if not len(values):
        return None
    count = np.diff(start)[:, None]
    levels = values.take(start[:-1, None] + np.minimum(np.arange(count.max()), count - 1))
    return np.where((count > 0) & (levels != NO_MANUAL_LEVEL), levels, np.nan)


def _stands_for(vertices: pd.DataFrame) -> Ints | None:
    if vertices["stands_for"].isna().all():
        return None
    return places_among(vertices["stands_for"].fillna(""), vertices["stage"]).astype(np.int64)


def families(names: "pd.Series[str]") -> Ints:
    return pd.Index(FAMILY_NAMES).get_indexer(pd.Index(names.astype("str").fillna("none"))).astype(np.int64)


def _as_forecasts(vertices: pd.DataFrame, settings: Settings) -> StageForecasts | None:
    owners = vertices[vertices["forecast_basis"].notna()]
    if owners.empty:
        return None
    width = max(FORECAST_DAYS, *map(len, owners["forecast"].tolist()))
    noisy = width if any(map(len, owners["forecast_noise"])) else 1
    eventful = width if any(map(len, owners["forecast_at_stake"])) else 1
    forecasts = Forecasts(
        family=families(owners["forecast_distribution"]),
        mean=numbers(owners["forecast_basis"]),
        daily=_repeated(owners["forecast"], width),
        cycle=owners["forecast_cycle"].to_numpy().astype(np.int64),
        dispersion=np.array(owners["forecast_dispersion"].tolist()),
        drift=np.array(owners["forecast_drift"].tolist()),
        margin=_margins(owners),
        noise=_repeated(owners["forecast_noise"], noisy),
        usual=np.full(len(owners), np.inf),
        added=np.zeros((len(owners), 1)),  # no level depends on it
        at_stake=_repeated(owners["forecast_at_stake"], eventful, 0.0),
        event_error=_repeated(owners["forecast_event_error"], len(SPANS), 0.0),
    )
    row = pd.Index(owners["stage"]).get_indexer(pd.Index(vertices["forecast_of"])).astype(np.int64)
    return StageForecasts(row, forecasts, settings.target_days, int(owners["forecast_horizon"].max()))


def _margins(owners: pd.DataFrame) -> Floats:
    """A run of format 2 knew the margin at its own target only, which then stands for all."""
    if len(owners["forecast_tail"].iloc[0]):
        return flatten(owners["forecast_tail"])[1].reshape(len(owners), -1, len(SCORES))
    return np.repeat(np.array(owners["forecast_margin"].tolist())[..., None], len(SCORES), axis=2)


def _repeated(cells: "pd.Series[Any]", width: int, if_empty: float = 1.0) -> Floats:
    """Each list again and again."""
    start, values = flatten(cells)
    lengths = np.diff(start)
    matrix = np.full((len(cells), width), if_empty)
    for length, at in groups(lengths):
        if length:
            own = values if len(values) == length * len(at) else values[ranges(start[at], lengths[at])]
            rows = own.reshape(-1, length)
            matrix[at] = rows if length == width else rows.take(np.arange(width) % length, axis=1)
    return matrix


def service_targets(master: pd.DataFrame, settings: Settings) -> tuple[Floats, Floats]:
    """Each stage's safety factor and fill rate, one of them NaN. The settings stand in for none."""
    targets = master[list(SERVICE_TARGETS)].copy()
    targets.loc[targets.isna().all(axis=1)] = np.array(
        [getattr(settings, name) for name in SERVICE_TARGETS], dtype=float
    )
    from_level = targets["service_level"].dropna().map(NormalDist().inv_cdf).astype(float)
    return numbers(targets["safety_factor"].fillna(from_level)), numbers(targets["fill_rate"])


def policies_of(stages: pd.DataFrame, settings: Mapping[str, Any], sells: Bools) -> Policies:
    columns = {name: stages[name] for name in POLICIES}
    days = columns["review_day"].astype("str")
    columns["review_day"] = days.map({text: day_number(text) for text in days.dropna().unique()})
    return with_defaults({name: numbers(column) for name, column in columns.items()}, settings, sells)


def policy_columns(policies: Policies) -> dict[str, Any]:
    """In a table, no limit is an empty cell."""
    columns = {name: pd.Series(values).mask(np.isinf(values)) for name, values in vars(policies).items()}
    days = columns["review_day"]
    return columns | {"review_day": days.map({day: day_text(day) for day in days.unique()}).astype("str")}


def as_arcs(stages: "Sequence[str] | pd.Series[str]", edges: pd.DataFrame) -> Arcs:
    parent, component = positions(stages, edges["parent"]), positions(stages, edges["component"])
    order = np.lexsort((component, parent))
    return Arcs(parent[order], component[order], numbers(edges["quantity"])[order])


def positions(stages: "Sequence[str] | pd.Series[str]", names: "pd.Series[str]") -> Ints:
    """Where each of `names` is among `stages`."""
    found = places_among(names, pd.Series(stages, dtype="str"))
    if (found < 0).any():
        raise KeyError(f"{names.iloc[int(found.argmin())]!r} is not among the stages")
    return found


def numbers(column: "pd.Series[float]") -> Floats:
    # A copy, because pandas hands out read-only views, for which kernels would be compiled again.
    return np.array(column.to_numpy(np.float64, na_value=np.nan), dtype=np.float64)


def padded(start: Ints, values: Floats) -> Floats:
    widths = np.diff(start)
    matrix = np.zeros((len(widths), widths.max(initial=0)))
    matrix[np.arange(matrix.shape[1]) < widths[:, None]] = values
    return matrix
