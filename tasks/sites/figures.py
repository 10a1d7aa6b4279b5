"""What is stated for each stage: by its lane or source, by its own row in `stages`, or by its item's."""

from collections.abc import Hashable
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.fields import SERVICE_TARGETS
from safetystock.tasks.schema.artifacts.structure import TYPED
from safetystock.tasks.sites.expansion import Expansion
from safetystock.tasks.sites.shares import Splitter
from safetystock.tasks.sites.ways import Way
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.faults import faults_at

VALUE: Final = ["cost", "unit_value"]
TIME: Final = ["lead_time", "lead_time_std"]
# Where a column of an item's row holds. All others hold where the item is made or bought.
AT_EVERY_SITE: Final = [
    "name",
    "unit",
    "holding_rate",
    "whole_units",
    "hold_stock",
    "review_period",
    "review_day",
    "segment",
    "shelf_life",
]
WHERE_SOLD: Final = [
    *SERVICE_TARGETS,
    "max_service_time",
    "shortage_cost",
    "min_fill_rate",
    "lost_sales",
    "like",
    "like_factor",
]
FOR_ONE_SITE: Final = ["demand_mean", "demand_std", "current_safety_stock"]
INHERITED_BY_SOURCES: Final = ["name", "unit", "holding_rate", "whole_units", "hold_stock", "segment"]
# The columns of a group exclude each other, so they come from one row.
_GROUPS: Final = (VALUE, list(SERVICE_TARGETS), ["file", "row"])


def supply_table(found: Expansion, splitter: Splitter) -> pd.DataFrame:
    """The rows of supply.parquet, with all of each way's columns."""
    rows = [
        (
            stage,
            own,
            *part[1:],
            *splitter.delivered(found.needs[stage].place, part.way),
            *part.way[2:4],
            part.way.priority,
            *part.way[6:],
            part.way.article == "",
        )
        for stage, part, own in found.supply
    ]
    columns = [
        "stage",
        "source_stage",
        "label",
        "share",
        "share_source",
        "delivered",
        "is_priced",
        "kind",
        "source",
    ]
    columns += ["priority", *Way._fields[6:], "is_for_all"]
    kinds = dict.fromkeys(columns, "str") | dict.fromkeys(
        ["share", "delivered", "priority", *TIME, "cost"], "float"
    )
    kinds |= {"row": "int", "is_priced": "bool", "is_for_all": "bool"}
    table = (
        pd.DataFrame(rows, columns=columns).astype(kinds).sort_values(["stage", "label"], ignore_index=True)
    )
    return table.assign(review_day=table["review_day"].mask(table["review_day"] == ""))


def review_day_faults(supply: pd.DataFrame) -> list[Fault]:
    """One stock has one level, and so is reviewed for all its sources at once."""
    stated = supply[(supply["share"] > 0) & supply["review_day"].notna()]
    first = stated.groupby("stage")["review_day"].transform("first")
    message = "{stage!r} is reviewed on {review_day} for this source, and on {first} for another."
    remedy = "Give all sources of an item at a site one review_day: its order is split among them."
    return faults_at(stated.assign(first=first)[stated["review_day"] != first], message, remedy, "review_day")


def stage_rows(found: Expansion, typed: pd.DataFrame, supply: pd.DataFrame, sold: set[str]) -> pd.DataFrame:
    """A row like those of `stages` for each stage, those of several sources included."""
    needs = pd.DataFrame(
        [(*need.place, need.file, need.row) for need in found.needs.values()],
        pd.Index(found.needs, dtype="str", name="stage"),
        ["article", "site", "file", "row"],
    ).astype({"article": "str", "site": "str", "file": "str", "row": "float"})
    typed, used = typed.set_index("stage")[[*TYPED, "file", "row"]], supply[supply["share"] > 0]
    own, item = typed.reindex(needs.index), typed.reindex(needs["article"].where(needs["site"] != ""))
    item = item.set_axis(needs.index)
    by_lane = needs.index.isin(used["stage"]) & ~needs.index.isin(used["stage"][used["kind"] != "lane"])
    sells = needs.index.isin(sold)
    item = pd.concat(
        [
            item[[*AT_EVERY_SITE, "file", "row"]],
            item.loc[sells | (~by_lane & ~needs["article"].isin(needs["article"][sells])), WHERE_SOLD],
            item.loc[~by_lane].drop(columns=[*AT_EVERY_SITE, *WHERE_SOLD, *FOR_ONE_SITE, "file", "row"]),
        ],
        axis=1,
    )
    only = used[used["stage"] == used["source_stage"]].set_index("stage")
    days = used.dropna(subset="review_day").set_index("stage")
    rows = _first_of(
        typed.columns,
        needs.index,
        only.loc[~only["is_for_all"], ["cost", *TIME]],
        days.loc[~days["is_for_all"], ["review_day"]],
        own,
        only[["cost", *TIME]],
        days[["review_day"]],
        item,
        only[["file", "row"]],
        needs.loc[needs["site"] != "", ["file", "row"]],
    )
    rows.loc[by_lane & rows[VALUE].isna().all(axis=1), "cost"] = 0.0
    rows = rows.assign(
        article=needs["article"],
        site=needs["site"].replace("", None),
        article_file=item["file"],
        article_row=item["row"],
    )
    several = used[used["stage"] != used["source_stage"]].set_index("source_stage")
    if len(several):
        sources = _source_rows(several, rows, typed)
        # They are the sources' now, and the stage itself only receives.
        rows.loc[several["stage"].unique(), [*VALUE, *TIME]] = [0.0, np.nan, 0.0, np.nan]
        rows.loc[several["stage"][several["kind"] == "make"].unique(), "capacity"] = np.nan
        rows = pd.concat([rows, sources])
    return rows.reset_index(names="stage")


def _source_rows(several: pd.DataFrame, rows: pd.DataFrame, typed: pd.DataFrame) -> pd.DataFrame:
    """The supplied stage's figures stand in only where they plainly describe that kind of source."""
    supplied = rows.loc[several["stage"]].set_axis(several.index)
    makes = several["kind"] == "make"
    alike = makes | (several.groupby("stage")["kind"].transform("nunique") == 1)
    sources = _first_of(
        typed.columns,
        several.index,
        typed.reindex(several.index).drop(columns=FOR_ONE_SITE),
        several[["cost", *TIME, "file", "row"]],
        supplied.loc[alike & ~(several["is_priced"] & (several["kind"] == "supplier")), VALUE],
        supplied.loc[alike & (several["delivered"] <= 0), TIME],
        supplied.loc[makes, ["capacity"]],
        supplied[INHERITED_BY_SOURCES],
    )
    sources.loc[(several["kind"] == "lane") & sources[VALUE].isna().all(axis=1), "cost"] = 0.0
    return sources.assign(supplies=several["stage"])


def _first_of(columns: pd.Index, stages: pd.Index, *layers: pd.DataFrame) -> pd.DataFrame:
    """Each cell from the first layer that has it."""
    cells: dict[Hashable, pd.Series] = {}
    for group in [*_GROUPS, *([name] for name in columns if not any(name in each for each in _GROUPS))]:
        having = [layer.reindex(columns=group).dropna(how="all") for layer in layers if group[0] in layer]
        stacked = pd.concat(having or [pd.DataFrame(columns=group, dtype=float)])
        cells |= dict(stacked[~stacked.index.duplicated()].reindex(stages).items())
    return pd.DataFrame(cells, stages)[columns]
