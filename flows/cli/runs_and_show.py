"""The commands for looking through stored runs: runs, show and history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.terminal import cell, print_json, print_table, say
from safetystock.tasks.support.wording import counted

if TYPE_CHECKING:
    import pyarrow as pa


def runs(
    network: Annotated[str | None, typer.Argument(help="A name or folder. By default all networks.")] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """List the runs, oldest first."""
    from safetystock.tasks.audit.listing import list_runs
    from safetystock.tasks.runs.network_runs import all_networks, find_network

    chosen = [find_network(network, out)] if network else all_networks(out)
    rows = [row for history in chosen for row in list_runs(history)]
    if as_json:
        print_json({"runs": rows})
    elif not rows:
        say(f"There are no runs in {out}.")
    else:
        names = ["network", "run_id", "as_of", "state", "total_cost", "status", "warnings"]
        headers = ["Network", "Run (UTC)", "As of", "State", "Cost a year", "Status", "Warnings", "Note"]
        cells = ([*(cell(row[name]) for name in names), cell(_note(row))] for row in rows)
        print_table(headers, cells, left=(0, 1, 2, 3, 5, 7))


def _note(row: dict[str, Any]) -> Any:
    if not row["approved_by"]:
        return row["note"]
    return ": ".join(filter(None, [f"Approved by {row['approved_by']}", row["reason"]]))


def show(
    run: o.RunArgument,
    artifact: Annotated[str, typer.Argument(metavar="[ARTIFACT]", help="A table, such as gbom.")] = "plan",
    stages: o.StagesOption = None,
    sites: o.SitesOption = None,
    items: o.ItemsOption = None,
    export: o.ExportOption = None,
    limit: o.LimitOption = 40,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Print or export one of a run's tables."""
    from safetystock.tasks.audit.row_selection import select_rows
    from safetystock.tasks.runs.network_runs import find_run

    folder = find_run(run, out)
    table = select_rows(folder, artifact, stages or [], {"site": sites or [], "item": items or []})
    _put_out(
        table, export, limit, {"run_dir": str(folder.absolute()), "artifact": artifact} if as_json else None
    )
    if artifact == "findings" and not (as_json or export):
        _print_by_cause(table)


def _print_by_cause(table: "pa.Table") -> None:
    from safetystock.flows.cli.run_summary import print_causes
    from safetystock.tasks.support.causes import causes, things_to_look_into

    findings = table.to_pandas()
    found = causes(findings)
    say(f"\nBy cause, with {things_to_look_into(found)}.", "bold")
    print_causes(findings, found, examples=1)


def history(
    network: Annotated[str, typer.Argument(metavar="NETWORK", help="A name or folder.")],
    artifact: Annotated[str, typer.Argument(metavar="[TABLE]", help="A table, such as targets.")] = "plan",
    stages: o.StagesOption = None,
    sites: o.SitesOption = None,
    items: o.ItemsOption = None,
    export: o.ExportOption = None,
    limit: o.LimitOption = 40,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Print or export a table of all published runs, as one."""
    from safetystock.tasks.audit.history import table_history
    from safetystock.tasks.runs.network_runs import find_network

    found = find_network(network, out)
    table = table_history(found, artifact, {"stage": stages or [], "site": sites or [], "item": items or []})
    _put_out(table, export, limit, {"network": found.folder.name, "artifact": artifact} if as_json else None)


def _put_out(table: "pa.Table", export: Path | None, limit: int, as_json: dict[str, str] | None) -> None:
    from safetystock.tasks.audit.row_selection import export_table

    if export:
        export_table(table, export)
    if as_json:
        print_json({**as_json, "rows": table.to_pylist()})
    elif export:
        say(f"Wrote {counted(table.num_rows, 'row')} to {export}")
    elif table.num_rows == 1:
        cells = table.to_pylist()[0].items()
        print_table(["Column", "Value"], ((name, cell(value)) for name, value in cells), left=(0, 1))
    else:
        texts = [number for number, field in enumerate(table.schema) if str(field.type) == "string"]
        print_table(
            table.column_names, ([*map(cell, row.values())] for row in table[:limit].to_pylist()), texts
        )
        say(f"{min(limit, table.num_rows):,} of {counted(table.num_rows, 'row')}.")
