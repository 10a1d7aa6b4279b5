"""Stated figures and fitted history, combined into the demand that each stage is planned for."""

from collections.abc import Iterator
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.network import Family
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.solver_arrays import FAMILY_NAMES
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.finding_codes import Severity
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among

# A stated figure is reported when it is this many times the history's, or the history's this many times it.
MEAN_DIFFERS: Final = 1.25
STD_DIFFERS: Final = 1.5
POISSON_STD_DIFFERS: Final = 1.2
_WHY_INSTEAD: Final[dict[str, tuple[Severity, str]]] = {
    "normal": ("info", "its mean or its variance is 0."),
    "gamma": ("warning", "its quantities are not whole numbers."),
    "poisson": ("info", "its variance is not above its mean."),
}


def wanted_family(settings: Settings) -> Family | None:
    return None if settings.demand_distribution == "auto" else Family[settings.demand_distribution.upper()]


def is_unsold(stages: pd.DataFrame) -> "pd.Series[bool]":
    """ERPs write 0 for a part that is not sold. Were that demand, the part would owe a service time."""
    return (stages["demand_mean"] == 0) & ~(stages["demand_std"] > 0)


def planned_demand(
    step: Step, master: pd.DataFrame, history: pd.DataFrame, forecast: pd.Index
) -> pd.DataFrame:
    """A row for each stage with independent demand. Those with a `forecast` may have no figure yet."""
    fitted = ["distribution", "history_mean", "history_std"]
    stages = master[["item", "demand_mean", "demand_std", "file", "row"]].join(
        history.reindex(columns=fitted).astype(
            {"distribution": "str", "history_mean": float, "history_std": float}
        )
    )
    typed_mean, unsold = stages["demand_mean"], is_unsold(stages)
    has_history = stages["history_mean"].notna()
    ended = (
        history.reindex(index=stages.index, columns=["flags"])["flags"]
        .astype("str")
        .str.contains("demand_ended")
    )
    is_forecast = is_among(stages.index, forecast)
    compared = has_history & ~(unsold & ended) & ~is_forecast
    compared &= ~master.get("takes_figures", pd.Series(False, master.index))  # nobody has typed those
    _note_differences(step, stages[compared], unsold[compared])
    if not step.faults:  # else the history may be missing only because it was refused
        step.refuse(_half_typed(stages[~has_history & ~unsold & ~is_forecast], step.settings))

    stages = stages[(~unsold & (typed_mean.notna() | has_history)) | is_forecast]
    table = pd.Series(np.where(stages["item"].notna(), "customers", "stages"), stages.index, dtype="str")
    is_typed = stages["demand_mean"].notna() | stages["demand_std"].notna()
    planned = pd.DataFrame(
        {
            "source": table.where(stages["demand_mean"].notna(), "demand"),
            "std_source": table.where(stages["demand_std"].notna(), "demand"),
            "demand_model": pd.Series(np.where(is_typed, "stated", "stationary"), stages.index, dtype="str"),
            "distribution": stages["distribution"].where(~is_typed, "normal"),
            "demand_mean": stages["demand_mean"].fillna(stages["history_mean"]),
            "demand_std": stages["demand_std"].fillna(stages["history_std"]),
        }
    )
    planned.loc[planned["distribution"].isna(), ["demand_model", "distribution"]] = "stated", "gamma"
    wanted = wanted_family(step.settings)
    if wanted is not None and wanted != Family.NORMAL:
        _apply_family(step, planned, is_typed, wanted)
    poisson = planned["distribution"] == "poisson"
    planned.loc[poisson, "std_source"] = "poisson"
    planned.loc[poisson, "demand_std"] = np.sqrt(planned.loc[poisson, "demand_mean"])
    return planned


def _apply_family(step: Step, planned: pd.DataFrame, is_typed: "pd.Series[bool]", wanted: Family) -> None:
    """Give stated demand the family of the setting, and say where any stage cannot have it as it stands."""
    from safetystock.solver.fitting.families import nearest_family

    mean, std = planned["demand_mean"].to_numpy(), planned["demand_std"].to_numpy()
    nearest = np.array(FAMILY_NAMES)[nearest_family(wanted, mean, std)]
    planned["distribution"] = planned["distribution"].where(~is_typed, pd.Series(nearest, planned.index))
    name = FAMILY_NAMES[wanted]
    for stage, family, daily_mean, daily_std in zip(
        planned.index, planned["distribution"], mean, std, strict=True
    ):
        if family == "poisson" and _differ(daily_std, daily_mean**0.5, POISSON_STD_DIFFERS):
            message = (
                f"As Poisson demand it is planned with a standard deviation of {daily_mean**0.5:.4g} a day, "
                f"not its own {daily_std:.4g}."
            )
            remedy = 'Set demand_distribution = "auto".'
            step.note(Finding("poisson_variance", message, remedy, stage))
        elif family != name:
            severity, reason = _WHY_INSTEAD[family]
            step.note(
                Finding(
                    "other_distribution",
                    f"It is {family}, not {name}: {reason}",
                    "",
                    stage,
                    severity=severity,
                )
            )


def _half_typed(stages: pd.DataFrame, settings: Settings) -> Iterator[Fault]:
    """Without history, one figure needs the other. A Poisson's mean settles both."""
    mean, std = stages["demand_mean"], stages["demand_std"]
    needs_std = mean.notna() & std.isna() & (settings.demand_distribution != "poisson")
    for stage, row in stages[needs_std | (mean.isna() & (std > 0))].iterrows():
        given, missing = ("demand_mean", "demand_std")[:: 1 if pd.isna(row["demand_std"]) else -1]
        remedy = f"Enter its {missing} (a day), or add its sales to `demand`."
        if missing == "demand_std":
            remedy += " 0 means that demand is certain."
        yield Fault(
            f"Stage {stage!r} has a {given} but no {missing} and no history.", remedy, *_place(row), missing
        )


def _note_differences(step: Step, stages: pd.DataFrame, unsold: "pd.Series[bool]") -> None:
    for stage, row in stages[stages["demand_mean"].notna() | stages["demand_std"].notna()].iterrows():
        file, number = _place(row)
        for name, limit in (("mean", MEAN_DIFFERS), ("std", STD_DIFFERS)):
            column, seen = f"demand_{name}", row[f"history_{name}"]
            if name == "std" and unsold[str(stage)]:
                continue
            if pd.isna(row[column]):
                code, remedy = "partly_typed", ""
                message = f"Its {column} is not stated, so the history's {seen:.4g} a day is used."
            elif _differ(row[column], seen, limit):
                code = "typed_demand_differs"
                message = (
                    f"Its stated {column} of {row[column]:.4g} a day is used, but the history has {seen:.4g}."
                )
                remedy = "Check that the figure is for one day, or empty the cell to use the history."
            else:
                continue
            rows = () if number is None else (number,)
            step.note(Finding(code, message, remedy, str(stage), file, rows, column))


def _differ(one: float, other: float, factor: float) -> bool:
    return one > factor * other or other > factor * one


def _place(row: "pd.Series[Any]") -> tuple[str | None, int | None]:
    return (None, None) if pd.isna(row["row"]) else (row["file"], int(row["row"]))
