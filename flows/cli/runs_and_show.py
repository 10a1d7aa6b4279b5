"""The commands for looking through stored runs: runs and show."""

from pathlib import Path
from typing import Annotated

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.terminal import cell, print_json, print_table, say
from safetystock.tasks.support.wording import counted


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
        names = ["network", "run_id", "state", "total_cost", "status", "warnings", "note"]
        headers = ["Network", "Run (UTC)", "State", "Cost a year", "Status", "Warnings", "Note"]
        print_table(headers, ([cell(row[name]) for name in names] for row in rows), left=(0, 1, 2, 4, 6))


def show(
    run: o.RunArgument,
    artifact: Annotated[str, typer.Argument(metavar="[ARTIFACT]", help="A table, such as gbom.")] = "plan",
    stages: Annotated[
        list[str] | None, typer.Option("--stage", metavar="STAGE", help="Only the rows that name this stage.")
    ] = None,
    sites: Annotated[
        list[str] | None, typer.Option("--site", metavar="SITE", help="Only the rows of this site.")
    ] = None,
    items: Annotated[
        list[str] | None, typer.Option("--item", metavar="ITEM", help="Only the rows of this item.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all those rows to a .csv or .parquet file.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many rows to print.")] = 40,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Print or export one of a run's tables."""
    from safetystock.tasks.audit.row_selection import export_table, select_rows
    from safetystock.tasks.runs.network_runs import find_run

    folder = find_run(run, out)
    table = select_rows(folder, artifact, stages or [], {"site": sites or [], "item": items or []})
    if export:
        export_table(table, export)
    if as_json:
        print_json({"run_dir": str(folder.absolute()), "artifact": artifact, "rows": table.to_pylist()})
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
