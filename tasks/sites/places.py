"""Whether a network is by site, and which item and site a name in it stands for."""

from typing import TypeAlias

import pandas as pd

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.extracts.sites import KEY_SEPARATOR, halves, stage_name
from safetystock.tasks.schema.input_tables import DRIVER_TABLES, STOCK_TABLES, TABLES

# An item and a site. An empty site is none, or all.
Place: TypeAlias = tuple[str, str]


def is_by_site(settings: Settings, tables: dict[str, pd.DataFrame]) -> bool:
    """A column `site` that only says where each item is leaves the stages and their names as they are."""
    if len(tables["lanes"]) or tables["sources"]["site"].notna().any():
        return True
    shaping = [table for table in TABLES if table not in (*STOCK_TABLES, *DRIVER_TABLES, "manual_levels")]
    if any("site" in each.columns for table in shaping for each in settings.sections(table)):
        return True
    made = tables["bom"][["parent", "site"]].rename(columns={"parent": "stage"})
    return any(
        rows.dropna().drop_duplicates()["stage"].duplicated().any()
        for rows in (tables["stages"][["stage", "site"]], made)
    )


class Places:
    """In a network that is not by site, every stage is an item at no site."""

    def __init__(self, tables: dict[str, pd.DataFrame], by_site: bool) -> None:
        self.by_site = by_site
        self._items: set[str] = set()  # those with an @ of their own
        sites = {site for end in ("from_site", "to_site") for site in tables["lanes"][end].unique()}
        for rows in (
            rows for rows in tables.values() if by_site and "site" in rows and rows["site"].notna().any()
        ):
            sites |= set(rows["site"].dropna().unique())
            for column in {"stage", "parent", "component"} & set(rows.columns):
                names = rows[column].astype("category").cat.categories
                pairs = rows.loc[
                    rows[column].isin(names[names.str.contains(KEY_SEPARATOR)]), [column, "site"]
                ]
                self._items |= {
                    name
                    for name, site in pairs.dropna().drop_duplicates().to_numpy()
                    if halves(name)[1] != site
                }
        self.sites = sites
        if by_site and sites:
            self._items |= self._parts_named_with_a_sign(tables)

    def _parts_named_with_a_sign(self, tables: dict[str, pd.DataFrame]) -> set[str]:
        """Components such as `plug@5A`, where nothing else shows that `5A` is a site."""
        parts = set(tables["bom"]["component"].dropna().tolist())
        columns = [rows[name] for rows in tables.values() for name in ("stage", "parent") if name in rows]
        names = {name: halves(name) for name in parts.union(*(each.dropna().unique() for each in columns))}
        items = {item for item, site in names.values() if not site or site in self.sites}
        sites = {site for name, (item, site) in names.items() if name not in parts or item in items}
        sites |= {"", *self.sites}
        return {name for name in parts if names[name][1] not in sites}

    def of(self, name: str, site: str = "") -> Place:
        """The site may be written into the name."""
        if not self.by_site:
            return name, ""
        if site:
            return stage_name(name, site)[: -len(KEY_SEPARATOR + site)], site
        return (name, "") if name in self._items else halves(name)

    def needed(self, name: str, site: str = "") -> Place:
        """Demand that names no site is at the only one, if there is only one."""
        item, site = self.of(name, site)
        return item, site or (next(iter(self.sites)) if len(self.sites) == 1 else "")

    def split(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With `article` and `site` as two texts, and `stage` as their joint name."""
        pairs = [*map(self.of, rows["stage"].fillna("").tolist(), rows["site"].fillna("").tolist())]
        columns = {
            "article": [item for item, _ in pairs],
            "site": [site for _, site in pairs],
            "stage": [stage_name(*pair) for pair in pairs],
        }
        return rows.assign(**{name: pd.Series(values, rows.index, "str") for name, values in columns.items()})


def with_labels(master: pd.DataFrame) -> pd.DataFrame:
    """With every `article` and `site`. A customer's or a source's stage has those of its item's."""
    named = [halves(name) for name in master["stage"].tolist()]
    item, site = (pd.Series([each[at] or None for each in named], master.index, "str") for at in (0, 1))
    placed = master["is_placed"]
    own = master.assign(
        article=master["article"].where(
            placed, item.where(master["site"].fillna(site) == site, master["stage"])
        ),
        site=master["site"].where(placed, master["site"].fillna(site)),
    ).set_index("stage")
    holder = master["item"].fillna(master["supplies"]).fillna(master["stage"])
    return master.assign(
        **{name: own[name].reindex(holder).array for name in ("article", "site", "is_placed")}
    )
