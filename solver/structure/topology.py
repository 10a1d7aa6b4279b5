"""Walking the arcs in order: from suppliers to customers and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Arcs


@dataclass(frozen=True)
class Topology:
    """The arcs as plain lists, which a loop reads several times faster than arrays."""

    order: list[int]  # every stage after all its components
    start: list[int]  # stage i's arcs are start[i]:start[i + 1]
    component: list[int]

    def components(self, stage: int) -> list[int]:
        return self.component[self.start[stage] : self.start[stage + 1]]

    def longest_paths(self, length: Floats, at_least: Floats | None = None) -> Floats:
        """Each stage's `length` plus the largest result among its components, raised to `at_least`."""
        total: list[float] = length.tolist()
        floor: list[float] = [0.0] * len(total) if at_least is None else at_least.tolist()
        start = self.start
        component = self.component
        result_of = total.__getitem__
        for stage in self.order:
            first = start[stage]
            end = start[stage + 1]
            if first < end:
                total[stage] += max(map(result_of, component[first:end]))
            if total[stage] < floor[stage]:
                total[stage] = floor[stage]
        return np.array(total, dtype=np.float64)


def build_topology(stages: Sequence[str], arcs: Arcs) -> Topology:
    """Put the stages in order, or raise a NetworkError that spells out a cycle."""
    size = len(stages)
    start: list[int] = np.searchsorted(arcs.parent, np.arange(size + 1)).tolist()
    component: list[int] = arcs.component.tolist()
    parents_left: list[int] = np.bincount(arcs.component, minlength=size).tolist()
    order = [stage for stage in range(size) if not parents_left[stage]]
    for stage in order:
        for part in component[start[stage] : start[stage + 1]]:
            parents_left[part] -= 1
            if not parents_left[part]:
                order.append(part)
    if len(order) < size:
        loop = [stages[stage] for stage in _find_cycle(arcs, parents_left)]
        raise NetworkError(
            f"The network contains a cycle: {spell_path([*loop, loop[0]], ' needs ')}.",
            "Remove one of these arcs.",
            loop,
        )
    return Topology(order[::-1], start, component)


def _find_cycle(arcs: Arcs, parents_left: list[int]) -> list[int]:
    """The shortest loop through the first stage that is on one, so that few lines need looking at."""
    import networkx as nx

    pairs = zip(arcs.parent.tolist(), arcs.component.tolist(), strict=True)
    tangle: nx.DiGraph[int] = nx.DiGraph([pair for pair in pairs if parents_left[pair[0]]])
    # Not nx.find_cycle, which takes quadratic time.
    looped = [min(group) for group in nx.strongly_connected_components(tangle) if len(group) > 1]
    first = min([*looped, *nx.nodes_with_selfloops(tangle)])
    distance = nx.single_source_shortest_path_length(tangle, first)
    last = min((distance[user], user) for user in tangle.predecessors(first) if user in distance)[1]
    loop: list[int] = nx.shortest_path(tangle, first, last)
    return loop


def spell_path(names: Sequence[str], link: str = " → ") -> str:
    quoted = [repr(name) for name in names]
    if len(quoted) > 30:
        quoted[15:-10] = [f"… ({len(quoted) - 25:,} more)"]
    return link.join(quoted)


def largest_among_components(arcs: Arcs, values: Ints) -> Ints:
    """SI from S: the largest value among each stage's components, or 0 without any."""
    largest = np.zeros_like(values)
    np.maximum.at(largest, arcs.parent, values[arcs.component])
    return largest


def cumulative_costs(stages: Sequence[str], arcs: Arcs, cost: Floats, unit_value: Floats) -> Floats:
    """C = c + Σ φ·C over the components. Where `unit_value` is not NaN, it is C itself."""
    graph = build_topology(stages, arcs)
    stated = ~np.isnan(unit_value)
    value: list[float] = np.where(stated, unit_value, cost).tolist()
    quantity: list[float] = np.where(stated[arcs.parent], 0.0, arcs.quantity).tolist()
    for stage in graph.order:
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            if quantity[arc]:
                value[stage] += quantity[arc] * value[graph.component[arc]]
    return np.array(value, dtype=np.float64)


def layers_of(stages: Sequence[str], arcs: Arcs) -> list[Ints]:
    """The arcs in groups by their components, so that all of a stage's parents come in earlier groups."""
    graph = build_topology(stages, arcs)
    depth = [0] * len(stages)
    for stage in reversed(graph.order):
        for component in graph.components(stage):
            depth[component] = max(depth[component], depth[stage] + 1)
    of_arc = np.array(depth, np.int64)[arcs.component]
    return np.split(np.argsort(of_arc, kind="stable"), np.cumsum(np.bincount(of_arc))[:-1])[1:]
