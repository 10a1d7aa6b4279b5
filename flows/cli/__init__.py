"""The `safetystock` command. Each command imports what it needs when it runs, so `--help` is quick."""

import io
import os
import signal
import sys
from dataclasses import asdict
from importlib import metadata
from typing import Annotated, Final, NoReturn

import typer

from safetystock.flows.cli import audit, explain, levers, nightly, planning, preparing, simulate
from safetystock.flows.cli.outcomes import BAD_INPUT, FAILED, print_faults
from safetystock.flows.cli.terminal import print_json, say, show_progress
from safetystock.flows.errors import OrchestrationError
from safetystock.solver.errors import NetworkError, PlanError
from safetystock.tasks.errors import Fault, InputError

COMMANDS: Final = {
    "Plan": (planning.demo, preparing.init, preparing.check, planning.run, planning.sweep),
    "Question a plan": (explain.explain, levers.levers, simulate.simulate),
    "Run every night": (nightly.serve, nightly.publish, nightly.prune),
    "Audit": (audit.runs, audit.show, audit.diff, audit.verify, audit.replay),
}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"safetystock {metadata.version('safetystock')}")
        raise typer.Exit


@app.callback()
def _safetystock(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Decide where in a supply network to hold safety stock, and how much."""


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 for success, 2 for bad input and 1 for anything else."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Prefect's own log still reaches its UI.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    earlier = signal.signal(signal.SIGTERM, lambda *_: sys.exit(FAILED))
    show_progress()
    try:
        app(arguments, prog_name="safetystock")
    except InputError as error:
        _refuse(error, "--json" in arguments)
    except NetworkError as error:
        _refuse(InputError(Fault(error.message, error.remedy)), "--json" in arguments)
    except (OSError, OrchestrationError, PlanError) as error:
        say(f"Failed: {error}", "red", error=True)
        if "--json" in arguments:
            print_json({"error": str(error), "faults": []})
        sys.exit(FAILED)
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _refuse(error: InputError, as_json: bool) -> NoReturn:
    print_faults(error.faults)
    if as_json:
        print_json({"error": str(error), "faults": [asdict(fault) for fault in error.faults]})
    sys.exit(BAD_INPUT)
