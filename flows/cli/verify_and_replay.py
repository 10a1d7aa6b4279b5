"""The commands that prove a stored run: verify and replay."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.run_summary import FAILED
from safetystock.flows.cli.terminal import print_json, say, show_progress


def verify(run: o.RunArgument, out: o.OutOption = o.DEFAULT_OUT, as_json: o.JsonOption = False) -> None:
    """Check a run's hashes and every constraint, and price its plan again."""
    from safetystock.tasks.audit.verification import verify_run
    from safetystock.tasks.runs.network_runs import find_run

    folder = find_run(run, out)
    problems = verify_run(folder)
    corrections = [] if problems else _corrections(folder)
    if as_json:
        print_json(
            {
                "run_dir": str(folder.absolute()),
                "ok": not problems,
                "problems": problems,
                "corrections": corrections,
            }
        )
    elif problems:
        say("\n".join([f"{folder} does not verify:", *(f"  {problem}" for problem in problems)]), "red")
    else:
        say(f"{folder} verifies: every file has its hash, and the plan is feasible and costs what it says.")
        _print_corrections(corrections)
    if problems:
        raise typer.Exit(FAILED)


def replay(
    run: o.RunArgument,
    into: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the recomputed run there.")] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Recompute a run from its snapshot, and confirm that every table comes out the same."""
    from safetystock.flows.replay_run import replay_run
    from safetystock.tasks.runs.network_runs import find_run

    show_progress(logging.WARNING if as_json else logging.INFO)
    folder = find_run(run, out)
    tables = replay_run(folder, into)
    different = [table for table in tables if table.verdict == "different"]
    corrected, corrections = (
        [table.path for table in tables if table.verdict == "corrected"],
        _corrections(folder),
    )
    if as_json:
        print_json(
            {
                "run_dir": str(folder.absolute()),
                "ok": not different,
                "tables": [*map(asdict, tables)],
                "corrections": corrections,
            }
        )
    elif different:
        for table in different:
            say(f"{table.path} differs: {table.detail}.", "red")
        say("manifest.json has the versions of the software that wrote the run.")
    elif corrected:
        say(f"{len(tables) - len(corrected)} tables agree. A correction changes {', '.join(corrected)}.")
        _print_corrections(corrections)
    else:
        rounded = sum(table.verdict == "equal" for table in tables)
        say(f"All {len(tables)} tables are identical{f', {rounded} of them up to rounding' * (rounded > 0)}.")
    if different:
        raise typer.Exit(FAILED)


def _corrections(folder: Path) -> list[str]:
    from safetystock.tasks.audit.corrections import corrections_of
    from safetystock.tasks.runs.stored import StoredRun

    return list(corrections_of(StoredRun(folder)).values())


def _print_corrections(corrections: list[str]) -> None:
    for correction in corrections:
        say(f"Corrected since this run, {correction}", "yellow")
