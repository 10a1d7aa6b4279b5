"""Components that stand in for each other, by share or by priority."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.faults import faults_at, not_yet_refused
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.wording import row_ranges

# Three shares written as 0.33 each are meant to add up to 1.
SHARE_SLACK: Final = 0.0201


def with_shares(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """Each substitute's quantity times its share, and without those in reserve.

    A parent's lines that have a share or a priority but name no group count as one. Their shares may add
    up to any whole number, as those of several groups do.
    """
    is_substitute = lines[["share", "priority", "substitute_group"]].notna().any(axis=1)
    if not is_substitute.any():
        return lines
    own = lines[is_substitute]
    group = own.groupby(["parent", "under", "substitute_group"], dropna=False).ngroup()
    rank = own["priority"].fillna(np.inf)
    reserve = (rank > rank.groupby(group).transform("min")) | (own["share"] == 0)
    message = "The component is a substitute that is in reserve."
    step.note(about_rows(own[reserve], "in_reserve", message, stage_column="parent"))

    first = own[rank == rank.groupby(group).transform("min")]
    shares, group = first["share"].fillna(1.0), group[first.index]
    total = shares.groupby(group).transform("sum")
    several = first["substitute_group"].isna() & first["priority"].isna()
    due = total.round().clip(lower=1).where(several, 1.0)
    wrong = first.assign(total=total)[(total - due).abs() > SHARE_SLACK * due]
    rows = group[wrong.index].map(wrong["row"].groupby(group).agg(lambda each: row_ranges(sorted(each))))
    step.refuse(
        faults_at(
            not_yet_refused(wrong.assign(rows=rows), step.faults).drop_duplicates(["parent", "rows"]),
            "The shares of the substitutes in {parent!r} add up to {total:.0%}, in rows {rows}.",
            "Give them shares that add up to 100%, or different priorities.",
            "share",
        )
    )
    factor = (shares * due / total).reindex(lines.index, fill_value=1.0)
    return lines.assign(quantity=lines["quantity"] * factor).drop(own.index[reserve])
