"""A warning for each miss that chance does not explain, and which of them are wide enough for an alert."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Final, TypeAlias

import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.scorecard import FILL_RATE
from safetystock.tasks.scorecard.tables import Scores
from safetystock.tasks.support.findings import MOST_SINGLED_OUT, Finding
from safetystock.tasks.support.wording import figure, percent

# Wide is where even the top of the interval is this far below the target, or receipts take this much longer.
WIDE_MISS: Final = 0.05
WIDE_DELAY: Final = 0.5
# Among thousands of stages some are always off, so one raises an alert only with this share of the cost.
WEIGHTY_STAGE: Final = 0.05

Row: TypeAlias = Mapping[Hashable, Any]


def note_misses(step: Step, scores: Scores) -> dict[str, str]:
    """Returns the wide ones' messages, under keys that stay the same from night to night."""
    stages = scores.stages[scores.stages["below_target"] | scores.stages["is_late"]]
    if stages.empty and not scores.totals[["below_target", "is_late"]].any(axis=None):
        return {}
    stages = stages.sort_values("cost_share", ascending=False, kind="stable")
    rows = pd.concat([scores.totals.assign(cost_share=1.0), stages], ignore_index=True)
    rows["is_weighty"] = rows["cost_share"] >= WEIGHTY_STAGE
    short = rows.assign(is_wide=rows["missed_high"] < rows["missed_target"] - WIDE_MISS)[rows["below_target"]]
    late = rows.assign(is_wide=rows["late_real"] > (1 + WIDE_DELAY) * rows["late_assumed"])[rows["is_late"]]
    remedy = (
        "The table `scorecard` names the stages. Check the extract. If demand has changed for good, "
        "the forecast follows it, but a stated demand does not."
    )
    wide = _note(step, short, "scorecard_missed", _shortfall, remedy)
    remedy = "The table `scorecard` names the stages. Ask the supplier, and correct any stated `lead_time`."
    return wide | _note(step, late, "lead_time_missed", _delay, remedy)


def _note(
    step: Step, rows: pd.DataFrame, code: str, say: Callable[[Row], str], remedy: str
) -> dict[str, str]:
    for scope, own in rows.groupby("scope", sort=False):
        for row in own.head(MOST_SINGLED_OUT).to_dict("records"):
            if scope == "stage":
                step.note(Finding(code, say(row), remedy, row["stage"]))
            else:
                step.note(
                    Finding(
                        code, f"{_name(row)}: {say(row)}", remedy, column=str(scope), value=row.get(scope)
                    )
                )
        if len(own) > MOST_SINGLED_OUT:
            message = f"It also holds for {len(own) - MOST_SINGLED_OUT:,} more of the {scope}s."
            step.note(Finding(code, message, remedy))
    wide = rows[rows["is_wide"] & rows["is_weighty"]].to_dict("records")
    return {f"{code} {row['measure']} {_name(row)}": f"{_name(row)}: {say(row)}" for row in wide}


def _name(row: Row) -> str:
    scope = row["scope"]
    return "The network" if scope == "network" else f"{scope.capitalize()} {row[scope]!r}"


def _shortfall(row: Row) -> str:
    what = "demand that fell due" if row["measure"] == FILL_RATE else "windows that ended"
    days = min(row["missed_days"], (row["last_date"] - row["first_date"]).days + 1)
    return (
        f"The published levels covered {percent(row['missed_achieved'])} of the {what} in the last "
        f"{days} days that were scored, for a target of {percent(row['missed_target'])}. "
        "Chance does not explain that."
    )


def _delay(row: Row) -> str:
    return (
        f"The receipts of the last {row['late_days']} days took {figure(row['late_real'])} days on average, "
        f"where the published plans assumed {figure(row['late_assumed'])}. Chance does not explain that."
    )
