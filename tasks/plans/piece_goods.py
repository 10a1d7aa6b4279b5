"""One finding if goods that are counted in pieces have levels that are no whole numbers."""

from collections.abc import Iterator
from typing import Final

import pandas as pd

from safetystock.tasks.extracts.parsing.units import is_piece
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_CANDIDATES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.support.finding_codes import Severity
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import counted, figure

# Below this level, rounding it up can add over a tenth to it, which the plan has not priced.
SMALL_LEVEL: Final = 10
ROUNDING: Final = 1e-6


def fractional_level_findings(step: Step, plan: pd.DataFrame) -> Iterator[Finding]:
    """A stage that states its own `whole_units` has been decided on."""
    if step.settings.whole_units:
        return
    master = step.read(STAGE_MASTER, ["stage", "unit", "whole_units"])
    fits = step.read(DEMAND_CANDIDATES, ["stage", "distribution"])
    # Only a history of whole numbers can be Poisson.
    sells_whole = is_among(master["stage"], fits["stage"][fits["distribution"] == "poisson"])
    in_pieces = master["unit"].isin([unit for unit in master["unit"].dropna().unique() if is_piece(unit)])
    undecided = master["stage"][(sells_whole | in_pieces) & master["whole_units"].isna()]
    levels = plan.set_index("stage")["reorder_point"][is_among(plan["stage"], undecided)]
    levels = levels[(levels - levels.round()).abs() > ROUNDING]
    if levels.empty:
        return
    message = (
        f"At {counted(len(levels), 'stage')} whose goods are counted in pieces, the reorder point is not a "
        f"whole number, such as {figure(levels.min())} at {levels.idxmin()!r}."
    )
    remedy = "Set whole_units = true. Goods that can be divided can have it false in `stages`."
    severity: Severity | None = None if levels.min() < SMALL_LEVEL else "info"
    yield Finding("fractional_levels", message, remedy, column="whole_units", severity=severity)
