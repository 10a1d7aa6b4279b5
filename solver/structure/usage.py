"""u(i, e): the units of stage i in one unit of product e, summed over all paths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy import sparse

from safetystock.solver import limits
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Arcs, Family, Network
from safetystock.solver.structure.topology import Topology, build_topology

if TYPE_CHECKING:
    Usage: TypeAlias = sparse.csr_array[np.float64, tuple[int, int]]
else:
    Usage = sparse.csr_array


def product_usage(network: Network) -> Usage:
    """u[stage, product], with columns filled only for stages that have independent demand."""
    return usage_of(network.stages, network.arcs, network.demands.family != Family.NONE)


def usage_of(stages: Sequence[str], arcs: Arcs, is_product: Bools) -> Usage:
    size = len(stages)
    graph = build_topology(stages, arcs)
    products = np.flatnonzero(is_product)
    if not len(products):
        return sparse.csr_array((size, size), dtype=np.float64)
    bom = sparse.csr_array((arcs.quantity, (arcs.parent, arcs.component)), shape=(size, size))

    # Unless the result is sure to fit, take so few products at a time that each batch is.
    batch = len(products)
    if _most_entries(graph, is_product.tolist()) > limits.MAX_USAGE_ENTRIES:
        batch = max(1, limits.MAX_USAGE_ENTRIES // (4 * size))
    parts: list[Usage] = []
    entries = 0
    for first in range(0, len(products), batch):
        parts.append(_explode(bom, products[first : first + batch]))
        entries += parts[-1].nnz
        if entries > limits.MAX_USAGE_ENTRIES:
            widths = np.concatenate([np.diff(part.indptr) for part in parts])
            widest = stages[products[widths.argmax()]]
            raise NetworkError(
                f"The network has more than {limits.MAX_USAGE_ENTRIES:,} pairs of a product and a stage that "
                f"goes into it; {widest!r} alone takes {widths.max():,} stages.",
                "Plan product families in place of single variants, or split the network.",
                [widest],
            )
    by_stage = sparse.csr_array(sparse.vstack(parts, format="csr").T)
    usage = sparse.csr_array((by_stage.data, products[by_stage.indices], by_stage.indptr), shape=(size, size))
    usage.sort_indices()
    return usage


def sum_over_products(usage: Usage, per_unit: Floats) -> Floats:
    """Σ u(i, e) · per_unit[e] for every stage i."""
    return np.asarray(usage @ per_unit, dtype=np.float64)


def over_products(extreme: np.ufunc, usage: Usage, per_pair: Floats) -> Floats:
    """np.minimum or np.maximum of each stage's entries, or 0 for a stage that serves no product."""
    found = np.zeros(usage.shape[0])
    some = np.flatnonzero(np.diff(usage.indptr))
    if len(some):
        found[some] = extreme.reduceat(per_pair, usage.indptr[some])
    return found


def serves_any(usage: Usage, products: Bools) -> Bools:
    return sum_over_products(usage, products.astype(np.float64)) > 0


def serves_only(usage: Usage, chosen: Bools) -> Bools:
    """The stages that serve some of the chosen products, and no others."""
    return np.asarray(
        (sum_over_products(usage, (~chosen).astype(np.float64)) == 0) & (np.diff(usage.indptr) > 0)
    )


def _most_entries(graph: Topology, is_product: list[bool]) -> int:
    """An upper bound: a stage serves no more products than it has paths to one, or than there are."""
    products = sum(is_product)
    paths = [int(flag) for flag in is_product]
    for stage in reversed(graph.order):
        paths[stage] = min(paths[stage], products)
        for component in graph.components(stage):
            paths[component] += paths[stage]
    return sum(paths)


def _explode(bom: Usage, products: Ints) -> Usage:
    """Products by stages: the sum of what each product needs at every depth."""
    count = len(products)
    level: Usage = sparse.csr_array(
        (np.ones(count), products, np.arange(count + 1)), shape=(count, bom.shape[1])
    )
    # Adding sums of similar size keeps a deep network from copying its total at every level.
    sums: list[Usage] = [level]
    while (level := level @ bom).nnz:
        sums.append(level)
        while len(sums) > 1 and sums[-2].nnz <= 2 * sums[-1].nnz:
            sums.append(sums.pop() + sums.pop())
    while len(sums) > 1:
        sums.append(sums.pop() + sums.pop())
    return sums[0]
