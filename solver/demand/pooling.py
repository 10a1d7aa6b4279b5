"""How the spreads of several products add up at a stage that serves them all."""

import numpy as np

from safetystock.solver.arrays import Floats, Ints, batches, ratio
from safetystock.solver.network import Pooling
from safetystock.solver.structure.usage import Usage, over_products, sum_over_products


class PoolingRule:
    def __init__(self, pooling: Pooling, loadings: Floats) -> None:
        self._adds_up = pooling == "none"
        self._loadings = loadings if pooling == "correlated" else np.zeros((0, 0))
        # The share of each product's variance that it has in common with no other.
        self._own_share = np.maximum(1 - np.einsum("ij,ij->i", self._loadings, self._loadings), 0.0)
        self.extra_work = self._loadings.shape[1] // 8

    def spread(self, usage: Usage, per_unit: Floats) -> Floats:
        """For each row of `usage`, its products' `per_unit` pooled."""
        product = usage.indices.astype(np.int64)
        start = usage.indptr.astype(np.int64)
        parts = usage.data * per_unit[product]
        served = np.diff(start)
        pooled = np.empty(len(served))
        for batch in batches(served + self.extra_work):
            pairs = slice(start[batch.start], start[batch.stop])
            pooled[batch] = self.combine(parts[pairs], product[pairs], served[batch])
        return pooled

    def safety_factors(self, usage: Usage, safety_factor: Floats, mean: Floats, std: Floats) -> Floats:
        """Each row's z: its products', weighted by their spreads, or by their means where nothing varies."""
        pooled_std = self.spread(usage, std)
        by_mean = ratio(sum_over_products(usage, safety_factor * mean), sum_over_products(usage, mean))
        varies = pooled_std > 1e-6 * sum_over_products(usage, std)
        by_spread = ratio(self.spread(usage, safety_factor * std), pooled_std)
        if self._loadings.size:
            # Where demands cancel each other, the difference of their targets would be all that is left.
            own = safety_factor[usage.indices]
            by_spread = np.clip(
                by_spread, *(over_products(end, usage, own) for end in (np.minimum, np.maximum))
            )
        return np.where(varies, by_spread, by_mean)

    def combine(self, parts: Floats, product: Ints, count: Ints) -> Floats:
        """Combine each run of `count` parts, which belong to different products, into one."""
        run = np.repeat(np.arange(len(count)), count)
        if self._adds_up:
            return np.bincount(run, parts, len(count)).astype(np.float64)
        if not self._loadings.size:
            return np.sqrt(np.bincount(run, parts**2, len(count)))
        from scipy import sparse

        start = np.concatenate([[0], np.cumsum(count)])
        shape = (len(count), len(self._loadings))
        common = sparse.csr_array((parts, product, start), shape) @ self._loadings
        own = np.bincount(run, parts**2 * self._own_share[product], len(count))
        return np.asarray(np.sqrt(own + np.einsum("ij,ij->i", common, common)))
