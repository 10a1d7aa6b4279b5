"""Which series are forecast, and what each stage's demand is made of."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Ints
from safetystock.solver.forecasting.explosion import mixes_of
from safetystock.solver.structure.usage import Usage


@dataclass(frozen=True)
class Series:
    """First the histories of `products`, and then those of the mixes of these that shared parts serve.

    Last come the `newcomers`: products that have a forecast and no history.
    """

    products: Ints
    newcomers: Ints
    mixes: Usage  # by stages: the units of each product in a mix
    units: Usage  # stages by series
    stated: Usage  # stages by stages: the units of each product whose demand is stated

    @property
    def histories(self) -> int:
        return len(self.products) + int(self.mixes.shape[0])

    @property
    def stage(self) -> Ints:
        """Of each series, or −1 for a mix."""
        return np.concatenate([self.products, np.full(self.mixes.shape[0], -1), self.newcomers])

    @classmethod
    def of(cls, usage: Usage, products: Ints, newcomers: Ints, own_history: bool) -> "Series":
        """Without `own_history` there are no mixes, and a shared part is made of its products."""
        size = usage.shape[0]
        has_history = np.isin(np.arange(size), products)
        is_stated = ~has_history & ~np.isin(np.arange(size), newcomers)
        stated, sold = (
            sparse.csr_array(usage @ sparse.diags_array(mask * 1.0)) for mask in (is_stated, has_history)
        )
        stated.eliminate_zeros()
        sold.eliminate_zeros()
        sold.sort_indices()
        shared = (np.diff(sold.indptr) > 1) & own_history
        first, least = mixes_of(sold)
        at = np.flatnonzero(shared)
        leaders, mix = np.unique(first[at], return_inverse=True)
        scale = sparse.diags_array(1 / least[leaders], shape=(len(leaders),) * 2)
        alone = sparse.diags_array(1.0 - shared) @ sold[:, products]
        together = sparse.csr_array((least[at], (at, mix)), shape=(size, len(leaders)))
        units = sparse.csr_array(sparse.hstack([alone, together, usage[:, newcomers]]))
        units.eliminate_zeros()
        return cls(products, newcomers, sparse.csr_array(scale @ sold[leaders]), units, stated)
