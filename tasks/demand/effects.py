"""`event_effects`, and the findings on events and prices whose effect is not known."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.forecasting.events.lift import Lift
from safetystock.solver.forecasting.events.summary import effects_found
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.drivers import EVENT_EFFECTS
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import first_few

# A stated uplift that is corrected by less than this share is not worth a word.
NOTICEABLE: Final = 0.05
NAMED_KINDS: Final = 8


def write_effects(step: Step, lift: Lift, kinds: tuple[str, ...], stages: pd.Index, days: int) -> None:
    """What begins within `days` bears on the plan."""
    today = step.settings.today
    found = pd.DataFrame(vars(effects_found(lift, today, today + days)))
    found = found[(found["effect"] != 0) | (found["next_day"] >= 0)]
    is_price = found["kind"] < 0
    found = found.assign(
        stage=stages[found["stage"]],
        event=pd.Categorical.from_codes(found["kind"], pd.Index(kinds, dtype="str")),
        size=found["value"].mask(is_price | found["is_stated"]),
        stated_uplift=found["value"].where(found["is_stated"]),
        uplift=found["effect"].mask(is_price),
        elasticity=found["effect"].where(is_price),
        quarters=found["own_quarters"],
    )
    step.write(EVENT_EFFECTS, found[found["effect"] != 0][EVENT_EFFECTS.column_names])
    _note_capped(step, found[found["capped_day"] >= 0])
    _note_coming(step, found[found["next_day"] >= 0])


def _note_coming(step: Step, coming: pd.DataFrame) -> None:
    """Worded without stages or counts, so that the parts of a large network mostly say it once."""
    learnt = coming[~coming["is_stated"]]
    is_idle = ~learnt["kind"].isin(learnt["kind"][learnt["effect"] != 0])
    is_corrected = np.abs((1 + coming["uplift"]) / (1 + coming["stated_uplift"]) - 1) > NOTICEABLE
    for code, rows, message, remedy in (
        (
            "event_without_past",
            learnt[~learnt["has_past"]],
            "The history has nothing to learn from for {}, so what is coming is planned as no change.",
            "State an `uplift` in `events`, or add the earlier rows that the demand history covers.",
        ),
        (
            "event_without_effect",
            learnt[learnt["has_past"] & is_idle],
            "Demand has not moved beyond chance with {}, so what is coming is planned as no change.",
            "If you know better, state an `uplift` in `events`.",
        ),
        (
            "uplift_corrected",
            coming[is_corrected],
            "The uplifts that were stated for {} have not come true, so the coming ones are corrected.",
            "`event_effects` has both figures. To keep an uplift as it is stated, give it a new kind.",
        ),
    ):
        if len(rows):
            names = [repr(each) if isinstance(each, str) else "prices" for each in rows["event"].unique()]
            step.note(Finding(code, message.format(first_few(sorted(names), NAMED_KINDS)), remedy))


def _note_capped(step: Step, capped: pd.DataFrame) -> None:
    for stage, event, day in zip(capped["stage"], capped["event"], capped["capped_day"], strict=True):
        what = f"The size of {event!r}" if isinstance(event, str) else "The change of price"
        message = (
            f"{what} on {np.datetime64(day, 'D')} lies far outside the others. It counts as no more than "
            f"{TUNED.extrapolation:g} times the largest of them."
        )
        remedy = "Correct it if it is mistyped. If not, state its `uplift` in `events`."
        step.note(Finding("event_beyond_past", message, remedy, stage))
