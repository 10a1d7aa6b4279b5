"""Lead times and planners' limits in steps of `time_step`, and whether they can all be met."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.model import limits
from safetystock.solver.model.lead_times import longest_lead_times, review_wait, without_noise
from safetystock.solver.model.topology import Topology, build_topology, largest_among_components, spell_path
from safetystock.solver.network import Network
from safetystock.solver.problem import NO_LIMIT


@dataclass(frozen=True)
class TimeGrid:
    """Each stage's range of times, in steps. SI − S matters from −`reach` to `horizon`."""

    graph: Topology
    reach: Ints  # the S − SI from which the stage needs no safety stock
    horizon: Ints  # the longest SI that its components could make it wait; −reach if it may hold no stock
    min_service: Ints
    max_service: Ints

    @property
    def table_length(self) -> Ints:
        return self.reach + self.horizon + 1


def steps_up(days: Floats, time_step: float) -> Floats:
    return np.ceil(without_noise(days / time_step))


def build_grid(network: Network) -> TimeGrid:
    """Put the network on its grid, or refuse it as too large."""
    policies, step = network.policies, network.time_step
    graph = build_topology(network.stages, network.arcs)
    own_days = longest_lead_times(network.lead_times) + review_wait(network)
    # Floats until the size is checked: a mistyped value may fit no integer.
    with np.errstate(over="ignore"):
        reach = steps_up(own_days, step)
        min_service = steps_up(policies.min_service_time, step)
        max_service = np.minimum(np.floor(without_noise(policies.max_service_time / step)), NO_LIMIT)
    latest = graph.longest_paths(reach, min_service)
    longest = latest.max(initial=0.0)
    if not longest <= min(limits.MAX_PATH_STEPS, limits.MAX_PATH_DAYS / step):
        raise _too_long(network, graph, own_days, longest)

    whole_reach = reach.astype(np.int64)
    latest_inbound = largest_among_components(network.arcs, latest.astype(np.int64))
    horizon = np.where(policies.hold_stock, latest_inbound, -whole_reach)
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
    return TimeGrid(graph, whole_reach, horizon, min_service.astype(np.int64), max_service.astype(np.int64))


def earliest_service(network: Network, grid: TimeGrid) -> Ints:
    """The least S that each stage can quote. Raises a NetworkError where that is past its limit."""
    hold_stock = network.policies.hold_stock
    earliest = grid.min_service
    if not hold_stock.all():
        # A stage that may hold stock breaks the path.
        length = np.where(hold_stock, -np.inf, grid.reach)
        earliest = grid.graph.longest_paths(length, grid.min_service.astype(np.float64)).astype(np.int64)
    late = earliest > grid.max_service
    if late.any():
        stage = next(stage for stage in grid.graph.order if late[stage])
        raise _conflict(network, grid, earliest, stage, others=int(late.sum()) - 1)
    return earliest


def _conflict(network: Network, grid: TimeGrid, earliest: Ints, stage: int, others: int) -> NetworkError:
    policies, step, name = network.policies, network.time_step, network.stages[stage]
    low, high = policies.min_service_time[stage], policies.max_service_time[stage]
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

    path, reasons = [stage], []
    while True:
        here = path[-1]
        if earliest[here] == grid.min_service[here]:
            reasons.append(
                f"{network.stages[here]!r} has a min_service_time of {policies.min_service_time[here]:g}"
            )
            break
        reasons.append(
            f"{network.stages[here]!r} has hold_stock = false and takes {grid.reach[here] * step:g}"
        )
        if earliest[here] == grid.reach[here]:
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
        f"Let a stage on this path hold stock or quote sooner, or raise the max_service_time of {name!r} "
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
    lead_times, policies = network.lead_times, network.policies
    days = graph.longest_paths(own_days, policies.min_service_time)
    longest = longest_lead_times(lead_times)
    causes: list[tuple[float, int, str, float]] = []
    stage = int(days.argmax())
    while True:
        if days[stage] == policies.min_service_time[stage] > 0:
            causes.append((days[stage], stage, "min_service_time", days[stage]))
            break
        mean, review = lead_times.mean[stage], policies.review_period[stage]
        causes += [(mean, stage, "lead_time", mean), (review - 1, stage, "review_period", review)]
        if lead_times.outcome_start[stage] < lead_times.outcome_start[stage + 1]:
            causes.append((longest[stage], stage, "lead_time", longest[stage]))
        else:
            causes.append((longest[stage] - mean, stage, "lead_time_std", lead_times.std[stage]))
        if not graph.components(stage):
            break
        stage = max(graph.components(stage), key=days.__getitem__)
    _, stage, field, value = max(causes)
    name, end = network.stages[stage], network.stages[days.argmax()]
    text = (
        f"The longest path, to {end!r}, takes {days.max():,.10g} days, and its largest part is the {field} "
        f"of {value:,.10g} days at stage {name!r}."
    )
    return _Cause(name, field, text, float(days.max()))


def _too_long(network: Network, graph: Topology, own_days: Floats, steps: float) -> NetworkError:
    cause, step = _main_cause(network, graph, own_days), network.time_step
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
