"""Step 1: all products' bills of materials as one graph, and the list of its stages."""

from typing import Final

import pandas as pd

from safetystock.solver.errors import NetworkError
from safetystock.solver.structure.topology import build_topology
from safetystock.tasks.extracts.parsing.units import units_used
from safetystock.tasks.extracts.vocabulary import SCRAP_ON_TOP, bare
from safetystock.tasks.network.arcs import bom_arcs, sum_lines, valid_lines
from safetystock.tasks.network.parents import with_parents, without_nulls
from safetystock.tasks.network.recipes import without_own_ingredients
from safetystock.tasks.network.solver_arrays import as_arcs
from safetystock.tasks.network.stage_list import check_targets, customer_stages, one_row_each, stage_master
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.structure import GBOM, STAGE_MASTER, SUPPLY
from safetystock.tasks.schema.storage import no_rows
from safetystock.tasks.sites.network import Structure, with_histories, with_sites_and_sources
from safetystock.tasks.sites.places import is_by_site, with_labels
from safetystock.tasks.successors.like_column import with_known_models
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import counted

_OTHER_TABLES: Final = ("customers", "lanes", "sources")


def build_gbom(step: Step) -> None:
    """Reads the tables `bom`, `stages`, `customers`, `lanes` and `sources`, and where the demand is.

    Writes `gbom`, `stage_master` and `supply`.
    """
    _note_unread_files(step)
    stages = step.extract("stages")
    units = stages.frame.dropna(subset="unit").drop_duplicates("stage").set_index("stage")["unit"]
    bom = step.extract("bom", units)
    # Other tables must come in the unit in which the BOM counts the part.
    units = units.combine_first(units_used(bom, "bom"))
    extracts = {"stages": stages, "bom": bom, **{name: step.extract(name, units) for name in _OTHER_TABLES}}
    if any(table.present and not table.readable for table in extracts.values()):
        step.stop_if_refused()

    tables = {name: extract.frame for name, extract in extracts.items()}
    check_targets(step, stages.frame)
    tables["bom"] = with_parents(step, without_nulls(bom.frame, stages.frame["stage"]))
    by_site = is_by_site(step.settings, tables)
    if not bom.present and not by_site:
        step.note(Finding("no_bom", "The folder has no BOM, so every stage stands alone."))
    if step.settings.repeated_bom_lines != "auto":
        step.findings = [finding for finding in step.findings if finding.code != "several_boms"]
    has_ways = (
        by_site or len(tables["sources"]) or step.settings.split_by_supplier or step.settings.sole_source
    )
    if has_ways:
        units = units.combine_first(units_used(extracts["sources"], "sources"))
        tables = with_histories(step, tables, units, by_site)
    tables = with_known_models(step, tables)
    lines = valid_lines(step, tables["bom"], by_site)
    _note_scrap_basis(step, lines)
    if has_ways:
        network = with_sites_and_sources(step, tables, lines, units, by_site)
    else:
        arcs = bom_arcs(step, lines)
        network = Structure(one_row_each(step, tables["stages"]), arcs, tables["customers"], no_rows(SUPPLY))
    typed, (arcs, own_share) = network.typed, without_own_ingredients(step, network.arcs)
    items = pd.Index(pd.concat([arcs["parent"], arcs["component"], typed["stage"]])).unique()
    delivering = customer_stages(step, network.customers, items)
    arcs = _with_customer_arcs(step, arcs, delivering)
    master = with_labels(stage_master(step, typed, delivering, arcs))
    master["own_share"] = own_share.reindex(master["stage"]).to_numpy(float)
    master["unit"] = master["unit"].fillna(
        master["supplies"].fillna(master["stage"]).map(units).astype("str")
    )
    if master.empty and not step.faults:
        remedy = "Give the BOM some lines, or list the items in `stages`."
        if by_site:
            remedy = "With sites, only what demand needs is a stage. Check that its items are in `stages`."
        step.refuse(Fault("The network has no stages.", remedy, next(iter(bom.rows_read), None)))
    _refuse_cycle(step, master, arcs, network.supply)

    # Written despite faults, so that `check` can go on to find those of the other tables.
    step.write(GBOM, arcs)
    step.write(STAGE_MASTER, master)
    step.write(SUPPLY, network.supply[SUPPLY.column_names])
    step.outcome = f"{counted(len(master), 'stage')}, {counted(len(arcs), 'arc')}"


def _note_unread_files(step: Step) -> None:
    message = "It looks meant for a table, but was not read."
    remedy = "Give it the table's name, as CSV, Excel or Parquet and not zipped. Or move it away."
    names = read_manifest(step.folder).passed_over
    step.note(Finding("unread_file", message, remedy, file=name) for name in names)


def _note_scrap_basis(step: Step, lines: pd.DataFrame) -> None:
    headers = [header for each in step.settings.bom for header in each.columns.get("scrap_rate", ())]
    added = [header for header in headers if bare(header) in SCRAP_ON_TOP]
    if added and step.settings.scrap_basis == "issued" and (lines["scrap_rate"] > 0).any():
        message = (
            f"In its ERP, {added[0]} comes on top of the quantity. It is read as a share of what is issued."
        )
        remedy = 'Set scrap_basis = "required".'
        step.note(Finding("doubtful_header", message, remedy, file=lines["file"].iloc[0], column=added[0]))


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


def _refuse_cycle(step: Step, master: pd.DataFrame, arcs: pd.DataFrame, supply: pd.DataFrame) -> None:
    try:
        build_topology(master["stage"].tolist(), as_arcs(master["stage"], arcs))
    except NetworkError as error:
        loop = pd.DataFrame({"parent": error.stages, "component": [*error.stages[1:], error.stages[0]]})
        lines = loop.merge(arcs).assign(row=lambda each: [rows[0] for rows in each["rows"]])
        rows = {file: sorted(set(own)) for file, own in lines.groupby("file")["row"]}
        listed = " and ".join(
            "rows "
            + ", ".join(map(str, own[:30]))
            + ", …" * (len(own) > 30)
            + f" of {file!s}" * (len(rows) > 1)
            for file, own in rows.items()
        )
        file = lines["file"].iloc[0]
        of_lanes = lines["file"].isin(supply["file"]).all()
        message = error.message.replace(
            "The network contains a cycle", "The lanes form a loop", int(of_lanes)
        )
        step.refuse(
            Fault(message, f"Remove or correct the line at fault, among {listed}.", file, rows[file][-1])
        )
