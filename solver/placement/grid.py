"""Lead times and planners' limits in steps of `time_step`, and whether they can all be met."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver import limits
from safetystock.solver.arrays import Bools, Floats, Ints, ranges
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Network
from safetystock.solver.placement.manual_limits import within_manual_levels
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.problem import NO_LIMIT
from safetystock.solver.structure.lead_times import longest_lead_times, review_wait, steps_up, without_noise
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import (
    Topology,
    build_topology,
    largest_among_components,
    spell_path,
)
from safetystock.solver.structure.usage import Usage


@dataclass(frozen=True)
class TimeGrid:
    """Each stage's range of times, in steps. SI − S matters from −`reach` to `horizon`."""

    graph: Topology
    reach: Ints  # the S − SI from which the stage needs no safety stock
    horizon: Ints  # the longest SI that its components could make it wait, or that its stock allows
    is_limited: Bools  # whether its stock sets the horizon
    min_service: Ints
    max_service: Ints

    @property
    def table_length(self) -> Ints:
        return self.reach + self.horizon + 1


def checked_model(network: Network, usage: Usage) -> tuple[TimeGrid, StageCosts]:
    """Raises a NetworkError if planners' decisions conflict, or the network is too large."""
    model = StageCosts(DemandProcess(network, usage))
    grid = build_grid(network, model)
    earliest_service(network, grid)
    return grid, model


def build_grid(network: Network, model: StageCosts) -> TimeGrid:
    """Put the network on its grid, or refuse it as too large."""
    policies = network.policies
    step = network.time_step
    graph = build_topology(network.stages, network.arcs)
    points = model.engine.points
    own_days = points.longest_days
    if own_days.max() <= limits.MAX_PATH_DAYS:
        own_days += model.queue_days
    # Floats until the size is checked: a mistyped value may fit no integer.
    with np.errstate(over="ignore"):
        reach = steps_up(own_days, step)
        min_service = steps_up(policies.min_service_time, step)
        max_service = np.minimum(np.floor(without_noise(policies.max_service_time / step)), NO_LIMIT)
    # The stock of its item counts on the time that such a customer allows.
    min_service = np.where(points.later > 0, np.maximum(max_service, min_service), min_service)
    latest = graph.longest_paths(reach, min_service)
    longest = latest.max(initial=0.0)
    if not longest <= min(limits.MAX_PATH_STEPS, limits.MAX_PATH_DAYS / step):
        raise _too_long(network, graph, own_days, longest)

    whole_reach = reach.astype(np.int64)
    latest_inbound = largest_among_components(network.arcs, latest.astype(np.int64))
    horizon = np.where(model.engine.holds_stock, latest_inbound, -whole_reach)
    entries = int((horizon + whole_reach + 1).sum())
    if entries > limits.MAX_TABLE_ENTRIES:
        cause = _main_cause(network, graph, own_days)
        raise NetworkError(
            f"The cost tables would have {entries:,} entries at a time_step of {step:g}, and the limit is "
            f"{limits.MAX_TABLE_ENTRIES:,}. {cause.text}",
            f"Correct that value if it is wrong, or raise time_step to "
            f"{_round_step(1.1 * step * entries / limits.MAX_TABLE_ENTRIES):g}.",
            [cause.stage],
            "time_step",
        )
    allowed = _within_stock_limits(network, model, whole_reach, horizon)
    is_limited = ~model.engine.holds_stock | (allowed < horizon)
    quotes = min_service.astype(np.int64), max_service.astype(np.int64)
    allowed = within_manual_levels(model, graph, whole_reach, allowed, is_limited, *quotes)
    return TimeGrid(graph, whole_reach, allowed, is_limited | (allowed < horizon), *quotes)


def _within_stock_limits(network: Network, model: StageCosts, reach: Ints, horizon: Ints) -> Ints:
    """The last SI − S at which each stage needs no more than its max_safety_stock."""
    policies = network.policies
    horizon = horizon.copy()
    impossible = ~policies.hold_stock & (policies.min_safety_stock > 0)
    if len(stages := np.flatnonzero(np.isfinite(policies.max_safety_stock))):
        count = (reach + horizon + 1)[stages]
        steps = ranges(-reach[stages], count)
        none = -2 * limits.MAX_PATH_STEPS
        allowed = np.where(model.stock(np.repeat(stages, count), steps).is_allowed, steps, none)
        horizon[stages] = np.maximum.reduceat(allowed, np.cumsum(count) - count)
        impossible |= horizon == none
    if impossible.any():
        stage = int(impossible.argmax())
        most = f"a max_safety_stock of {policies.max_safety_stock[stage]:g}"
        raise NetworkError(
            f"Stage {network.stages[stage]!r} has a min_safety_stock of "
            f"{policies.min_safety_stock[stage]:g}, and "
            f"{most if policies.hold_stock[stage] else 'hold_stock = false'}. No level meets both.",
            "Lower the first, or allow more stock.",
            [network.stages[stage]],
            "min_safety_stock",
        )
    return horizon


def earliest_service(network: Network, grid: TimeGrid) -> Ints:
    """The least S that each stage can quote. Raises a NetworkError where that is past its limit."""
    earliest = grid.min_service
    if grid.is_limited.any():
        # A stage that may hold any stock breaks the path.
        length = np.where(grid.is_limited, -grid.horizon, -np.inf)
        earliest = grid.graph.longest_paths(length, grid.min_service.astype(np.float64)).astype(np.int64)
    late = earliest > grid.max_service
    if late.any():
        stage = next(stage for stage in grid.graph.order if late[stage])
        raise _conflict(network, grid, earliest, stage, others=int(late.sum()) - 1)
    return earliest


def _conflict(network: Network, grid: TimeGrid, earliest: Ints, stage: int, others: int) -> NetworkError:
    policies = network.policies
    step = network.time_step
    name = network.stages[stage]
    low = policies.min_service_time[stage]
    high = policies.max_service_time[stage]
    more = f" Limits cannot be met at {others:,} more stage{'s' * (others > 1)}." if others else ""
    if low > high:
        return NetworkError(
            f"Stage {name!r} has a min_service_time of {low:g} days, above its max_service_time of "
            f"{high:g}.{more}",
            "Lower the first or raise the second.",
            [name],
            "min_service_time",
        )
    if grid.min_service[stage] > grid.max_service[stage]:
        return NetworkError(
            f"Stage {name!r} must quote between {low:g} and {high:g} days, and no multiple of the "
            f"time_step of {step:g} lies there.{more}",
            "Widen its limits, or choose a time_step that fits between them.",
            [name],
            "min_service_time",
        )

    path = [stage]
    reasons = []
    while True:
        here = path[-1]
        if earliest[here] == grid.min_service[here]:
            reasons.append(
                f"{network.stages[here]!r} has a min_service_time of {policies.min_service_time[here]:g}"
            )
            break
        passed_on = -grid.horizon[here] * step
        limit = f"has hold_stock = false and takes {passed_on:g}"
        if policies.hold_stock[here] and np.isinf(policies.max_safety_stock[here]):
            limit = "has no stock apart from its item's"
        elif policies.hold_stock[here]:
            limit = (
                f"has a max_safety_stock of {policies.max_safety_stock[here]:g}, "
                f"and so adds {passed_on + 0:g}"
            )
        reasons.append(f"{network.stages[here]!r} {limit}")
        if earliest[here] == -grid.horizon[here]:
            break
        path.append(max(grid.graph.components(here), key=earliest.__getitem__))
    if len(reasons) > 12:
        reasons[6:-5] = ["…"]
    names = [network.stages[here] for here in path]
    needed = earliest[stage] * step
    return NetworkError(
        f"Stage {name!r} must deliver within {high:g} days, but needs {needed:g} along the path "
        f"{spell_path(names[::-1])}: {'; '.join(reversed(reasons))}. Days count each stage's longest lead "
        f"time and review period, rounded up to the time_step of {step:g}.{more}",
        "Let a stage on this path hold more stock or quote sooner, or "
        f"raise the max_service_time of {name!r} "
        f"to {needed:g}.",
        names,
        "max_service_time",
    )


@dataclass(frozen=True)
class _Cause:
    stage: str
    field: str
    text: str
    path_days: float


def _main_cause(network: Network, graph: Topology, own_days: Floats) -> _Cause:
    """The single value that adds most to the longest path."""
    lead_times = network.lead_times
    policies = network.policies
    longest = longest_lead_times(lead_times)
    if network.stands_for is not None:  # a source's time is laid at its own door, and not at its item's
        own_days = np.maximum(own_days * ~StockPoints(network).has_sources, longest + review_wait(network))
    days = graph.longest_paths(own_days, policies.min_service_time)
    causes: list[tuple[float, int, str, float]] = []
    stage = int(days.argmax())
    while True:
        if days[stage] == policies.min_service_time[stage] > 0:
            causes.append((days[stage], stage, "min_service_time", days[stage]))
            break
        mean = lead_times.mean[stage]
        review = policies.review_period[stage]
        causes += [(mean, stage, "lead_time", mean), (review - 1, stage, "review_period", review)]
        causes.append(
            (own_days[stage] - longest[stage] - review + 1, stage, "capacity", policies.capacity[stage])
        )
        if lead_times.outcome_start[stage] < lead_times.outcome_start[stage + 1]:
            causes.append((longest[stage], stage, "lead_time", longest[stage]))
        else:
            causes.append((longest[stage] - mean, stage, "lead_time_std", lead_times.std[stage]))
        if not graph.components(stage):
            break
        stage = max(graph.components(stage), key=days.__getitem__)
    _, stage, field, value = max(causes)
    name = network.stages[stage]
    end = network.stages[days.argmax()]
    text = (
        f"The longest path, to {end!r}, takes {days.max():,.10g} days, and its largest part is the {field} "
        f"of {value:,.10g} {'a day' if field == 'capacity' else 'days'} at stage {name!r}."
    )
    return _Cause(name, field, text, float(days.max()))


def _too_long(network: Network, graph: Topology, own_days: Floats, steps: float) -> NetworkError:
    cause = _main_cause(network, graph, own_days)
    step = network.time_step
    if not cause.path_days <= limits.MAX_PATH_DAYS:
        return NetworkError(
            f"{cause.text} The limit is {limits.MAX_PATH_DAYS:,} days.",
            "Correct that value; times are calendar days.",
            [cause.stage],
            cause.field,
        )
    if steps <= limits.MAX_PATH_STEPS:
        return NetworkError(
            f"{cause.text} Rounded up at each stage to the time_step of {step:g}, it passes the limit of "
            f"{limits.MAX_PATH_DAYS:,} days.",
            "Lower time_step.",
            [cause.stage],
            "time_step",
        )
    return NetworkError(
        f"{cause.text} That is {steps:,.0f} steps at a time_step of {step:g}, and the limit is "
        f"{limits.MAX_PATH_STEPS:,}.",
        f"Correct that value if it is wrong, or raise time_step to "
        f"{_round_step(1.1 * cause.path_days / limits.MAX_PATH_STEPS):g}.",
        [cause.stage],
        "time_step" if cause.path_days <= limits.MAX_PATH_STEPS / 10 else cause.field,
    )


def _round_step(least: float) -> float:
    return next((step for step in (0.1, 0.2, 0.5, 1, 2, 7) if step >= least), float(np.ceil(least)))
