"""X_e(τ): how far each product's demand bound over τ days lies above its mean."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.model import limits
from safetystock.solver.network import Demands, Family, Network

NODES_PER_DAY: Final = 10


def effective_families(demands: Demands) -> Ints:
    """Each family, or the one it turns into where its mean and variance leave it no room."""
    family, mean, variance = demands.family.copy(), demands.mean, demands.std**2
    family[(family == Family.NEGATIVE_BINOMIAL) & (variance <= mean * (1 + 1e-9))] = Family.POISSON
    family[(family == Family.GAMMA) & (variance == 0)] = Family.NORMAL
    family[(family != Family.NONE) & (mean == 0)] = Family.NORMAL
    return family


def nominal_safety_factors(demands: Demands) -> Floats:
    """z, or Φ⁻¹ of the fill rate; never below 0."""
    factor = np.nan_to_num(demands.safety_factor, nan=0.0)
    by_fill_rate = ~np.isnan(demands.fill_rate)
    if by_fill_rate.any():
        from scipy.special import ndtri

        factor[by_fill_rate] = ndtri(demands.fill_rate[by_fill_rate])
    return np.maximum(factor, 0.0)


class ExcessCurves:
    """Every product's excess as a function of τ. Values at tenths of a day are kept for reuse."""

    def __init__(self, network: Network) -> None:
        demands = network.demands
        self._network = network
        self._family = effective_families(demands)
        self.std: Floats = np.where(self._family == Family.POISSON, np.sqrt(demands.mean), demands.std)
        self.safety_factor = nominal_safety_factors(demands)
        self.by_fill_rate: Bools = ~np.isnan(demands.fill_rate) & (self._family != Family.NONE)
        # All other products have the excess z·σ·√τ.
        self.irregular: Bools = ((self._family > Family.NORMAL) | self.by_fill_rate) & (self.std > 0)
        self._row = np.cumsum(self.irregular) - 1
        self._products = np.flatnonzero(self.irregular)
        self._kept = np.zeros((0, len(self._products)))  # nodes by products; NaN until needed

        unbounded = self.by_fill_rate & self.irregular & (demands.mean == 0)
        if unbounded.any():
            name = network.stages[unbounded.argmax()]
            raise NetworkError(
                f"Stage {name!r} has a fill rate but a mean demand of 0, of which no share can be taken.",
                "Give it a mean demand, or a service level in place of the fill rate.",
                [name],
                "fill_rate",
            )

    def exact(
        self,
        product: Ints,
        days: Floats,
        review_period: Floats | None = None,
        lot_size: Floats | None = None,
    ) -> Floats:
        """The excess of `product[k]` over `days[k]`. Review period and lot size bear on fill rates only."""
        excess = self.safety_factor[product] * self.std[product] * np.sqrt(days)
        wanted = np.flatnonzero(self.irregular[product] & (days > 0))
        if not len(wanted):
            return excess
        from safetystock.solver.model.distributions import (
            DemandOverDays,
            fill_rate_bound,
            service_level_bound,
        )

        demands = self._network.demands
        kinds = 2 * self._family[product[wanted]] + self.by_fill_rate[product[wanted]]
        for kind in np.unique(kinds).tolist():
            at = wanted[kinds == kind]
            of = product[at]
            window = DemandOverDays(Family(kind // 2), demands.mean[of], self.std[of] ** 2, days[at])
            if kind % 2:
                review = np.ones(len(at)) if review_period is None else review_period[at]
                lot = np.zeros(len(at)) if lot_size is None else lot_size[at]
                bound = fill_rate_bound(window, demands.fill_rate[of], review, lot)
            else:
                bound = service_level_bound(window, demands.safety_factor[of])
            excess[at] = np.maximum(bound - window.mean, 0.0)
        return excess

    def at_nodes(self, product: Ints, node: Ints) -> Floats:
        """The excess of irregular products over `node` tenths of a day."""
        self._make_room(int(node.max(initial=0)) + 1)
        kept, width = self._kept.reshape(-1), len(self._products)
        key = node * width + self._row[product]
        excess: Floats = kept[key]
        missing = np.flatnonzero(np.isnan(excess))
        if len(missing):
            # Of the requests for one key, exactly one finds its own mark again.
            kept[key[missing]] = missing
            new = key[missing[kept[key[missing]] == missing]]
            kept[new] = self.exact(self._products[new % width], new // width / NODES_PER_DAY)
            excess[missing] = kept[key[missing]]
        return excess

    def _make_room(self, nodes: int) -> None:
        have, width = self._kept.shape
        if nodes <= have:
            return
        if nodes * width > limits.MAX_BOUNDS_KEPT:
            raise NetworkError(
                f"{width:,} products with a fill rate or demand that is not normal, over up to "
                f"{nodes // NODES_PER_DAY:,} days, need more than {limits.MAX_BOUNDS_KEPT:,} bounds.",
                "Check the longest lead times, split the network, or use normal demand and service levels.",
                field="demand_distribution",
            )
        grown = np.full((nodes, width), np.nan)
        grown[:have] = self._kept
        self._kept = grown
