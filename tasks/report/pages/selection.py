"""Which stages and arcs a page has room for."""

from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.report.pages.listing import MOST_ROWS

MAX_STAGES: Final = MOST_ROWS
MAX_ARCS: Final = 300_000


@dataclass(frozen=True)
class Selection:
    """`rows` are rows of the plan, the costliest first. The arcs' ends count within `rows`."""

    rows: Ints
    component: Ints
    parent: Ints
    arc_rows: Ints
    # For each selected stage, in the whole network: the page says where it shows fewer.
    component_count: Ints
    parent_count: Ints


def select(plan: pd.DataFrame, edges: pd.DataFrame) -> Selection:
    """Everything if it fits. Else the costliest stages take half the room and their neighbours the rest."""
    size = len(plan)
    stages = pd.Index(plan["stage"])
    component, parent = (stages.get_indexer(pd.Index(edges[end])) for end in ("component", "parent"))

    rank = np.argsort(np.argsort(-plan["holding_cost"].to_numpy(), kind="stable"))
    neighbour_rank = rank.copy()
    np.minimum.at(neighbour_rank, component, rank[parent])
    np.minimum.at(neighbour_rank, parent, rank[component])
    rows = np.lexsort((rank, neighbour_rank, rank >= MAX_STAGES // 2))[:MAX_STAGES]
    rows = rows[np.argsort(rank[rows])]

    place = np.full(size, -1)
    place[rows] = np.arange(len(rows))
    inner = np.flatnonzero((place[component] >= 0) & (place[parent] >= 0))
    arc_rank = np.minimum(rank[component[inner]], rank[parent[inner]])
    arcs = np.sort(inner[np.argsort(arc_rank, kind="stable")[:MAX_ARCS]])
    return Selection(
        rows,
        place[component[arcs]],
        place[parent[arcs]],
        arcs,
        np.bincount(parent, minlength=size)[rows],
        np.bincount(component, minlength=size)[rows],
    )
