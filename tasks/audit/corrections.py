"""Errors of earlier releases that this one has corrected, and the stored runs whose numbers they touch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.errors import NetworkError
from safetystock.solver.placement.tables import build_problem
from safetystock.tasks.extracts.reader import read_table
from safetystock.tasks.network.solver_arrays import read_network, read_problem
from safetystock.tasks.runs.run import INPUTS
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.wording import first_few


@dataclass(frozen=True)
class Correction:
    """It changes what step `first_step` and later ones write, for runs up to `last_format`."""

    name: str
    meaning: str
    last_format: int
    first_step: int
    touched: Callable[[StoredRun], list[str]]  # the stages or files of a run that it may change


def _with_weekday_pattern(run: StoredRun) -> list[str]:
    fits = run.read(DEMAND_FIT)
    fitted = (
        (fits["source"] == "demand") & (fits["std_source"] != "stages") & (fits["std_source"] != "customers")
    )
    # A period that was set hides whether there is a pattern.
    perhaps = (fits["period_reason"] == "setting") & (fits["period"] != "day")
    return list(fits["stage"][fitted & ((fits["period_reason"] == "weekly_pattern") | perhaps)])


def _files_read_otherwise(run: StoredRun) -> list[str]:
    files = {each.path.removeprefix(f"{INPUTS}/"): run.folder / each.path for each in run.manifest.inputs}
    touched: list[str | None] = []
    settings = run.settings.model_copy(update={"input_format": run.input_format})
    for table in TABLES:
        read = read_table(table, files, settings)
        lines, codes = read.frame, {finding.code for finding in read.findings}
        doubtful = {"read_by_meaning", "encoding_guessed"}
        if table == "bom":
            if "parent_from_above" in codes or "level" in read.columns_given:
                doubtful.add("filtered_row")
            starts = lines.groupby(["parent", "component"], observed=True)["valid_from"]
            touched += list(
                lines["file"][lines["valid_to"].isna() & (starts.transform("nunique", False) > 1)]
            )
            touched += list(lines["file"][lines[["share", "substitute_group"]].notna().any(axis=1)])
        if table in ("bom", "stages"):
            sites = lines.groupby(TABLES[table].subject[0])["site"].transform("nunique")
            touched += list(lines["file"][sites > 1])
        if table == "receipts":
            touched += list(lines["file"][lines.groupby("stage")["supplier"].transform("nunique") > 1])
        touched += [each.file for each in read.findings if each.code in doubtful]
        touched += [each.file for each in read.faults]
    return sorted(set(filter(None, touched)))


def _priced_otherwise(run: StoredRun) -> list[str]:
    (network, usage), (stages, then) = read_network(run), read_problem(run)
    try:
        now = build_problem(network, usage)
    except NetworkError:
        return list(stages)
    tables = (np.split(each.costs, each.table_start[1:-1]) for each in (then, now))
    same = [
        len(old) == len(new) and np.allclose(old, new, 1e-9, 1e-12) for old, new in zip(*tables, strict=True)
    ]
    plan = run.read(PLAN, ["order_delay", "net_replenishment_time"])
    return list(stages[~np.array(same) | ((plan > 0).all(axis=1) & (network.lead_times.std == 0))])


_FORMULAS: Final = Correction(
    "formulas",
    "Stock was too low behind lots, review periods and slow movers, "
    "orders were delayed to lower the cost, and "
    "lead times could be negative.",
    last_format=1,
    first_step=4,
    touched=_priced_otherwise,
)
CORRECTIONS: Final = (
    _FORMULAS,
    Correction(
        "extracts",
        "Some extracts were taken at face value, with cancelled rows, old BOM lines, former suppliers, "
        "substitutes, several sites, other units or damaged cells.",
        last_format=1,
        first_step=1,
        touched=_files_read_otherwise,
    ),
    Correction(
        "weekdays",
        "Demand that depends on the day of the week was spread evenly over it, which gave too little stock "
        "unless the time covered was whole weeks.",
        last_format=1,
        first_step=4,
        touched=_with_weekday_pattern,
    ),
)


def has_other_formulas(run: StoredRun) -> bool:
    """Whether its plan cannot be priced again to the same figures."""
    return run.manifest.format_version <= _FORMULAS.last_format and bool(_priced_otherwise(run))


def corrections_of(run: StoredRun) -> dict[Correction, str]:
    """Those that bear on the run, each with its name and meaning in a sentence or two."""
    older = (each for each in CORRECTIONS if run.manifest.format_version <= each.last_format)
    touched = {each: [repr(name) for name in each.touched(run)] for each in older}
    return {
        each: f"{each.name}: {each.meaning} A new run may differ for {first_few(stages, 5)}."
        for each, stages in touched.items()
        if stages
    }
