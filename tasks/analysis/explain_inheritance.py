"""Whose demand a stage has taken over or borrows, in a planner's words."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.demand import INHERITANCE
from safetystock.tasks.successors.lineage import LIKE
from safetystock.tasks.support.wording import figure


def links_behind(run: StoredRun, stages: Sequence[str]) -> pd.DataFrame:
    """The rows of INHERITANCE that lead to those stages, along whole chains."""
    links = run.read(INHERITANCE)
    names = set(stages)
    while more := set(links["source"][links["stage"].isin(names)]) - names:
        names |= more
    return links[links["stage"].isin(names)]


def has_coming_change_overs(run: StoredRun) -> bool:
    links = run.read(INHERITANCE, ["kind", "from_date"])
    return bool(((links["kind"] != LIKE) & (links["from_date"] > pd.Timestamp(run.settings.as_of))).any())


def inheritance_of(run: StoredRun, stages: Sequence[str]) -> list[str]:
    links = run.read(INHERITANCE)
    leaving = links[links["source"].isin(stages) & (links["kind"] != LIKE)]
    shown = pd.concat([links_behind(run, stages), leaving]).drop_duplicates(["stage", "source", "kind"])
    return [_sentence(link) for link in shown.to_dict("records")]


def _sentence(link: dict[Hashable, Any]) -> str:
    stage, source, outcome = link["stage"], link["source"], link["outcome"]
    day, what = f"{link['from_date']:%Y-%m-%d}", "stated demand" if outcome == "stated" else "history"
    if link["kind"] == LIKE:
        if outcome in ("overruled", "outgrown"):
            why = "its demand is stated" if outcome == "overruled" else "it has sales enough of its own"
            return f"{stage} borrows nothing from {source}, as {why}."
        factor = f"{figure(link['quantity'])} ± {link['doubt']:.0%}"
        return f"{stage} borrows the {what} of {source} for the days before {day}, times {factor}."
    part = f"{link['share']:.0%} of " * (link["share"] != 1)
    units = f", at {figure(link['quantity'])} units for one" * (link["quantity"] != 1)
    if outcome == "overruled":
        return f"{stage} replaces {source} from {day}, and is planned for its own stated demand."
    if outcome == "coming":
        return f"{stage} takes over {part}the demand for {source} on {day}{units}."
    return f"{stage} replaced {source} on {day}, and has {part}its {what}{units}."
