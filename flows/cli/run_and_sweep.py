"""The commands that make plans: demo, run and sweep."""

import logging
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Final

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.run_summary import (
    FAILED,
    exit_status,
    print_outcomes,
    print_result,
    print_standing,
)
from safetystock.flows.cli.terminal import print_json, say, show_progress
from safetystock.tasks.support.errors import Fault, InputError


class Example(StrEnum):
    PEDAL_MODULE = "pedal-module"
    GARDEN_TOOLS = "garden-tools"


ABOUT: Final = {
    Example.PEDAL_MODULE: "The receipts and demand are synthetic. Today's stock is the company's four "
    "weeks, taken as safety stock for a net replenishment time of 28 days at every purchased part.",
    Example.GARDEN_TOOLS: "The company and all its figures are invented.",
}


def example_folder(example: Example = Example.PEDAL_MODULE) -> Path:
    return Path(next(iter(import_module("safetystock.examples").__path__))) / example.value


def demo(
    example: Annotated[
        Example, typer.Argument(help="garden-tools has sites, a season and a forecast.")
    ] = Example.PEDAL_MODULE,
    out: o.OutOption = o.DEFAULT_OUT,
    direct: o.DirectOption = False,
    as_json: o.JsonOption = False,
) -> None:
    """Plan an example from synthetic extracts: by default a car's pedal module of 65 stages."""
    run([example_folder(example)], out, direct=direct, as_json=as_json)
    if not as_json:
        say(f"\n{ABOUT[example]}")


def run(
    folders: o.FoldersArgument,
    out: o.OutOption = o.DEFAULT_OUT,
    assignments: o.SetOption = None,
    config: o.ConfigOption = None,
    guard: o.GuardOption = False,
    direct: o.DirectOption = False,
    dask: o.DaskOption = None,
    workers: o.WorkersOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Plan a network, or several at once, and publish the result."""
    from safetystock.flows.run_networks import run_many, run_one
    from safetystock.tasks.config.settings_file import parse_overrides
    from safetystock.tasks.runs.request import Request

    overrides = parse_overrides(assignments or [])
    if len(folders) == 1:
        result = run_one(Request.of(folders[0], out, overrides, config, guard), direct, dask, workers)
        if as_json:
            print_json(result.as_dict())
        else:
            print_result(result)
        if result.held:
            raise typer.Exit(FAILED)
        return

    show_progress(logging.WARNING)
    requests = [Request.of(folder, out, overrides, config, guard) for folder in folders]
    outcomes = run_many(requests, direct=direct, dask=dask, workers=workers)
    if as_json:
        print_json({"runs": [{"network": outcome.label, **outcome.as_dict()} for outcome in outcomes]})
    else:
        print_outcomes("Network", outcomes)
        for result in (outcome.result for outcome in outcomes if outcome.result):
            say(f"\n{result.network}: {result.run_dir}")
            print_standing(result)
    held = any(outcome.result and outcome.result.held for outcome in outcomes)
    raise typer.Exit(exit_status(outcome.error for outcome in outcomes) or FAILED * held)


def sweep(
    folder: o.FolderArgument,
    over: Annotated[
        str,
        typer.Option(
            metavar="KEY=FIRST:LAST:STEP|KEY=A,B,C", help="The setting and its values; LAST is included."
        ),
    ],
    out: o.OutOption = o.DEFAULT_OUT,
    assignments: o.SetOption = None,
    config: o.ConfigOption = None,
    direct: o.DirectOption = False,
    dask: o.DaskOption = None,
    workers: o.WorkersOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Plan a network for each of several values of a setting."""
    from safetystock.flows import api
    from safetystock.flows.sweep_setting import parse_values
    from safetystock.tasks.config.settings_file import parse_overrides

    setting, equals, values = (part.strip() for part in over.partition("="))
    if not (setting and equals):
        raise InputError(
            Fault("This names no setting.", "Write max_service_time=0:100:10.", "--over", value=over)
        )
    show_progress(logging.WARNING)
    result = api.sweep(
        folder,
        setting,
        parse_values(values),
        out=out,
        overrides=parse_overrides(assignments or []),
        config=config,
        direct=direct,
        dask=dask,
        workers=workers,
    )
    if as_json:
        print_json(result.as_dict())
    else:
        print_outcomes(setting, result.points)
        for note in result.warnings:
            say(f"Warning: {note}", "yellow")
        say(f"\nFiles: {result.sweep_dir}")
    raise typer.Exit(exit_status(point.error for point in result.points))
