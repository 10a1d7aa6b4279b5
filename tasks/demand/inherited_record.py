"""What became of each row of `successors` and each `like`: the table `inheritance`, and findings."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from safetystock.solver.network import Demands, Family
from safetystock.tasks.network.solver_arrays import FAMILY_NAMES
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import INHERITANCE
from safetystock.tasks.successors.lineage import CUSTOMER, LIKE
from safetystock.tasks.support.findings import about_rows, about_stages

if TYPE_CHECKING:
    from safetystock.solver.forecasting.succession import Succession


def record(step: Step, master: pd.DataFrame, links: pd.DataFrame) -> None:
    links = links[links["kind"] != CUSTOMER]
    names = master.index
    links = links.assign(
        stage=names[links["new"]],
        source=names[links["old"]],
        from_date=links["day"].to_numpy(np.int64).astype("datetime64[D]"),
        file=links["file"].astype("str"),
    )
    likes = links[links["kind"] == LIKE].drop_duplicates("stage")
    message = "It is to be like {source!r}, which has no demand to borrow."
    remedy = "Name a stage that is sold. If that one has been replaced, name its successor."
    step.note(about_stages(likes[likes["outcome"] == ""], "nothing_inherited", message, remedy))
    rows = links[links["kind"] != LIKE]
    overruled = links[links["outcome"] == "overruled"].drop_duplicates("stage")
    message = "Its stated demand counts, and not the history of {source!r}."
    remedy = "Empty its demand_mean and demand_std, unless they include what it is to take from there."
    step.note(about_stages(overruled, "inheritance_overruled", message, remedy))
    is_outside = master["role"].isna().to_numpy()[rows["old"]] & (rows["outcome"] == "coming")
    message = "Until {from_date:%Y-%m-%d} the demand is for {source!r}, which is not in the network."
    remedy = "To plan it until then, add it to `stages`."
    step.note(
        about_stages(rows[is_outside].drop_duplicates("stage"), "unplanned_predecessor", message, remedy)
    )
    used = links[links["outcome"] != ""].drop_duplicates(["stage", "source", "kind", "row"])
    step.write(INHERITANCE, used[INHERITANCE.column_names])


def with_inherited_figures(
    adaptive: pd.DataFrame, succession: "Succession | None", planned: Demands, stages: pd.Index
) -> pd.DataFrame:
    """With the cells of DEMAND_FIT that a change-over or a copied history changes. Others are left empty."""
    if succession is None:
        return adaptive
    at = succession.products[planned.family[succession.products] != Family.NONE]
    is_new, is_stated = succession.only_inherits[at], succession.inherits_figures[at]
    source = pd.Series("stages", stages[at], "str").where(is_new & is_stated)
    figures = {
        "distribution": np.array(FAMILY_NAMES)[planned.family[at]],
        "demand_mean": planned.mean[at],
        "demand_std": planned.std[at],
        "demand_model": pd.Series("adaptive", stages[at], "str").where(is_new & ~is_stated),
        "source": source,
        "std_source": source,
    }
    changed = pd.DataFrame(figures, stages[at])
    changed["source"] = changed["source"].mask(adaptive["source"].reindex(changed.index) == "forecast")
    return changed.combine_first(adaptive)


def note_idle_rows(step: Step, links: pd.DataFrame) -> None:
    """A row for all sites is in order if it hands something over at any of them."""
    rows = links[~links["kind"].isin([LIKE, CUSTOMER])]
    if rows.empty:
        return
    used = step.read(INHERITANCE, ["kind", "file", "row"]).query("kind != @LIKE")
    is_used = pd.MultiIndex.from_frame(rows[["file", "row"]]).isin(
        list(zip(used["file"], used["row"], strict=True))
    )
    idle = rows[~is_used].drop_duplicates("line")
    message = "The old item has no sales, stated demand or forecast of its own, so nothing is handed over."
    remedy = "Check its spelling. If it is a component, use valid_from and valid_to in `bom`."
    step.note(about_rows(idle, "nothing_inherited", message, remedy, stage_column=None))
