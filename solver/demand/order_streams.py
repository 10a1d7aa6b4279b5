"""Which stages see batches in place of their products' sales, and which order streams add up to them."""

from functools import cached_property
from typing import Final

import numpy as np
from scipy import sparse

from safetystock.solver import limits
from safetystock.solver.arrays import Bools, Floats, Ints, common_divisor, groups, ratio, taken
from safetystock.solver.demand.sales import PooledSales
from safetystock.solver.demand.stationary import effective_families, effective_std
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import SPANS, Family, Network
from safetystock.solver.structure.reviews import common_cycle, review_phase
from safetystock.solver.structure.topology import layers_of
from safetystock.solver.structure.usage import Usage, over_products, usage_of

# Lots count if they add this share to the variance of a day's demand.
NOTICEABLE: Final = 0.02


class OrderStreams:
    """The demand on a stage that `sees_orders` is the sum of its row of `streams`.

    Column k of that matrix stands for the orders of stage k, and column size + k for its independent demand.
    A stage in between that passes each day's demand straight on has no stream of orders, so that two paths
    to one stream add up as quantities.
    """

    def __init__(self, network: Network, sales: PooledSales, is_lumpy: Bools, safety_factor: Floats) -> None:
        self._network = network
        self._sales = sales
        size = network.size
        policies = network.policies
        arcs = network.arcs
        is_active = sales.mean > 0
        self.lot: Floats = policies.lot_size * is_active
        self.review: Floats = np.where(is_active, policies.review_period, 1.0)
        self.behind_reviews: Bools = np.zeros(size, np.bool_)
        self.behind_batches: Bools = np.zeros(size, np.bool_)
        self.cycle: Ints = np.ones(size, np.int64)  # of all reviews below it; 0 if they never come round
        self.sees_orders: Bools = is_lumpy.copy()
        # Its demand comes in multiples of this, or in any amount where it is 0.
        self.batch: Floats = sales.count_unit.copy()
        # Over a lot, the inventory position takes the multiples of this: all amounts where it is 0.
        self.lot_step: Floats = common_divisor(self.lot, self.batch)
        self.streams: Usage = sparse.csr_array((size, 2 * size))
        if not (is_lumpy.any() or (self.lot > 0)[arcs.parent].any() or (self.review > 1)[arcs.parent].any()):
            return

        layers = layers_of(network.stages, arcs)
        self._look_below(layers)
        self.streams = self._streams()
        for layer in layers:
            self._find_batches(np.unique(arcs.component[layer]))
        self.variance_ratio = self._variance_ratio(safety_factor)
        self.quiet_days = self._quiet_days()

    @cached_property
    def stream_arrays(self) -> tuple[Ints, Ints, Floats]:
        """Where each stage's streams begin, their columns and their units, as kernels take them."""
        streams = self.streams
        return streams.indptr.astype(np.int64), streams.indices.astype(np.int64), streams.data.astype(float)

    @cached_property
    def selling_streams(self) -> Ints:
        """How many of each stage's streams are independent demand."""
        return np.diff(self.streams[:, self._network.size :].indptr).astype(np.int64)

    def _look_below(self, layers: list[Ints]) -> None:
        network = self._network
        arcs = self._network.arcs
        # Lots of Q, at any phase, add Q²/6 to the variance.
        rounding = np.maximum(self.lot**2 - self._sales.count_unit**2, 0.0) / 6
        below, depth = np.zeros((2, network.size))
        batches = (self.lot > 0) | (self.review > 1)
        for layer in layers:
            parent = arcs.parent[layer]
            component = arcs.component[layer]
            np.add.at(below, component, arcs.quantity[layer] ** 2 * (below + rounding)[parent])
            np.logical_or.at(
                self.behind_reviews, component, (self.behind_reviews | (self.review > 1))[parent]
            )
            np.maximum.at(depth, component, (depth + batches)[parent])
            for cycle, at in groups(common_cycle(self.cycle[parent], self.review[parent])):
                self.cycle[component[at]] = common_cycle(self.cycle[component[at]], np.array([cycle]))
        if depth.max() > limits.MAX_BATCHING_DEPTH:
            name = network.stages[depth.argmax()]
            raise NetworkError(
                f"Stage {name!r} lies behind {depth.max():,.0f} levels with a lot or a review period, "
                f"and the limit is {limits.MAX_BATCHING_DEPTH}.",
                "Join steps that follow each other into one stage.",
                [name],
            )
        self.behind_batches = self.behind_reviews | (below > NOTICEABLE * self._sales.std**2)
        self.sees_orders |= self.behind_batches

    def _streams(self) -> Usage:
        network = self._network
        arcs = self._network.arcs
        size = self._network.size
        passes_on = self.sees_orders & (self.lot == 0) & (self.review == 1)
        through = usage_of(
            network.stages, taken(arcs, np.flatnonzero(passes_on[arcs.parent])), self.sees_orders
        )
        ordering = ~passes_on & (self._sales.mean + self._sales.std > 0)
        at = np.flatnonzero(ordering[arcs.parent])
        orders = sparse.csr_array((arcs.quantity[at], (arcs.component[at], arcs.parent[at])), (size, size))
        # One in between that sells nothing still passes the changes of its own level on.
        sells = network.demands.family != Family.NONE
        between = through - sparse.diags_array((self.sees_orders & ~sells) * 1.0)
        streams = sparse.hstack(
            [through @ orders, between @ sparse.diags_array((sells | network.moves) * 1.0)]
        )
        streams = sparse.csr_array(sparse.diags_array(self.sees_orders * 1.0) @ streams)
        streams.eliminate_zeros()
        streams.sort_indices()
        return streams

    def _find_batches(self, stages: Ints) -> None:
        """Those of all the stages that they supply are known."""
        stages = stages[self.sees_orders[stages]]
        family = effective_families(self._network.demands)
        ordered = np.where((self.lot > 0) & (self.lot_step < self.lot * (1 - 1e-9)), self.lot, self.batch)
        sold = np.where(family == Family.NONE, np.nan, family >= Family.POISSON)
        own = self.streams[stages]
        amount = own.data * np.concatenate([ordered, sold])[own.indices]
        row = np.repeat(stages, np.diff(own.indptr))[~np.isnan(amount)]
        amount = amount[~np.isnan(amount)]
        # Euclid's algorithm for many amounts: the least is replaced by a common divisor until it divides all.
        self.batch[stages] = np.inf
        divisor = amount
        while (divisor < self.batch[row] * (1 - 1e-9)).any():
            np.minimum.at(self.batch, row, divisor)
            divisor = common_divisor(self.batch[row], amount)
        self.batch[np.isinf(self.batch)] = 0.0
        self.lot_step[stages] = common_divisor(self.lot[stages], self.batch[stages])

    def _quiet_days(self) -> Floats:
        """Stages by the times of a week: the days since any of its streams can last have ordered."""
        weekly = np.concatenate([self.review % 7 == 0, np.zeros(self._network.size, np.bool_)])
        phase = np.tile(review_phase(self._network), 2)
        since = (np.arange(7) - phase[:, None]) % 7 * weekly[:, None]
        return np.column_stack(
            [over_products(np.minimum, self.streams, days[self.streams.indices]) for days in since.T]
        )

    def _variance_ratio(self, safety_factor: Floats) -> Floats:
        """Stages by SPANS: the variance of its demand, over what it would be if its streams were independent.

        They are not where they share products or lots, or demands are correlated. A shared part's own
        history shows by how much, and its margin is taken up here too.
        """
        network = self._network
        sales = self._sales
        rounding = self.lot[:, None] * np.minimum(self.lot[:, None] / 6, np.outer(sales.mean, SPANS))
        of_lots = usage_of(network.stages, network.arcs, self.lot > 0).power(2) @ rounding
        calibrated = sales.typical_variance(safety_factor)
        ordered = np.where(self.sees_orders[:, None], calibrated, sales.typical_variance()) + of_lots
        own = np.outer(effective_std(network.demands) ** 2, SPANS)
        independent = self.streams.power(2) @ np.vstack([ordered, own])
        return np.where(independent > 0, ratio(ordered - rounding, independent), 1.0)
