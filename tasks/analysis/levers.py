"""The lead times and service times of a finished run that are worth most to negotiate."""

from dataclasses import replace
from pathlib import Path

from safetystock.solver.analysis.levers import Levers, find_levers
from safetystock.solver.limits import MAX_PATH_DAYS
from safetystock.tasks.analysis.solved_run import check_time_limit, read_optimum, read_solved
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.support.errors import Fault, InputError


def levers_of_run(
    folder: Path, *, cut: float = 0.25, relax_days: float = 7, time_limit: float = 30
) -> Levers:
    """Nothing is written."""
    if not 0 < cut <= 1:
        remedy = "Give a share above 0 and up to 1, such as 0.25."
        raise InputError(Fault("A lead time cannot be cut by this much.", remedy, value=f"{cut:g}"))
    if not 0 < relax_days <= MAX_PATH_DAYS:
        remedy = f"Give days above 0 and up to {MAX_PATH_DAYS:,}."
        raise InputError(
            Fault("A service time cannot be relaxed by this much.", remedy, value=f"{relax_days:g}")
        )
    check_time_limit(time_limit)
    run = StoredRun(folder)
    found = find_levers(
        read_optimum(run, read_solved(run), time_limit), cut=cut, relax_days=relax_days, time_limit=time_limit
    )
    return replace(found, is_tuned=run.summary.trials is not None)
