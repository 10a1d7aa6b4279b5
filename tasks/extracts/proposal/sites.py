"""Whether the extracts are by site, and which lanes they would need."""

import pandas as pd

from safetystock.tasks.extracts.meaning.unread import as_toml
from safetystock.tasks.extracts.proposal.guess import Guess
from safetystock.tasks.extracts.vocabulary import SITE_NAMES
from safetystock.tasks.support.wording import first_few


def keep_sites_apart(guesses: list[Guess]) -> list[str]:
    """Map the sites where the demand has them, and something says where it is met from. Returns notes."""
    guesses = [each for each in guesses if len(each.sample.cells)]
    sites = {each: each.texts(each.site).replace("", None).value_counts() for each in guesses if each.site}
    has_lanes = any(each.table.name == "lanes" for each in guesses)
    sales = [each for each in guesses if each.table.name == "demand"]
    stages = [each for each in guesses if each.table.name == "stages"]
    everywhere = all(each in sites and each.identifiers for each in guesses if each.table.name != "closures")
    several = {each: counts for each, counts in sites.items() if len(counts) > 1}
    is_stocked = bool(stages) and stages[0] in several and all(each in sites for each in sales)
    if has_lanes or everywhere or is_stocked:
        for guess in sites:
            guess.columns["site"], guess.by_site = str(guess.site), True
        return [] if has_lanes or not several else _lanes(sites, sales)
    stocked = next((counts for each, counts in several.items() if each in stages), None)
    lacking = first_few([each.sample.name for each in guesses if each not in sites], 3)
    for guess, counts in several.items():
        site = str(guess.site)
        has = f"{site} has {len(counts)} sites, but {lacking} names none."
        if stocked is not None and stocked.index[0] in counts:
            guess.set_option("keep", site, stocked.index[0])
            guess.unsure.append(f"{has} Only one is planned. For all, export the demand with its sites.")
        else:
            guess.unsure.append(
                f"{has} They are pooled as if they shared one stock. To plan each, add lanes.csv and set "
                f"site = {as_toml(site)} below. To plan one: keep = {as_toml({site: counts.index[0]})}"
            )
    return _lanes(sites, sales) if several and stocked is None else []


def follow_sites(guess: Guess, network: list[Guess]) -> None:
    """Stock and orders are by site if the network is, under the header that has its sites."""
    placed = [each for each in network if each.site]
    known = {site for each in placed for site in each.texts(str(each.site)).unique()}
    known |= {site for each in network if "to_site" in each.columns for site in each.cells("to_site")}
    shared = {label: len(known & set(guess.texts(label))) for label in guess.labels_among(SITE_NAMES)}
    label = max(shared, key=shared.__getitem__, default="")
    kept = [
        each.options["keep"][str(each.site)] for each in placed if each.site in each.options.get("keep", {})
    ]
    if not any(each.by_site for each in network):
        if kept and shared.get(label):
            guess.set_option("keep", label, kept[0])
    elif shared.get(label):
        guess.columns["site"] = label
    else:
        guess.unsure.append(
            "No column has the sites of the other files. Name one as site, if an item is at several."
        )


def _lanes(sites: "dict[Guess, pd.Series[int]]", sales: list[Guess]) -> list[str]:
    """A table to fill in. The sender is likeliest a site that buys or makes things."""
    selling = sorted({str(site) for each in sales if each in sites for site in sites[each].index})
    producing = [
        str(site)
        for table in ("receipts", "sources", "bom", "stages")
        for each, counts in sites.items()
        if each.table.name == table
        for site in counts.index
        if table != "stages" or site not in selling
    ]
    sender = next(iter(producing), "WAREHOUSE")
    rows = [f"  {sender},{site}," for site in selling if site != sender and site not in producing][:50]
    heading = (
        "Unsure: no file lists lanes, so no site supplies another. If they do, save lanes.csv, with the days:"
    )
    return [heading, "  from_site,to_site,lead_time", *rows] if rows else []
