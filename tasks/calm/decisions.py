"""What people have decided or stated anew since the published run. That is never held back."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.tasks.audit.changes import (
    ACTING_THROUGH,
    INPUT_COLUMNS,
    Side,
    any_differs,
    changed_arcs,
    settings_differ,
)
from safetystock.tasks.schema.artifacts.solver_files import VERTICES
from safetystock.tasks.support.membership import is_among

# What is measured anew every night. Any other column is a decision, and so is one that is added later.
_EVIDENCE: Final = {"stage", *INPUT_COLUMNS["demand"], *INPUT_COLUMNS["cost"], *INPUT_COLUMNS["lead_time"]}
_DECIDED: Final = [name for name in VERTICES.column_names if name not in _EVIDENCE]
_ON_PLACEMENT: Final = [
    "min_service_time",
    "max_service_time",
    "hold_stock",
    "min_safety_stock",
    "max_safety_stock",
]
_SETTINGS: Final = ["expediting", *(name for names in ACTING_THROUGH.values() for name in names)]


def placed_anew(before: Side, after: Side) -> Bools:
    """Tonight's stages for which it was decided anew where stock may be, or what it costs."""
    stages = after.vertices["stage"]
    old = before.vertices.set_index("stage")[_ON_PLACEMENT].reindex(stages)
    found = any_differs(old, after.vertices, _ON_PLACEMENT) & is_among(stages, before.vertices["stage"])
    return found | settings_differ(before, after, _SETTINGS)


def decided_anew(before: Side, after: Side, costs: pd.DataFrame) -> Bools:
    """Tonight's stages that are new, or have another target, policy, recipe or stated lead time.

    `costs` are their rows of STAGE_COSTS. A lead time from receipts is evidence, as demand is.
    """
    new = after.vertices
    if settings_differ(before, after, _SETTINGS):
        return np.ones(len(new), np.bool_)
    old = before.vertices.set_index("stage").reindex(new["stage"])
    mean, *spread = INPUT_COLUMNS["lead_time"]
    found = any_differs(old, new, _DECIDED) | ~is_among(new["stage"], before.vertices["stage"])
    found |= any_differs(old, new, [mean]) & (costs["lead_time_source"] != "receipts").to_numpy()
    found |= any_differs(old, new, spread) & (costs["variability_source"] != "receipts").to_numpy()
    return found | is_among(new["stage"], changed_arcs(before.edges, after.edges)["component"])
