"""A manual level goes out as it was entered.

With `whole_units` the plan's is a part of a unit more, which an export would round up to a whole one.
"""

import numpy as np
import pandas as pd

from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.manual_levels import MANUAL_LINES


def as_entered(source: ArtifactSource, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` are those of `plan` or of `targets`: each stage's periods in order."""
    if (lines := source.read(MANUAL_LINES)).empty:
        return rows
    periods = pd.DataFrame({"stage": rows["stage"], "period": rows.groupby("stage").cumcount()})
    pairs = periods.assign(at=np.arange(len(rows))).merge(lines)
    since = pairs["period"] - pairs["first_period"]
    pairs = pairs[(since >= 0) & (since < pairs["periods"])]
    safety = rows["safety_stock"].to_numpy(copy=True)
    safety[pairs["at"]] = pairs["safety_stock"]
    return rows.assign(safety_stock=safety)
