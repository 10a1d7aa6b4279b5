"""Checking stages and arcs, and turning them into a Network."""

import difflib
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import get_args

import numpy as np

from safetystock.solver.api.inputs import Arc, Demand, Stage
from safetystock.solver.arrays import Floats
from safetystock.solver.checks import checked, refusal, review_day_of
from safetystock.solver.errors import NetworkError
from safetystock.solver.fields import DEFAULTS, POLICIES, SERVICE_TARGETS, with_defaults
from safetystock.solver.network import (
    Arcs,
    Demands,
    Distribution,
    Family,
    LeadTimeDemand,
    LeadTimes,
    Network,
    Pooling,
)
from safetystock.solver.overall_target import PLACING_FACTOR, OverallTarget, ServiceWeight
from safetystock.solver.structure.topology import cumulative_costs

Correlations = Mapping[tuple[str, str], float]


def build_network(
    stages: Iterable[Stage],
    arcs: Iterable[Arc] = (),
    *,
    pooling: Pooling = "independent",
    correlations: Correlations | None = None,
    lead_time_demand: LeadTimeDemand = "exact",
    **given: float | None,
) -> Network:
    """The arguments are those of `solve`. The result does not depend on the order of stages or arcs."""
    if given.get("safety_factor") is None:
        given.pop("safety_factor", None)
    settings = DEFAULTS | {name: checked(value, name) for name, value in given.items()}
    default_factor = settings["safety_factor"]
    if default_factor is None:
        default_factor = NormalDist().inv_cdf(settings["service_level"])
    for name, choice, choices in (
        ("pooling", pooling, Pooling),
        ("lead_time_demand", lead_time_demand, LeadTimeDemand),
    ):
        if choice not in get_args(choices):
            raise refusal("", name, f"is {choice!r}", f"Choose from {', '.join(get_args(choices))}.")
    if (pooling == "correlated") != (correlations is not None):
        raise refusal("", "pooling", f"is {pooling!r}", 'Give correlations with "correlated", and only then.')

    ordered = _in_order(stages)
    names = tuple(stage.name for stage in ordered)
    index = {name: position for position, name in enumerate(names)}
    indexed_arcs = _arcs(arcs, index)
    cost, unit_value = np.array([_cost(stage) for stage in ordered]).T.copy()
    family, *demand = np.array([_demand(stage, default_factor) for stage in ordered]).T.copy()
    mean, std, factor, fill_rate = demand
    loadings = _loadings(correlations or {}, index, family)
    return Network(
        stages=names,
        cumulative_cost=cumulative_costs(names, indexed_arcs, cost, unit_value),
        arcs=indexed_arcs,
        lead_times=_lead_times(ordered),
        demands=Demands(family.astype(np.int64), mean, std, factor, fill_rate, loadings),
        policies=with_defaults({name: _stated(ordered, name) for name in POLICIES}, settings, family > 0),
        time_step=settings["time_step"],
        pooling=pooling,
        lead_time_demand=lead_time_demand,
        bounded=np.array([_is_bounded(stage.demand, "safety_factor" in given) for stage in ordered]),
    )


def _is_bounded(demand: Demand | None, by_default: bool) -> bool:
    if demand is None or demand.service_level is not None or demand.fill_rate is not None:
        return False
    return by_default or demand.safety_factor is not None


def _in_order(stages: Iterable[Stage]) -> list[Stage]:
    given = list(stages)
    if not given:
        raise NetworkError("The network has no stages.", "Give at least one.")
    for stage in given:
        if not isinstance(stage, Stage):
            raise NetworkError(f"{stage!r} is among the stages.", "Give Stage objects.")
        if not isinstance(stage.name, str) or not stage.name:
            raise NetworkError(f"A stage has the name {stage.name!r}.", "Give some text.", field="name")
    if repeated := sorted(name for name, n in Counter(stage.name for stage in given).items() if n > 1):
        raise NetworkError(
            f"More than one stage is named {repeated[0]!r}.", "Give each its own name.", repeated, "name"
        )
    return sorted(given, key=lambda stage: stage.name)


def _find(name: object, index: Mapping[str, int], where: str) -> int:
    if isinstance(name, str) and name in index:
        return index[name]
    near = difflib.get_close_matches(str(name), index, n=1)
    remedy = f"Did you mean {near[0]!r}?" if near else "Add that stage, or correct the name."
    raise NetworkError(f"{where} names {name!r}, which is not a stage.", remedy, [str(name)])


def _arcs(arcs: Iterable[Arc], index: Mapping[str, int]) -> Arcs:
    quantities: dict[tuple[int, int], float] = {}
    for arc in arcs:
        if not isinstance(arc, Arc):
            raise NetworkError(f"{arc!r} is among the arcs.", "Give Arc(parent=…, component=…) objects.")
        where = f"The arc from {arc.component!r} to {arc.parent!r}"
        pair = _find(arc.parent, index, where), _find(arc.component, index, where)
        if pair in quantities:
            raise NetworkError(
                f"{where} is given twice.", "Give one, with the total quantity.", [arc.parent, arc.component]
            )
        try:
            quantities[pair] = checked(arc.quantity, "quantity")
        except NetworkError as error:
            message = f"{where} has the quantity {arc.quantity!r}."
            raise NetworkError(message, error.remedy, [arc.parent, arc.component], "quantity") from None
    pairs = sorted(quantities)
    parent, component = np.array(pairs, dtype=np.int64).reshape(-1, 2).T.copy()
    return Arcs(parent, component, np.array([quantities[pair] for pair in pairs], dtype=np.float64))


def _cost(stage: Stage) -> tuple[float, float]:
    if (stage.cost is None) == (stage.unit_value is None):
        fault = "is missing" if stage.cost is None else "is given beside a unit_value"
        raise refusal(
            stage.name, "cost", fault, "Give either cost (the value added) or unit_value (all of it)."
        )
    if stage.unit_value is None:
        return checked(stage.cost, "cost", stage.name), math.nan
    return math.nan, checked(stage.unit_value, "unit_value", stage.name)


def _lead_times(stages: Sequence[Stage]) -> LeadTimes:
    means, stds, start = [], [], [0]
    outcomes: list[tuple[float, float]] = []
    for stage in stages:
        name = stage.name
        std = checked(stage.lead_time_std, "lead_time_std", name)
        if isinstance(stage.lead_time, Mapping):
            if std:
                raise refusal(name, "lead_time_std", "is given beside a table of lead times", "Drop one.")
            table = sorted(
                (checked(days, "lead_time", name), checked(chance, "probability", name))
                for days, chance in stage.lead_time.items()
            )
            total = math.fsum(chance for _, chance in table)
            if abs(total - 1) > 1e-6:
                raise refusal(name, "lead_time", f"has probabilities that add up to {total:g}", "Make it 1.")
            table = [(days, chance / total) for days, chance in table if chance]
            mean = math.fsum(days * chance for days, chance in table)
            std = math.sqrt(math.fsum((days - mean) ** 2 * chance for days, chance in table))
            outcomes += table
        else:
            mean = checked(stage.lead_time, "lead_time", name)
        means.append(mean)
        stds.append(std)
        start.append(len(outcomes))
    days, probability = np.array(outcomes, dtype=np.float64).reshape(-1, 2).T.copy()
    return LeadTimes(np.array(means), np.array(stds), np.array(start, dtype=np.int64), days, probability)


def _demand(stage: Stage, default_factor: float) -> tuple[float, float, float, float, float]:
    """Family, mean, standard deviation, safety factor and fill rate."""
    demand, name = stage.demand, stage.name
    if demand is None:
        return Family.NONE, 0.0, 0.0, math.nan, math.nan
    if not isinstance(demand, Demand):
        raise refusal(name, "demand", f"is {demand!r}", "Give Demand(mean, std).")
    if demand.distribution not in get_args(Distribution):
        choices = ", ".join(get_args(Distribution))
        raise refusal(name, "distribution", f"is {demand.distribution!r}", f"Choose from {choices}.")
    family = Family[demand.distribution.upper()]
    mean = checked(demand.mean, "demand_mean", name)
    if mean == 0 and family != Family.NORMAL:
        raise refusal(name, "demand_mean", "is 0", 'Give a mean above 0, or use "normal".')
    if family == Family.POISSON and demand.std is None:
        std = math.sqrt(mean)
    else:
        std = checked(demand.std, "demand_std", name)
    if family == Family.POISSON and not math.isclose(std**2, mean, rel_tol=1e-6):
        raise refusal(name, "demand_std", f"is {std:g}, but a Poisson's is √mean", "Leave it out.")
    if family == Family.NEGATIVE_BINOMIAL and std**2 < mean * (1 - 1e-9):
        fault = f"is {std:g}, but a negative binomial's is at least √mean"
        raise refusal(name, "demand_std", fault, 'Use "poisson", "gamma" or "normal".')

    targets = [key for key in SERVICE_TARGETS if getattr(demand, key) is not None]
    if len(targets) > 1:
        raise refusal(name, targets[0], f"is given beside a {targets[1]}", "Keep one target.")
    if demand.fill_rate is not None:
        return family, mean, std, math.nan, checked(demand.fill_rate, "fill_rate", name)
    factor = default_factor
    if demand.service_level is not None:
        factor = NormalDist().inv_cdf(checked(demand.service_level, "service_level", name))
    elif demand.safety_factor is not None:
        factor = checked(demand.safety_factor, "safety_factor", name)
    return family, mean, std, factor, math.nan


def _stated(stages: Sequence[Stage], policy: str) -> Floats:
    def number(value: object, stage: str) -> float:
        return (
            review_day_of(value, stage) if POLICIES[policy].kind == "day" else checked(value, policy, stage)
        )

    values = ((getattr(stage, policy), stage.name) for stage in stages)
    return np.array([math.nan if value is None else number(value, name) for value, name in values])


def _loadings(correlations: Correlations, index: Mapping[str, int], family: Floats) -> Floats:
    """Rows whose dot products are the correlations."""
    stated: dict[tuple[int, int], float] = {}
    for names, given in correlations.items():
        if not isinstance(names, tuple) or len(names) != 2 or names[0] == names[1]:
            raise refusal("", "correlations", f"has the key {names!r}", "Give pairs of two stages' names.")
        first, second = sorted(_find(name, index, "A correlation") for name in names)
        for name in names:
            if family[index[name]] == Family.NONE:
                raise refusal(name, "demand", "is missing, but has a correlation", "Give it or drop that.")
        value = checked(given, "correlation", names[0])
        if stated.setdefault((first, second), value) != value:
            raise refusal(names[0], f"correlation with {names[1]!r}", "has two values", "Keep one.")

    involved = sorted({stage for pair in stated for stage in pair})
    row = {stage: position for position, stage in enumerate(involved)}
    matrix = np.eye(len(involved))
    for (first, second), value in stated.items():
        matrix[row[first], row[second]] = matrix[row[second], row[first]] = value
    variances, directions = np.linalg.eigh(matrix)
    if variances.min(initial=0.0) < -1e-9:
        remedy = "Give a positive semi-definite set; pairs left out count as 0."
        raise refusal("", "correlations", "contradict one another", remedy)
    loadings = np.zeros((len(index), len(involved)))
    loadings[involved] = directions * np.sqrt(np.maximum(variances, 0.0))
    return loadings


def with_overall_target(
    network: Network,
    stages: Iterable[Stage],
    overall_fill_rate: float | Mapping[str, float] | None,
    stock_budget: float | None,
    service_weight: ServiceWeight,
) -> tuple[Network, OverallTarget | None]:
    """With the products that state no target of their own marked. No target is returned if there is none."""
    if service_weight not in get_args(ServiceWeight):
        raise refusal("", "service_weight", f"is {service_weight!r}", "Choose from value, units.")
    if overall_fill_rate == {}:
        raise refusal("", "overall_fill_rate", "names no segment", "Give a number, or one for each segment.")
    if overall_fill_rate is not None:
        for rate in (
            overall_fill_rate.values() if isinstance(overall_fill_rate, Mapping) else [overall_fill_rate]
        ):
            checked(rate, "overall_fill_rate")
    if stock_budget is not None:
        checked(stock_budget, "stock_budget")
    ordered = _in_order(stages)
    sells = network.demands.family != Family.NONE
    shortage_cost = network.policies.shortage_cost * sells
    target = OverallTarget.of(
        [stage.segment for stage in ordered],
        shortage_cost,
        overall_fill_rate=overall_fill_rate,
        stock_budget=stock_budget,
        service_weight=service_weight,
    )
    target.check_segments({stage.segment for stage in ordered if stage.demand and stage.segment})
    is_own = [
        any(getattr(stage.demand, name, None) is not None for name in SERVICE_TARGETS) for stage in ordered
    ]
    priced = sells & target.reaches(shortage_cost) & ~np.array(is_own)
    if not priced.any():
        if not target.by_cost:
            warnings.warn(f"The {target.name} is not used: all demand has a target of its own.", stacklevel=3)
        return network, None
    demands = replace(
        network.demands, safety_factor=np.where(priced, PLACING_FACTOR, network.demands.safety_factor)
    )
    bounded = None if network.bounded is None else network.bounded & ~priced
    return replace(network, demands=demands, priced=priced, bounded=bounded), target
