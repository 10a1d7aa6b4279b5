"""Errors of earlier releases that this one has corrected, and the stored runs whose numbers they touch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT
from safetystock.tasks.support.wording import first_few


@dataclass(frozen=True)
class Correction:
    """It changes what step `first_step` and later ones write, for runs up to `last_format`."""

    name: str
    meaning: str
    last_format: int
    first_step: int
    stages: Callable[[StoredRun], list[str]]  # those of a run that it touches


def _with_weekday_pattern(run: StoredRun) -> list[str]:
    fits = run.read(DEMAND_FIT)
    fitted = (
        (fits["source"] == "demand") & (fits["std_source"] != "stages") & (fits["std_source"] != "customers")
    )
    # A period that was set hides whether there is a pattern.
    perhaps = (fits["period_reason"] == "setting") & (fits["period"] != "day")
    return list(fits["stage"][fitted & ((fits["period_reason"] == "weekly_pattern") | perhaps)])


CORRECTIONS: Final = (
    Correction(
        "weekdays",
        "Demand that depends on the day of the week was spread evenly over it, which gave too little stock "
        "unless the time covered was whole weeks.",
        last_format=1,
        first_step=4,
        stages=_with_weekday_pattern,
    ),
)


def corrections_of(run: StoredRun) -> dict[Correction, str]:
    """Those that bear on the run, each with its name and meaning in a sentence or two."""
    older = (each for each in CORRECTIONS if run.manifest.format_version <= each.last_format)
    touched = {each: [repr(stage) for stage in each.stages(run)] for each in older}
    return {
        each: f"{each.name}: {each.meaning} A new run may differ for {first_few(stages, 5)}."
        for each, stages in touched.items()
        if stages
    }
