"""From the demand upstream: every item at every site that it needs, with its arcs."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from safetystock.tasks.extracts.sites import stage_name
from safetystock.tasks.sites.places import Place
from safetystock.tasks.sites.recipes import Arc, Recipes
from safetystock.tasks.sites.routes import Route, Routes
from safetystock.tasks.sites.shares import SourceShare, Splitter, rows_of
from safetystock.tasks.support.errors import Fault, InputError


class Need(NamedTuple):
    """An item at a site, and the row that first asked for it."""

    place: Place
    file: str
    row: int


@dataclass
class Expansion:
    """`needs` and `routes` are by stage. `supply` has a stage, one of its parts and that part's own stage."""

    needs: dict[str, Need] = field(default_factory=dict)
    routes: dict[str, Route] = field(default_factory=dict)
    supply: list[tuple[str, SourceShare, str | None]] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)
    made: set[Place] = field(default_factory=set)
    faults: dict[Any, list[Fault]] = field(default_factory=lambda: defaultdict(list))  # by their cause


def expand(needs: Iterable[Need], routes: Routes, recipes: Recipes, splitter: Splitter) -> Expansion:
    found, waiting = Expansion(), list(needs)
    for need in waiting:
        if (stage := stage_name(*need.place)) in found.needs:
            continue
        found.needs[stage], (item, site) = need, need.place
        route = routes.of(item, site)
        if route is None:
            found.faults[site].append(_no_way(need, routes))
            continue
        found.routes[stage] = route
        try:
            parts = splitter.split(stage, need.place, route.ways) if route.ways else []
        except InputError as error:
            found.faults[error.faults[0].place] += error.faults
            continue
        makers, is_split = [stage] * (not parts), sum(part.share > 0 for part in parts) > 1
        for part in parts:
            way, own = part.way, _source_stage(stage, part) if is_split else stage
            found.supply.append((stage, part, own if part.share else None))
            if part.share and is_split:
                found.arcs.append(Arc(stage, own, part.share, way.file, [way.row]))
            if part.share and way.kind == "lane":
                found.arcs.append(Arc(own, stage_name(item, way.source), 1.0, way.file, [way.row]))
                waiting.append(Need((item, way.source), way.file, way.row))
            elif part.share and way.kind == "make":
                makers.append(own)
        for maker in makers:
            found.made.add(need.place)
            for place, arc in recipes.at(item, site).items():
                component = maker if place == need.place else stage_name(*place)
                found.arcs.append(Arc(maker, component, arc.quantity, arc.file, arc.rows))
                waiting.append(Need(place, arc.file, arc.rows[0]))
    return found


def _source_stage(stage: str, part: SourceShare) -> str:
    if part.way.kind == "make":
        return f"{stage} made{part.label.removeprefix(part.way.source)}"
    return f"{stage} from {part.label}"


def _no_way(need: Need, routes: Routes) -> Fault:
    (item, site), lanes = need.place, routes.lanes_towards(*need.place)
    message = f"{site!r} needs {item!r}, and has no way to get it: "
    if not lanes:
        message += "no lane leads there, and it is neither made nor bought there."
    else:
        is_loop = {lane.source for lane in lanes} <= {lane.site for lane in lanes}
        ends = "only form a loop" if is_loop else "come from no site that makes or buys it"
        message += f"the lanes in {rows_of(lanes)} {ends}."
    remedy = "Check the spelling. Add a lane, a row in `sources`, or its cost at that site in `stages`."
    return Fault(message, remedy, need.file, need.row, value=stage_name(item, site))
