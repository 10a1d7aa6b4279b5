"""An item at a site is one stock, even where the network has a stage for each of its sources or customers.

Such stages are merged: they hold nothing, and the item's stage covers their times and meets their targets.
"""

import copy
from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.network import Family, Network
from safetystock.solver.structure.lead_times import (
    Exposure,
    exposure,
    longest_lead_times,
    review_wait,
    without_noise,
)


class StockPoints:
    """`holder` is the stage that has each stage's stock: itself, unless it is merged."""

    def __init__(self, network: Network) -> None:
        self._network = network
        arcs = network.arcs
        stages = np.arange(network.size)
        self._has_components = np.bincount(arcs.parent, minlength=network.size) > 0
        self._longest = longest_lead_times(network.lead_times) + review_wait(network)
        self.is_source = self._merged_sources()
        self.is_customer = self._merged_customers()
        self.is_merged: Bools = self.is_source | self.is_customer
        self.holder: Ints = stages
        if network.stands_for is not None:
            self.holder = np.where(self.is_merged, network.stands_for, stages)
        self._sources = _members(self.holder, self.is_source)
        self._customers = _members(self.holder, self.is_customer)
        self.has_sources: Bools = np.isin(stages, list(self._sources))

        # A source's share of each order, and how much later than its holder a customer is served.
        self.share = np.ones(network.size)
        at = np.flatnonzero(self.is_source[arcs.component])
        total = np.bincount(arcs.parent[at], arcs.quantity[at], network.size)
        self.share[arcs.component[at]] = arcs.quantity[at] / total[arcs.parent[at]]
        self.later: Floats = np.zeros(network.size)
        self._sooner: Floats | None = None
        quote = self._latest_quotes()
        for customers in self._customers.values():
            self.later[customers] = quote[customers] - quote[customers].min()

        limited = np.isfinite(network.policies.capacity)
        self.has_capacity: Bools = self.any_member(limited) & ~self.is_merged
        # Its orders arrive, or its demand falls due, at more than one time.
        self.is_split: Bools = self.has_sources | self.any_member(self.later > 0)

    def as_planned(self, inbound: Floats, service: Floats) -> "StockPoints":
        """A cost table knows only the holder's SI − S. A plan has each source's and customer's quote."""
        planned = copy.copy(self)
        planned._sooner = (inbound[self.holder] - service) * self.is_source
        planned.later = np.maximum(service - service[self.holder], 0.0) * self.is_customer
        planned.is_split = self.has_sources | self.any_member(planned.later > 0)
        return planned

    def sources(self, stage: int) -> Ints:
        """The stages whose lead times bring that stage's stock: its sources, or else itself."""
        return self._sources.get(stage, np.array([stage]))

    def customers(self, stage: int) -> Ints:
        return self._customers.get(stage, np.empty(0, np.int64))

    def capacity(self, source: int) -> float:
        """The most of its orders that one of `sources` can start in a day."""
        capacity = self._network.policies.capacity
        return float(min(capacity[source], self.share[source] * capacity[self.holder[source]]))

    @property
    def longest_days(self) -> Floats:
        """The longest that each stage's own stock waits for a review and a lead time."""
        days = np.where(self.is_merged, 0.0, self._longest)
        for stage, sources in self._sources.items():
            days[stage] += self._longest[sources].max()
        return days

    def source_waits(self, stage: int, wait: Floats) -> Floats:
        """By `wait` and source: the days that come on top of the source's own lead time and review period.

        A source without components need not wait for those of the others. One with time to spare orders
        later, unless a capacity keeps it from waiting for the last moment.
        """
        sources = self.sources(stage)
        waits = np.repeat(wait[:, None], len(sources), axis=1)
        if not self.has_sources[stage]:
            return waits
        if self._sooner is None:
            policies = self._network.policies
            at_once = ~self._has_components[sources] & (policies.min_service_time[sources] == 0)
            waits = np.where(at_once, np.minimum(waits, policies.review_period[stage] - 1), waits)
        else:
            waits -= self._sooner[sources]
        return waits if self.has_capacity[stage] else np.maximum(waits, -self._longest[sources])

    def exposure(self, stage: Ints, wait: Floats) -> Exposure:
        """The time that `stage[k]` covers, with each of its sources by its share. `stage` is sorted."""
        times = self._network.lead_times
        time = exposure(times, stage, wait)
        if self.has_capacity.any():
            # It cannot wait for the last moment, so what it makes in time to spare lies waiting.
            ahead = self.has_capacity[stage] & (times.std[stage] == 0)
            time.early[ahead] = without_noise(np.maximum(-wait - times.mean[stage], 0.0))[ahead]
        for holder in np.unique(stage[self.has_sources[stage]]).tolist():
            at = slice(*np.searchsorted(stage, [holder, holder + 1]))
            sources = self.sources(holder)
            waits = (self.source_waits(holder, wait[at]) + review_wait(self._network)[sources]).T
            each = exposure(times, np.repeat(sources, waits.shape[1]), waits.ravel())
            early = np.where(times.std[sources, None] > 0, 0.0, -waits - times.mean[sources, None])
            share = self.share[sources]
            time.mean[at] = without_noise(share @ each.mean.reshape(waits.shape))
            time.variance[at] = share**2 @ each.variance.reshape(waits.shape)
            time.early[at] = without_noise(share @ np.maximum(each.early.reshape(waits.shape), early))
        merged = self.is_merged[stage]
        return replace(time, **{name: column * ~merged for name, column in vars(time).items()})

    def squared_days(self, stage: int, wait: Floats, later: float) -> Floats:
        """The variance of what a daily order has to cover, in days of demand that falls due that much later.

        That is Σφ·D(T) over the sources' shares φ and fixed times T. Its windows overlap, so it has the
        variance of ΣΣ φ·φ′·min(T, T′) days.
        """
        sources = self.sources(stage)
        days = np.maximum(self.source_waits(stage, wait) + self._longest[sources], 0.0) - later
        one = days[:, :, None]
        other = days[:, None, :]
        overlap = np.minimum(np.abs(one), np.abs(other)) * (one * other > 0)
        return np.asarray(overlap @ self.share[sources] @ self.share[sources])

    def strictest(self, safety_factor: Floats) -> Floats:
        """One stock serves its customers in turn, so it must meet the highest of their targets."""
        found = safety_factor.copy()
        for stage, customers in self._customers.items():
            found[stage] = max(found[stage], safety_factor[customers].max())
        return found

    def any_member(self, flag: Bools) -> Bools:
        """The holders for which it is set, at themselves or at a stage that is merged with them."""
        return np.bincount(self.holder, flag, len(flag)) > 0

    def _latest_quotes(self) -> Floats:
        step = self._network.time_step
        return np.floor(without_noise(self._network.policies.max_service_time / step)) * step

    def _mergeable(self, member: Ints, holder: Ints, fits: Bools) -> Bools:
        """For each arc between a member and its holder. All a holder's arcs must fit, or none merges."""
        network = self._network
        merged = np.zeros(network.size, np.bool_)
        if network.stands_for is not None:
            policies = network.policies
            # A planner who limits a member's stock means it to have some of its own.
            unlimited = (policies.min_safety_stock == 0) & np.isinf(policies.max_safety_stock)
            fits = fits & (network.stands_for[member] == holder) & unlimited[member]
            fits &= policies.hold_stock[holder] | ~policies.hold_stock[member]
            merged[member[~np.isin(holder, holder[~fits])]] = True
        return merged

    def _merged_sources(self) -> Bools:
        network = self._network
        source = network.arcs.component
        holder = network.arcs.parent
        serves_one = np.bincount(source, minlength=network.size) == 1
        fits = (serves_one & (network.demands.family == Family.NONE))[source]
        return self._mergeable(source, holder, fits & (longest_lead_times(network.lead_times)[holder] == 0))

    def _merged_customers(self) -> Bools:
        """Not where the item also goes into other stages, or a customer can wait for a whole replenishment.

        There the time that the item quotes is a choice, and a customer who cannot wait gets a reserve.
        """
        network = self._network
        policies = self._network.policies
        customer = network.arcs.parent
        holder = network.arcs.component
        plain = (self._longest == 0) & (policies.lot_size == 0) & np.isinf(policies.capacity)
        plain &= np.bincount(holder, minlength=network.size) == 0
        plain &= np.bincount(customer, minlength=network.size) == 1
        quote = self._latest_quotes()
        soonest = np.full(network.size, np.inf)
        np.minimum.at(soonest, holder, quote[customer])
        sells = network.demands.family != Family.NONE
        lead_time = network.lead_times.mean.copy()
        at = self.is_source[holder]
        np.add.at(lead_time, customer[at], (network.arcs.quantity * network.lead_times.mean[holder])[at])
        in_time = (quote[customer] == soonest[holder]) | (quote[customer] < lead_time[holder])
        in_time &= np.isfinite(quote[customer]) & (policies.min_service_time[holder] <= quote[customer])
        fits = plain[customer] & in_time
        return self._mergeable(customer, holder, fits & (~sells | (quote <= soonest))[holder])


def _members(holder: Ints, chosen: Bools) -> dict[int, Ints]:
    members = np.flatnonzero(chosen)
    members = members[np.argsort(holder[members], kind="stable")]
    holders, first = np.unique(holder[members], return_index=True)
    return dict(zip(holders.tolist(), np.split(members, first[1:]), strict=False))
