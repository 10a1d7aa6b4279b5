"""What an item is made of at each site."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from safetystock.tasks.network.arcs import bom_arcs
from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites.places import Place, Places
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import first_few


class Arc(NamedTuple):
    parent: str
    component: str
    quantity: float
    file: str
    rows: list[int]


class Recipes:
    """The BOM's arcs, by their parent's item and site."""

    def __init__(self, step: Step, lines: pd.DataFrame, places: Places) -> None:
        lines = _with_general_lines(step, lines, places) if places.by_site else lines
        arcs = bom_arcs(step, lines)
        self.dtypes = arcs.dtypes.to_dict() | {"quantity": float}
        # A site whose lines all have a quantity of 0 takes nothing.
        named = map(places.of, lines["parent"].unique().tolist())
        self.lines: dict[Place, list[tuple[Place, Arc]]] = {place: [] for place in named if place[1]}
        for values in zip(*(arcs[name].tolist() for name in Arc._fields), strict=True):
            arc = Arc(*values)
            self.lines.setdefault(places.of(arc.parent), []).append((places.of(arc.component), arc))

    def at(self, item: str, site: str) -> dict[Place, Arc]:
        lines = self.lines.get((item, site), self.lines.get((item, ""), []))
        return {(part, there or site): arc for (part, there), arc in lines}


def _with_general_lines(step: Step, lines: pd.DataFrame, places: Places) -> pd.DataFrame:
    """A site's own list is completed with the lines for all sites, before substitutes are shared out."""
    lists: dict[Place, list[int]] = defaultdict(list)
    for index, parent in enumerate(lines["parent"].tolist()):
        lists[places.of(parent)].append(index)
    parts, under = [places.of(name)[0] for name in lines["component"].tolist()], lines["under"].to_numpy()
    copied, beside = [], []
    for (item, site), own in lists.items():
        general = lists.get((item, ""), []) if site else []
        ours, theirs = {parts[i] for i in own}, {parts[i] for i in general}
        added = [i for i in general if parts[i] not in ours and under[i] == under[general[0]]]
        copied += added
        beside += [own[0]] * len(added)
        if added and ours & theirs and ours - theirs:
            others = first_few(sorted(map(repr, theirs - ours)), 3)
            message = f"It takes its site's BOM lines, and also {others}."
            remedy = "Lines without a site hold everywhere. If these do not, give them their sites."
            stage, file, row = lines[["parent", "file", "row"]].iloc[own[0]]
            step.note(Finding("site_bom_added", message, remedy, stage, file, [row]))
    copies = lines.iloc[copied].assign(parent=lines["parent"].array[beside], under=under[beside])
    return pd.concat([lines, copies], ignore_index=True)
