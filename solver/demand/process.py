"""The demand on any stage over any window: its products' sales, or the orders of the stages it supplies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, batches, distinct, offsets, ranges
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.forecast import among_spans, at_spans
from safetystock.solver.demand.order_streams import OrderStreams
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.demand.sales import PooledSales
from safetystock.solver.demand.stationary import effective_families, effective_std, nominal_safety_factors
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Family, Network
from safetystock.solver.structure.reviews import review_phase
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import layers_of
from safetystock.solver.structure.usage import Usage, serves_only, sum_over_products

# Streams are compared over no less than this, as a shorter window holds a whole review's order or none.
SHORTEST_SPAN: Final = 7.0


@dataclass(frozen=True)
class LevelChanges:
    """Stages by times from 0: the rise in each one's level, and what those below it take for theirs.

    A rise is itself demand on the stages above. With `repeats` the times come round again, and without it
    the levels stay as they were last. `saved`, by periods, is what stock left over took off each level.
    """

    own: Floats
    below: Floats
    repeats: bool
    saved: Floats

    def between(self, totals: Floats, stage: Ints, start: Floats, end: Floats) -> Floats:
        last = totals.shape[1] - 1
        first, final = (np.maximum(time, 0).astype(np.int64) for time in (start, end))
        if self.repeats:
            return np.asarray(totals[stage, final % last] - totals[stage, first % last])
        return np.asarray(totals[stage, np.minimum(final, last)] - totals[stage, np.minimum(first, last)])


@dataclass(frozen=True)
class Windows:
    """The demand on `stage[k]` over `days[k]`, from each time in `start[k]`.

    All reviews fall as they do `phase` days later. A forecast has the errors of `span[k]` days, and
    `days_variance[k]` is that of a time which stands for a narrow range.
    """

    stage: Ints
    start: Floats
    days: Floats
    phase: Floats
    span: Floats
    days_variance: Floats

    @staticmethod
    def single(stage: Ints, start: Floats, days: Floats, phase: Floats) -> "Windows":
        return Windows(stage, start[:, None], days, phase[:, None], days, np.zeros(len(stage)))


class DemandProcess:
    """Also each stage's target: `safety_factor` is z, or Φ⁻¹ of the fill rate where it is `by_fill_rate`."""

    def __init__(self, network: Network, usage: Usage) -> None:
        self.network = network
        self.usage = usage
        demands = network.demands
        self.stock_points = StockPoints(network)
        self.rule = PoolingRule(network.pooling, demands.loadings)
        self.sales = sales = PooledSales(network, usage, self.rule)
        std = effective_std(demands)
        self.safety_factor = self.stock_points.strictest(
            self.rule.safety_factors(usage, nominal_safety_factors(demands), demands.mean, std)
        )
        has_fill_rate = ~np.isnan(demands.fill_rate) & (demands.family != Family.NONE)
        self.by_fill_rate = serves_only(usage, has_fill_rate)
        if (unbounded := has_fill_rate & (std > 0) & (demands.mean == 0)).any():
            name = network.stages[unbounded.argmax()]
            raise NetworkError(
                f"Stage {name!r} has a fill rate but a mean demand of 0, of which no share can be taken.",
                "Give it a mean demand, or a service level in place of the fill rate.",
                [name],
                "fill_rate",
            )
        # Elsewhere, and without a forecast or batches, a level is μ·τ + z·σ·√τ.
        irregular = ((effective_families(demands) > Family.NORMAL) | has_fill_rate) & (std > 0)
        self.is_irregular: Bools = (sum_over_products(usage, irregular * 1.0) > 0) & ~sales.is_forecast
        self.served: Ints = np.diff(usage.indptr).astype(np.int64)
        is_lumpy = sales.stationary.is_lumpy & self.is_irregular & (network.pooling != "none")
        self.orders = OrderStreams(network, sales, is_lumpy, self.safety_factor)
        # The bound of demands that move in step is the sum of their bounds.
        self.adds_bounds: Bools = self.is_irregular & (self.served > 1) & ~self.orders.sees_orders
        self.adds_bounds &= network.pooling == "none"
        self.review_phase = review_phase(network)
        # Its levels differ from one period to the next, as its demand, a manual level or one below it does.
        self.moves: Bools = (network.moves & sales.is_forecast) | network.manual_moves
        for layer in layers_of(network.stages, network.arcs) if self.moves.any() else ():
            np.logical_or.at(
                self.moves, network.arcs.component[layer], self.moves[network.arcs.parent[layer]]
            )

    def over(self, windows: Windows, changes: LevelChanges | None = None) -> Distribution:
        """With a row for each start of each window."""
        stage = windows.stage
        starts = windows.start.shape[1]
        sees_orders = self.orders.sees_orders[stage]
        at = np.flatnonzero(~sees_orders)
        start = windows.start[at]
        days = windows.days[at]
        sold = self.sales.over(stage[at], start, days, windows.span[at], windows.days_variance[at])
        if changes is not None:
            sold = sold.plus(
                changes.between(changes.below, stage[at, None], start, start + days[:, None]).ravel()
            )
        pieces = [(ranges(at * starts, np.full(len(at), starts)), sold)]

        if len(rows := np.flatnonzero(np.repeat(sees_orders, starts))):
            stage = stage[rows // starts]
            start = windows.start.ravel()[rows]
            phase = windows.phase.ravel()[rows]
            # Windows that differ only by days on which nobody orders are the same.
            times = start, start + windows.days[rows // starts]
            start, end = (
                time - self.orders.quiet_days.take(7 * stage + _weekday(time + phase)) for time in times
            )
            days = (end - start).round(9)
            first, which = distinct(stage, start, days, phase)
            found = [
                self._sum_of_streams(stage[own], start[own], days[own], phase[own], changes)
                for own in (
                    first[batch] for batch in batches(np.diff(self.orders.streams.indptr)[stage[first]])
                )
            ]
            pieces.append((rows, Distribution.joined(found).take(which)))
        return Distribution.gathered(pieces)

    def _sum_of_streams(
        self, stage: Ints, start: Floats, days: Floats, phase: Floats, changes: LevelChanges | None
    ) -> Distribution:
        """See Axsäter, Inventory Control, chapter 10, and Graves, Management Science 42(1), 1996."""
        from safetystock.solver.demand.stream_kernels import add_up_events, list_orders  # they load numba

        orders = self.orders
        first_stream, stream, units = orders.stream_arrays
        count = first_stream[stage + 1] - first_stream[stage]
        terms = offsets(count)
        row = np.empty(terms[-1], np.int64)
        factor = np.empty(terms[-1])
        shared = np.empty((terms[-1], 4))
        listed = list_orders(
            np.column_stack([stage, start, days, phase]),
            first_stream,
            stream,
            units,
            self._calendars,
            bool(self.sales.is_forecast.any()),
            np.empty(len(stream)),
            np.zeros(2 ** int(terms[-1] * 5 // 4 + 1).bit_length(), np.int32),
            shared,
            row,
            factor,
        )
        ordering = shared[:listed, 0].astype(np.int64)
        times = shared[:listed, 1:].T.copy()
        ordered = self._orders_of(ordering, times[0], times[1], times[2], changes)

        selling = orders.selling_streams[stage]  # they come last
        of = np.repeat(np.arange(len(stage)), selling)
        seller = stream[ranges(first_stream[stage + 1] - selling, selling)] - self.network.size
        sold = self.sales.own_over(seller, start[of], days[of])
        sold = sold.in_lots(sold.count_unit, sold.count_unit)
        if changes is not None:
            rise = changes.between(changes.own, seller, start[of], (start + days)[of])
            sold = sold.plus(rise * (seller != stage[of]))
        row[ranges(terms[1:] - selling, selling)] = listed + np.arange(len(sold))

        total = Distribution.joined([ordered, sold]).summed(count, row, factor)
        more = at_spans(orders.variance_ratio, np.maximum(days, SHORTEST_SPAN), stage) - 1
        variance = total.variance * more * (np.abs(more) > 1e-9)
        if self.sales.has_events.any():
            # Each order has its own error of events. Those of the stage itself show how far these add up.
            in_orders = self.sales.at_stake(ordering, times[0], times[1])
            # A stage that also supplies others has their events among its own.
            in_sales = self.sales.at_stake(seller, start[of], days[of]) * (self.served[seller] == 1)
            at_stake = np.concatenate([in_orders, in_sales])
            errors = self.sales.event_errors[ordering]
            sums = np.empty((2, len(stage)))
            add_up_events(terms, row, factor, at_stake, errors, *among_spans(days), sums)
            whole = self.sales.event_error(stage, days) * sums[0]
            variance += np.maximum(whole**2 - (1 + more) * sums[1], 0.0)
        return total.widened(variance)

    @cached_property
    def _calendars(self) -> Floats:
        return np.column_stack([self.orders.review, self.review_phase, self.orders.cycle])

    def _orders_of(
        self, stage: Ints, start: Floats, days: Floats, phase: Floats, changes: LevelChanges | None
    ) -> Distribution:
        """What a stage orders for its demand between two reviews."""
        orders = self.orders
        demand = self.over(Windows.single(stage, start, days, phase), changes)
        if changes is not None:
            demand = demand.plus(changes.between(changes.own, stage, start, start + days))
        # Counts come in lots of their unit, which matters where they are few and the unit is large.
        has_lot = orders.lot[stage] > 0
        lot = np.where(has_lot, orders.lot[stage], demand.count_unit)
        return demand.in_lots(lot, np.where(has_lot, orders.lot_step[stage], lot))


def _weekday(time: Floats) -> Ints:
    day = np.floor(time).astype(np.int64)
    return day - day // 7 * 7  # numpy's remainder takes several times as long
