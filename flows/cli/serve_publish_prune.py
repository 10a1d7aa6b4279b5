"""The commands for unattended running: serve, publish and prune."""

from contextlib import nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.terminal import print_json, say
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.wording import counted


def serve(
    folders: o.FoldersArgument,
    cron: Annotated[str, typer.Option(help="When to run.")] = "0 2 * * *",
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Such as Europe/Berlin. By default this machine's.")
    ] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    config: o.ConfigOption = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Of the Prefect server, if one is started; 0 for any.")
    ] = 4200,
) -> None:
    """Run the networks on a schedule, with the guard on, until stopped."""
    from safetystock.flows.orchestration.alerts import reporting_failure
    from safetystock.flows.orchestration.server import switch_off_analytics
    from safetystock.flows.run_networks import require_distinct_names
    from safetystock.tasks.config.settings_file import parse_settings, read_settings_file
    from safetystock.tasks.runs.request import Request

    requests = [Request.of(folder, out, config=config) for folder in folders]
    require_distinct_names(requests)
    with reporting_failure(requests):  # a service may start again at any time, with nobody watching
        for request in requests:
            request.require_folders()
            parse_settings(read_settings_file(request.folder, request.config), {}, request.settings_path)
    switch_off_analytics()
    from prefect.settings import get_current_settings

    from safetystock.flows.orchestration.schedule import serve_networks, timetable

    times = timetable(cron, timezone)

    def announce(address: str, behind: list[str]) -> None:
        say(f"Serving {', '.join(request.network for request in requests)}. Ctrl-C stops.", "bold")
        say(f"Prefect UI: {get_current_settings().ui_url or address.removesuffix('/api')}")
        say(f"Next run:   {times.next_after(datetime.now(UTC)):%Y-%m-%d %H:%M} {times.timezone}")
        if behind:
            say(f"Catching up now: {', '.join(behind)}")

    with suppress(KeyboardInterrupt):
        serve_networks(requests, times, port, announce)


def publish(
    run: o.RunArgument,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why. It is kept in the log.")] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Make a held run the latest, or go back to an earlier one."""
    from safetystock.tasks.audit.approval import approve
    from safetystock.tasks.runs.network_runs import NetworkRuns, find_run
    from safetystock.tasks.runs.start import follows_on

    folder = find_run(run, out)
    manifest = approve(folder, reason)
    if as_json:
        print_json(
            {"network": manifest.network, "run_id": manifest.run_id, "run_dir": str(folder.absolute())}
        )
    else:
        say(f"Run {manifest.run_id} is now the latest of {manifest.network}.")
        if (folder / "exports" / "all").is_dir() and not follows_on(
            NetworkRuns(folder.parent.parent), manifest
        ):
            say(f"Its changes were counted from another run. Import those in {folder / 'exports' / 'all'}.")


def prune(
    networks: Annotated[
        list[Path] | None, typer.Argument(metavar="[NETWORK]...", help="Names or folders. By default all.")
    ] = None,
    keep: Annotated[
        int | None,
        typer.Option(min=1, help="How many runs of each kind. By default the latest run's keep_runs."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would be removed.")] = False,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Remove old runs. The latest is always kept, and so is every published plan."""
    from safetystock.tasks.runs import retention
    from safetystock.tasks.runs.network_runs import all_networks, find_network
    from safetystock.tasks.runs.stored import StoredRun

    chosen = [find_network(network, out) for network in networks] if networks else all_networks(out)
    plans = []
    for history in chosen:
        count = keep or (StoredRun(history.latest).settings.keep_runs if history.latest else None)
        if not count:
            message = "Nothing says how many runs to keep."
            raise InputError(Fault(message, "Give --keep, or set keep_runs.", str(history.folder)))
        plans.append((history, count))
    removed = {}
    for history, count in plans:
        with nullcontext() if dry_run else history.locked():
            removed[history] = (retention.expired if dry_run else retention.prune)(history, count)
    if as_json:
        paths = [str(folder.absolute()) for folders in removed.values() for folder in folders]
        print_json({"dry_run": dry_run, "removed": paths})
        return
    if not plans:
        say(f"There are no runs in {out}.")
    for history, folders in removed.items():
        verb = "would remove" if dry_run else "removed"
        say(f"{history.folder.name}: {verb} {counted(len(folders), 'run')}.")
        for folder in folders:
            say(f"  {folder}")
