"""Every pair of stages of which one takes over or borrows the demand of the other."""

from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.network import Arcs
from safetystock.tasks.extracts.sites import KEY_SEPARATOR, halves, stage_name
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_LINES, FORECAST_LINES, INHERITANCE
from safetystock.tasks.successors.rows import in_order, read_successors
from safetystock.tasks.support.findings import about_stages

SUCCESSOR: Final = "successor"
LIKE: Final = "like"
CUSTOMER: Final = "customer"
_COLUMNS: Final = ["kind", "old", "new", "day", "share", "quantity", "file", "row", "line"]


@dataclass(frozen=True)
class Lineage:
    """`master` ends with `stand_ins`, so that lines which have no stage of their own can be handed over.

    They are predecessors outside the network, and a predecessor's sales to a customer who has a stage at its
    successor. A link of the kind CUSTOMER leads from such sales back to their item.
    """

    master: pd.DataFrame
    stand_ins: pd.Index
    links: pd.DataFrame  # `old` and `new` are positions in `master`; `number` tells the links apart

    def joining(self, arcs: Arcs) -> Arcs:
        """With the links as further arcs, so that no division parts them."""
        new, old = (self.links[name].to_numpy(np.int64) for name in ("new", "old"))
        return Arcs(np.r_[arcs.parent, new], np.r_[arcs.component, old], np.r_[arcs.quantity, 0.0 * new])

    def among(self, stages: Ints) -> pd.DataFrame:
        """The links of one part, by their places in it."""
        links = self.links[np.isin(self.links["old"], stages)]
        return links.assign(old=stages.searchsorted(links["old"]), new=stages.searchsorted(links["new"]))

    def reached_from(self, sells: Bools) -> Bools:
        """Those stages, and all that take over or borrow their demand."""
        new, old = (self.links[name].to_numpy(np.int64) for name in ("new", "old"))
        reached = sells.copy()
        while (more := reached[old] & ~reached[new]).any():
            reached[new[more]] = True
        return reached

    def without_stand_ins(self, tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
        """One part's tables. Those that lead back to the input keep them."""
        if self.stand_ins.empty:
            return tables
        names, traced = (
            pa.array(self.stand_ins, pa.string()),
            (DEMAND_LINES.name, FORECAST_LINES.name, INHERITANCE.name),
        )
        return {
            name: table if name in traced else table.filter(pc.invert(pc.is_in(table["stage"], names)))
            for name, table in tables.items()
        }

    def with_inherited(self, means: "pd.Series[float]") -> "pd.Series[float]":
        """Roughly each stage's demand a day, with all that it will take over or borrows."""
        links = self.links[self.links["kind"] != CUSTOMER]
        if links.empty:
            return means
        size = self.master["demand_mean"].fillna(means).fillna(0.0).to_numpy(float, copy=True)
        for kind, old, new, factor in zip(
            links["kind"], links["old"], links["new"], links["share"] * links["quantity"], strict=True
        ):
            size[new] = max(size[new], factor * size[old]) if kind == LIKE else size[new] + factor * size[old]
        return pd.Series(size, self.master.index)


def read_lineage(step: Step, master: pd.DataFrame) -> Lineage:
    rows, likes = read_successors(step, master), _likes(step, master)
    if rows.empty and likes.empty:
        return Lineage(master, master.index[:0], pd.DataFrame(columns=[*_COLUMNS, "number"], dtype=np.int64))
    by_item = master.dropna(subset="item").groupby("item")["customer"].agg(set)
    customers = {str(item): names for item, names in by_item.items()}
    gone = _gone(rows, master)
    rows, of_customers = _by_customer(
        rows.assign(kind=SUCCESSOR, day=day_numbers(rows["from_date"])), customers
    )
    known = pd.concat([master[gone.columns], gone])
    sales = known.loc[of_customers["item"]].set_axis(of_customers.index).assign(**dict(of_customers))
    back = pd.DataFrame({"kind": CUSTOMER, "old": sales.index, "new": sales["item"].array})
    stand_ins = pd.concat([gone, sales])
    names = master.index.append(stand_ins.index).rename(master.index.name)
    whole = master.reindex(names).fillna(stand_ins.drop(columns="is_placed"))
    whole["is_placed"] = np.r_[master["is_placed"], stand_ins["is_placed"]].astype(bool)

    parts = [in_order(step, rows, "successors", "successor"), back, _of_customers(likes, customers)]
    links = pd.concat([each.reindex(columns=_COLUMNS) for each in parts if len(each)], ignore_index=True)
    links = links.fillna({"day": 0, "share": 1.0, "quantity": 1.0}).astype({"day": np.int64})
    # An ERP writes a mean of 0 both for what has not sold yet and for what is discontinued.
    unsold = (whole["demand_mean"] == 0) & ~(whole["demand_std"] > 0)
    unsold &= whole.index.isin([*links["new"], *rows["old"]])
    whole.loc[unsold, ["demand_mean", "demand_std"]] = np.nan
    at = {name: names.get_indexer(pd.Index(links[name])) for name in ("old", "new")}
    return Lineage(whole, stand_ins.index, links.assign(**at, number=np.arange(len(links))))


def _gone(rows: pd.DataFrame, master: pd.DataFrame) -> pd.DataFrame:
    """The predecessors outside the network. Without a `quantity`, they count in their successor's unit."""
    units = master["unit"].dropna().to_dict()
    for old, new, is_converted in rows[["old", "new", "is_converted"]][::-1].to_numpy().tolist():
        if old not in master.index and new in units and not is_converted:
            units[old] = units[new]
    names = pd.Index(rows["old"][~rows["old"].isin(master.index)].unique(), dtype="str").sort_values()
    is_placed = bool(master["is_placed"].any())
    places = [halves(name) if is_placed else (name, None) for name in names]
    table = pd.DataFrame(places, names, ["article", "site"]).assign(unit=names.map(units.get))
    return table.astype("str").assign(is_placed=is_placed)


def _by_customer(rows: pd.DataFrame, customers: dict[str, set[str]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With a link for each customer who has a stage at any item of the family; and the stages that lacks."""
    import networkx as nx

    of_family: dict[str, list[str]] = {}
    for family in nx.connected_components(nx.Graph(zip(rows["old"], rows["new"], strict=True))):
        of_family |= dict.fromkeys(family, sorted(set().union(*(customers.get(each, ()) for each in family))))
    names = pd.Series([of_family[old] for old in rows["old"]], rows.index, object)
    own = rows.assign(customer=names).explode("customer")
    own = own.dropna(subset="customer").astype({"customer": "str"})
    lacking = own[["old", "customer"]].drop_duplicates().rename(columns={"old": "item"})
    lacking = lacking.loc[np.array([c not in customers.get(i, ()) for i, c in lacking.to_numpy()], np.bool_)]
    lacking = lacking.set_axis(pd.Index(lacking["item"] + KEY_SEPARATOR + lacking["customer"], dtype="str"))
    every = customers | {old: set(of_family[old]) for old in rows["old"]}
    return pd.concat([rows, _to_customers(own, every)], ignore_index=True), lacking


def _of_customers(likes: pd.DataFrame, customers: dict[str, set[str]]) -> pd.DataFrame:
    """A model lends its customers' histories too."""
    names = pd.Series([sorted(customers.get(old, ())) for old in likes["old"]], likes.index, object)
    own = likes.assign(customer=names).explode("customer")
    own = _to_customers(own.dropna(subset="customer").astype({"customer": "str"}), customers)
    return pd.concat([likes, own]).sort_index(kind="stable")


def _to_customers(links: pd.DataFrame, customers: dict[str, set[str]]) -> pd.DataFrame:
    """From each customer's stage to the new item's stage for that customer, or else to the item."""
    ending = KEY_SEPARATOR + links["customer"]
    has_own = [
        name in customers.get(new, ()) for new, name in zip(links["new"], links["customer"], strict=True)
    ]
    return links.assign(
        old=links["old"] + ending, new=links["new"] + ending.where(np.array(has_own, bool), "")
    )


def _likes(step: Step, master: pd.DataFrame) -> pd.DataFrame:
    """A model is an item at the same site, a stage, or the same item at another site."""
    rows = master.dropna(subset="like").reset_index(names="stage")
    if rows.empty:
        return rows.assign(old=rows["stage"], new=rows["stage"], kind=LIKE, quantity=rows["like_factor"])

    def model(like: str, article: str, site: str) -> str | None:
        return next(
            filter(master.index.__contains__, [stage_name(like, site), like, stage_name(article, like)]), None
        )

    models = map(model, rows["like"], rows["article"].fillna(""), rows["site"].fillna(""))
    rows = rows.assign(old=pd.Series(list(models), rows.index, "str"), new=rows["stage"], kind=LIKE)
    message = "It is to be like {like!r}, where nothing that it could borrow from is sold."
    remedy = "Name an item that sells at its site, a site that sells its item, or both as item@site."
    step.note(about_stages(rows[rows["old"].isna()], "nothing_inherited", message, remedy))
    rows = rows.dropna(subset="old").assign(quantity=rows["like_factor"])
    return in_order(step, rows, "models in `like`", "like")
