"""Walking the arcs in order: from suppliers to customers and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Arcs


@dataclass(frozen=True)
class Graph:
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
        start, component, result_of = self.start, self.component, total.__getitem__
        for stage in self.order:
            first, end = start[stage], start[stage + 1]
            if first < end:
                total[stage] += max(map(result_of, component[first:end]))
            if total[stage] < floor[stage]:
                total[stage] = floor[stage]
        return np.array(total, dtype=np.float64)


def build_graph(stages: Sequence[str], arcs: Arcs) -> Graph:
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
    return Graph(order[::-1], start, component)


def _find_cycle(arcs: Arcs, parents_left: list[int]) -> list[int]:
    # Every stage left over has a parent that is left over too, so going up must come round.
    pairs = zip(arcs.component.tolist(), arcs.parent.tolist(), strict=True)
    parent_of = {component: parent for component, parent in pairs if parents_left[parent]}
    seen: dict[int, int] = {}
    stage = min(parent_of)
    while stage not in seen:
        seen[stage] = len(seen)
        stage = parent_of[stage]
    loop = list(seen)[seen[stage] :][::-1]
    first = loop.index(min(loop))
    return loop[first:] + loop[:first]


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
    graph = build_graph(stages, arcs)
    stated = ~np.isnan(unit_value)
    value: list[float] = np.where(stated, unit_value, cost).tolist()
    quantity: list[float] = np.where(stated[arcs.parent], 0.0, arcs.quantity).tolist()
    for stage in graph.order:
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            if quantity[arc]:
                value[stage] += quantity[arc] * value[graph.component[arc]]
    return np.array(value, dtype=np.float64)
