"""Errors of earlier releases that this one has corrected, and the stored runs whose numbers they touch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import NetworkError
from safetystock.solver.fitting.families import FEW_UNITS
from safetystock.solver.placement.tables import build_problem
from safetystock.tasks.audit.changes import differs
from safetystock.tasks.extracts.reader import read_table
from safetystock.tasks.extracts.spellings import Spellings
from safetystock.tasks.network.demand_window import days_that_count
from safetystock.tasks.network.solver_arrays import read_network, read_problem
from safetystock.tasks.runs.run import INPUTS, PREVIOUS, Run, Step
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.analyses import CUSTOMER_SERVICE, SIMULATION
from safetystock.tasks.schema.artifacts.demand import DEMAND_CANDIDATES, DEMAND_FIT
from safetystock.tasks.schema.artifacts.published import CHANGES, FINDINGS, PLAN
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.schema.storage import read_artifact
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import first_few


@dataclass(frozen=True)
class Correction:
    """For runs up to `last_format`, it changes what step `first_step` and later ones write.

    It also changes the `tables` that it names: that column of them, or with None any.
    """

    name: str
    meaning: str
    last_format: int
    first_step: int | None
    touched: Callable[[StoredRun], list[str]]  # the stages or files of a run that it may change
    tables: tuple[tuple[Artifact, str | None], ...] = ()


def _with_weekday_pattern(run: StoredRun) -> list[str]:
    fits = run.read(DEMAND_FIT)
    fitted = (
        (fits["source"] == "demand") & (fits["std_source"] != "stages") & (fits["std_source"] != "customers")
    )
    # A period that was set hides whether there is a pattern.
    perhaps = (fits["period_reason"] == "setting") & (fits["period"] != "day")
    return list(fits["stage"][fitted & ((fits["period_reason"] == "weekly_pattern") | perhaps)])


def _left_out_of_changes(run: StoredRun) -> list[str]:
    if run.manifest.previous is None:
        return []
    columns = ["stage", "base_stock"]
    earlier = read_artifact(run.folder / PREVIOUS / PLAN.file_name, PLAN, columns)
    both = earlier.merge(run.read(PLAN, columns), on="stage", suffixes=("_before", "_after"))
    moved = both["stage"][differs(both["base_stock_before"], both["base_stock_after"])]
    return sorted(set(moved) - set(run.read(CHANGES, ["stage"])["stage"]))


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


def _taken_literally(run: StoredRun) -> list[str]:
    """The files of which steps 1 to 3 would now say something that they did not say then."""
    codes = ["total_row", "placeholder", "out_of_range"]
    codes += ["read_by_meaning"] * (run.manifest.format_version > 1)  # of format 1, `extracts` has those
    then = run.read(FINDINGS, ["code", "file", "column"])
    said = set(map(tuple, then[then["code"].isin(codes)].fillna("").to_numpy().tolist()))
    files = {each.path.removeprefix(f"{INPUTS}/"): run.folder / each.path for each in run.manifest.inputs}
    settings = run.settings.model_copy(update={"input_format": run.input_format})
    step, spellings = Step(Run(run.folder, settings)), Spellings(settings.fold_case)
    for table in sorted(TABLES, key=lambda name: name != "stages"):
        read = read_table(table, files, settings)
        step.note(each for each in read.findings if each.code in codes)
        for rows in read.pieces if read.pieces.size else [read.frame]:
            step.note(spellings.unified(rows, table)[1])
        if table == "demand":
            days_that_count(step, read.pieces)
        if table == "stockouts":
            unended = ~(read.frame["to_date"] <= pd.Timestamp(settings.as_of))
            step.note(about_rows(read.frame[unended], "stockout_ended", ""))
    now = (
        each for each in step.findings if each.code in (*codes, "respelt", "partial_period", "stockout_ended")
    )
    return sorted(
        {each.file for each in now if each.file and (each.code, each.file, each.column or "") not in said}
    )


def _in_partitions(run: StoredRun) -> list[str]:
    names = [each.path.removeprefix(f"{INPUTS}/") for each in run.manifest.inputs]
    sources = [each for table in TABLES for each in run.settings.sections(table)]
    places = [part.file for each in sources for part in (each, *each.join) if part.file]
    return sorted({path for path in [*names, *places] if "=" in path.rpartition("/")[0]})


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


def _on_the_new_engine(run: StoredRun) -> list[str]:
    """The stages whose levels did not follow from stated demand by a formula that still holds."""
    network, usage = read_network(run)
    demand = DemandProcess(network, usage)
    touched = demand.sales.is_forecast | demand.orders.sees_orders | np.isfinite(network.policies.capacity)
    touched |= demand.is_irregular & (demand.served > 1) & (network.pooling == "none")
    return list(np.array(network.stages, object)[touched | (not run.settings.expediting)])


def _from_history(run: StoredRun) -> list[str]:
    """A stationary fit is not touched, but the choice of one may be."""
    fits = run.read(DEMAND_FIT, ["stage", "demand_model"])
    return [] if run.settings.is_stationary else list(fits["stage"][fits["demand_model"] != "stated"])


def _with_few_units(run: StoredRun) -> list[str]:
    """Counts that may have passed for normal, in the fit or in its test."""
    fits = run.read(DEMAND_FIT, ["stage", "history_mean", "history_std", "period_days"])
    candidates = run.read(DEMAND_CANDIDATES, ["stage", "distribution"])
    touched = is_among(fits["stage"], candidates["stage"][candidates["distribution"] == "poisson"])
    std = fits["history_std"]
    touched = touched & (std < FEW_UNITS) & (std < fits["history_mean"] * np.sqrt(fits["period_days"]))
    return list(fits["stage"][touched & (run.settings.demand_distribution == "auto")])


def _with_one_stock(run: StoredRun) -> list[str]:
    master = run.read(STAGE_MASTER, ["item", "supplies"])
    return sorted(master["supplies"].fillna(master["item"]).dropna().unique())


def _simulated(run: StoredRun) -> list[str]:
    tables = [each for each in (CUSTOMER_SERVICE, SIMULATION) if run.has(each)]
    return [each.file_name for each in tables if len(run.read(each, ["stage"]))]


_BY_STORED_TABLES: Final = (
    "Where its plan is priced otherwise today, `verify` checks it against its stored cost tables."
)
_LEVELS: Final = Correction(
    "levels",
    "Levels missed their target or held too much where a forecast, reviews, lots or a capacity came "
    f"together, and those of a forecast were costed only roughly. {_BY_STORED_TABLES}",
    last_format=2,
    first_step=4,
    touched=_on_the_new_engine,
    tables=((DEMAND_FIT, "bound"),),
)
_FORMULAS: Final = Correction(
    "formulas",
    "Stock was too low behind lots, review periods and slow movers, "
    "orders were delayed to lower the cost, and "
    f"lead times could be negative. {_BY_STORED_TABLES}",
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
        "literal_reading",
        "Placeholders, subtotals, credit notes, price units, unfinished periods and other spellings of one "
        "identifier were taken literally.",
        last_format=2,
        first_step=1,
        touched=_taken_literally,
    ),
    Correction(
        "partitions",
        "The columns in the names of folders, such as status=cancelled/, were not read.",
        last_format=2,
        first_step=1,
        touched=_in_partitions,
    ),
    Correction(
        "weekdays",
        "Demand that depends on the day of the week was spread evenly over it, which gave too little stock "
        "unless the time covered was whole weeks.",
        last_format=1,
        first_step=4,
        touched=_with_weekday_pattern,
    ),
    _LEVELS,
    Correction(
        "forecasts",
        "A gap, a step or one giant order threw a forecast's level out of proportion, and a sound forecast "
        "of the company's could lose weight by chance.",
        last_format=2,
        first_step=3,
        touched=_from_history,
    ),
    Correction(
        "few_units",
        "An item that sells a few pieces a day could be fitted as normal, and a part of a piece in its level "
        "gave no service.",
        last_format=2,
        first_step=3,
        touched=_with_few_units,
    ),
    Correction(
        "one_stock",
        "Each source and customer of an item had a stock of its own, though they share one shelf.",
        last_format=2,
        first_step=4,
        touched=_with_one_stock,
    ),
    Correction(
        "moved_levels",
        "The table `changes` left out a stage of which only the base stock had moved.",
        last_format=2,
        first_step=None,
        touched=_left_out_of_changes,
        tables=((CHANGES, None),),
    ),
    Correction(
        "drawn_days",
        "The days that were drawn for a stage depended on which other stages there were.",
        last_format=2,
        first_step=None,
        touched=_simulated,
        tables=((CUSTOMER_SERVICE, None), (SIMULATION, None)),
    ),
)


def has_other_formulas(run: StoredRun) -> bool:
    """Whether its plan may not be priced again to the same figures."""
    return any(
        run.manifest.format_version <= each.last_format and each.touched(run) for each in (_LEVELS, _FORMULAS)
    )


def corrections_of(run: StoredRun) -> dict[Correction, str]:
    """Those that bear on the run, each with its name and meaning in a sentence or two."""
    older = (each for each in CORRECTIONS if run.manifest.format_version <= each.last_format)
    touched = {each: [repr(name) for name in each.touched(run)] for each in older}
    return {
        each: f"{each.name}: {each.meaning} A new run may differ for {first_few(stages, 5)}."
        for each, stages in touched.items()
        if stages
    }
