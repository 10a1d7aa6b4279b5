"""`safetystock compare`."""

import logging
from typing import Annotated, Any, Final

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.run_summary import exit_status
from safetystock.flows.cli.terminal import print_json, print_table, say, show_progress
from safetystock.tasks.support.wording import figure, percent, signed

STAGES_SHOWN: Final = 5


def compare(
    folder: o.FolderArgument,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="The scenarios. By default all.")
    ] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    assignments: o.SetOption = None,
    config: o.ConfigOption = None,
    direct: o.DirectOption = False,
    dask: o.DaskOption = None,
    workers: o.WorkersOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Put the settings' scenarios beside the plan, with what today's levels would give in each."""
    from safetystock.flows import api
    from safetystock.tasks.config.settings_file import parse_overrides

    show_progress(logging.WARNING)
    result = api.compare(
        folder,
        names or (),
        out=out,
        overrides=parse_overrides(assignments or []),
        config=config,
        direct=direct,
        dask=dask,
        workers=workers,
    )
    told = result.as_dict()
    if as_json:
        print_json(told)
    else:
        _print_comparison(told)
    for point in (each for each in result.points if each.error):
        say(f"\nScenario {point.label} failed:\n{point.reason}", "red", error=True)
    raise typer.Exit(exit_status(point.error for point in result.points))


def _print_comparison(told: dict[str, Any]) -> None:
    rows = [row for row in told["scenarios"] if not row["error"]]
    say("Planned for each scenario", "bold")
    print_table(
        ("Scenario", "Cost a year", "Change", "Safety stock", "On hand", "On its way", "Fill rate"),
        [_planned_cells(row, rows[0]) for row in told["scenarios"]],
    )
    say("\nIf you do nothing, on drawn days and with nobody expediting", "bold")
    print_table(
        ("Scenario", "Fill rate, today's levels", "On hand", "Fill rate, its own", "On hand"),
        [[row["scenario"], *_played_cells(row, "kept"), *_played_cells(row, "replanned")] for row in rows],
    )
    say("Drawn days are not calibrated on a history, so compare these only with each other.", "dim")
    for row in rows[1:]:
        _print_scenario(row)
    say()
    for warning in told["warnings"]:
        say(f"Warning: {warning}", "yellow")
    say(f"Report: {told['report']}\nFiles:  {told['compare_dir']}")


def _planned_cells(row: dict[str, Any], plan: dict[str, Any]) -> list[str]:
    if row["error"]:
        return [row["scenario"], "failed"]
    change = "" if row is plan else signed(round(row["total_cost"] - plan["total_cost"], 6))
    stock = (figure(row[f"{name}_value"]) for name in ("safety_stock", "mean_on_hand", "pipeline_stock"))
    return [row["scenario"], figure(row["total_cost"]), change, *stock, _share(row["fill_rate"])]


def _played_cells(row: dict[str, Any], levels: str) -> list[str]:
    return [_share(row[f"{levels}_fill_rate"]), figure(row[f"{levels}_stock_value"])]


def _print_scenario(row: dict[str, Any]) -> None:
    say(f"\n{row['scenario']}: {row['description']}", "bold")
    if moves := row["moves"][:STAGES_SHOWN]:
        names = ("service_time", "safety_stock", "base_stock")
        print_table(
            ("Moves most", "Service time", "Safety stock", "Base stock", "Value moved"),
            [
                [each["stage"], *(_move(each, name) for name in names), signed(each["value_moved"])]
                for each in moves
            ],
        )
    else:
        say("No level moves.")
    if risks := row["risks"][:STAGES_SHOWN]:
        named = ", ".join(f"{each['stage']} ({percent(each['kept_fill_rate'])})" for each in risks)
        say(f"Most at risk with today's levels: {named}.")


def _move(stage: dict[str, Any], name: str) -> str:
    before, after = (figure(stage[f"{name}_{side}"]) or "–" for side in ("before", "after"))
    return after if before == after else f"{before} → {after}"


def _share(value: float | None) -> str:
    return "–" if value is None else percent(value)
