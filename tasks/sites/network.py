"""The stages and arcs of a network that has sites, lanes or sources."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from safetystock.tasks.extracts.sites import KEY_SEPARATOR
from safetystock.tasks.network.stage_list import one_row_each
from safetystock.tasks.runs.run import Step
from safetystock.tasks.sites import doubts
from safetystock.tasks.sites.expansion import Need, expand
from safetystock.tasks.sites.figures import TIME, VALUE, review_day_faults, stage_rows, supply_table
from safetystock.tasks.sites.needs import at_sites, customers_at_sites, demand_pairs, with_a_site
from safetystock.tasks.sites.order_minimums import with_order_minimums
from safetystock.tasks.sites.places import Places
from safetystock.tasks.sites.recipes import Arc, Recipes
from safetystock.tasks.sites.routes import Facts, Routes
from safetystock.tasks.sites.shares import Splitter
from safetystock.tasks.sites.spelling import with_one_spelling
from safetystock.tasks.sites.ways import deliveries, read_ways, ways_of_receipts
from safetystock.tasks.successors.needs import inherited_needs, with_model_shops


@dataclass(frozen=True)
class Structure:
    """As if every stage and arc had been written out in `stages`, `bom` and `customers`."""

    typed: pd.DataFrame
    arcs: pd.DataFrame
    customers: pd.DataFrame
    supply: pd.DataFrame


def with_histories(
    step: Step, tables: dict[str, pd.DataFrame], units: "pd.Series[str]", by_site: bool
) -> dict[str, pd.DataFrame]:
    """With the later steps' tables, as far as they shape the network."""
    tables = tables | {
        "receipts": step.peek("receipts", units).frame,
        "lead_times": step.peek("lead_times").frame,
    }
    if not by_site:
        return tables
    pairs = {name: demand_pairs(step, name) for name in ("demand", "forecast")}
    pairs["successors"] = step.peek("successors").frame.astype(
        dict.fromkeys(["stage", "successor", "site"], "str")
    )
    return with_one_spelling(step, tables | pairs)


def with_sites_and_sources(
    step: Step, tables: dict[str, pd.DataFrame], lines: pd.DataFrame, units: "pd.Series[str]", by_site: bool
) -> Structure:
    """`tables` come from `with_histories`."""
    places = Places(tables, by_site)
    typed, recipes = one_row_each(step, places.split(tables["stages"])), Recipes(step, lines, places)
    ways = read_ways(step, tables["lanes"], tables["sources"], places, typed)
    delivered = deliveries(tables["receipts"], places, pd.Timestamp(step.settings.as_of))
    if step.settings.split_by_supplier:
        ways += ways_of_receipts(
            delivered, {way.article for way in ways} | {i for i, _ in recipes.lines}, places
        )
    facts = _facts(typed, recipes, delivered, places.split(tables["lead_times"]))

    customers = tables["customers"]
    listed = [
        *typed["article"],
        *(item for item, _ in recipes.lines),
        *filter(None, (w.article for w in ways)),
    ]
    items = pd.Index([*listed, *(part[0] for lines in recipes.lines.values() for part, _ in lines)]).unique()
    if by_site:
        doubts.refuse_unplaced_figures(step, typed, len(places.sites))
        customers, needs = _demand(step, tables, typed, items, places)
    else:
        needs = pd.DataFrame({"stage": items, "article": items, "site": "", "file": "", "row": 0})
    wanted = zip(*(needs[name].tolist() for name in ("article", "site", "file", "row")), strict=True)
    routes, splitter = Routes(ways, facts), Splitter(delivered, step.settings.sole_source)
    found = expand((Need((item, site), *rest) for item, site, *rest in wanted), routes, recipes, splitter)
    supply = with_order_minimums(step, supply_table(found, splitter), ways)
    doubts.refuse_faults(step, found, supply)
    step.refuse(review_day_faults(supply))
    step.stop_if_refused()

    if len(places.sites) == 1:
        typed = _at_the_only_site(typed, places)
    rows = stage_rows(found, typed, supply, set(needs["stage"])).assign(is_placed=by_site)
    if by_site:
        rows = with_model_shops(step, rows, tables["lanes"], set(needs["stage"]))
        rows["unit"] = rows["unit"].fillna(rows["article"].map(units).astype("str"))
    else:
        rows["site"] = rows["stage"].map(tables["stages"].groupby("stage")["site"].first()).astype("str")
    of_customers = typed[typed["stage"].isin(customers["stage"] + KEY_SEPARATOR + customers["customer"])]
    rows = pd.concat([rows, of_customers[~of_customers["stage"].isin(rows["stage"])]], ignore_index=True)
    doubts.note_unused_rows(step, found, recipes, ways, typed, rows)
    doubts.note_routes(step, found, rows)
    doubts.note_recipes(step, found, recipes)
    expanded = pd.DataFrame(found.arcs, columns=Arc._fields).astype(recipes.dtypes)
    return Structure(
        rows, expanded.sort_values(["parent", "component"], ignore_index=True), customers, supply
    )


def _facts(
    typed: pd.DataFrame, recipes: Recipes, delivered: pd.DataFrame, outcomes: pd.DataFrame
) -> dict[str, Facts]:
    facts: dict[str, Facts] = defaultdict(Facts)
    for item, site in recipes.lines:
        facts[item].made.add(site)
    for rows in typed[typed[VALUE].notna().any(axis=1)], delivered:
        for item, site in zip(rows["article"].tolist(), rows["site"].tolist(), strict=True):
            facts[item].priced |= {site} - {""}
    for item, site in typed.loc[
        (typed["cost"] > 0) & typed["lead_time"].notna(), ["article", "site"]
    ].to_numpy():
        facts[item].described.add(site)
    for rows in typed[typed[[*VALUE, *TIME]].notna().any(axis=1)], delivered, outcomes:
        for item in rows["article"][rows["site"] == ""].unique():
            facts[item].has_figures = True
    return facts


def _demand(
    step: Step, tables: dict[str, pd.DataFrame], typed: pd.DataFrame, items: pd.Index, places: Places
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The customers at their sites, and a row for each item and site with demand."""
    demand, forecast = (at_sites(tables[name], places) for name in ("demand", "forecast"))
    known = items.union(places.split(tables["receipts"])["article"].unique())
    # Step 3 shares out a forecast that names no site, and reports the lines of unknown items.
    lines = pd.concat([demand, forecast[forecast["site"] != ""]])
    stated = at_sites(typed[(typed["demand_mean"] > 0) | (typed["demand_std"] > 0)], places)
    customers = at_sites(tables["customers"], places)
    sold = pd.concat([lines, stated, customers])
    lines = pd.concat([lines, inherited_needs(step, sold, tables, places.split)])
    customers = customers_at_sites(step, customers, lines)
    delivering = customers["stage"] + KEY_SEPARATOR + customers["customer"]
    needs = pd.concat([stated, customers, lines], ignore_index=True)
    return customers, with_a_site(
        step, needs[needs["article"].isin(known) & ~needs["stage"].isin(delivering)]
    )


def _at_the_only_site(typed: pd.DataFrame, places: Places) -> pd.DataFrame:
    """There an item's row is the stage's own."""
    own_first = typed.sort_values("site", ascending=False, kind="stable")
    return at_sites(own_first, places).groupby("stage", sort=False).first().reset_index()
