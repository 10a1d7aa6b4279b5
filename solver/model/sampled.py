"""Levels for which there is no formula: behind lots and review periods, at a capacity, and for lumpy sums.

They are read from one long, seeded run of drawn days, and so are the same every time.
"""

from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.model.draws import Clock, DemandDraws, Stream, generator, opening_surplus
from safetystock.solver.model.drift import drift_of
from safetystock.solver.model.lead_times import Outcomes, outcomes_of
from safetystock.solver.model.orders import demand_on, ordered_so_far, review_days, started_so_far
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.remembered import remembered
from safetystock.solver.model.sample_levels import level_for_fill_rate, level_for_service
from safetystock.solver.model.topology import Topology, build_topology
from safetystock.solver.model.usage import serves_only

# `simulate` takes seeds from 0 up, and must not meet the same days.
SEED: Final = 2**63 + 1
FEWEST_DAYS, MOST_DAYS = 2**12, 2**18
FEWEST_WINDOWS, MOST_WINDOWS = 2**12, 2**15
# Over all stages: the days that are kept, the days that are drawn, and the windows for one time each.
KEPT_DAYS, DRAWN_DAYS, WINDOWS = 2**24, 2**26, 2**22
# With more lumpy sums than this, their moments say more than the days that could be afforded.
MOST_LUMPY: Final = 500
# Batches count if they add this share to the variance of a day's demand.
NOTICEABLE: Final = 0.02


class SampledLevels:
    def __init__(self, demand: PooledDemand) -> None:
        self._demand, self._network = demand, demand.network
        network, nowhere = demand.network, np.zeros(demand.network.size, np.bool_)
        # Drawn days are steady. Stages whose demand moves are left to period_stock.py.
        active = (demand.demand_mean > 0) & ~network.moves
        self._batching = self.batch_variance()
        self.is_batched: Bools = active & (self._batching > NOTICEABLE * demand.demand_std**2)
        lumpy = demand.is_irregular & ~demand.adds_bounds
        lumpy = lumpy & demand.sums.is_lumpy if lumpy.any() else nowhere
        self.replaces_formula: Bools = self.is_batched | (lumpy & (lumpy.sum() <= MOST_LUMPY))
        self.has_queue: Bools = active & np.isfinite(network.policies.capacity)
        if network.bounded is not None and self.has_queue.any():
            self.has_queue &= self.replaces_formula | ~serves_only(demand.usage, network.bounded)
        self.applies: Bools = self.replaces_formula | self.has_queue

    def levels(self, stage: int, waits: Floats, by_formula: Floats) -> Floats:
        """For each wait on top of its lead time. `by_formula` leaves out the batches and the queue."""
        real, plain = self._totals[stage]
        levels = self._read_off(stage, real, waits, bool(self.has_queue[stage]))
        if not self.replaces_formula[stage]:
            # The difference has far less noise than either level, unless they are counts.
            more = levels - self._read_off(stage, real, waits, False)
            counted = self._demand.count_unit[stage] > 0 and not self._demand.is_forecast[stage]
            return np.where(counted & (more != 0), levels, by_formula + more)
        if plain is not None:
            # The forecast's own errors are known better than drawn days can show them.
            levels += np.maximum(by_formula - self._read_off(stage, plain, waits, False), 0.0)
        return levels

    def _read_off(self, stage: int, total: Floats, waits: Floats, queues: bool) -> Floats:
        from scipy.special import ndtr

        network, demand, policies = self._network, self._demand, self._network.policies
        review, by_fill_rate = policies.review_period[stage], demand.by_fill_rate[stage]
        random = generator(SEED, Stream.WINDOWS, stage)
        count = int(np.clip(WINDOWS // self.applies.sum(), FEWEST_WINDOWS, MOST_WINDOWS))
        days = np.flatnonzero(review_days(len(total), review))
        start = days[((np.arange(count) + random.random(count)) * len(days) / count).astype(np.int64)]
        supplied = total[start]
        if queues or by_fill_rate:
            ordered = ordered_so_far(network, stage, total, SEED)
            if queues:
                ordered = started_so_far(ordered, policies.capacity[stage])
            last = np.minimum(start + int(review) - 1, len(total) - 1)
            supplied = ordered[last] + opening_surplus(policies.lot_size[stage], SEED, stage)

        outcomes = self._outcomes
        own = slice(outcomes.start[stage], outcomes.start[stage + 1])
        drawn = np.searchsorted(
            outcomes.probability[own].cumsum()[:-1], (random.permutation(count) + 0.5) / count
        )
        end = start + outcomes.days[own][drawn]
        # A batch falls into a part of a day whole or not at all, where steady demand does so in proportion.
        in_lumps = self._batching[stage] > demand.demand_mean[stage] ** 2 / 6 or demand.is_irregular[stage]
        part = random.random(count) if in_lumps else None

        def need(until: Floats) -> Floats:
            until = np.round(until if queues else np.maximum(until, start), 9)
            whole = np.floor(until if part is None else until + part).astype(np.int64)
            reached = _repeating(total, whole)
            if part is None:
                reached += (until - whole) * (_repeating(total, whole + 1) - reached)
            return np.asarray(reached - supplied)

        risk = float(ndtr(-demand.safety_factor[stage]))
        allowed = risk * demand.demand_mean[stage] * review
        levels = np.array(
            [
                level_for_fill_rate(need(end + wait), need(end + wait - review), allowed)
                if by_fill_rate
                else level_for_service(need(end + wait), risk)
                for wait in waits.tolist()
            ]
        )
        unit = demand.count_unit[stage]
        # Differences of long running totals carry rounding errors.
        levels = np.round(levels, 5 - int(np.floor(np.log10(demand.demand_mean[stage]))))
        return np.asarray(np.maximum(np.ceil(levels / unit - 1e-4) * unit if unit else levels, 0.0))

    @cached_property
    def _outcomes(self) -> Outcomes:
        return outcomes_of(self._network.lead_times)

    @cached_property
    def _graph(self) -> Topology:
        return build_topology(self._network.stages, self._network.arcs)

    @cached_property
    def _totals(self) -> dict[int, tuple[Floats, Floats | None]]:
        network, policies = self._network, self._network.policies
        depends_on = network.arcs, network.outlook, policies.review_period, policies.lot_size
        return remembered(
            network, f"orders {hash(self.applies.tobytes())} {network.pooling}", depends_on, self._drawn
        )

    def _drawn(self) -> dict[int, tuple[Floats, Floats | None]]:
        """Each stage's running total of demand, and for a forecast also what it would be without batches."""
        network, graph = self._network, self._graph
        needed = self.applies.copy()
        for stage in graph.order:
            needed[stage] |= needed[graph.components(stage)].any()
        days = np.clip(
            min(KEPT_DAYS // self.applies.sum(), DRAWN_DAYS // needed.sum()), FEWEST_DAYS, MOST_DAYS
        )
        draws = DemandDraws(network, Clock(0, int(days), 1), SEED, needed, drift_of(self._demand))

        def totals(wanted: Bools, batched: bool) -> dict[int, Floats]:
            found = demand_on(network, graph, needed, draws, SEED, batched) if wanted.any() else ()
            return {stage: total for stage, total in found if wanted[stage]}

        plain = totals(self.is_batched & self._demand.is_forecast, False)
        return {stage: (total, plain.get(stage)) for stage, total in totals(self.applies, True).items()}

    def batch_variance(self, reviews: bool = True) -> Floats:
        """Roughly what the batches of the stages below add to the variance of each stage's demand."""
        network, mean, policies = self._network, self._demand.demand_mean, self._network.policies
        added = [0.0] * network.size
        if (policies.lot_size > 0).any() or (policies.review_period > 1).any():
            # Batches of B, at any phase, add B²/6.
            lots = np.maximum(policies.lot_size**2 - self._demand.count_unit**2, 0)
            own = ((lots + reviews * (policies.review_period**2 - 1) * mean**2) / 6 * (mean > 0)).tolist()
            graph, quantity = self._graph, network.arcs.quantity.tolist()
            for stage in reversed(graph.order):
                for arc in range(graph.start[stage], graph.start[stage + 1]):
                    added[graph.component[arc]] += quantity[arc] ** 2 * (own[stage] + added[stage])
        return np.array(added)


def _repeating(total: Floats, day: Ints) -> Floats:
    """A running total, as if its days came round again."""
    rounds, day = np.divmod(day, len(total))
    return np.asarray(total[day] + rounds * total[-1])
