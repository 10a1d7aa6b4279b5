"""The `safetystock` command. Each command imports what it needs when it runs, so `--help` is quick."""

import os
import signal
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Annotated, Final

import typer

from safetystock.flows.cli import backtest, compare, diff, explain, levers, simulate
from safetystock.flows.cli.backfill_and_resume import backfill, resume
from safetystock.flows.cli.failures import reporting_failure
from safetystock.flows.cli.init_and_check import check, init
from safetystock.flows.cli.run_and_sweep import demo, run, sweep
from safetystock.flows.cli.runs_and_show import history, runs, show
from safetystock.flows.cli.serve_publish_prune import prune, publish, serve
from safetystock.flows.cli.terminal import say, show_progress, spell_out_what_cannot_be_shown
from safetystock.flows.cli.verify_and_replay import replay, verify
from safetystock.flows.own_process import suit_short_runs

COMMANDS: Final[dict[str, tuple[Callable[..., None], ...]]] = {
    "Plan": (demo, init, check, run, sweep),
    "Question a plan": (
        explain.explain,
        levers.levers,
        compare.compare,
        simulate.simulate,
        backtest.backtest,
    ),
    "Run every night": (serve, resume, publish, backfill, prune),
    "Audit": (runs, show, history, diff.diff, verify, replay),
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
    if arguments is None:
        arguments = sys.argv[1:]
        suit_short_runs()
    spell_out_what_cannot_be_shown()
    # Prefect's own log still reaches its UI.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    show_progress()
    try:
        with reporting_failure(as_json="--json" in arguments):
            app(arguments, prog_name="safetystock")
    finally:
        signal.signal(signal.SIGTERM, earlier)
