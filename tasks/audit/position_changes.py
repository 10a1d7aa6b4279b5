"""Two runs' stock side by side: their headline figures, and the positions and proposals that moved."""

from dataclasses import dataclass
from typing import Any, Final

import pandas as pd

from safetystock.tasks.audit.changes import differs
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.orders import POSITIONS
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.support.wording import signed

FIGURES: Final = (
    *("counted_stages", "counted_value", "freed_value", "idle_value", "to_buy_value", "weeks_to_plan"),
    *("proposed_orders", "purchase_value", "stages_running_out", "stages_in_doubt"),
)
_RESULTS: Final = ("inventory_position", "proposed")
_PARTS: Final = {
    "on_hand": "on hand",
    "on_order": "on order",
    "committed": "committed",
    "reorder_point": "level",
    "requested": "requested",
    "held_back": "held back",
}


@dataclass(frozen=True, eq=False)
class PositionChanges:
    figures: dict[str, tuple[float | None, float | None]]  # empty if neither run knows any stock
    stages: pd.DataFrame  # stage, cause, and each number before and after; the most money first


def compare_positions(earlier: StoredRun, later: StoredRun) -> PositionChanges:
    runs = earlier, later
    if not any(run.summary.counted_stages for run in runs):
        return PositionChanges({}, pd.DataFrame())
    old, new = _positions(earlier).align(_positions(later), axis=0)
    moved = differs(old["inventory_position"], new["inventory_position"])
    moved |= differs(old["proposed"], new["proposed"])
    units = (new[list(_RESULTS)].fillna(0.0) - old[list(_RESULTS)].fillna(0.0)).abs().max(axis=1)
    money = units * new["cumulative_cost"].fillna(old["cumulative_cost"])
    ranked = money[moved].sort_values(ascending=False, kind="stable").index
    old, new = old.loc[ranked], new.loc[ranked]
    numbers = {
        f"{name}_{when}": side[name]
        for name in (*_RESULTS, *_PARTS)
        for when, side in (("before", old), ("after", new))
    }
    causes = list(map(_cause, old.to_dict("records"), new.to_dict("records")))
    return PositionChanges(
        {name: (_figure(earlier, name), _figure(later, name)) for name in FIGURES},
        pd.DataFrame({"cause": causes, **numbers}, ranked).reset_index(names="stage"),
    )


def _figure(run: StoredRun, name: str) -> float | None:
    return getattr(run.summary, name) if run.summary.counted_stages else None


def _positions(run: StoredRun) -> pd.DataFrame:
    rows = run.read(POSITIONS).merge(run.read(PLAN, ["stage", "cumulative_cost"])).set_index("stage")
    reviews = rows["next_review"] == pd.Timestamp(run.settings.as_of)
    return rows[[*_RESULTS, *_PARTS, "cumulative_cost"]].assign(reviews=reviews.astype(float))


def _cause(old: dict[Any, Any], new: dict[Any, Any]) -> str:
    """The parts that moved, the largest first."""
    if pd.isna(old["on_hand"]) or pd.isna(new["on_hand"]):
        return "its stock was unknown" if pd.isna(old["on_hand"]) else "its stock is unknown"
    moves = {words: round(new[name] - old[name], 6) for name, words in _PARTS.items()}
    largest = sorted(moves.items(), key=lambda move: -abs(move[1]))
    parts = [f"{words} {signed(move)}" for words, move in largest if move]
    if old["reviews"] != new["reviews"]:
        parts.append("a review day" if new["reviews"] else "no review day")
    return ", ".join(parts) or "lots, shares or capacity"
