"""One stage in two runs: its move split by cause, and the facts behind that in a planner's words."""

from dataclasses import dataclass
from typing import Any, Final

import pandas as pd

from safetystock.solver.fields import POLICIES
from safetystock.tasks.audit.changes import Side, differs
from safetystock.tasks.audit.moves import FIGURES, in_words, split_moves
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import CAUSES

# Columns of the plan or of the vertices. A policy goes by the name that planners give it in `stages`.
_FACTS: Final = {
    "pooled_demand_mean": "Demand a day",
    "pooled_demand_std": "Forecast error of one day",
    "lead_time": "Lead time, days",
    "lead_time_std": "Its standard deviation",
    "cumulative_cost": "Value of a unit",
    "target_from": "Kind of target",
    "target": "Target",
    **{name: name for name in POLICIES},
    "inbound_service_time": "Waits for components, days",
    "service_time": "Quotes, days",
    "net_replenishment_time": "Time covered, days",
    "calm_offset": "Kept by calm above tonight's level",
}


@dataclass(frozen=True)
class Fact:
    what: str
    before: Any
    after: Any


@dataclass(frozen=True)
class StageMove:
    """The figures are None in a run that lacks the stage. Each one's `causes` add up to its move."""

    before: dict[str, float | None]
    after: dict[str, float | None]
    causes: dict[str, dict[str, float]]
    because: str
    facts: list[Fact]


def stage_move(later: StoredRun, before: Side, after: Side, stage: str) -> StageMove:
    stages = pd.Index([stage], dtype="str")
    moves = split_moves(later, before, after, stages)
    old, new = (
        side.plan.assign(**side.vertices[["lead_time_std", *POLICIES]]).set_index("stage").reindex(stages)
        for side in (before, after)
    )
    # The plan of an earlier format states no target.
    known = [name for name in _FACTS if not name.startswith("target") or before.plan[name].notna().any()]
    return StageMove(
        before={name: _value(old[name]) for name in FIGURES},
        after={name: _value(new[name]) for name in FIGURES},
        causes={cause: {name: float(moves[name][cause].iloc[0]) for name in FIGURES} for cause in CAUSES},
        because=in_words(moves)[0],
        facts=[
            Fact(_FACTS[name], _value(old[name]), _value(new[name]))
            for name in known
            if differs(old[name], new[name]).any()
        ],
    )


def _value(cell: "pd.Series[Any]") -> Any:
    return None if cell.isna().all() else cell.tolist()[0]
