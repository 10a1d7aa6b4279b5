"""The commands for getting a folder ready: init and check."""

import logging
import sys
from dataclasses import asdict
from typing import Annotated

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.run_summary import BAD_INPUT, print_causes, print_faults
from safetystock.flows.cli.terminal import print_json, say, show_progress
from safetystock.tasks.support.wording import counted


def init(folder: o.FolderArgument) -> None:
    """Propose a mapping for a folder of extracts, or fill a new folder with a small example."""
    from safetystock.tasks.config.starter import initialise

    for path in initialise(folder):
        say(f"Wrote {path}")
    say(f"Read it over, then: safetystock check {folder}")


def check(
    folder: o.FolderArgument,
    assignments: o.SetOption = None,
    config: o.ConfigOption = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every finding, not three of a cause.")
    ] = False,
    as_json: o.JsonOption = False,
) -> None:
    """List everything that is wrong with a folder. Nothing is solved or kept."""
    from safetystock.flows import api
    from safetystock.tasks.config.settings_file import parse_overrides
    from safetystock.tasks.support.causes import causes, things_to_look_into

    show_progress(logging.WARNING)
    result = api.check(folder, overrides=parse_overrides(assignments or []), config=config)
    if as_json:
        faults = [asdict(fault) for fault in result.faults]
        print_json({"ok": result.ok, "faults": faults, "findings": result.findings.to_dict("records")})
    else:
        found = causes(result.findings)
        print_causes(result.findings, found, sys.maxsize if everything else 3)
        print_faults(result.faults, len(result.faults))
        verdict = "Ready to run" if result.ok else f"Not ready: {counted(len(result.faults), 'error')}"
        say(f"{verdict}, with {things_to_look_into(found)}.", "bold")
    if not result.ok:
        raise typer.Exit(BAD_INPUT)
