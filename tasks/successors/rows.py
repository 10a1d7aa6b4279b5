"""The rows of `successors`, checked, and each given to the sites at which it holds."""

from typing import Final

import pandas as pd

from safetystock.tasks.extracts.sites import halves, stage_name
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.faults import MAX_FAULTS_OF_A_KIND, did_you_mean, faults_at
from safetystock.tasks.support.findings import about_rows

# Rounded shares, such as 0.34, 0.33 and 0.34, may add up to this much more than 1. They are scaled down.
SHARE_SLACK: Final = 0.0101


def read_successors(step: Step, master: pd.DataFrame) -> pd.DataFrame:
    """With `old` and `new` as stages, in the order in which demand flows. `old` need not be in `master`."""
    rows = step.extract("successors").frame.dropna(subset=["stage", "successor", "from_date"])
    rows = rows.astype({"stage": "str", "successor": "str", "site": "str", "file": "str"})
    rows = rows.assign(is_converted=rows["quantity"].notna()).fillna({"share": 1.0, "quantity": 1.0})
    if rows.empty:
        return rows.assign(old="", new="")
    rows = _latest(step, rows)
    if not master["is_placed"].any():
        rows = _of_the_only_site(step, rows)
    links = _at_sites(rows, master)
    links = _within_the_whole(step, in_order(step, links, "successors", "successor"))
    links = _into_the_network(step, links, master)
    message = "Neither the item nor its successor is in the network, at any site that this row is for."
    unused = rows[~rows["line"].isin(links["line"])] if not step.faults else rows[:0]
    step.note(about_rows(unused, "unknown_item", message, "Correct the row, or remove it."))
    return links


def in_order(step: Step, links: pd.DataFrame, what: str, column: str) -> pd.DataFrame:
    """All that lead to a stage come before those that lead from it. None is left if there is a circle."""
    import networkx as nx

    graph = nx.DiGraph(zip(links["old"].tolist(), links["new"].tolist(), strict=True))
    try:
        rank = {stage: at for at, stage in enumerate(nx.lexicographical_topological_sort(graph))}
    except nx.NetworkXUnfeasible:
        circle = pd.DataFrame(nx.find_cycle(graph), columns=["old", "new"]).merge(links)
        names = " → ".join(map(repr, [*circle["old"].unique(), circle["old"].iloc[0]]))
        rows = sorted({int(row) for row in circle["row"].dropna()})
        remedy = f"Remove or correct one of the rows {', '.join(map(str, rows))}."
        file = next(iter(circle["file"].dropna()), None)
        step.refuse(
            Fault(f"The {what} form a circle: {names}.", remedy, file, max(rows, default=None), column)
        )
        return links[:0]
    links = links.assign(rank=links["old"].map(rank)).sort_values(["rank", "new"], ignore_index=True)
    return links.drop(columns="rank")


def _latest(step: Step, rows: pd.DataFrame) -> pd.DataFrame:
    """A later `made_on` moves the date or the share of a pair. Otherwise a pair may stand only once."""
    keys = ["stage", "successor"]
    made = rows["made_on"].fillna(pd.Timestamp(0))
    later = made > pd.Timestamp(step.settings.as_of)
    message = f"It was made after {step.settings.as_of}."
    step.note(about_rows(rows[later], "not_known_yet", message, stage_column=None))
    rows, made = rows[~later], made[~later]
    replaced = made < made.groupby([rows[name] for name in keys]).transform("max")
    message = "A row for the same two items was made later, and counts."
    step.note(about_rows(rows[replaced], "superseded", message, stage_column=None))
    rows = rows[~replaced]
    repeated = rows.duplicated([*keys, "from_date", "share", "quantity"])
    message = "The row says the same as an earlier one, and counts once."
    step.note(about_rows(rows[repeated], "repeated_line", message, stage_column=None))
    rows = rows[~repeated]
    again = rows.duplicated(keys)
    first = rows.groupby(keys)["row"].transform("first")
    message = "{stage!r} is handed over to {successor!r} in row {first} too, with other figures."
    remedy = "Keep one row. If they are versions, give each its `made_on`."
    step.refuse(faults_at(rows.assign(first=first)[again], message, remedy, "successor"))
    return rows[~again]


def _of_the_only_site(step: Step, rows: pd.DataFrame) -> pd.DataFrame:
    """Where sites are pooled, a change-over at one of them cannot be told from the rest."""
    if rows["site"].notna().any():
        sold = step.peek("demand").frame[["stage", "site"]].dropna().astype("str")
        pairs = rows.dropna(subset="site").merge(sold.rename(columns={"site": "other"}))
        message = "The row is for {site!r} alone, but {stage!r} is planned as one stock with {other!r}."
        remedy = "Empty `site`, and give a `share` if need be. Or plan each site, with `lanes`."
        step.refuse(
            faults_at(pairs[pairs["site"] != pairs["other"]].drop_duplicates("line"), message, remedy, "site")
        )
    return rows


def _at_sites(rows: pd.DataFrame, master: pd.DataFrame) -> pd.DataFrame:
    """An item's rows for one site take the place of those for all."""
    import networkx as nx

    placed = master[master["is_placed"] & master["item"].isna() & master["supplies"].isna()]
    if placed.empty:
        return rows.assign(old=rows["stage"], new=rows["successor"])
    sites = set(placed["site"].dropna()) | set(rows["site"].dropna())
    articles = set(placed["article"])

    def place(name: str) -> tuple[str, str]:
        return halves(name) if name not in articles and halves(name)[1] in sites else (name, "")

    pairs = [(place(old), place(new)) for old, new in zip(rows["stage"], rows["successor"], strict=True)]
    held_at = placed.groupby("article")["site"].agg(set).to_dict()
    sites_of: dict[str, list[str]] = {}
    for family in nx.connected_components(nx.Graph((old[0], new[0]) for old, new in pairs)):
        sites_of |= dict.fromkeys(family, sorted(set().union(*(held_at.get(each, ()) for each in family))))
    own = {old for old, _ in pairs}
    found = [
        (at, stage_name(item, each), stage_name(heir, heir_site or each))
        for at, ((item, site), (heir, heir_site)) in enumerate(pairs)
        for each in ([site] if site else [each for each in sites_of[item] if (item, each) not in own])
    ]
    table = pd.DataFrame(found, columns=["at", "old", "new"]).astype(
        {"at": "int", "old": "str", "new": "str"}
    )
    # An item that moves to one site stays as it is at that one.
    moves_here = (table["old"] == table["new"]) & pd.Series(
        [pairs[at][0] != pairs[at][1] for at in table["at"]]
    )
    table = table[~moves_here]
    return rows.iloc[table["at"]].assign(old=table["old"].array, new=table["new"].array)


def _within_the_whole(step: Step, links: pd.DataFrame) -> pd.DataFrame:
    total = links.groupby("old")["share"].transform("sum")
    over = links.assign(total=total)[total > 1 + SHARE_SLACK].drop_duplicates("old", keep="last")
    message = "The shares of the successors of {stage!r} add up to {total:g}. An empty one is 1."
    remedy = "Give each the `share` of the old demand that it takes. Together they may have at most 1."
    step.refuse(faults_at(over.drop_duplicates("line"), message, remedy, "share"))
    return links.assign(share=links["share"] / total.clip(lower=1.0))


def _into_the_network(step: Step, links: pd.DataFrame, master: pd.DataFrame) -> pd.DataFrame:
    """The links that matter. Demand must not leave the network by a slip of the pen."""
    inside = set(master.index)
    for old, new in zip(links["old"][::-1], links["new"][::-1], strict=True):
        if new in inside:
            inside.add(old)
    placed = set(master["article"][master["is_placed"]])
    is_lost = ~links["new"].isin(inside) & links["old"].isin(inside)
    # An item is also held where it is not sold, and its successor need not be.
    leads_on = links["line"].isin(links["line"][links["new"].isin(inside)])
    lost = links[is_lost & ~leads_on & ~links["successor"].isin(placed)].drop_duplicates("line")
    known = sorted(placed or master.index)
    hints = lost["successor"].head(MAX_FAULTS_OF_A_KIND).map(lambda name: did_you_mean(name, known))
    message = "The successor {successor!r} is not in the network, so the demand for {stage!r} would be lost."
    remedy = "Add it to `stages` or `bom`, or remove the row. {hint}"
    if placed:
        remedy += " If the old item is only a component, use valid_from and valid_to in `bom`."
    step.refuse(faults_at(lost.assign(hint=hints), message, remedy, "successor"))
    return links[links["new"].isin(inside)]
