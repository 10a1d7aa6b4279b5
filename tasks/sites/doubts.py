"""What is wrong, or may be, with the sites, lanes and sources."""

from dataclasses import replace
from typing import Final

import pandas as pd

from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.extracts.parsing.units import usual_spelling
from safetystock.tasks.extracts.sites import stage_name
from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites.expansion import Expansion
from safetystock.tasks.sites.recipes import Recipes
from safetystock.tasks.sites.ways import Way
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.faults import MAX_FAULTS_OF_A_KIND, did_you_mean, faults_at
from safetystock.tasks.support.findings import Finding, about_rows, about_stages
from safetystock.tasks.support.wording import counted, first_few

FAULTS_OF_A_CAUSE: Final = 3


def refuse_unplaced_figures(step: Step, typed: pd.DataFrame, sites: int) -> None:
    loose = (typed["site"] == "") & (typed["current_safety_stock"] > 0) & (sites > 1)
    message = "The stock of {article!r} names no site, though the network has several."
    step.refuse(faults_at(typed[loose], message, "Give it on a row for each site.", "current_safety_stock"))
    unit = typed["unit"].dropna().map(usual_spelling)
    first = unit.groupby(typed["article"]).transform("first")
    message = "{article!r} is counted in {unit} here, but in {first} on an earlier row."
    remedy = "State it in one unit at all sites."
    step.refuse(faults_at(typed.loc[unit.index].assign(first=first)[unit != first], message, remedy, "unit"))


def refuse_faults(step: Step, found: Expansion, supply: pd.DataFrame) -> None:
    """One missing lane leaves every item without a way, and is named only a few times."""
    for faults in list(found.faults.values())[:MAX_FAULTS_OF_A_KIND]:
        step.refuse(faults[:FAULTS_OF_A_CAUSE])
        if rest := faults[FAULTS_OF_A_CAUSE:]:
            names = first_few([repr(each.value) for each in rest], 5) if rest[0].column is None else ""
            step.refuse(
                Fault(f"The same holds for {names or counted(len(rest), 'more stage')}.", "", rest[0].file)
            )
    own = supply[supply["source_stage"].notna() & (supply["source_stage"] != supply["stage"])]
    message = "This source's stage would be named {source_stage!r}, and there is another of that name."
    clashes = own["source_stage"].isin(found.needs) | own["source_stage"].duplicated()
    step.refuse(faults_at(own[clashes], message, "Rename the item, the site or the supplier."))
    for stage in sorted(set(step.settings.sole_source) - set(supply["stage"])) if not found.faults else ():
        remedy = did_you_mean(stage, supply["stage"].unique()) or "Remove it."
        step.refuse(
            Fault("sole_source: no such stage has a lane or source.", remedy, SETTINGS_FILE, value=stage)
        )


def note_unused_rows(
    step: Step, found: Expansion, recipes: Recipes, ways: list[Way], typed: pd.DataFrame, rows: pd.DataFrame
) -> None:
    offered = {part.way[-2:] for _, part, _ in found.supply}
    taken = {(arc.file, arc.rows[0]) for arc in found.arcs}
    needed = {need.place[0] for need in found.needs.values()}
    unused = []
    for way in (way for way in ways if way[-2:] not in offered):
        if way.site or way.article not in needed:
            unused.append(("lanes" if way.kind == "lane" else "sources", *way[-2:]))
        else:
            message = f"This source of {way.article!r} names no site, and no site uses it."
            remedy = "Give it the site that buys. If that site makes the item too, add the supplier `make`."
            step.note(Finding("source_not_used", message, remedy, file=way.file, rows=[way.row]))
    for lines in recipes.lines.values():
        unused += [
            ("bom", arc.file, row)
            for _, arc in lines
            if (arc.file, arc.rows[0]) not in taken
            for row in arc.rows
        ]
    idle = typed[~typed["stage"].isin(rows["stage"]) & ~typed["stage"].isin(rows["article"])]
    unused += [("stages", file, row) for file, row in idle[["file", "row"]].to_numpy().tolist()]
    message = "No demand needs what this row is for."
    for table, own in pd.DataFrame(unused, columns=["table", "file", "row"]).groupby("table"):
        findings = about_rows(own.sort_values(["file", "row"]), "not_needed", message, stage_column=None)
        step.note(replace(each, table=str(table)) for each in findings)


def note_routes(step: Step, found: Expansion, rows: pd.DataFrame) -> None:
    passed = [stage for stage, route in found.routes.items() if route.passed_over and not route.ways]
    message = "It states its own cost and lead time, so it counts as made or bought there, not as sent."
    remedy = "If so, give it a row in `sources`. If not, give it a lane of its own with these figures."
    step.note(about_stages(rows[rows["stage"].isin(passed)], "lane_not_used", message, remedy))
    backups = [stage for stage, route in found.routes.items() if route.passed_over and route.ways]
    backups = [stage for stage in backups if found.routes[stage].ways[0].site]
    message = "Its own source supplies it, though its priority is not 1 and a lane for all items leads here."
    remedy = "If the source is a backup, give the lane a lower priority. If not, give the source priority 1."
    step.note(about_stages(rows[rows["stage"].isin(backups)], "lane_not_used", message, remedy))

    # A depot whose own lane is missing looks like a second place where the goods come in.
    senders = {
        stage_name(found.needs[stage].place[0], part.way.source)
        for stage, part, own in found.supply
        if own and part.way.kind == "lane"
    }
    first = rows[rows["stage"].isin([stage for stage in senders if found.routes[stage].is_assumed])]
    if len(several := first[first["article"].duplicated(keep=False)]):
        items, sites = (first_few(sorted(map(repr, set(several[name]))), 5) for name in ("article", "site"))
        message = f"No lane leads to {sites}, so each of them is taken to make or buy {items} itself."
        remedy = "Add the lane if one is missing. If not, name these sites in `sources` or `stages`."
        step.note(Finding("several_origins", message, remedy))


def note_recipes(step: Step, found: Expansion, recipes: Recipes) -> None:
    made_anywhere = {item for item, _ in found.made}
    for stage, need in found.needs.items():
        (item, _), ways = need.place, found.routes[stage].ways
        own, general = recipes.lines.get(need.place), recipes.lines.get((item, ""))
        if not (own or general):
            continue
        if need.place not in found.made:
            is_bought = any(way.kind == "supplier" for way in ways) and item not in made_anywhere
            if (own or is_bought) and all(way.kind != "make" for way in ways):
                message = "It has BOM lines, but comes whole from its lanes or sources, so they are not used."
                remedy = "If it is made too, or from your components, add a source with the supplier `make`."
                step.note(Finding("bom_not_used", message, remedy, stage, ways[0].file, [ways[0].row]))
