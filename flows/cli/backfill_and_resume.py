"""The commands for nights that were missed or broken off: backfill and resume."""

import logging
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.run_summary import FAILED, exit_status, print_outcomes, print_result
from safetystock.flows.cli.terminal import print_json, say, show_progress


def backfill(
    context: typer.Context,
    folder: o.FolderArgument,
    first: Annotated[
        datetime, typer.Option("--from", formats=["%Y-%m-%d"], metavar="DATE", help="The first night.")
    ],
    last: Annotated[
        datetime, typer.Option("--to", formats=["%Y-%m-%d"], metavar="DATE", help="The last night.")
    ],
    every: Annotated[int, typer.Option(min=1, metavar="DAYS", help="From one night to the next.")] = 1,
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            envvar="SAFETYSTOCK_OUT",
            show_default=False,
            help="A folder without live runs. By default a new one under OUT/backfills.",
        ),
    ] = o.DEFAULT_OUT,
    assignments: o.SetOption = None,
    config: o.ConfigOption = None,
    guard: o.GuardOption = False,
    direct: o.DirectOption = False,
    dask: o.DaskOption = None,
    workers: o.WorkersOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Plan past nights in order, each from only what was known before it."""
    from safetystock.flows import api
    from safetystock.tasks.config.settings_file import parse_overrides
    from safetystock.tasks.runs.start import new_id

    if getattr(context.get_parameter_source("out"), "name", "") != "COMMANDLINE":
        out = out / "backfills" / new_id()
    show_progress(logging.WARNING if as_json else logging.INFO)
    result = api.backfill(
        folder,
        first.date(),
        last.date(),
        every=every,
        out=out,
        overrides=parse_overrides(assignments or []),
        config=config,
        guard=guard,
        direct=direct,
        dask=dask,
        workers=workers,
    )
    if as_json:
        print_json(result.as_dict())
    else:
        print_outcomes("Night", result.runs)
        for run in result.runs:
            for reason in run.result.held if run.result else ():
                say(f"Night {run.label} was held: {reason}", "yellow")
        for caveat in result.caveats:
            say(f"Note: {caveat}", "dim")
        say(f"\nThe runs are in {result.out}. Give that as --out to history, show and explain.")
    held = any(run.result and run.result.held for run in result.runs)
    raise typer.Exit(exit_status(run.error for run in result.runs) or FAILED * held)


def resume(
    run: Annotated[
        str, typer.Argument(metavar="RUN", help="A run's folder or id, or a network for its newest run.")
    ],
    out: o.OutOption = o.DEFAULT_OUT,
    direct: o.DirectOption = False,
    as_json: o.JsonOption = False,
) -> None:
    """Go on with a run from the first step that did not finish, on the inputs that it copied."""
    from safetystock.flows import api

    result = api.resume(run, out=out, direct=direct)
    if as_json:
        print_json(result.as_dict())
    else:
        print_result(result)
    if result.held:
        raise typer.Exit(FAILED)
