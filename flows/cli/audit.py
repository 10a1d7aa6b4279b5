"""The commands for looking at stored runs: runs, show, diff, verify and replay."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.outcomes import FAILED
from safetystock.flows.cli.terminal import figure, print_json, print_table, say, show_progress
from safetystock.tasks.progress import counted

if TYPE_CHECKING:
    import pandas as pd

    from safetystock.tasks.audit.difference import Difference

MAX_ROWS_SHOWN: Final = 12


def runs(
    network: Annotated[str | None, typer.Argument(help="A name or folder. By default all networks.")] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """List the runs, oldest first."""
    from safetystock.tasks.audit.listing import list_runs
    from safetystock.tasks.runs.history import find_history, histories

    chosen = [find_history(network, out)] if network else histories(out)
    rows = [row for history in chosen for row in list_runs(history)]
    if as_json:
        print_json({"runs": rows})
    elif not rows:
        say(f"There are no runs in {out}.")
    else:
        names = ["network", "run_id", "state", "total_cost", "status", "warnings", "note"]
        headers = ["Network", "Run (UTC)", "State", "Cost a year", "Status", "Warnings", "Note"]
        print_table(headers, ([_cell(row[name]) for name in names] for row in rows), left=(0, 1, 2, 4, 6))


def show(
    run: o.RunArgument,
    artifact: Annotated[str, typer.Argument(metavar="[ARTIFACT]", help="A table, such as gbom.")] = "plan",
    stages: Annotated[
        list[str] | None, typer.Option("--stage", metavar="STAGE", help="Only the rows that name this stage.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all those rows to a .csv or .parquet file.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many rows to print.")] = 40,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Print or export one of a run's tables."""
    from safetystock.tasks.audit.selection import export_table, select_rows
    from safetystock.tasks.runs.history import find_run

    folder = find_run(run, out)
    table = select_rows(folder, artifact, stages or [])
    if export:
        export_table(table, export, folder)
    if as_json:
        print_json({"artifact": artifact, "rows": table.to_pylist()})
    elif export:
        say(f"Wrote {counted(table.num_rows, 'row')} to {export}")
    elif table.num_rows == 1:
        cells = table.to_pylist()[0].items()
        print_table(["Column", "Value"], ((name, _cell(value)) for name, value in cells), left=(0, 1))
    else:
        texts = [number for number, field in enumerate(table.schema) if str(field.type) == "string"]
        print_table(
            table.column_names, ([*map(_cell, row.values())] for row in table[:limit].to_pylist()), texts
        )
        say(f"{min(limit, table.num_rows):,} of {counted(table.num_rows, 'row')}.")


def diff(
    earlier: o.RunArgument,
    later: o.RunArgument,
    time_limit: Annotated[float, typer.Option(min=0, help="Seconds for each of up to six solves.")] = 20,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Say which stages changed from one run to another, and which input caused it."""
    from safetystock.tasks.audit.difference import compare_runs
    from safetystock.tasks.runs.history import find_run
    from safetystock.tasks.runs.stored import StoredRun

    first, second = (StoredRun(find_run(run, out)) for run in (earlier, later))
    was, now = first.summary.total_cost, second.summary.total_cost
    difference = compare_runs(first, second, time_limit)
    if not as_json:
        say(
            f"Holding cost: {figure(was)} in the first run, {figure(now)} in the second.",
            "bold",
        )
        _print_difference(difference)
        return
    print_json(
        {
            "total_cost_before": was,
            "total_cost_after": now,
            "causes": [
                {"cause": effect.cause, "cost_change": effect.cost_change, "proven": effect.proven}
                for effect in difference.effects
            ],
            "stages": difference.stages.to_dict("records"),
            "inputs": difference.inputs.to_dict("records"),
            "settings": {name: {"before": a, "after": b} for name, (a, b) in difference.settings.items()},
            "files": difference.files,
        }
    )


def verify(run: o.RunArgument, out: o.OutOption = o.DEFAULT_OUT, as_json: o.JsonOption = False) -> None:
    """Check a run's hashes and every constraint, and price its plan again."""
    from safetystock.tasks.audit.verification import verify_run
    from safetystock.tasks.runs.history import find_run

    folder = find_run(run, out)
    problems = verify_run(folder)
    if as_json:
        print_json({"run_dir": str(folder.absolute()), "ok": not problems, "problems": problems})
    elif problems:
        say("\n".join([f"{folder} does not verify:", *(f"  {problem}" for problem in problems)]), "red")
    else:
        say(f"{folder} verifies: every file has its hash, and the plan is feasible and costs what it says.")
    if problems:
        raise typer.Exit(FAILED)


def replay(
    run: o.RunArgument,
    into: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the recomputed run there.")] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Recompute a run from its snapshot, and confirm that every table comes out the same."""
    from safetystock.flows.replaying import replay_run
    from safetystock.tasks.runs.history import find_run

    show_progress(logging.WARNING if as_json else logging.INFO)
    folder = find_run(run, out)
    tables = replay_run(folder, into)
    different = [table for table in tables if table.verdict == "different"]
    if as_json:
        print_json({"run_dir": str(folder.absolute()), "ok": not different, "tables": [*map(asdict, tables)]})
    elif different:
        for table in different:
            say(f"{table.path} differs: {table.detail}.", "red")
        say("manifest.json has the versions of the software that wrote the run.")
    else:
        rounded = sum(table.verdict == "equal" for table in tables)
        say(f"All {len(tables)} tables are identical{f', {rounded} of them up to rounding' * (rounded > 0)}.")
    if different:
        raise typer.Exit(FAILED)


def _print_difference(difference: "Difference") -> None:
    if difference.files:
        say("Input files: " + ", ".join(f"{name} {how}" for name, how in difference.files.items()))
    for name, (was, now) in difference.settings.items():
        say(f"Setting {name}: {_cell(was) or 'unset'} → {_cell(now) or 'unset'}")
    if difference.stages.empty:
        say("No stage's plan changed.")
        return
    say()
    ranked = sorted(difference.effects, key=lambda effect: -abs(effect.cost_change))
    rows = [
        (
            e.cause,
            "about " * (not e.proven) + "+" * (e.cost_change > 0) + figure(e.cost_change),
            len(e.stages),
        )
        for e in ranked
    ]
    print_table(["Cause", "Cost a year", "Stages moved"], rows)
    _print_first("Inputs that changed, most first", difference.inputs, (0, 1, 2))
    stages = difference.stages[["stage", "change", "cause"]].copy()
    for name in ("service_time", "safety_stock", "holding_cost"):
        pairs = difference.stages[[f"{name}_before", f"{name}_after"]].to_numpy()
        stages[name] = [f"{figure(was)} → {figure(now)}" for was, now in pairs]
    _print_first("Stages that changed, most first", stages, (0, 1, 2))


def _print_first(title: str, frame: "pd.DataFrame", left: tuple[int, ...]) -> None:
    if len(frame):
        say(f"\n{title} ({min(len(frame), MAX_ROWS_SHOWN)} of {len(frame):,}; --json has all):")
        headers = [name.replace("_", " ").capitalize() for name in frame.columns]
        print_table(headers, ([*map(_cell, row)] for row in frame.head(MAX_ROWS_SHOWN).to_numpy()), left)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value[:5])) + (f", … ({len(value):,})" if len(value) > 5 else "")
    if isinstance(value, float):
        return figure(value)
    text = "" if value is None else str(value)
    return text if len(text) <= 120 else f"{text[:119]}…"
