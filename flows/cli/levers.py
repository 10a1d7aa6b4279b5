"""`safetystock levers`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Final, cast

from typer import Option

from safetystock.flows.cli.options import DEFAULT_OUT, JsonOption, OutOption, RunArgument
from safetystock.flows.cli.terminal import print_json, print_table, say
from safetystock.tasks.support.wording import figure

if TYPE_CHECKING:
    from safetystock.flows.source_levers import AllLevers, SourceLever
    from safetystock.solver.analysis.levers import Lever

TITLES: Final = {
    "lead_time": "Shorter lead times",
    "lead_time_std": "Reliable lead times (standard deviation)",
    "max_service_time": "Later service times to customers",
    "capacity": "More capacity",
    "min_safety_stock": "A lower min_safety_stock",
    "max_safety_stock": "A higher max_safety_stock",
}


def levers(
    run: RunArgument,
    cut: Annotated[float, Option(metavar="SHARE", help="By how much each lead time is shortened.")] = 0.25,
    relax: Annotated[float, Option(metavar="DAYS", help="By how much each service time is put back.")] = 7,
    top: Annotated[int, Option(min=1, help="How many of each kind to print.")] = 10,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Start no more solves after this.")] = 30,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """List the lead times, customer service times and sources whose change would save most."""
    from safetystock.flows.source_levers import all_levers
    from safetystock.tasks.runs.network_runs import find_run

    found = all_levers(find_run(run, out), cut=cut, relax_days=relax, time_limit=time_limit)
    if as_json:
        print_json(asdict(found))
    else:
        _print_levers(found, top)


def _print_levers(found: "AllLevers", top: int) -> None:
    say(f"The best plan costs {figure(found.total_cost)} a year to hold.", "bold")
    if found.is_tuned:
        say(
            "These are costs with expediting and targets by stage. The published levels were tuned.", "yellow"
        )
    for kind, title in TITLES.items():
        if shown := [lever for lever in found.levers if lever.kind == kind][:top]:
            say(f"\n{title}", "bold")
            unit = "Days" if "time" in kind else "Units"
            headers = ["Stage", f"{unit} now", f"{unit} then", "Saving a year", "Share", "Proof"]
            print_table(headers, [_cells(lever, found.total_cost) for lever in shown], left=(0, 5))
    _print_moves(cast("list[SourceLever]", [each for each in found.levers if each.kind == "source"]), top)
    for reason in found.refused[:top]:
        say(f"No plan for {reason}", "yellow")
    if found.levers:
        say("\nEach saving is for that change alone, with all stock placed anew. Savings do not add up.")
    else:
        say("No change that was tried saves anything.")
    if not all(lever.saving.proven for lever in found.levers):
        say("Where a range is given, a search was stopped early: the true saving lies within it.", "yellow")
    if found.tried < found.candidates:
        say(
            f"Time allowed {found.tried:,} of {found.candidates:,} changes, the most promising first. "
            "Raise --time-limit to try more.",
            "yellow",
        )
    elif found.tried:
        say(f"All changes were tried: {found.tried:,}.")


def _print_moves(moves: "list[SourceLever]", top: int) -> None:
    """By what is left of the saving once the price is paid."""
    if moves:
        say("\nAll from another source, a year", "bold")
        rows = [
            [
                each.stage,
                each.source,
                f"{figure(each.before)} to {figure(each.after)}",
                f"{figure(each.price_before)} to {figure(each.price_after)}",
                *map(figure, (each.saving.value, each.extra_spend, each.saving.value - each.extra_spend)),
            ]
            for each in sorted(moves, key=lambda each: each.extra_spend - each.saving.value)[:top]
        ]
        print_table(
            ["Stage", "Source", "Days", "Value", "Holding saved", "Extra spend", "Net saving"],
            rows,
            left=(0, 1),
        )


def _cells(lever: "Lever", total_cost: float) -> list[str]:
    saving = lever.saving
    proof = "proven" if saving.proven else f"{figure(saving.low)} to {figure(saving.high)}"
    days = figure(lever.before), figure(lever.after)
    return [lever.stage, *days, figure(saving.value), f"{saving.value / total_cost:.1%}", proof]
