"""What closures add to the levels, so that no day or review cycle through them has less than its target.

The stock of day u comes from the last review d whose order has arrived by then. A closure makes that earlier
than usual, by e days. The level at d is then the one that the engine gives for a wait of e days more:

    closure stock(d) = y(wait + e) − y(wait) + what the stages below take from d to u for their own build-up

Days on which a shut stage sells nothing come off e. With several sources, e is their mean by share. A period
gets the most that any of its reviews needs, and no closure lowers a level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, groups, rounded_up
from safetystock.solver.demand.process import LevelChanges
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.network import Family
from safetystock.solver.plan import Plan
from safetystock.solver.structure.closures import Calendars, day_before, is_within, whole_times
from safetystock.solver.structure.lead_times import longest_lead_times, review_wait, without_noise
from safetystock.solver.structure.reviews import last_review
from safetystock.solver.structure.topology import layers_of

# A target that is missed by less than this on the worst day counts as met, as in the laws.
TOLERANCE: Final = 0.015
# Reviews that come round together only after more days than this order at any time.
LONGEST_CYCLE: Final = 31


@dataclass(frozen=True)
class _Needs:
    """By day, for one outcome of the lead times. Days are places in `BuildUp`'s time line."""

    start: Ints  # sources by days: the last day whose order would have arrived
    review: Ints  # the review that the day's stock thus comes from
    usual_review: Ints  # the same without closures
    days: Floats  # e
    spread_days: Floats  # the days more that have the same variance
    demand: Floats  # what is expected in those e days
    taken: Floats  # by the stages below
    rough: Floats  # the closure stock for normal demand, which tells the day that needs most


class BuildUp:
    """`stock` and `on_hand` are stages by periods: what closures add to a level, and to the shelf.

    `shortfall` is as in `Plan`. It takes each stage to be at its ordinary level on the eve of the plan.
    """

    def __init__(
        self, engine: BaseStock, plan: Plan, wait: Floats, changes: LevelChanges | None, periods: int
    ) -> None:
        """For at least that many `periods`, and until the last closure no longer shows."""
        self._engine = engine
        self._plan = plan
        assert plan.targets is not None
        self._levels = plan.targets.base_stock
        self._wait = wait
        self._changes = changes
        self._network = network = engine.network
        assert network.closures is not None
        self._calendars = Calendars(network)
        self._length = length = network.closures.target_days
        self._longest = longest_lead_times(network.lead_times)
        own = plan.start_delay + self._longest + review_wait(network) + plan.service_time
        reach = int(engine.graph.longest_paths(own).max()) + 2
        spans = np.vstack([*network.closures.shut.values(), *network.closures.idle.values()])
        spans = spans[spans[:, 1] > -reach]
        self._past = -(-(reach - int(spans[:, 0].min(initial=0))) // length)
        periods = max(periods, -(-(int(spans[:, 1].max(initial=0)) + reach) // length))
        # An order of day d is placed at its close, up to the level of the period that day d + 1 lies in.
        self._day = np.arange(-self._past * length, periods * length + 1) - 1
        self._period = np.minimum(np.arange(len(self._day)) // length, self._past + periods - 1)
        self.stock, self.on_hand = np.zeros((2, network.size, periods))
        self.shortfall = np.full((network.size, 5), np.nan)
        self._taken: dict[int, Floats] = {}
        if len(spans):
            self._build_up()

    def _build_up(self) -> None:
        """Customers come first, as their build-up is demand on their suppliers."""
        network = self._network
        demand = self._engine.demand
        points = self._engine.points
        arcs = network.arcs
        assert network.closures is not None
        is_shut = np.isin(np.arange(network.size), list(network.closures.shut))
        self._is_late = self._calendars.is_delayed.copy()
        self._passes_on = ~network.policies.hold_stock & ~points.is_merged
        for stage in self._engine.graph.order if self._passes_on.any() else ():
            for part in self._engine.graph.components(stage):
                self._is_late[stage] |= self._is_late[part] and (self._passes_on | points.is_source)[part]
        concerned = points.any_member(self._is_late & ~points.is_customer)
        concerned |= (demand.usage @ (is_shut * 1.0) > 0) | is_shut
        layers = [np.unique(arcs.component[layer]) for layer in layers_of(network.stages, arcs)]
        for layer in [np.setdiff1d(np.arange(network.size), arcs.component), *layers]:
            stages = layer[(concerned[layer] | np.isin(layer, list(self._taken))) & ~points.is_merged[layer]]
            stages = stages[demand.sales.mean[stages] > 0]
            for at in np.array_split(stages, len(stages) // 1000 + 1) if len(stages) else ():
                unsold = self._calendars.unsold_shares(demand.usage, at, self._day)
                stocks = [_Stock(self, stage, own) for stage, own in zip(at.tolist(), unsold, strict=True)]
                for stock, needed in zip(stocks, self._from_engine(stocks), strict=True):
                    self._settle(stock, *needed)

    def _from_engine(self, stocks: list["_Stock"]) -> list[tuple[Floats, Floats]]:
        """Each stock's closure stock by periods: as its target asks for it, and within max_safety_stock."""
        engine = self._engine
        network = self._network
        count = self._period[-1] + 1
        worst = np.array([stock.worst_days() for stock in stocks])
        row, period = np.nonzero(worst[:, 0] > 0)
        _, days, spread_days, expected, taken = worst[row, :, period].T
        stage = np.array([stock.stage for stock in stocks])[row]
        in_year = np.maximum(period - self._past, 0) * self._length % network.year_days // self._length
        in_year *= engine.demand.moves[stage]
        more, safety, more_safety = np.zeros((3, len(row)))
        for _, at in groups(engine.demand.moves[stage]):
            pairs = np.column_stack([np.tile(stage[at], 2), np.r_[np.zeros(len(at)), spread_days[at]]])
            pairs, which = np.unique(pairs, axis=0, return_inverse=True)
            each = pairs[:, 0].astype(np.int64)
            found = engine.levels(each, self._wait[each] + pairs[:, 1], in_year[at].max() + 1, self._changes)
            found = engine.within_limits(each, found)
            usual, longer = ((rows, in_year[at]) for rows in which.reshape(2, -1))
            safety[at] = found.safety[usual]
            more_safety[at] = found.safety[longer] - safety[at]
            more[at] = found.base_stock[longer] - found.base_stock[usual]
            mean = np.where(found.daily_mean[longer] > 0, found.daily_mean[longer], self._mean(stage[at]))
            more[at] += (days - spread_days)[at] * mean
            # Behind batches the engine counts whole ones, and no source has to wait for just that long.
            is_split = engine.points.has_sources[stage[at]]
            more[at] = np.where(is_split, more_safety[at] + expected[at], more[at]) + taken[at]
        if self._changes is not None:  # what is left of a higher level is not counted on twice
            saved = self._changes.saved
            more += saved[stage, np.minimum(in_year, saved.shape[1] - 1)]
        over = safety + more_safety - np.maximum(network.policies.max_safety_stock[stage], safety)
        needed = np.zeros((2, len(stocks), count))
        needed[:, row, period] = np.maximum([more, more - np.maximum(over, 0.0)], 0.0)
        return list(zip(*needed, strict=True))

    def _mean(self, stage: Ints) -> Floats:
        return self._engine.demand.sales.mean[stage]

    def _settle(self, stock: "_Stock", wanted: Floats, allowed: Floats) -> None:
        stage = stock.stage
        engine = self._engine
        step = max(engine.newsvendor.step[stage], self._network.policies.whole_units[stage] * 1.0)
        allowed = stock.made_ahead(allowed) * engine.holds_stock[stage]
        allowed = step * rounded_up(allowed / step) if step else allowed
        if self._network.policies.whole_units[stage]:
            allowed = rounded_up(allowed)
        self.stock[stage] = allowed[self._past :]

        position = stock.position(allowed * (np.arange(len(allowed)) >= self._past))
        ordered = (position + stock.taken)[stock.last_review]
        for source in engine.points.sources(stage).tolist() if ordered.any() else ():
            for arc in range(*engine.graph.start[source : source + 2]):
                part = engine.graph.component[arc]
                units = engine.points.share[source] * self._network.arcs.quantity[arc] * ordered
                self._taken[part] = self._taken.get(part, 0.0) + units
        in_time = stock.position(allowed)
        by_day = stock.more_on_hand(stock.arrived(in_time))
        self.on_hand[stage] = by_day[self._past * self._length + 1 :].reshape(-1, self._length).mean(axis=1)
        sells = self._network.demands.family[[stage, *engine.points.customers(stage)]] != Family.NONE
        if sells.any() or not self._passes_on[stage]:
            wanted = stock.position(stock.made_ahead(wanted))
            self.shortfall[stage, :4] = stock.shortfall(wanted, position)
            if not np.isnan(self.shortfall[stage, 0]):
                # A limit is to blame if it would also fall short after a build-up that began in time.
                self.shortfall[stage, 4] = not np.isnan(stock.shortfall(wanted, in_time)[0])

    def _arrivals(self, source: int, lead_time: float) -> Ints:
        """The day on which each day's order arrives. A component without stock passes its delay on."""
        engine = self._engine
        points = engine.points
        wait, lead = whole_times(self._plan.start_delay[source], lead_time)
        ready = self._day + wait
        for part in engine.graph.components(source):
            if self._passes_on[part] and self._is_late[part]:
                for each in points.sources(part).tolist():
                    ready = np.maximum(ready, self._arrivals(each, self._longest[each]))
        if points.is_source[source] and np.isfinite(capacity := points.capacity(source)):
            # It still gets its share of each order, and works that backlog off after it has opened.
            load = min(engine.demand.sales.mean[source] / capacity, 1.0)
            room = self._calendars.can_start(source, self._day + wait, lead).cumsum()
            work = load * np.arange(len(room))
            done = work + np.maximum.accumulate(np.r_[0, room[:-1]] - work) + load
            ready = np.maximum(ready, self._day[0] + wait + room.searchsorted(done - 1e-9))
        return self._calendars.arrival(source, ready, lead)


class _Stock:
    """One stock on the time line of a `BuildUp`. Series are by day, and totals run from its beginning."""

    def __init__(self, whole: BuildUp, stage: int, unsold: Floats) -> None:
        self._whole = whole
        self.stage = stage
        demand = whole._engine.demand
        network = whole._network
        day = whole._day
        time = (day + 1).astype(np.float64)
        self._at = np.arange(len(day))
        self._sources = whole._engine.points.sources(stage)
        self._share = whole._engine.points.share[self._sources]
        self._service = int(whole._plan.service_time[stage])
        self._covered = whole._plan.net_replenishment_time[stage]
        self._z = demand.safety_factor[stage]
        self._std = demand.sales.std[stage]
        self._daily = demand.sales.daily(np.array([stage]))[0].take(
            np.where(day < 0, day % 7, day), mode="wrap"
        )
        self._usual_total = self._daily.cumsum()
        self._unsold_days = unsold.cumsum()
        # The orders of a customer who can wait still fall due after the stage has shut.
        self._unsold_when_due = self._unsold_days.copy()
        for each in whole._engine.points.customers(stage).tolist():
            earlier = self._unsold_days[self._within(self._at - int(whole._engine.points.later[each]))]
            share = demand.sales.mean[each] / demand.sales.mean[stage]
            self._unsold_when_due += share * (earlier - self._unsold_days)
        self.taken = whole._taken.pop(stage, 0.0 * day)
        self._total = (self._daily * (1 - unsold)).cumsum() + self.taken
        self._level = whole._levels[
            stage, np.clip(whole._period - whole._past, 0, whole._levels.shape[1] - 1)
        ]
        self._changes_below: Floats | float = 0.0
        if (changes := whole._changes) is not None:
            self._changes_below = changes.between(changes.below, np.array([stage]), 0 * time, time)
        review = last_review(time, demand.review_phase[stage], demand.orders.review[stage])
        self.last_review = self._within(review.astype(np.int64) - 1 - day[0])
        self._is_open = ~is_within(whole._calendars.shut(stage), day)

        times = network.lead_times
        mean, longest = times.mean[self._sources], whole._longest[self._sources]
        outcomes = [mean, longest, np.maximum(2 * mean - longest, 0.0)] if (longest > mean).any() else [mean]
        self._needs = [self._needs_at(lead_times) for lead_times in outcomes]

    def _within(self, at: Ints) -> Ints:
        return np.minimum(np.maximum(at, 0), len(self._at) - 1)

    def _needs_at(self, lead_times: Floats) -> _Needs:
        whole = self._whole
        arrivals = [whole._arrivals(*each) for each in zip(self._sources.tolist(), lead_times, strict=True)]
        arrived = np.array([each.searchsorted(whole._day, "right") - 1 for each in arrivals])
        review = self.last_review[self._within(arrived)]
        lag = np.add(*whole_times(whole._plan.start_delay[self._sources], lead_times))
        usual = self.last_review[self._within(self._at - lag[:, None])]
        due = self._within(self._at - self._service)
        unsold = np.maximum(self._unsold_when_due[due] - self._unsold_days[review], 0.0)
        window = due - review - unsold
        # The ordinary level is for the day with the longest window.
        longest = (due - usual)[:, (self._share @ (due - usual)).argmax()]
        cycle = whole._engine.demand.orders.cycle[self.stage]
        # A part of a review cycle below may hold its whole order. The engine sees that for a fixed time.
        is_fixed = len(self._share) == 1 and not whole._network.lead_times.std[self._sources].any()
        if 1 < cycle <= LONGEST_CYCLE and not is_fixed:
            window = longest[:, None] + cycle * np.ceil(without_noise(window - longest[:, None]) / cycle)
        days = without_noise(self._share @ (window - longest[:, None]))
        spread_days = days
        if len(self._share) > 1:  # their windows overlap, as in StockPoints.squared_days
            now, before = (
                np.einsum("j,k,jk...->...", self._share, self._share, np.minimum(each[:, None], each[None]))
                for each in (window, longest)
            )
            spread_days = now - before
        spread_days = np.maximum(spread_days.round(), 0.0)
        taken = self._share @ (self.taken[due] - self.taken[np.minimum(review, due)])
        ends = np.interp(
            review + np.array([window, 0 * window + longest[:, None]]), self._at, self._usual_total
        )
        expected = self._share @ (ends[0] - ends[1])
        rough = expected + taken + self._more_safety(spread_days)
        # Where nothing is expected, a longer time still counts, as the engine sees the whole period.
        rough += 1e-9 * days * whole._engine.demand.sales.mean[self.stage]
        is_unusual = (review != usual).any(axis=0) | (taken != 0) | (unsold != 0).any(axis=0)
        counts = self._is_open & (arrived >= 0).all(axis=0) & is_unusual
        return _Needs(
            self._within(arrived),
            review,
            usual,
            days,
            spread_days,
            expected,
            taken,
            np.where(counts, rough, 0.0),
        )

    def _more_safety(self, days: Floats | Ints) -> Floats:
        return np.asarray(self._z * self._std * (np.sqrt(self._covered + days) - np.sqrt(self._covered)))

    def worst_days(self) -> Floats:
        """By periods, of the day that needs most from one of its reviews: `rough`, then `days` to `taken`."""
        period = self._whole._period
        found = np.zeros((5, period[-1] + 1))
        for needs in self._needs:
            at = np.flatnonzero(needs.rough > 1e-12 * self._usual_total[-1] / len(self._at))
            at = at[np.argsort(needs.rough[at], kind="stable")]
            figures = np.array([needs.rough, needs.days, needs.spread_days, needs.demand, needs.taken])
            for review in needs.review:
                periods, last = np.unique(period[review[at[::-1]]], return_index=True)
                worst = figures[:, at[::-1][last]]
                found[:, periods] = np.where(worst[0] > found[0, periods], worst, found[:, periods])
        return found

    @cached_property
    def _capacity(self) -> float:
        points = self._whole._engine.points
        return float(min(points.capacity(each) / points.share[each] for each in self._sources.tolist()))

    @cached_property
    def _overload(self) -> Floats:
        """The total of demand less capacity. What is made ahead of a peak anyway counts as demand."""
        whole = self._whole
        usual = (
            self._daily[self._within(self._at + round(self._covered))].cumsum() - self._capacity * self._at
        )
        found = np.maximum.accumulate(usual[::-1])[::-1] + self._total - self._usual_total
        if len(self._sources) == 1:
            (source,) = self._sources.tolist()
            wait, lead = whole_times(whole._plan.start_delay[source], whole._network.lead_times.mean[source])
            found += self._capacity * (~whole._calendars.can_start(source, whole._day + wait, lead)).cumsum()
        return np.asarray(found)

    def made_ahead(self, stock: Floats) -> Floats:
        """By periods: raised so early that a capacity can make it in time (Graves and Schoenmeyr, 2016)."""
        period = self._whole._period
        if np.isinf(self._capacity) or not stock.any():
            return stock
        review = np.flatnonzero((stock[period] > 0) & (self.last_review == self._at))
        needed = stock[period[review]]
        # Where a closure cuts a review cycle short, its order lacks the capacity of the days that are left.
        orders = self._whole._engine.demand.orders
        cycle = orders.review[self.stage]
        each_day = self._capacity
        is_due = np.ones(len(period), np.bool_)
        if orders.behind_batches[self.stage]:  # their demand may all be due before those days
            each_day += self._daily.mean()
            is_due = orders.quiet_days[self.stage, (self._whole._day + 1 - self._service) % 7] == 0
        for needs in self._needs if cycle > 1 else ():
            source, at = np.nonzero((needs.rough > 0) & is_due & (needs.start < needs.review + cycle - 1))
            own = needs.review[source, at]
            lacks = each_day * (own + cycle - 1 - needs.start[source, at])
            review = np.r_[review, own]
            needed = np.r_[needed, np.minimum(needs.rough[at], stock[period[own]]) + lacks]
        days = review[:, None] - self._at
        ahead = (needed + self._overload[review])[:, None] - self._overload
        # Running at capacity, it may fall behind on any day: the mean maximum of a random walk comes on top.
        ahead += self._more_safety(days.clip(0)) + self._std * np.sqrt(2 / np.pi * days.clip(0))
        counts = (days > 0) & (self.last_review == self._at)
        found = stock.copy()
        np.maximum.at(found, period, np.max(ahead, axis=0, initial=0.0, where=counts))
        return found

    def position(self, stock: Floats) -> Floats:
        """How far it is expected to lie above the ordinary level. After a fall, demand runs it down."""
        level = np.where(self.last_review == self._at, stock[self._whole._period], 0.0)
        total = np.maximum.accumulate(self._total + self._level + self._changes_below)
        return np.asarray(np.maximum.accumulate(level + total) - total)

    def arrived(self, position: Floats) -> Floats:
        """Sources by days, at the mean lead times: the position that has come, less a capacity's queue."""
        needs = self._needs[0]
        if np.isinf(self._capacity):
            return position[needs.review]
        next_review = self._within(self.last_review.searchsorted(self._at))
        held = np.maximum(position, np.minimum(position[self.last_review], position[next_review]))
        queue = held + self._overload - np.minimum.accumulate(held + self._overload)
        return np.asarray(position[needs.review] - queue[needs.start])

    def more_on_hand(self, arrived: Floats) -> Floats:
        """At the mean lead times. What falls due while it is shut stays on the shelf."""
        whole = self._whole
        needs = self._needs[0]
        last_open = day_before(whole._calendars.shut(self.stage), whole._day) - whole._day[0]
        shipped, due = (self._within(day - self._service) for day in (last_open, self._at))
        level = self._level
        now = arrived + (level + self._total)[needs.review] - self._total[shipped]
        usual = (level + self._usual_total)[needs.usual_review] - self._usual_total[due]
        return np.asarray(self._share @ (now - usual))

    def shortfall(self, wanted: Floats, position: Floats) -> Floats:
        """As in `Plan`, from that position in place of the `wanted` one. Demand is taken to be normal."""
        whole = self._whole
        needs = self._needs[0]
        lacking = np.minimum(needs.rough, self._share @ self.arrived(wanted))
        lacking -= self._share @ self.arrived(position)
        lot = whole._engine.demand.orders.lot[self.stage] * ~whole._engine.demand.by_fill_rate[self.stage]
        variance = self._std**2 * (self._covered + needs.spread_days)
        variance += (self._daily * whole._plan.net_replenishment_std[self.stage]) ** 2
        left = self._z * np.sqrt(variance) + lot / 2 - lacking
        service = special.ndtr(left / np.sqrt(variance + lot**2 / 12 + 1e-100))
        is_short: Bools = (lacking > 1e-6 * self._daily) & (service < special.ndtr(self._z) - TOLERANCE)
        if not len(at := np.flatnonzero(is_short & (whole._day >= 0))):
            return np.full(4, np.nan)
        days = whole._day
        first_order = needs.review[:, at].min()
        if whole._engine.has_capacity[self.stage]:
            first_order = min(first_order, (wanted > 1e-6 * self._daily).argmax())
        return np.array([days[at[0]], days[at[-1]], service[at].mean(), days[first_order]])
