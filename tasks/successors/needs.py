"""Where an item that has never sold will be in demand, so that step 1 makes stages of it there."""

from collections.abc import Callable
from typing import Final

import pandas as pd

from safetystock.tasks.extracts.sites import stage_name, stage_names
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import about_rows

_COLUMNS: Final = ["article", "site", "customer", "file", "row"]
# Gives rows their `article`, `site` and joint `stage`. An empty site is all.
Split = Callable[[pd.DataFrame], pd.DataFrame]


def inherited_needs(
    step: Step, sold: pd.DataFrame, tables: dict[str, pd.DataFrame], split: Split
) -> pd.DataFrame:
    """Rows like those of `sold`, for each successor and each borrower at the sites that `sold` leads to."""
    successors = split(tables["successors"].dropna(subset=["stage", "successor"]))
    heirs = split(successors.assign(stage=successors["successor"], site=pd.Series(dtype="str")))
    successors = successors.assign(heir=heirs["article"], heir_site=heirs["site"])
    likes = split(tables["stages"].dropna(subset="like"))
    shops = tables["lanes"].dropna(subset="like")
    if successors.empty and likes.empty and shops.empty:
        return sold[:0]
    found = sold.loc[sold["site"] != "", _COLUMNS].drop_duplicates(_COLUMNS[:3])
    count = len(found)
    models = split(likes.assign(stage=likes["like"], site=pd.Series(dtype="str")))
    likes = likes.assign(model=models["article"], model_site=models["site"])
    ended = successors[successors["from_date"] <= pd.Timestamp(step.settings.as_of)]
    while True:
        known = found[_COLUMNS[:3]]
        more = [_heirs(known, successors), *_borrowers(known, likes), _in_new_shops(known, shops, ended)]
        found = pd.concat([found, *(each[_COLUMNS] for each in more)], ignore_index=True)
        if len(found := found.drop_duplicates(_COLUMNS[:3])) == len(known):
            return found[count:].assign(stage=stage_names(found["article"][count:], found["site"][count:]))


def _heirs(sold: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """An item's rows for one site take the place of those for all."""
    rows = rows[["article", "site", "heir", "heir_site", "file", "row"]]
    own = sold.merge(rows)
    rest = sold.merge(rows[["article", "site"]].drop_duplicates(), "left", indicator=True)
    rest = rest[rest.pop("_merge") == "left_only"].merge(rows[rows["site"] == ""].drop(columns="site"))
    both = pd.concat([own, rest])
    return both.assign(
        article=both["heir"], site=both["heir_site"].where(both["heir_site"] != "", both["site"])
    )


def _borrowers(sold: pd.DataFrame, rows: pd.DataFrame) -> list[pd.DataFrame]:
    """A row without a site holds wherever its model sells."""
    rows = rows[["article", "site", "model", "model_site", "file", "row"]]
    pairs = rows.merge(sold.rename(columns={"article": "model", "site": "sold_at"}))
    at = pairs["model_site"].where(pairs["model_site"] != "", pairs["site"])
    pairs = pairs[(at == "") | (at == pairs["sold_at"])]
    placed = rows[rows["site"] != ""].assign(customer=pd.Series(dtype="str"))
    return [placed, pairs.assign(site=pairs["site"].where(pairs["site"] != "", pairs["sold_at"]))]


def _in_new_shops(sold: pd.DataFrame, lanes: pd.DataFrame, ended: pd.DataFrame) -> pd.DataFrame:
    """What the model shop has stopped selling is not stocked in the new one."""
    lanes = lanes[["stage", "to_site", "like", "file", "row"]]
    pairs = lanes.merge(sold[["article", "site"]].drop_duplicates(), left_on="like", right_on="site")
    pairs = pairs[pairs["stage"].isna() | (pairs["stage"] == pairs["article"])]
    names = stage_names(pairs["article"], pairs["site"])
    pairs = pairs[~pairs["article"].isin(ended["stage"]) & ~names.isin(ended["stage"])]
    return pairs.assign(site=pairs["to_site"], customer=pd.Series(dtype="str"))


def with_model_shops(step: Step, stages: pd.DataFrame, lanes: pd.DataFrame, sold: set[str]) -> pd.DataFrame:
    """A lane's `like` goes to the stages that it leads to, unless they have one of their own."""
    lanes = lanes.dropna(subset="like").fillna({"like_factor": 1.0})
    if lanes.empty:
        return stages
    distinct = lanes.drop_duplicates(["stage", "to_site", "like", "like_factor"])
    message = "Another lane to {to_site!r} has another `like` or like_factor."
    again = distinct.duplicated(["stage", "to_site"])
    step.refuse(faults_at(distinct[again], message, "Make them agree, or empty one.", "like"))
    lanes = distinct[~again].sort_values("stage", na_position="last")
    selling = stages.loc[stages["stage"].isin(sold), ["stage", "article", "site"]]
    pairs = lanes.rename(columns={"stage": "only"}).merge(selling, left_on="to_site", right_on="site")
    pairs = pairs[pairs["only"].isna() | (pairs["only"] == pairs["article"])].drop_duplicates("stage")
    pairs["like"] = [*map(stage_name, pairs["article"], pairs["like"])]
    pairs = pairs[pairs["like"].isin(sold)]
    message = "The site that `like` names sells none of this lane's items, so nothing is borrowed."
    idle = lanes[~lanes["line"].isin(pairs["line"])]
    step.note(about_rows(idle, "nothing_inherited", message, stage_column=None, set_aside=False))
    models = pairs.set_index("stage")[["like", "like_factor"]].reindex(stages["stage"]).set_axis(stages.index)
    takes = stages["like"].isna() & models["like"].notna()
    return stages.assign(**{str(name): stages[name].mask(takes, own) for name, own in models.items()})
