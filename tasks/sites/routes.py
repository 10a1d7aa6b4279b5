"""Which ways are open to a site that needs an item. docs/engineers/network.md states the rules."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from math import inf, isnan
from typing import NamedTuple

from safetystock.tasks.sites.places import Place
from safetystock.tasks.sites.ways import Way


class Route(NamedTuple):
    """Without `ways`, the site makes or buys the item as `stages`, the BOM and the receipts say."""

    ways: tuple[Way, ...] = ()
    passed_over: tuple[Way, ...] = ()  # lanes that could have brought it
    is_assumed: bool = False  # it starts here only because no lane leads here


@dataclass
class Facts:
    """Where the other tables place one item."""

    made: set[str] = field(default_factory=set)  # sites with BOM lines for it, and "" if some name none
    priced: set[str] = field(default_factory=set)  # sites with a value or receipts for it
    described: set[str] = field(default_factory=set)  # sites with both a cost and a lead time
    has_figures: bool = False  # that hold at no site in particular


class Routes:
    def __init__(self, ways: Iterable[Way], facts: dict[str, Facts]) -> None:
        self._facts = facts
        self._ways: dict[Place, list[Way]] = defaultdict(list)
        for way in ways:
            self._ways[way.article, way.site].append(way)
        listed = [way for ways in self._ways.values() for way in ways]
        self._with_own_ways = {way.article for way in listed}
        self._has_lanes = any(way.kind == "lane" for way in listed)
        self._producing = {way.source if way.kind == "lane" else way.site for way in listed}
        self._producing |= {site for each in facts.values() for site in each.made | each.priced}
        self._kinds: dict[str, Hashable] = {}
        self._known: dict[tuple[Hashable, str], Route | None] = {}

    def of(self, item: str, site: str) -> Route | None:
        """None if the site has no way to get the item."""
        if item not in self._kinds:
            # Most items of a large network are placed alike, and share their routes.
            facts = self._facts_of(item)
            alike = *map(frozenset, (facts.made, facts.priced, facts.described)), facts.has_figures
            self._kinds[item] = item if item in self._with_own_ways else alike
        key = self._kinds[item], site
        if key not in self._known:
            self._known[key] = self._route(item, site)
        return self._known[key]

    def lanes_towards(self, item: str, site: str) -> list[Way]:
        """All lanes by which the item could come, however far back."""
        lanes, seen = self._lanes(item, site), {site}
        for lane in lanes:
            if lane.source not in seen:
                seen.add(lane.source)
                lanes += self._lanes(item, lane.source)
        return lanes

    def _route(self, item: str, site: str) -> Route | None:
        facts, anywhere = self._facts_of(item), tuple(self._ways.get((item, ""), ()))
        if own := self._ways.get((item, site)):
            return self._own_route(item, site, own)
        if not site:
            return Route()
        if site in facts.made:
            return Route(anywhere if any(way.kind == "make" for way in anywhere) else ())
        lanes = self._lanes(item, site)
        working = [lane for lane in lanes if self._can_send(item, lane.source, site)]
        if working and site in facts.described and not any(isnan(lane.lead_time) for lane in working):
            return Route(anywhere, passed_over=tuple(working))
        if working:
            # A lane with a share must carry it, so that the shares are those that were stated.
            ranks = {lane.rank for lane in working}
            return Route(
                tuple(each for each in lanes if each in working or (each.share > 0 and each.rank in ranks))
            )
        return Route(anywhere, is_assumed=site not in facts.priced) if self._starts_at(item, site) else None

    def _own_route(self, item: str, site: str, own: list[Way]) -> Route:
        """A source in second place may be meant as the backup of a lane for all items."""
        rank = min(way.rank for way in own)
        if not 1 < rank < inf or any(way.kind == "lane" for way in own):
            return Route(tuple(own))
        lanes = [lane for lane in self._ways.get(("", site), []) if self._can_send(item, lane.source, site)]
        if before := [lane for lane in lanes if lane.rank < rank]:
            return Route((*before, *own))
        return Route(tuple(own), passed_over=tuple(lane for lane in lanes if lane.rank == inf))

    def _facts_of(self, item: str) -> Facts:
        return self._facts.get(item) or Facts()

    def _lanes(self, item: str, site: str) -> list[Way]:
        ways = self._ways.get((item, site)) or self._ways.get(("", site), [])
        return [way for way in ways if way.kind == "lane"]

    def _starts_at(self, item: str, site: str) -> bool:
        if own := self._ways.get((item, site)):
            return any(way.kind != "lane" for way in own)
        facts = self._facts_of(item)
        is_first = not self._has_lanes or (site in self._producing and ("", site) not in self._ways)
        # Where only some sites have its BOM, another would make it from nothing.
        is_described = facts.has_figures and (not facts.made or "" in facts.made)
        return site in facts.made | facts.priced or (is_first and (is_described or (item, "") in self._ways))

    def _can_send(self, item: str, sender: str, receiver: str) -> bool:
        """Whether the item can get to the sender, other than from the receiver."""
        sites = [sender]
        for site in sites:
            if self._starts_at(item, site):
                return True
            sites += {lane.source for lane in self._lanes(item, site)} - {receiver, *sites}
        return False
