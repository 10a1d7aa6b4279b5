"""The optimiser's whole view of a network, and its answer. All times here count grid steps."""

from dataclasses import dataclass
from typing import Final

from safetystock.solver.arrays import Bools, Floats, Ints

OPTIMAL_GAP: Final = 1e-6
NO_LIMIT: Final = 2**31 - 1
NO_PARENT: Final = -1


@dataclass(frozen=True)
class Problem:
    """Choose each stage's S within its limits, to minimise the sum of its table at SI − S.

    Stages are numbered in the order of their identifiers, which settles ties. SI is the largest S
    among a stage's components, or 0 without any. The arcs are distinct and form no cycle.

    Stage i's table is `costs[table_start[i]:table_start[i + 1]]`: finite, never falling and at least
    one entry long. Entry k is the cost at SI − S = `table_first[i]` + k. Smaller values cost the same as
    the first entry. Values past the last entry are forbidden.
    """

    component: Ints
    parent: Ints
    min_service: Ints
    max_service: Ints  # NO_LIMIT where there is none
    table_first: Ints
    table_start: Ints
    costs: Floats

    @property
    def size(self) -> int:
        return len(self.table_first)


@dataclass(frozen=True)
class Labelling:
    """The paper's spanning tree: the order in which the dynamic programme takes the stages."""

    label: Ints  # 1, 2, …; 0 in the core
    tree_parent: Ints  # the one neighbour unlabelled when the label was given, or NO_PARENT
    in_core: Bools


@dataclass(frozen=True)
class Progress:
    """Where a search stands."""

    cost: float
    lower_bound: float
    work: int
    seconds: float


@dataclass(frozen=True)
class Solution:
    """A plan, with the bound that proves how good it is.

    `work` counts the search that was done, independently of clock and cores: the same problem with
    that `work_limit` gives the same solution.
    """

    service: Ints
    inbound: Ints
    cost: float
    lower_bound: float
    work: int


def relative_gap(cost: float, lower_bound: float) -> float:
    """The largest share of `cost` that a better plan could still save."""
    return max(0.0, 1.0 - lower_bound / cost) if cost > 0 else 0.0


def status_of(cost: float, lower_bound: float) -> str:
    return "optimal" if relative_gap(cost, lower_bound) <= OPTIMAL_GAP else "feasible"
