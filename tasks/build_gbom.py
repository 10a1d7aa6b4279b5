"""Step 1: all products' bills of materials as one graph, and the list of its stages."""

import pandas as pd

from safetystock.solver.errors import NetworkError
from safetystock.solver.model.topology import build_topology
from safetystock.tasks.extracts.parsing.units import units_used
from safetystock.tasks.network.arcs import bom_arcs, sum_lines
from safetystock.tasks.network.parents import without_nulls
from safetystock.tasks.network.recipes import without_own_ingredients
from safetystock.tasks.network.solver_arrays import as_arcs
from safetystock.tasks.network.stage_list import customer_stages, one_row_each, stage_master
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.structure import GBOM, STAGE_MASTER
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import counted


def build_gbom(step: Step) -> None:
    """Reads the tables `bom`, `stages` and `customers`. Writes `gbom` and `stage_master`."""
    _note_unread_files(step)
    stages = step.extract("stages")
    typed = one_row_each(step, stages.frame)
    bom = step.extract("bom", stock_units=typed.set_index("stage")["unit"])
    customers = step.extract("customers")
    if any(table.present and not table.readable for table in (stages, bom, customers)):
        step.stop_if_refused()

    if not bom.present:
        step.note(Finding("no_bom", "The folder has no BOM, so every stage stands alone."))
    if step.settings.repeated_bom_lines != "auto":
        step.findings = [finding for finding in step.findings if finding.code != "several_boms"]
    arcs, own_share = without_own_ingredients(step, bom_arcs(step, without_nulls(bom.frame, typed["stage"])))
    items = pd.Index(pd.concat([arcs["parent"], arcs["component"], typed["stage"]])).unique()
    delivering = customer_stages(step, customers.frame, items)
    arcs = _with_customer_arcs(step, arcs, delivering)
    master = stage_master(step, typed, delivering, arcs)
    master["own_share"] = own_share.reindex(master["stage"]).to_numpy(float)
    # Receipts and demand must come in the unit in which the BOM counts the part.
    master["unit"] = master["unit"].fillna(master["stage"].map(units_used(bom, "bom")).astype("str"))
    if master.empty and not step.faults:
        remedy = "Give the BOM some lines, or list the items in `stages`."
        step.refuse(Fault("The network has no stages.", remedy, next(iter(bom.rows_read), None)))
    _refuse_cycle(step, master, arcs)

    # Written despite faults, so that `check` can go on to find those of the other tables.
    step.write(GBOM, arcs)
    step.write(STAGE_MASTER, master)
    step.outcome = f"{counted(len(master), 'stage')}, {counted(len(arcs), 'arc')}"


def _note_unread_files(step: Step) -> None:
    message = "It looks meant for a table, but was not read."
    remedy = "Give it the table's name, as CSV, Excel or Parquet and not zipped. Or move it away."
    names = read_manifest(step.folder).passed_over
    step.note(Finding("unread_file", message, remedy, file=name) for name in names)


def _with_customer_arcs(step: Step, arcs: pd.DataFrame, delivering: pd.DataFrame) -> pd.DataFrame:
    """Add the arc from each item to each of its customers' stages."""
    if delivering.empty:
        return arcs
    taken = is_among(delivering["stage"], pd.concat([arcs["parent"], arcs["component"]]))
    for stage, file, row in delivering.loc[taken, ["stage", "file", "row"]].to_numpy():
        message = f"This row's stage would be named {stage!r}, and the BOM has one of that name."
        step.refuse(Fault(message, "Remove the row, or rename the stage in the BOM.", file, int(row)))
    new = delivering[~taken]
    lanes = sum_lines(new.assign(parent=new["stage"], component=new["item"], quantity=1.0))
    return pd.concat([arcs, lanes]).sort_values(["parent", "component"], ignore_index=True)


def _refuse_cycle(step: Step, master: pd.DataFrame, arcs: pd.DataFrame) -> None:
    try:
        build_topology(master["stage"].tolist(), as_arcs(master["stage"], arcs))
    except NetworkError as error:
        loop = pd.DataFrame({"parent": error.stages, "component": [*error.stages[1:], error.stages[0]]})
        lines = loop.merge(arcs)
        rows = sorted(listed[0] for listed in lines["rows"])
        listed = ", ".join(map(str, rows[:30])) + ", …" * (len(rows) > 30)
        remedy = f"Remove or correct the line at fault, among rows {listed}."
        step.refuse(Fault(error.message, remedy, lines["file"].iloc[0], rows[-1]))
